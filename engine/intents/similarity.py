"""How like each intent's examples a request is, in meaning and in spelling.

Kernel ridge regression tells the intents apart; centroids and nearest neighbours tell whether it is any.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..jit.arrays import Array, Floats, Ints
from .spelling import SpellingIndex

NONE = -1  # the label of a `none` example
BACKGROUND = -2  # and of the language's own

# Chosen on CLINC150 and Banking77, with simulated recognition errors.
_SPELLING_SHARE = 0.45
_SHARPNESS = 2.0
_RIDGE = 0.5
_USUAL_TIGHTNESS = 0.65  # stands in where there is no other example to compare with


class Comparison(NamedTuple):
    features: dict[str, Array]  # each (intents,)
    meanings: Floats  # (rows,): the cosine with each sentence, whether or not it refuses


def _kernel(meanings: Array, spellings: Array) -> Array:
    sharpened = np.expm1(_SHARPNESS * meanings) / math.expm1(_SHARPNESS)
    return (1 - _SPELLING_SHARE) * sharpened + _SPELLING_SHARE * spellings


def _best_other(scores: Array, floor: float) -> Array:
    second, first = np.sort(np.append(scores, floor))[-2:]
    return np.where(scores >= first, second, first)


class Similarity:
    """An encoder hardly notices "don't", so a sentence that refuses is compared only with others that do."""

    def __init__(
        self, texts: Sequence[str], vectors: Floats, labels: Ints, refuses: Array, generic: Floats
    ) -> None:
        """`vectors`: (rows, dimensions). `labels`, `refuses`: (rows,). `generic`: the background's mean."""
        self.vectors, self.labels, self.refuses, self._generic = vectors, labels, refuses, generic
        self._index = SpellingIndex(texts)
        self._count = count = int(labels.max()) + 1
        self._texts = tuple(texts)
        meanings, spellings, kernel, targets = self._regression()
        self._duals = np.linalg.solve(kernel, targets)  # (rows, intents + 1)
        # By whether they refuse, then by intent:
        self._sizes, self._tightness = np.zeros((2, count)), np.full((2, count), _USUAL_TIGHTNESS)
        self._meaning_lengths, self._spelling_lengths = np.ones((2, count)), np.ones((2, count))
        for side, label in {
            (int(side), label) for side, label in zip(refuses, labels, strict=True) if label >= 0
        }:
            own = np.flatnonzero((labels == label) & (refuses == side))
            block = meanings[np.ix_(own, own)]
            self._sizes[side, label] = len(own)
            self._meaning_lengths[side, label] = math.sqrt(max(block.sum(), 1e-9))
            self._spelling_lengths[side, label] = math.sqrt(max(spellings[np.ix_(own, own)].sum(), 1e-9))
            if len(own) > 1:  # each one's cosine with the centroid of the others
                others = block.sum(axis=1) - 1
                lengths = np.sqrt(np.maximum(block.sum() - 2 * others - 1, 1e-6))
                self._tightness[side, label] = (others / lengths).mean()

    def _regression(self) -> tuple[Array, Array, Array, Array]:
        """Meanings, spellings and the kernel, each (rows, rows); then targets, (rows, intents + 1)."""
        alike = self.refuses[:, None] == self.refuses
        meanings = self.vectors @ self.vectors.T * alike
        spellings = np.stack([self._index.cosines(text) for text in self._texts]) * alike
        kernel = _kernel(meanings, spellings)
        kernel[np.diag_indices_from(kernel)] += _RIDGE
        targets = self.labels[:, None] == np.append(np.arange(self._count), NONE)
        return meanings, spellings, kernel, targets.astype(np.float32)

    def left_out(self) -> Array:
        """Each row's scores if it were not among the examples, (rows, intents + 1). The last is for NONE."""
        *_, kernel, targets = self._regression()
        return targets - self._duals / np.diag(np.linalg.inv(kernel))[:, None]

    def has(self, refuses: bool) -> Array:
        """Which intents have an example of that kind, (intents,)."""
        return self._sizes[int(refuses)] > 0

    def nearest(self, cosines: Array) -> Array:
        """The greatest of `cosines`, (rows,), for each intent."""
        best, listed = np.zeros(self._count), self.labels >= 0
        np.maximum.at(best, self.labels[listed], cosines[listed])
        return best

    def shares(self, marks: Array) -> Array:
        """The share of each intent's rows that have a mark. `marks` is (rows,)."""
        listed = self.labels >= 0
        return np.bincount(self.labels[listed], marks[listed]) / np.bincount(self.labels[listed])

    def compare(self, text: str, vector: Floats, refuses: bool) -> Comparison:
        side, alike, listed = int(refuses), self.refuses == refuses, self.labels >= 0
        everything = self.vectors @ vector
        meanings, spellings = everything * alike, self._index.cosines(text) * alike
        ridge = _kernel(meanings, spellings) @ self._duals
        centroid, spelling_centroid = (
            np.bincount(self.labels[listed], cosines[listed], self._count) / lengths[side]
            for cosines, lengths in ((meanings, self._meaning_lengths), (spellings, self._spelling_lengths))
        )
        features = {
            "ridge": ridge[:-1],
            "rival_ridge": _best_other(ridge[:-1], max(ridge[-1], 0)),
            "centroid": centroid,
            "rival_centroid": _best_other(centroid, meanings[self.labels == NONE].max(initial=0)),
            "spelling_centroid": spelling_centroid,
            "nearest_spelling": self.nearest(spellings),
            "tightness": self._tightness[side],
            "log_examples": np.log(np.clip(self._sizes[side], 1, 30)),
            "nearest_background": meanings[~listed].max(initial=0),
            "generality": vector @ self._generic,
            "log_words": math.log(text.count(" ") + 1),
            "log_intents": math.log(self._count),
        }
        return Comparison({name: np.full(self._count, value) for name, value in features.items()}, everything)
