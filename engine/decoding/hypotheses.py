"""From the backpointers of an utterance to the word sequences that it may have been."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..acoustic.tuning import Tuning
from ..jit.arrays import Floats, Ints, Records
from ..jit.compiled import direct
from ..search.automaton import GARBAGE
from ..search.graph import Graph
from ..search.lattice import MAX_EDGES, STEP, build_lattice, find_endings, path_evidence
from ..search.n_best import n_best
from ..search.overlay import OVERLAY
from ..search.rescoring import Rescorer, rescore
from ..search.tokens import BACKPOINTER, NO_BACKPOINTER, PAUSE
from ..search.traceback import path_to
from .searching import Search

EVERY_ENDING = np.zeros(0, bool)
NONE_BOOSTED = np.zeros(0, np.int32)
NARROWING, LEAST_WIDTH = 0.6, 0.05  # shares of the width of a lattice that has too many edges
_NO_TOTALS = np.zeros(0, np.float32)
_path_to = direct(path_to)


@dataclass
class Hypothesis:
    """A path. Lists have an entry for each word or pause; scores are on the acoustic model's scale."""

    labels: list[str]  # the words of the sentence; empty for a pause or a skipped phrase
    frames: list[int]  # where each begins, and then where the last ends
    score: float = 0.0
    fits: list[float] = field(default_factory=list)  # the acoustic score, relative to the phone loop
    language: list[float] = field(default_factory=list)
    leads: list[float] = field(default_factory=list)  # over the best path with something else in its place
    competitors: list[str] = field(default_factory=list)  # what that path has there
    shortfall: float = 0.0  # how far it is behind the best path that need not end a sentence
    missing: list[str] = field(default_factory=list)  # words that would finish its sentence
    texts: list[str] = field(default_factory=list)  # as `labels`, but with the skipped phrases
    pronunciations: list[int] = field(default_factory=list)
    plausibility: dict[int, float] = field(default_factory=dict)  # by place, under an open language model
    is_whole: bool = True  # it runs to the end of the utterance
    phones: list[int] = field(default_factory=list)  # how many; none in a pause
    misfits: list[float] = field(default_factory=list)  # how far `fits` are below a perfect fit
    word_places: list[int] = field(init=False)  # of the labels that are words

    def __post_init__(self) -> None:
        self.word_places = [place for place, label in enumerate(self.labels) if label and label != GARBAGE]

    def measure_misfits(self, graph: Graph, overlay: Graph, phone_penalty: float) -> None:
        """A word that is all that the phone loop heard beats it by the loop's penalty for each phone."""
        own, overlaid = graph.pronunciations["units"], overlay.pronunciations["units"]
        self.phones = [
            (overlaid if at & OVERLAY else own).item(at & ~OVERLAY) if text else 0
            for text, at in zip(self.texts, self.pronunciations, strict=True)
        ]
        self.misfits = [phone_penalty * n - fit for n, fit in zip(self.phones, self.fits, strict=True)]

    @property
    def text(self) -> str:
        return " ".join([text for text in self.texts if text and text != GARBAGE])

    @property
    def extent(self) -> tuple[int, int] | None:
        """As `span`, with the skipped phrases."""
        spoken = [place for place, text in enumerate(self.texts) if text]
        return (self.frames[spoken[0]], self.frames[spoken[-1] + 1]) if spoken else None

    @property
    def span(self) -> tuple[int, int]:
        """The frames from its first word or wildcard to its last."""
        spoken = [place for place, label in enumerate(self.labels) if label]
        if not spoken:
            return self.frames[-1], self.frames[-1]
        return self.frames[spoken[0]], self.frames[spoken[-1] + 1]


@dataclass(frozen=True)
class SearchSpace:
    """What gives a path's numbers their meaning. The graphs are pinned."""

    graph: Graph
    overlay: Graph
    words: Sequence[str]
    overlay_words: Sequence[str]
    skips_overlay: bool  # the overlay's words are no part of the sentence

    def text_of(self, word: int) -> str:
        if word == PAUSE:
            return ""
        return self.overlay_words[word ^ OVERLAY] if word & OVERLAY else self.words[word]

    def _texts_of(self, words: Sequence[int]) -> list[str]:
        own, overlaid = self.words, self.overlay_words
        return ["" if at == PAUSE else own[at] if at < OVERLAY else overlaid[at ^ OVERLAY] for at in words]

    def _labels_of(self, words: Sequence[int]) -> list[str]:
        if not self.skips_overlay:
            return self._texts_of(words)
        own = self.words
        return [own[at] if PAUSE < at < OVERLAY else "" for at in words]

    def _steps(self, backpointers: Records, path: Ints, totals: Floats = _NO_TOTALS) -> Records:
        return path_evidence(self.graph, self.overlay, backpointers, totals, path)

    def labels_to(self, backpointers: Records, last: int) -> list[str]:
        """Those of the path that ends at `last`."""
        return self._labels_of(self._steps(backpointers, _path_to(backpointers, last))["word"].tolist())

    def hypothesis_to(self, backpointers: Records, last: int) -> Hypothesis:
        return self.hypothesis(backpointers, _path_to(backpointers, last))

    def hypothesis(self, backpointers: Records, path: Ints, totals: Floats = _NO_TOTALS) -> Hypothesis:
        """That of `path`, a list of backpointers from the root on. Leads need the lattice's `totals`."""
        columns = columns_of(self._steps(backpointers, path, totals).tolist())
        words, pronunciations, frames, competitors, fits, language, their_totals = columns
        score = totals.item(path.item(-1)) if len(totals) else 0.0
        finite = max(score, -1e9)
        return Hypothesis(
            labels=self._labels_of(words),
            frames=[backpointers["frame"].item(path.item(0)), *frames],
            score=score,
            fits=fits,
            language=language,
            leads=[finite - total for total in their_totals],
            competitors=self._labels_of(competitors),
            texts=self._texts_of(words),
            pronunciations=pronunciations,
        )


class Hypotheses:
    """The paths within `width` of the best. `endings` has the weight of ending at each backpointer."""

    def __init__(
        self, space: SearchSpace, backpointers: Records, endings: Floats, width: float, with_runners_up: bool
    ) -> None:
        self._space, self._width = space, width
        self._lattice = build_lattice(
            space.graph, space.overlay, backpointers, endings, width, with_runners_up
        )

    @classmethod
    def empty(cls, space: SearchSpace) -> "Hypotheses":
        """Those of no audio, to load kernels with."""
        root = np.zeros(1, BACKPOINTER)
        root["pronunciation"], root["previous"] = PAUSE, NO_BACKPOINTER
        return cls(space, root, np.zeros(1, np.float32), 1.0, True)

    def rescore(
        self, rescorer: Rescorer, tuning: Tuning, before: Sequence[int] = (), boosted: Ints = NONE_BOOSTED
    ) -> None:
        """They must have been made `with_runners_up`. See `rescoring.rescore`."""
        graph, overlay, lattice, width = self._space.graph, self._space.overlay, self._lattice, self._width
        while len(lattice.edges) == MAX_EDGES:  # some are missing
            width *= NARROWING
            if width < LEAST_WIDTH * self._width:
                return
            lattice = build_lattice(graph, overlay, lattice.backpointers, lattice.endings, width, True)
        self._lattice = rescore(
            graph, overlay, lattice, rescorer, tuning, np.array(before, np.int32), boosted
        )

    def best_ending(self, usual: int) -> int:
        """The backpointer at which the best path ends: the `usual` one, unless they were rescored."""
        forwards = self._lattice.forwards
        return usual if forwards is None else int((forwards + self._lattice.endings).argmax())

    def path_to(self, last: int) -> Ints:
        """The best, from the root on."""
        previous = self._lattice.previous
        if previous is None or previous[last] == NO_BACKPOINTER:
            return _path_to(self._lattice.backpointers, last)
        path = [last]
        while path[-1]:
            path.append(previous.item(path[-1]))
        return np.array(path[::-1], np.int32)

    def along(self, path: Ints) -> Hypothesis:
        return self._space.hypothesis(self._lattice.backpointers, path, self._lattice.totals)

    def n_best(self, count: int) -> Iterator[Hypothesis]:
        """Those with distinct words, best first."""
        space = self._space
        for score, path in n_best(space.graph, space.overlay, self._lattice, count):
            found = space.hypothesis(self._lattice.backpointers, path)
            found.score = score
            yield found


def columns_of(steps: Sequence[tuple]) -> list[list[Any]]:
    """A list for each field of `lattice.STEP`."""
    return list(map(list, zip(*steps, strict=True))) or [[] for _ in STEP.names or ()]


def best_path(search: Search, as_sentence: bool) -> list[tuple]:
    """Close the search, and return each `lattice.STEP` of its best path."""
    graph, overlay = search.graph, search.overlay
    backpointers, _, best, whole = find_endings(graph, overlay, search.state, search.close(), EVERY_ENDING)
    path = _path_to(backpointers, whole if as_sentence and whole != NO_BACKPOINTER else best)
    return path_evidence(graph, overlay, backpointers, _NO_TOTALS, path).tolist()


def open_endings(backpointers: Records, frame: int) -> Floats:
    """Endings for an utterance that goes on: any word or pause that ends at `frame` may be the last."""
    return np.where(backpointers["frame"] == frame, 0, -np.inf).astype(np.float32)
