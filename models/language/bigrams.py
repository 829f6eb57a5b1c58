"""The two language models of Yared's thesis (section 3.4)."""

import numpy as np

from .ngrams import NGrams, log
from .smoothing import count_ngrams
from .text import START, Text

DISCOUNT = 0.5


def word_pairs(text: Text) -> NGrams:
    """A word may follow another, at no cost, only if it does so in the text (eq. 3.54)."""
    levels, _ = count_ngrams(text, 2)
    levels[0].backoffs[:] = -np.inf
    levels[0].log_probs[START] = -np.inf
    return NGrams(text.words, tuple(levels))


def backoff_bigram(text: Text) -> NGrams:
    """Pairs that were seen lose DISCOUNT to the rest (eq. 3.52 and 3.53).

    A word counts as seen at least once (eq. 3.51).
    """
    (unigrams, bigrams), (word_counts, pair_counts) = count_ngrams(text, 2)
    floored = np.maximum(word_counts, 1)
    floored[START] = 0
    unigrams.log_probs[:] = log(floored / floored.sum())
    # Where every word is listed, nothing is left to take the discount.
    complete = np.bincount(bigrams.contexts) == len(text.words) - 1
    totals = np.bincount(bigrams.contexts, pair_counts)[bigrams.contexts]
    bigrams.log_probs[:] = log((pair_counts - DISCOUNT * ~complete[bigrams.contexts]) / totals)
    return NGrams(text.words, (unigrams, bigrams)).normalised()
