"""All that might have been said, for lattice-free MMI (Povey et al., 2016): any phones, under a trigram.

A state is a phone with its left neighbour, in its first frame or a later one. With left biphones the
trigram's history is exactly that state, so the recursions are small dense products.
"""

import math
from collections.abc import Iterable

import numpy as np

from ....engine.acoustic.units import SILENCE, Units
from ....engine.jit.arrays import Array, Floats, Ints, aligned, int64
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
        self._onward, self._backward = (_padded(chances.transpose(axes)) for axes in ((1, 0, 2), (1, 2, 0)))
        pairs = counts.sum(axis=0) + 0.1
        self._start = _padded(pairs / pairs.sum())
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


def _padded(values: Array) -> Floats:
    """With each row filled up to whole vectors."""
    padded = aligned((*values.shape[:-1], values.shape[-1] + -values.shape[-1] % LANES))
    padded[..., : values.shape[-1]] = values
    return padded


@kernel(allocates=False)
def _propagate(masses: Floats, across: int, along: int, table: Floats, result: Floats) -> None:
    """result[b, j] = sum over i of masses.flat[b * across + i * along] * table[b, i, j]."""
    count, _, padded = table.shape
    for b in range(count):
        for j in range(0, padded, 3 * LANES):
            second_at, third_at = min(j + LANES, padded - LANES), min(j + 2 * LANES, padded - LANES)
            first = second = third = splat(0.0)
            for i in range(count):
                mass, row = splat_at(masses, b * across + i * along), (b * count + i) * padded
                first = multiply_add(mass, load(table, row + j), first)
                second = multiply_add(mass, load(table, row + second_at), second)
                third = multiply_add(mass, load(table, row + third_at), third)
            store(result, b * padded + j, first)
            store(result, b * padded + second_at, second)
            store(result, b * padded + third_at, third)


@kernel(allocates=False)
def _look_up(row: Floats, states: Array, firsts: Floats, laters: Floats) -> None:
    for a in range(states.shape[1]):
        for b in range(states.shape[2]):
            firsts[a, b], laters[a, b] = row[states[0, a, b]], row[states[1, a, b]]


@kernel(fast_math=True)
def _forward_backward(
    likelihoods: Floats, states: Array, onward: Floats, backward: Floats, start: Floats, posteriors: Floats
) -> float:
    (count, padded), size, frames = start.shape, start.size, len(likelihoods)
    alphas = np.empty((frames, 2, count, padded), np.float32)
    scales, total = np.empty(frames, np.float32), 0.0
    masses, moved, firsts, laters = start.copy(), start.copy(), np.zeros_like(start), np.zeros_like(start)
    lanes = np.empty(LANES, np.float32)
    for t in range(frames):
        _propagate(masses, int64(1), padded, onward, moved)
        _look_up(likelihoods[t], states, firsts, laters)
        sums = splat(0.0)
        for at in range(0, size, LANES):
            first, later = load(moved, at) * load(firsts, at), load(masses, at) * load(laters, at)
            store(alphas, 2 * t * size + at, first)
            store(alphas, (2 * t + 1) * size + at, later)
            store(masses, at, first + later)
            sums = sums + first + later
        store(lanes, 0, sums)
        scales[t], total = 1 / lanes.sum(), total + math.log(lanes.sum())
        for at in range(0, size, LANES):
            store(
                masses, at, multiply_add(load(masses, at), splat_at(scales, t), load(start, at) * splat(LEAK))
            )
    betas = np.ones_like(start)
    for t in range(frames - 1, -1, -1):
        _look_up(likelihoods[t], states, firsts, laters)
        for at in range(0, size, LANES):
            beta = load(betas, at) * splat_at(scales, t)
            store(masses, at, beta * load(firsts, at))
            store(betas, at, beta * load(laters, at))
            store(firsts, at, beta * load(alphas, 2 * t * size + at))
            store(laters, at, beta * load(alphas, (2 * t + 1) * size + at))
        _propagate(masses, padded, int64(1), backward, moved)
        out = posteriors[t]
        for a in range(count):
            for b in range(count):
                out[states[0, a, b]] += firsts[a, b]
                out[states[1, a, b]] += laters[a, b]
                betas[a, b] += moved[b, a]
        sums = splat(0.0)
        for at in range(0, size, LANES):
            sums = multiply_add(load(start, at), load(betas, at), sums)
        store(lanes, 0, sums)
        betas += np.float32(LEAK) * lanes.sum()
    return total
