"""A large model's word pieces, and the words that they make."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ...engine.events import Word

FRAME_SECONDS = 0.08
WORD_START = "▁"


class Emission(NamedTuple):
    token: int
    first: int  # frames
    last: int  # the one after its end
    score: float  # the natural log of its probability


def words_of(emissions: Iterable[Emission], pieces: Sequence[str]) -> list[Word]:
    """A word is as sure as the least sure of its pieces, punctuation aside."""
    groups: list[list[Emission]] = []
    for emission in emissions:
        if not groups or pieces[emission.token].startswith(WORD_START):
            groups.append([])
        groups[-1].append(emission)
    words = []
    for group in groups:
        text = "".join(pieces[own.token] for own in group).replace(WORD_START, "")
        if spoken := [own for own in group if any(map(str.isalnum, pieces[own.token]))] or (
            group if text else []
        ):
            times = group[0].first * FRAME_SECONDS, spoken[-1].last * FRAME_SECONDS
            words.append(Word(text, *times, math.exp(min(own.score for own in spoken))))
    return words
