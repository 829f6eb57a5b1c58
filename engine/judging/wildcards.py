"""Putting the words that were heard in the place of a grammar's free text."""

import itertools
import math
from dataclasses import replace

from ..decoding.hypotheses import Hypothesis
from ..grammar import Grammar
from ..grammar.syntax import ANY_WORD
from ..search.automaton import GARBAGE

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
