"""The back-off n-gram model, held as one sorted table for each order."""

from dataclasses import dataclass, replace

import numpy as np

from ...engine.jit.arrays import Array, Doubles, Floats, Ints
from .text import END, START, UNKNOWN, Text

MAX_ORDER = 6


@dataclass(frozen=True, eq=False)
class Level:
    """The n-grams of one order, sorted by context and then word. Every array has shape (n-grams,)."""

    contexts: Ints  # the n-gram less its last word, as a row of the level below; 0 for unigrams
    words: Ints  # its last word
    suffixes: Ints  # the n-gram less its first word, as a row of the level below; 0 for unigrams
    log_probs: Floats  # ln P(word | context)
    backoffs: Floats  # ln of the weight for words not listed after this n-gram

    @classmethod
    def blank(cls, contexts: Array, words: Array, suffixes: Array) -> "Level":
        rows = (column.astype(np.int32) for column in (contexts, words, suffixes))
        return cls(*rows, *np.zeros((2, len(words)), np.float32))  # type: ignore

    @classmethod
    def unigrams(cls, size: int) -> "Level":
        return cls.blank(np.zeros(size), np.arange(size), np.zeros(size))

    def __len__(self) -> int:
        return len(self.words)

    def find(self, contexts: Array, words: Array) -> Ints:
        """The row of each context and word, or -1."""
        keys = pair_keys(self.contexts, self.words)
        wanted = pair_keys(contexts, words)
        if not len(keys):
            return np.full(len(wanted), -1, np.int32)
        rows = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        return np.where(keys[rows] == wanted, rows, -1).astype(np.int32)


def pair_keys(contexts: Array, words: Array) -> Array:
    """One sortable number for each pair; negative if either is."""
    return contexts.astype(np.int64) << 32 | words


def split_keys(keys: Array) -> tuple[Ints, Ints]:
    return (keys >> 32).astype(np.int32), keys.astype(np.int32)


def log(values: Array) -> Floats:
    """Natural logs, with a quiet -inf for zero."""
    with np.errstate(divide="ignore"):
        return np.log(values).astype(np.float32)


@dataclass(frozen=True, eq=False)
class NGrams:
    """Each n-gram's context and suffix are listed too. Row w of the first level is word w."""

    words: tuple[str, ...]
    levels: tuple[Level, ...]

    @property
    def sizes(self) -> list[int]:
        return [len(level) for level in self.levels]

    def log_probs(self, text: Text) -> Doubles:
        """ln P of each token, shape (tokens,): -inf for START and unknown words, which cut the history."""
        tokens = text.within(self.words).tokens
        scores = np.where(tokens == UNKNOWN, -np.inf, self.levels[0].log_probs[tokens].astype(np.float64))
        rows = tokens
        for below, level in zip(self.levels, self.levels[1:], strict=False):
            contexts = np.append(-1, rows[:-1])
            rows = level.find(contexts, tokens)
            scores[contexts >= 0] += below.backoffs[contexts[contexts >= 0]]
            scores[rows >= 0] = level.log_probs[rows[rows >= 0]]
        return scores

    def unlisted_mass(self, depth: int) -> tuple[Doubles, Doubles]:
        """For each context in `levels[depth - 1]`, the probability left for the words not listed after it,
        and the probability that the shorter context gives those words."""
        below = self.levels[depth - 1]
        level = self.levels[depth]
        own = np.bincount(level.contexts, np.exp(level.log_probs), len(below))
        shorter = np.bincount(level.contexts, np.exp(below.log_probs)[level.suffixes], len(below))
        # Rounding can leave nothing, or less, after a context that lists every word.
        return np.maximum(1 - own, 1e-7), np.maximum(1 - shorter, 1e-7)

    def normalised(self) -> "NGrams":
        """With the back-off weights that make each distribution sum to one (Yared, eq. 3.53)."""
        backoffs = []
        for depth in range(1, len(self.levels)):
            left, shorter_left = self.unlisted_mass(depth)
            # A ratio of two rounding errors must not become a bonus: the search may back off at will.
            weights = np.where(shorter_left < 1e-5, np.minimum(left / shorter_left, 1), left / shorter_left)
            listed = np.bincount(self.levels[depth].contexts, minlength=len(left))
            backoffs.append(log(weights * (listed < len(self.words) - 1)))
        backoffs.append(np.zeros(len(self.levels[-1]), np.float32))
        levels = (
            replace(level, backoffs=weights) for level, weights in zip(self.levels, backoffs, strict=True)
        )
        return NGrams(self.words, tuple(levels))

    def word_frequencies(self) -> Doubles:
        """How often each word occurs in text drawn from the bigrams, shape (words,).

        Kneser-Ney unigrams will not do for this: they count a word's contexts, not its occurrences.
        """
        unigrams = self.levels[0]
        base = np.exp(unigrams.log_probs.astype(np.float64))
        bigrams = self.levels[1] if len(self.levels) > 1 else Level.unigrams(0)
        backoffs = np.exp(unigrams.backoffs)
        excess = np.exp(bigrams.log_probs) - backoffs[bigrams.contexts] * base[bigrams.words]
        shares = base.copy()
        for _ in range(8):
            shares[START] = shares[END]
            shares[END] = 0
            listed = np.bincount(bigrams.words, shares[bigrams.contexts] * excess, len(base))
            step = np.maximum(listed + (shares @ backoffs) * base, 0)
            shares[END] = shares[START]
            shares = (shares + step) / 2  # half steps, because a text of fixed phrases would cycle
        shares[START] = shares[END]
        return shares / shares.sum()
