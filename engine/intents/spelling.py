"""TF-IDF over the letters of words. A misheard word means something else, but is mostly spelt alike."""

import collections
import math
from collections.abc import Sequence

import numpy as np

from ..jit.arrays import Floats


def _ngrams(text: str) -> list[str]:
    words = [f" {word} " for word in text.split()]
    every = (word[at : at + size] for word in words for size in (3, 4) for at in range(len(word) - size + 1))
    return list(dict.fromkeys(every))


class SpellingIndex:
    def __init__(self, texts: Sequence[str]) -> None:
        rows = collections.defaultdict[str, list[int]](list)
        for row, text in enumerate(texts):
            for ngram in _ngrams(text):
                rows[ngram].append(row)
        # For each n-gram, the texts that have it and the square of its weight.
        self._postings = {
            ngram: (np.array(having, np.int32), (1 + math.log((1 + len(texts)) / (1 + len(having)))) ** 2)
            for ngram, having in rows.items()
        }
        squares = np.full(len(texts), 1e-9, np.float32)
        for having, square in self._postings.values():
            squares[having] += square
        self._lengths = np.sqrt(squares)

    def cosines(self, text: str) -> Floats:
        """With each text of the index, (texts,)."""
        products, total = np.zeros_like(self._lengths), 1e-9
        for having, square in filter(None, map(self._postings.get, _ngrams(text))):
            products[having] += square
            total += square
        return (products / self._lengths / math.sqrt(total)).astype(np.float32)
