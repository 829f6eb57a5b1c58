"""A second search of an ended utterance, in which any word of a language model competes with the winner's.

It takes the frames that the first search kept, and the same baseline, so the scores of the two compare. The
winner's words pay only a share of what the language model asks, and a path may leave them only beside a word
or pause that fits badly. So the search costs little unless something else was said.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..acoustic.model import AcousticModel
from ..acoustic.tuning import Tuning
from ..decoding.endpoint import CONTINUE
from ..decoding.frames import Scored
from ..decoding.hypotheses import Hypothesis, best_path, columns_of
from ..decoding.searching import Search
from ..decoding.setup import SearchSetup
from ..jit.arrays import Array, Ints, Records
from ..jit.pinned import pin
from ..search.automaton import GARBAGE
from ..search.chain import CHAIN_WORD, UNLISTED, ChainCosts, chain_overlay, follow
from ..search.graph import Graph
from ..search.overlay import OVERLAY

# In units of the language-model weight:
LANGUAGE_SHARE = 0.65
UNLISTED_COST = 6.5  # also the most that any word of the winner pays, or a rare one would lose to nonsense
DEPARTURE_COST = 1.0  # with the penalty that the graph charges for any word
OMISSION_COST = 3.0
REJOINING_COST = 0.5
SKIP_WORD_COST = 3.0  # so that "did you" is not heard as "could you" for being the winner's
# As shares of dictation's:
BEAM = 0.85
WORD_BEAM = 0.5
FREE_MAX_ACTIVE = 500  # tokens, where there is no sentence to lean on
REMEMBERED_WORDS = 5000


class OpenVocabulary:
    """A language model's graph. It is shared by all the tasks of a model."""

    def __init__(self, graph: Graph, words: Sequence[str]) -> None:
        self.graph, self.words = graph, words
        self.pinned_graph = pin(graph)
        self._found: dict[str, int] = {}

    @cached_property
    def _by_hash(self) -> tuple[Array, Array]:
        """The pronunciations and their words' hashes, sorted by those: a quarter of a dictionary's memory."""
        hashes = np.fromiter(map(hash, self.words), np.int64)[self.graph.pronunciations["word"]]
        order = np.argsort(hashes, kind="stable")
        return order.astype(np.int32), hashes[order]

    def _find(self, word: str) -> int:
        """One of its pronunciations; which one hardly matters to the language model."""
        if (found := self._found.get(word)) is None:
            if len(self._found) >= REMEMBERED_WORDS:
                self._found.clear()
            pronunciations, hashes = self._by_hash
            same = pronunciations[hashes.searchsorted(hash(word)) : hashes.searchsorted(hash(word), "right")]
            own = [at for at in same.tolist() if self.words[self.graph.pronunciations["word"][at]] == word]
            found = self._found[word] = own[-1] if own else UNLISTED
        return found

    def warm_up(self) -> None:
        """Index the words now, or the first final would wait for it."""
        self._find("")

    def pronunciations_for(self, overlay: Graph, words: Sequence[str]) -> Ints:
        """For each of an overlay's pronunciations, one of the same word here; failing that, its own."""
        found = np.array([self._find(word) for word in words], np.int32)[overlay.pronunciations["word"]]
        return np.where(found == UNLISTED, np.arange(len(found), dtype=np.int32) | OVERLAY, found)

    def state_after(self, word: str) -> int:
        """The language model's state when all that it knows of the past is `word`."""
        weight, target = follow(self.pinned_graph, self._hub, self._find(word))
        return target if weight > -np.inf else self._hub

    @cached_property
    def _hub(self) -> int:
        return int(np.diff(self.graph.states["first_arc"]).argmax())

    def search(
        self, setup: SearchSetup, winner: Hypothesis, pieces: Sequence[Scored], first_frame: int
    ) -> Hypothesis:
        """The best guess at all that was said in `pieces`, which begin at `first_frame`."""
        model, tree = setup.model, setup.space.graph
        winner.measure_misfits(tree, tree, model.tuning.filler_penalty)
        scale, doubted = model.tuning.lm_weight, _doubted(winner, model)
        has_sentence = any(winner.texts) and GARBAGE not in winner.labels
        if has_sentence and not any(doubted):
            return winner
        chain, listed, places = self._chain(winner, model.tuning, doubted)
        costs = ChainCosts(
            LANGUAGE_SHARE, *(scale * c for c in (UNLISTED_COST, OMISSION_COST, REJOINING_COST))
        )
        overlay = chain_overlay(self.pinned_graph, tree, chain, listed, costs)
        max_active = model.scorer.defaults.verifying_max_active if has_sentence else FREE_MAX_ACTIVE
        limits = setup.limits.copy()
        limits["beam"], limits["word_beam"] = BEAM * model.tuning.beam, WORD_BEAM * model.tuning.word_beam
        search = Search(
            model, setup.inventory, self.pinned_graph, overlay, limits, max_active, OVERLAY, False
        )
        for frames, track in pieces:
            if search.run(frames, track, 0)[1] != CONTINUE:
                break
        winner.plausibility = dict(zip(places, chain["language"].tolist(), strict=False))
        heard = self._heard(best_path(search, winner.is_whole), winner, places, first_frame)
        heard.measure_misfits(self.graph, tree, model.tuning.filler_penalty)
        return heard

    def _chain(
        self, winner: Hypothesis, tuning: Tuning, doubted: list[bool]
    ) -> tuple[Records, Array, list[int]]:
        """The winner's words as CHAIN_WORD records, their parts in the language model, and their places."""
        records, listed, places = [], [], []
        scale, departure = tuning.lm_weight, math.inf
        leaving = max(0.0, DEPARTURE_COST * scale - tuning.word_penalty)
        for place, (text, is_doubted) in enumerate(zip(winner.texts, doubted, strict=True)):
            beside = leaving if is_doubted else math.inf
            departure = min(departure, beside)
            if text == GARBAGE:
                departure = 0.0
            elif text:
                parts = text.split()
                cost = 0.0 if winner.labels[place] else SKIP_WORD_COST * scale
                records.append((winner.pronunciations[place] & ~OVERLAY, len(parts), cost, departure, 0.0))
                listed += map(self._find, parts)
                places.append(place)
                departure = beside
        records.append((0, 0, 0.0, departure if places else 0.0, 0.0))
        return np.array(records, CHAIN_WORD), np.array(listed, np.int32), places

    def _heard(
        self, steps: Sequence[tuple], winner: Hypothesis, places: list[int], first_frame: int
    ) -> Hypothesis:
        """Its `labels` are the words of the winner's sentence that it kept."""
        own = {winner.pronunciations[place] & ~OVERLAY: winner.texts[place] for place in places}
        said = {winner.pronunciations[place] for place in places if winner.labels[place]}
        words, pronunciations, frames, _, fits, language, _ = columns_of(steps)
        texts = [
            "" if word < 0 else own[at ^ OVERLAY] if word & OVERLAY else self.words[int(word)]
            for word, at in zip(words, pronunciations, strict=True)
        ]
        return Hypothesis(
            [text if at ^ OVERLAY in said else "" for text, at in zip(texts, pronunciations, strict=True)],
            [first_frame, *[first_frame + frame for frame in frames]],
            fits=fits,
            language=language,
            texts=texts,
            pronunciations=pronunciations,
        )


def _doubted(winner: Hypothesis, model: AcousticModel) -> list[bool]:
    """Which words and pauses fit badly enough for something else to do much better."""
    word_doubt, pause_doubt = model.scorer.defaults.word_doubt, model.scorer.defaults.pause_doubt
    return [
        misfit > (word_doubt if text else pause_doubt) * model.tuning.lm_weight or text != label
        for misfit, text, label in zip(winner.misfits, winner.texts, winner.labels, strict=True)
    ]
