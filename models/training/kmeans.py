"""Mixtures from frames that are already assigned to states: segmental k-means (Yared 3.3.2)."""

import numpy as np

from ...engine.acoustic.mixtures import Mixtures
from ...engine.jit.arrays import Array, Doubles, Floats
from .statistics import Statistics, update_mixtures

ITERATIONS = 3
PERTURBATION = 0.05
FRAMES_A_CLUSTER = 500  # more add time and nothing else


def _cluster(frames: Doubles, size: int) -> Array:
    """Each frame's cluster, found by splitting the largest clusters until there are `size`."""
    labels, centres = np.zeros(len(frames), np.intp), frames.mean(axis=0, keepdims=True)
    while len(centres) < size:
        largest = np.argsort(-np.bincount(labels, minlength=len(centres)))[: size - len(centres)]
        centres = np.concatenate([centres, centres[largest] + PERTURBATION])
        centres[largest] -= PERTURBATION
        for _ in range(ITERATIONS):
            labels = np.argmax(frames @ centres.T - 0.5 * (centres**2).sum(axis=1), axis=1)
            members = labels == np.arange(len(centres))[:, None]
            filled = members.any(axis=1)
            centres[filled] = members[filled] @ frames / members[filled].sum(axis=1, keepdims=True)
    return labels


def fit_states(features: Floats, states: Array, sizes: Array) -> Mixtures:
    """`sizes[s]` Gaussians for state s from the rows of `features` whose `states` entry is s (eq. 3.7-3.9).

    A state with no frames gets the mean and variance of all of them.
    """
    sample = features[:: max(1, len(features) // 100_000)].astype(np.float64)
    mean, variance = sample.mean(axis=0), sample.var(axis=0) + 1e-6
    owners = np.repeat(np.arange(len(sizes)), sizes)
    flat = Mixtures.of(
        owners, np.ones(len(owners)), *(np.tile(row, (len(owners), 1)) for row in (mean, variance))
    )
    statistics = Statistics.empty(flat)
    by_state = np.split(
        np.argsort(states, kind="stable"), np.cumsum(np.bincount(states, minlength=len(sizes)))[:-1]
    )
    for state, rows in enumerate(by_state):
        if len(rows):
            size = int(sizes[state])
            stride = max(1, len(rows) // (FRAMES_A_CLUSTER * (size + 4)))
            frames = features[rows[::stride]].astype(np.float64)
            members = _cluster((frames - mean) / np.sqrt(variance), size) == np.arange(size)[:, None]
            own = slice(flat.offsets[state], flat.offsets[state + 1])
            statistics.counts[own] = members.sum(axis=1)
            statistics.sums[own], statistics.squares[own] = members @ frames, members @ frames**2
    return update_mixtures(flat, statistics)
