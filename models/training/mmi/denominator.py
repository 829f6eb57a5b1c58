"""All that might have been said, as a graph of states, and forward-backward over it with no lattices.

After Povey et al., 2016. Vector lanes hold sixteen stretches of speech, which need not be whole clips.
"""

from typing import NamedTuple

import numpy as np

from ....engine.acoustic.units import STAY, Units
from ....engine.jit.arrays import Array, Floats, Ints, aligned
from ....engine.jit.compiled import kernel
from ....engine.jit.simd import LANES, exp, load, log, maximum, multiply_add, splat, splat_at, store

LEAK = 1e-4  # the chance of jumping to any state
LEAST_SCORE = -30.0  # below the frame's best, so that no sum underflows


class Arcs(NamedTuple):
    """Row s lists the states that s is joined to."""

    offsets: Ints  # (states + 1,)
    others: Ints
    weights: Floats


class Denominator:
    def __init__(self, sources: Array, targets: Array, chances: Array, states: int) -> None:
        """Arc i leads from `sources[i]` to `targets[i]`, with the weight `chances[i]`."""

        def arcs(rows: Array, others: Array) -> Arcs:
            order = np.argsort(rows, kind="stable")
            offsets = np.searchsorted(rows[order], np.arange(states + 1)).astype(np.int32)
            return Arcs(offsets, others[order].astype(np.int32), chances[order].astype(np.float32))

        self._arriving, self._leaving = arcs(targets, sources), arcs(sources, targets)

    def posteriors(self, scores: Floats, before: Ints) -> Floats:
        """Shape (frames, states, LANES), from log likelihoods of shape (states, frames, LANES).

        Each lane starts from its state in `before`, shape (LANES,), and may end in any.
        """
        states, frames, _ = scores.shape
        likelihoods, alphas = np.split(aligned((2 * frames + 3, states, LANES)), [frames])
        alphas[0, before, np.arange(LANES)] = 1
        _relative_likelihoods(scores, likelihoods)
        _forward_backward(likelihoods, self._arriving, self._leaving, alphas)
        return alphas[1:-2]


def state_bigram(units: Units, labels: Ints, scale: float) -> Denominator:
    """Of the tied states in `labels`, shape (frames,). Transitions are scaled as the search scales them."""
    count, changes = units.state_count, np.flatnonzero(np.diff(labels))
    pairs, seen = np.unique(
        labels[changes].astype(np.int64) * count + labels[changes + 1], return_counts=True
    )
    sources, targets = np.divmod(pairs, count)
    stay, states = np.exp(units.transitions[:, STAY].astype(np.float64)), np.arange(count)
    onward = seen / np.bincount(sources, seen)[sources] * (1 - stay[sources]) ** scale
    return Denominator(np.r_[sources, states], np.r_[targets, states], np.r_[onward, stay**scale], count)


@kernel(allocates=False)
def _relative_likelihoods(scores: Floats, likelihoods: Floats) -> None:
    for t, row in enumerate(likelihoods):
        best = splat(-1e30)
        for state in range(len(row)):
            store(row, state * LANES, load(scores, (state * len(likelihoods) + t) * LANES))
            best = maximum(best, load(row, state * LANES))
        for at in range(0, row.size, LANES):
            store(row, at, exp(maximum(load(row, at) - best, splat(LEAST_SCORE))))


@kernel(allocates=False)
def _propagate(arcs: Arcs, masses: Floats, result: Floats) -> None:
    """Carry `masses`, shape (states, LANES), whose lanes each sum to 1, along the arcs and by the leak."""
    offsets, others, weights = arcs
    for state in range(len(masses)):
        even, odd = splat(LEAK / len(masses)), splat(0.0)
        for arc in range(offsets[state], offsets[state + 1]):
            even, odd = odd, multiply_add(splat_at(weights, arc), load(masses, others[arc] * LANES), even)
        store(result, state * LANES, even + odd)


@kernel(allocates=False)
def _normalised_product(one: Floats, other: Floats, result: Floats) -> None:
    """All of shape (states, LANES). Each lane of `result` sums to 1."""
    total = splat(0.0)
    for at in range(0, one.size, LANES):
        total = multiply_add(load(one, at), load(other, at), total)
    inverse = exp(splat(0.0) - log(total))
    for at in range(0, one.size, LANES):
        store(result, at, maximum(load(one, at) * inverse * load(other, at), splat(1e-20)))  # no denormals


@kernel(allocates=False)
def _forward_backward(likelihoods: Floats, arriving: Arcs, leaving: Arcs, alphas: Floats) -> None:
    """Leave the posteriors of frame t in `alphas[t + 1]`. Its last two rows are scratch."""
    betas, weighted = alphas[-1], alphas[-2]
    for t in range(len(likelihoods)):
        _propagate(arriving, alphas[t], weighted)
        _normalised_product(weighted, likelihoods[t], alphas[t + 1])
    betas[:] = 1
    for t in range(len(likelihoods) - 1, -1, -1):
        _normalised_product(alphas[t + 1], betas, alphas[t + 1])
        _normalised_product(likelihoods[t], betas, weighted)
        _propagate(leaving, weighted, betas)
