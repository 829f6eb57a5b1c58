"""Counting a text's n-grams, and interpolated modified Kneser-Ney smoothing (Chen and Goodman)."""

import numpy as np

from ...engine.errors import EscutaError
from ...engine.jit.arrays import Array, Doubles
from .ngrams import MAX_ORDER, Level, NGrams, log, pair_keys, split_keys
from .text import START, UNKNOWN, Text

_FALLBACK_DISCOUNTS = (0.0, 0.5, 1.0, 1.5)


def count_ngrams(text: Text, order: int) -> tuple[list[Level], list[Array]]:
    """The n-grams of each order, with no probabilities yet, and their counts.

    None crosses a sentence's end or holds an unknown word. Orders that no sentence reaches are left out.
    """
    if not 1 <= order <= MAX_ORDER:
        raise EscutaError(f"the order is {order}; it must be between 1 and {MAX_ORDER}")
    levels = [Level.unigrams(len(text.words))]
    counts = [text.counts()]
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


def kneser_ney(text: Text, order: int = 3) -> NGrams:
    """Estimate a model in which every word of the text's vocabulary is possible after any history."""
    levels, counts = count_ngrams(text, order)
    # Below the top order an n-gram counts once for each different word before it. Occurrences with no
    # word before them, at a sentence's start or after an unknown word, count in full.
    for depth in range(1, len(levels)):
        repeats = np.bincount(levels[depth].suffixes, counts[depth] - 1, len(levels[depth - 1]))
        counts[depth - 1] = counts[depth - 1] - repeats.astype(np.int64)
    counts[0][START] = 0

    shorter = np.array([1 / (len(text.words) - 1)])
    for depth, (level, count) in enumerate(zip(levels, counts, strict=True)):
        discounts = _discounts(count)[np.minimum(count, 3)]
        totals = np.bincount(level.contexts, count, len(shorter))
        freed = np.bincount(level.contexts, discounts, len(shorter))
        backoffs = np.divide(freed, totals, out=np.ones(len(shorter)), where=totals > 0)
        own = (count - discounts) / totals[level.contexts]
        shorter = own + backoffs[level.contexts] * shorter[level.suffixes]
        level.log_probs[:] = log(shorter)
        if depth:
            levels[depth - 1].backoffs[:] = log(backoffs)
    levels[0].log_probs[START] = -np.inf
    return NGrams(text.words, tuple(levels))


def _discounts(counts: Array) -> Doubles:
    """What is taken from counts of 0, 1, 2, and 3 or more. Small or templated texts get fixed values."""
    seen = np.bincount(np.minimum(counts, 5), minlength=6)
    if seen[1:5].all():
        ratio = seen[1] / (seen[1] + 2 * seen[2])
        times = np.arange(1, 4)
        discounts = times - (times + 1) * ratio * seen[2:5] / seen[1:4]
        if (discounts > 0.1).all():
            return np.append(0.0, discounts)
    return np.array(_FALLBACK_DISCOUNTS)
