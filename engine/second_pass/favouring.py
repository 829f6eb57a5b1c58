"""Keeping the user's own phrases, which the first pass knows how to say and the large model may not know."""

from collections.abc import Sequence
from typing import NamedTuple

from .words import Timed, texts_of

# What the large model may lose by such a phrase, as a natural log. A long, rare word costs it most.
BONUS_A_LETTER = 3.0
MAX_SWAPS = 12


class Swap(NamedTuple):
    places: slice  # among the large model's words
    phrase: Sequence[Timed]

    @property
    def bonus(self) -> float:
        return BONUS_A_LETTER * sum(len(word.text) for word in self.phrase)

    def made_in(self, words: Sequence[Timed]) -> list[Timed]:
        return [*words[: self.places.start], *self.phrase, *words[self.places.stop :]]


def find_swaps(own: Sequence[Timed], first: Sequence[Timed], phrases: Sequence[Sequence[str]]) -> list[Swap]:
    """The `phrases` that the `first` pass heard where the large model has other words. None overlap."""
    texts, swaps, place = texts_of(first), list[Swap](), 0
    heard = set(texts)
    possible = [list(phrase) for phrase in phrases if phrase[0] in heard]
    while place < len(first):
        size = max((len(own) for own in possible if texts[place : place + len(own)] == own), default=0)
        if phrase := first[place : place + size]:
            inside = [at for at, word in enumerate(own) if word.lies_in(phrase[0].start, phrase[-1].end)]
            is_clear = inside and (not swaps or swaps[-1].places.stop <= inside[0])
            if is_clear and texts_of(own[(places := slice(inside[0], inside[-1] + 1))]) != texts_of(phrase):
                swaps.append(Swap(places, [word._replace(confidence=0.5, is_shared=True) for word in phrase]))
        place += size or 1
    return swaps[:MAX_SWAPS]
