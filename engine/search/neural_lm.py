"""A small neural language model, which scores a whole tree of word histories in one pass.

A linear stem over the last three words' embeddings feeds blocks like the acoustic network's. A word's score
is the product of the result with its embedding. Training keeps the scores' exponentials summing to about 1,
so no other word need be scored.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..acoustic.network import Layer
from ..acoustic.network_batch import BATCH, CACHE_LINE, POWER_FLOOR, encode_normalised, pack_blocks
from ..acoustic.quantised import Matrices, encode, multiply
from ..jit.arrays import Array, Floats, Ints, float32, int64
from ..jit.compiled import kernel
from ..jit.simd import LANES, load, multiply_add, splat, store

STEM_WORDS = 3
# Words are numbered as in the n-gram: these two, and then the words of its automaton.
SENTENCE_START, SENTENCE_END, FIRST_WORD = range(3)


class Vocabulary(NamedTuple):
    embeddings: Array  # (rows, dimensions) int8. The last row stands for every later word too.
    scales: Floats  # (rows,)
    biases: Floats  # (words,)


@dataclass(frozen=True, eq=False)
class NeuralLM:
    vocabulary: Vocabulary
    layers: list[Layer]  # the stem, two for each block, and one back to the embeddings' dimensions
    filters: Floats  # (blocks, taps, width), oldest tap first

    @cached_property
    def _matrices(self) -> Matrices:
        return pack_blocks(self.layers)

    @cached_property
    def _head(self) -> tuple[Floats, Floats]:
        """The last layer runs in floats, since one channel of the trunk dwarfs the others."""
        weights, scales, biases = self.layers[-1]
        return np.ascontiguousarray(weights * scales[:, None], np.float32), np.array(biases, np.float32)

    def log_probs(self, words: Ints, parents: Ints, histories: Ints, followers: Ints) -> Floats:
        """Shape (n,): ln P of each of `followers` after its entry of `histories`, both of shape (n,).

        A history is a node of a tree. Node 0 is the sentence's start, and each other adds its entry of
        `words` to an earlier node, its entry of `parents`.
        """
        states = _states(*self._head, _trunk(self._matrices, self.filters, self.vocabulary, words, parents))
        return _log_probs(self.vocabulary, states, histories, followers)


@kernel(inline=True, allocates=False)
def _embed(vocabulary: Vocabulary, words: Ints, parents: Ints, node: int, branch: Floats) -> None:
    """Into the first row of `branch`, oldest word first. The sentence's start is repeated to fill it."""
    rows, dimensions = vocabulary.embeddings.shape
    for place in range(STEM_WORDS - 1, -1, -1):
        row = min(int64(words[node]), rows - 1)
        for at in range(dimensions):
            branch[0, place * dimensions + at] = vocabulary.embeddings[row, at] * vocabulary.scales[row]
        node = int64(parents[node]) if node else node


@kernel(inline=True, allocates=False)
def _filter(filters: Floats, trunk: Floats, parents: Ints, node: int, branch: Floats) -> None:
    """Each channel over a node and those before it, into the first row of `branch`."""
    taps, width = filters.shape
    for at in range(0, width, LANES):
        store(branch, at, splat(0.0))
    for tap in range(taps - 1, -1, -1):
        for at in range(0, width, LANES):
            past, own = load(trunk, node * width + at), load(filters, tap * width + at)
            store(branch, at, multiply_add(past, own, load(branch, at)))
        if not node:
            break
        node = int64(parents[node])


@kernel(fast_math=True)
def _trunk(matrices: Matrices, filters: Floats, vocabulary: Vocabulary, words: Ints, parents: Ints) -> Floats:
    """Shape (nodes, width), after the last block."""
    nodes, width, row = len(words), filters.shape[2], int64(CACHE_LINE)
    for layer in range(len(matrices.shapes)):
        row = max(row, max(matrices.shapes[layer, 0], matrices.shapes[layer, 1]) + CACHE_LINE)
    trunk = np.empty((nodes, width), np.float32)
    branch, codes = np.empty((BATCH, row), np.float32), np.empty((BATCH, row), np.uint8)
    scales = np.empty(BATCH, np.float32)
    branch[0] = 0  # the stem's inputs are padded
    for first in range(0, nodes, BATCH):
        count = min(BATCH, nodes - first)
        for at in range(count):
            _embed(vocabulary, words, parents, first + at, branch)
            encode(matrices, int64(0), branch, int64(0), codes, scales, at)
        multiply(matrices, int64(0), codes, scales, count, trunk[first:])
    for block in range(len(filters)):
        # From the last node back, so that the earlier ones still hold this block's input.
        for last in range(nodes, 0, -BATCH):
            count = min(BATCH, last)
            for at in range(count):
                _filter(filters[block], trunk, parents, last - count + at, branch)
                encode_normalised(matrices, 2 * block + 1, branch, int64(0), codes, scales, at)
            multiply(matrices, 2 * block + 1, codes, scales, count, branch)
            for at in range(count):
                encode(matrices, 2 * block + 2, branch, at * row, codes, scales, at)
            multiply(matrices, 2 * block + 2, codes, scales, count, branch)
            for at in range(count):
                for channel in range(width):
                    trunk[last - count + at, channel] += branch[at, channel]
    return trunk


@kernel(fast_math=True)
def _states(weights: Floats, biases: Floats, trunk: Floats) -> Floats:
    """Shape (nodes, dimensions), to be multiplied by embeddings. `weights` has shape (dimensions, width)."""
    states, width = np.empty((len(trunk), len(weights)), np.float32), trunk.shape[1]
    for node in range(len(trunk)):
        power = float32(0)
        for channel in range(width):
            power += trunk[node, channel] * trunk[node, channel]
        gain = float32(1 / np.sqrt(power / width + POWER_FLOOR))
        for output in range(len(weights)):
            total = float32(0)
            for channel in range(width):
                total += weights[output, channel] * trunk[node, channel]
            states[node, output] = gain * total + biases[output]
    return states


@kernel(fast_math=True)
def _log_probs(vocabulary: Vocabulary, states: Floats, histories: Ints, followers: Ints) -> Floats:
    (rows, dimensions), log_probs = vocabulary.embeddings.shape, np.empty(len(followers), np.float32)
    for index in range(len(followers)):
        row, history, total = min(int64(followers[index]), rows - 1), histories[index], float32(0)
        for at in range(dimensions):
            total += float32(vocabulary.embeddings[row, at]) * states[history, at]
        log_probs[index] = total * vocabulary.scales[row] + vocabulary.biases[followers[index]]
    return log_probs
