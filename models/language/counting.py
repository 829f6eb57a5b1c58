"""Counting the n-grams of a text."""

import numpy as np

from ...engine.errors import EscutaError
from ...engine.jit.arrays import Array
from .ngrams import MAX_ORDER, Level, pair_keys, split_keys
from .text import START, UNKNOWN, Text


def count_ngrams(text: Text, order: int) -> tuple[list[Level], list[Array]]:
    """The n-grams of each order, with no probabilities yet, and their counts.

    None crosses a sentence's end or holds an unknown word. Orders that no sentence reaches are left out.
    """
    if not 1 <= order <= MAX_ORDER:
        raise EscutaError(f"the order is {order}; it must be between 1 and {MAX_ORDER}")
    levels, counts = [Level.unigrams(len(text.words))], [text.counts()]
    extends = (text.tokens[1:] != UNKNOWN) & (text.tokens[1:] != START)
    rows = text.tokens  # the n-gram that ends at each token
    for _ in range(1, order):
        ends = np.flatnonzero(extends & (rows[:-1] >= 0)) + 1
        if not len(ends):
            break
        keys, found, occurrences = np.unique(
            pair_keys(rows[ends - 1], text.tokens[ends]), return_inverse=True, return_counts=True
        )
        suffixes = np.empty(len(keys), np.int32)
        suffixes[found] = rows[ends]
        levels.append(Level.blank(*split_keys(keys), suffixes))
        counts.append(occurrences)
        rows = np.full(len(rows), -1, np.int32)
        rows[ends] = found
    return levels, counts
