"""All that might have been said, for lattice-free MMI (Povey et al., 2016): any phones, under a trigram.

A state is a phone with its left neighbour, in its first frame or a later one. With left biphones the
trigram's history is exactly that state, so the recursions are small dense products.
"""

import math
from collections.abc import Iterable

import numpy as np

from ....engine.acoustic.units import SILENCE, Units
from ....engine.jit.arrays import Array, Floats, Ints, int64
from ....engine.jit.compiled import kernel
from ....engine.jit.simd import LANES, load, multiply_add, splat, splat_at, store

LEAK = 0.1  # the chance of jumping to any state, which makes a clip's ends and odd sequences harmless
SMOOTHING = 10.0  # counts given to the lower order


class Denominator:
    def __init__(self, units: Units, sequences: Iterable[Ints]) -> None:
        """`sequences` are the units of the training clips."""
        count = len(units.names)
        counts = np.zeros((count, count, count))
        for sequence in sequences:
            padded = np.concatenate([[SILENCE, SILENCE], sequence])
            np.add.at(counts, (padded[:-2], padded[1:-1], padded[2:]), 1)
        chances = np.full(count, 1 / count)
        for seen in (counts.sum(axis=(0, 1)), counts.sum(axis=0), counts):
            chances = (seen + SMOOTHING * chances) / (seen.sum(axis=-1, keepdims=True) + SMOOTHING)
        padding = ((0, 0), (0, 0), (0, -count % LANES))
        self._onward = np.pad(chances.transpose(1, 0, 2), padding).astype(np.float32, order="C")
        self._backward = np.pad(chances.transpose(1, 2, 0), padding).astype(np.float32, order="C")
        pairs = counts.sum(axis=0) + 0.1
        self._start = (pairs / pairs.sum()).astype(np.float32)
        self._states = np.ascontiguousarray(
            units.hmm_states[units.table[:, 0, :, 0].T].transpose(2, 0, 1), np.uint32
        )

    def posteriors(self, likelihoods: Floats, posteriors: Floats) -> float:
        """Add each tied state's posterior to `posteriors`, and return the log of the total likelihood.

        Both have shape (frames, states). Likelihoods are not logarithms, and lie between exp(-30) and 1.
        """
        return _forward_backward(
            likelihoods, self._states, self._onward, self._backward, self._start, posteriors
        )


@kernel(allocates=False)
def _propagate(masses: Floats, across: int, along: int, table: Floats, result: Floats) -> None:
    """result[b, j] = sum over i of masses.flat[b * across + i * along] * table[b, i, j]."""
    count, _, padded = table.shape
    for b in range(count):
        for j in range(0, padded, LANES):
            first = second = third = fourth = splat(0.0)
            for i in range(count):
                term = multiply_add(
                    splat_at(masses, b * across + i * along), load(table, (b * count + i) * padded + j), first
                )
                first, second, third, fourth = second, third, fourth, term
            store(result, b * padded + j, first + second + third + fourth)


@kernel(fast_math=True)
def _forward_backward(
    likelihoods: Floats, states: Array, onward: Floats, backward: Floats, start: Floats, posteriors: Floats
) -> float:
    count, frames = len(start), len(likelihoods)
    alphas = np.empty((frames, 2, count, count), np.float32)
    scales, total = np.empty(frames, np.float32), 0.0
    masses, moved = start.copy(), np.empty((count, onward.shape[2]), np.float32)
    for t in range(frames):
        _propagate(masses, int64(1), count, onward, moved)
        row, scale = likelihoods[t], np.float32(0.0)
        for a in range(count):
            for b in range(count):
                first, later = moved[a, b] * row[states[0, a, b]], masses[a, b] * row[states[1, a, b]]
                alphas[t, 0, a, b], alphas[t, 1, a, b] = first, later
                scale += first + later
        scales[t], total = 1 / scale, total + math.log(scale)
        for a in range(count):
            for b in range(count):
                masses[a, b] = (alphas[t, 0, a, b] + alphas[t, 1, a, b]) * scales[t] + np.float32(
                    LEAK
                ) * start[a, b]
    betas = np.ones((count, count), np.float32)
    for t in range(frames - 1, -1, -1):
        row, out, gain = likelihoods[t], posteriors[t], scales[t]
        for a in range(count):
            for b in range(count):
                beta = betas[a, b] * gain
                out[states[0, a, b]] += alphas[t, 0, a, b] * beta
                out[states[1, a, b]] += alphas[t, 1, a, b] * beta
                masses[a, b], betas[a, b] = beta * row[states[0, a, b]], beta * row[states[1, a, b]]
        _propagate(masses, count, int64(1), backward, moved)
        leaked = np.float32(0.0)
        for a in range(count):
            for b in range(count):
                betas[a, b] += moved[b, a]
                leaked += start[a, b] * betas[a, b]
        betas += np.float32(LEAK) * leaked
    return total
