"""Class bigrams (Pessoa, Violaro and Barbosa), alone or mixed with a word n-gram."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...engine.errors import EscutaError
from ...engine.jit.arrays import Array, Doubles, Floats, Ints
from .ngrams import NGrams, log, pair_keys, split_keys
from .text import END, START, UNKNOWN, Text, positions

MAX_CLASSES = 1000
BOUNDARY = 0  # the class of the sentence marks, the paper's "$"


@dataclass(frozen=True, eq=False)
class ClassBigram:
    """A word may belong to several classes, or to none. Members are sorted by word."""

    words: tuple[str, ...]
    member_words: Ints  # (members,)
    member_classes: Ints  # (members,)
    member_counts: Ints  # (members,) how often the word was seen in the class
    transitions: Floats  # (classes + 1, classes + 1): P(column | row)

    @classmethod
    def count(cls, text: Text, classes: Array, floor: float = 1e-5) -> "ClassBigram":
        """Estimate from the class of each token, shape (tokens,), numbered from 1.

        `floor` is the least probability of a pair of classes (eq. 12). The paper's 1e-30 would, under a
        beam, forbid every pair that the text lacks.
        """
        known = text.tokens != UNKNOWN
        classes = np.where(text.tokens > END, classes, BOUNDARY)
        size = int(classes.max()) + 1
        if size > MAX_CLASSES + 1:
            raise EscutaError(f"there are {size - 1:,} classes; the limit is {MAX_CLASSES:,}")
        keys, counts = np.unique(pair_keys(text.tokens[known], classes[known]), return_counts=True)
        follows = known[:-1] & known[1:] & (text.tokens[1:] != START)
        cells = (classes[:-1] * size + classes[1:])[follows]
        pairs = np.bincount(cells, minlength=size**2).reshape(size, size)
        pairs[pairs.sum(1) == 0] = 1
        transitions = (1 - size * floor) * pairs / pairs.sum(1, keepdims=True) + floor
        return cls(text.words, *split_keys(keys), counts.astype(np.int32), transitions.astype(np.float32))

    def within(self, words: tuple[str, ...]) -> "ClassBigram":
        """The same model in a larger vocabulary."""
        members = positions(self.words, words)[self.member_words]
        order = np.argsort(members, kind="stable")
        return ClassBigram(
            words, members[order], self.member_classes[order], self.member_counts[order], self.transitions
        )

    @cached_property
    def emissions(self) -> Doubles:
        """P(word | class) for each member (eq. 20)."""
        counts = np.where(self.member_words == START, 0, self.member_counts)
        return counts / np.bincount(self.member_classes, counts)[self.member_classes]

    @cached_property
    def memberships(self) -> Doubles:
        """P(class | word) for each member."""
        return self.member_counts / np.bincount(self.member_words, self.member_counts)[self.member_words]

    @cached_property
    def outlooks(self) -> tuple[Ints, Floats]:
        """P(next class | word), the inner sum of eq. 8: each word's row, and the distinct rows.

        Words of one class share a row. One entry past the vocabulary serves for unknown words.
        """
        size = len(self.transitions)
        rows = np.full(len(self.words) + 1, size, np.int32)
        rows[self.member_words] = self.member_classes
        shared = self.memberships < 1
        ambiguous, which = np.unique(self.member_words[shared], return_inverse=True)
        shares = np.zeros((len(ambiguous), size))
        shares[which, self.member_classes[shared]] = self.memberships[shared]
        shares, which = np.unique(shares, axis=0, return_inverse=True)
        rows[ambiguous] = size + 1 + which.ravel()
        prior = np.bincount(self.member_classes, self.member_counts * (self.member_words > END), size)
        table = np.vstack([np.eye(size), prior / prior.sum(), shares]) @ self.transitions
        return rows, table.astype(np.float32)

    def probabilities(self, previous: Array, words: Array) -> Doubles:
        """P(word | previous word) for pairs of word numbers (eq. 8, 10 and 11)."""
        rows, table = self.outlooks
        offsets = np.searchsorted(self.member_words, np.arange(len(self.words) + 1))
        result = np.zeros(len(words))
        pairs = np.flatnonzero(words != UNKNOWN)
        members = offsets[words[pairs]]
        while (more := members < offsets[words[pairs] + 1]).any():
            pairs = pairs[more]
            members = members[more]
            result[pairs] += (
                table[rows[previous[pairs]], self.member_classes[members]] * self.emissions[members]
            )
            members = members + 1
        return result

    def log_probs(self, text: Text) -> Doubles:
        """ln P of each token, shape (tokens,): -inf for START and for unknown words."""
        tokens = text.within(self.words).tokens
        return log(self.probabilities(np.roll(tokens, 1), tokens)).astype(np.float64)


@dataclass(frozen=True, eq=False)
class ClassMixture:
    """(1 - `class_weight`) times a word n-gram plus `class_weight` times a class bigram."""

    ngrams: NGrams
    classes: ClassBigram  # in the same vocabulary
    class_weight: float

    @property
    def words(self) -> tuple[str, ...]:
        return self.ngrams.words

    def log_probs(self, text: Text) -> Doubles:
        return self.mix(self.ngrams.log_probs(text), self.classes.log_probs(text))

    def mix(self, by_words: Array, by_classes: Array) -> Doubles:
        return np.logaddexp(by_words + np.log1p(-self.class_weight), by_classes + np.log(self.class_weight))


def with_classes(ngrams: NGrams, classes: ClassBigram, class_weight: float) -> ClassMixture:
    if not 0 < class_weight < 1:
        raise EscutaError(f"the weight of the classes is {class_weight}; it must be between 0 and 1")
    if missing := set(classes.words) - set(ngrams.words):
        raise EscutaError(f"the n-gram lacks words of the class model, such as {min(missing)!r}")
    return ClassMixture(ngrams, classes.within(ngrams.words), class_weight)


LanguageModel = NGrams | ClassBigram | ClassMixture
