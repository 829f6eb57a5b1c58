"""What was heard in the place of a grammar's wildcards: free text, a missed keyphrase or a refusal."""

import itertools
import math
from dataclasses import replace

from ..decoding.hypotheses import Hypotheses, Hypothesis
from ..decoding.setup import SearchSetup
from ..decoding.utterance import Utterance
from ..grammar import Grammar
from ..grammar.syntax import ANY_WORD
from ..intents.wording import request_wording
from ..search.automaton import GARBAGE
from .passes import Reading

RECOVERED_LEAD = (
    4.0  # in units of the language-model weight: verification gives no runner-up to measure it by
)
MAX_TRIES = 16  # ways to tell a sentence's free text from its <GARBAGE>


def takes_free_text(grammar: Grammar | None) -> bool:
    return grammar is not None and ANY_WORD in grammar.automaton.words


def with_free_text(winner: Hypothesis, heard: Hypothesis, grammar: Grammar) -> Hypothesis | None:
    """`winner` with words of `heard` for its runs of wildcards, or None if no such sentence is allowed.

    The first search takes both kinds of wildcard for GARBAGE, so the grammar is asked which each run is.
    Runs stay GARBAGE where it allows that.
    """
    runs = _runs(winner)
    choices = (False, True) if GARBAGE in grammar.automaton.words else (True,)
    for chosen in itertools.islice(itertools.product(choices, repeat=len(runs)), MAX_TRIES):
        filled = winner
        for run in reversed(list(itertools.compress(runs, chosen))):
            filled = _spliced(filled, run, heard)
        labels = [label for label in filled.labels if label]
        pairs = zip(labels, ["", *labels], strict=False)
        words = [word for word, before in pairs if not word == before == GARBAGE]
        if grammar.accepts(words) if winner.is_whole else all(chosen):
            return filled
    return None


class KeyphraseRecovery:
    """A pass. Wildcards fit almost as well as words, so a search can lose what verification then hears."""

    def warm_up(self, setup: SearchSetup) -> None:
        request_wording(setup.language)

    def revise(self, utterance: Utterance, reading: Reading) -> None:
        grammar, winner, heard = utterance.setup.grammar, reading.winner, reading.heard
        is_borne_out = winner.word_places and len(heard.word_places) == len(winner.word_places)
        if not (grammar and utterance.is_whole) or heard is winner or (is_borne_out and reading.hypotheses):
            return
        spoken = [place for place, text in enumerate(heard.texts) if text]
        if utterance.progress["cut_frame"] or not (
            own := grammar.own_words([heard.texts[at] for at in spoken])
        ):
            return
        kept, count = {spoken[index] for index in own}, len(heard.texts)
        labels = [text if place in kept else text and GARBAGE for place, text in enumerate(heard.texts)]
        leads = [RECOVERED_LEAD * utterance.setup.model.tuning.lm_weight] * count
        reading.hypotheses = Hypotheses.empty(utterance.setup.space)
        reading.winner = replace(
            heard, labels=labels, texts=labels, language=[0.0] * count, leads=leads, competitors=labels
        )
        reading.heard = replace(heard, labels=[label.replace(GARBAGE, "") for label in labels])


def is_refused(winner: Hypothesis, heard: Hypothesis, language: str) -> bool:
    """Whether a wildcard hides words such as "I don't want to", in the clause of the sentence's own."""
    own = [winner.labels[place] for place in winner.word_places]
    return request_wording(language).refuses(own, heard.text.split())


def _runs(winner: Hypothesis) -> list[range]:
    """From a first wildcard to the last before the next word, with the pauses and skipped words between."""
    runs: list[range] = []
    is_open = False
    for place, label in enumerate(winner.labels):
        if label == GARBAGE:
            runs.append(range(runs.pop().start if is_open else place, place + 1))
        is_open = label == GARBAGE or (is_open and not label)
    return runs


def _spliced(winner: Hypothesis, run: range, heard: Hypothesis) -> Hypothesis:
    first, last = winner.frames[run.start], winner.frames[run.stop]
    places = [
        place
        for place, text in enumerate(heard.texts)
        if text
        and not heard.labels[place]
        and 2 * first <= heard.frames[place] + heard.frames[place + 1] <= 2 * last
    ]
    # A row for each word: label, end, fit and language score. A skip phrase has several in one place.
    rows = []
    for place in places:
        words, start, end = heard.texts[place].split(), heard.frames[place], heard.frames[place + 1]
        for count, word in enumerate(words, 1):
            rows.append(
                (word, min(last, start + (end - start) * count // len(words)), heard.fits[place] / len(words))
            )
    rows = rows or [("", last, 0.0)]
    labels, ends, fits = map(list, zip(*rows, strict=True))

    def put(values: list, new: list) -> list:
        return [*values[: run.start], *new, *values[run.stop :]]

    return replace(
        winner,
        labels=put(winner.labels, labels),
        texts=put(winner.texts, labels),
        frames=[*put(winner.frames[:-1], [first, *ends[:-1]]), winner.frames[-1]],
        fits=put(winner.fits, fits),
        language=put(winner.language, [0.0] * len(rows)),
        leads=put(winner.leads, [math.inf] * len(rows)),
        competitors=put(winner.competitors, labels),
        misfits=[],
    )
