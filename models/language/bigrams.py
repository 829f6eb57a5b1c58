"""The two language models of Yared's thesis (section 3.4)."""

import numpy as np

from ...engine.errors import EscutaError
from .ngrams import NGrams, log
from .pruning import keep_only
from .smoothing import count_ngrams
from .text import START, Text


def word_pairs(text: Text) -> NGrams:
    """A word may follow another, at no cost, only if it does so in the text (eq. 3.54)."""
    levels, _ = count_ngrams(text, 2)
    levels[0].backoffs[:] = -np.inf
    levels[0].log_probs[START] = -np.inf
    return NGrams(text.words, tuple(levels))


def backoff_bigram(text: Text, discount: float = 0.5, threshold: int = 0, floor: int = 1) -> NGrams:
    """Pairs seen more than `threshold` times lose `discount` to the rest (eq. 3.52 and 3.53).

    A word counts as seen at least `floor` times (eq. 3.51).
    """
    if not 0 < discount < 1 or threshold < 0 or floor < 1:
        raise EscutaError("a back-off bigram needs 0 < discount < 1, threshold >= 0 and floor >= 1")
    (unigrams, bigrams), (word_counts, pair_counts) = count_ngrams(text, 2)
    floored = np.maximum(word_counts, floor)
    floored[START] = 0
    unigrams.log_probs[:] = log(floored / floored.sum())
    listed = pair_counts > threshold
    # Where every word is listed, nothing is left to take the discount.
    complete = np.bincount(bigrams.contexts, listed) == len(text.words) - 1
    totals = np.bincount(bigrams.contexts, pair_counts)[bigrams.contexts]
    bigrams.log_probs[:] = log((pair_counts - discount * ~complete[bigrams.contexts]) / totals)
    return keep_only(
        NGrams(text.words, (unigrams, bigrams)), [np.ones(len(unigrams), bool), listed]
    ).normalised()
