"""A language's word classes, and the phrases that may be skipped."""

import functools
from collections.abc import Collection, Sequence

from .language import language_of
from .normalise import normalise
from .word_classes import Wording

LONGEST_PHRASE = 8  # words; a longer skip phrase is still skipped, but only where the first search finds it


def wording_of(language: str) -> Wording:
    return language_of(language).wording


@functools.lru_cache(maxsize=64)
def normalised_phrases(phrases: tuple[str, ...], language: str) -> tuple[str, ...]:
    """Without repeats, and without those that have no words."""
    return tuple(
        dict.fromkeys(" ".join(words) for phrase in phrases if (words := normalise(phrase, language)))
    )


def skippable(words: Sequence[str], phrases: Collection[str]) -> list[bool]:
    """Which of `words` are part of one of the `phrases`, taking the longest first."""
    marks: list[bool] = []
    while (place := len(marks)) < len(words):
        sizes = range(min(LONGEST_PHRASE, len(words) - place), 0, -1)
        size = next((size for size in sizes if " ".join(words[place : place + size]) in phrases), 0)
        marks += [True] * size or [False]
    return marks
