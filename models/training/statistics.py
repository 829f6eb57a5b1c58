"""Baum-Welch statistics and the re-estimation that follows from them (Yared 3.3.4)."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from ...engine.acoustic.mixtures import MAX_GAUSSIANS, Mixtures, score_state
from ...engine.acoustic.units import ADVANCE, Units, left_to_right
from ...engine.jit.arrays import Array, Doubles, Floats, Ints, int64
from ...engine.jit.compiled import kernel
from ...engine.jit.simd import LANES
from .trellis import Occupancy

VARIANCE_FLOOR = 0.02  # of the variance of all frames
# A Gaussian's variance is drawn towards its state's as if by this many frames, which keeps small ones sane.
SMOOTHING_FRAMES = 8.0
LEAST_FRAMES = 1.0  # a Gaussian with less keeps its mean
SMALLEST_SHARE = math.log(1e-4)


@dataclass
class Statistics:
    """Sums over frames, weighted by posterior probability. Those of parts of a corpus add up."""

    counts: Doubles  # (gaussians,)
    sums: Doubles  # (gaussians, dimensions)
    squares: Doubles  # (gaussians, dimensions)
    stays: Doubles  # (states,) frames that came from the same state
    log_likelihood: float = 0.0

    @staticmethod
    def empty(mixtures: Mixtures) -> "Statistics":
        shape = mixtures.means.shape
        return Statistics(np.zeros(shape[0]), np.zeros(shape), np.zeros(shape), np.zeros(len(mixtures.sizes)))

    def __add__(self, other: "Statistics") -> "Statistics":
        return Statistics(*(getattr(self, f.name) + getattr(other, f.name) for f in dataclasses.fields(self)))

    def add_clip(self, mixtures: Mixtures, features: Floats, occupancy: Occupancy) -> None:
        self.add_frames(mixtures, features, occupancy.frames, occupancy.states, occupancy.weights)
        np.add.at(self.stays, occupancy.states, occupancy.stays.astype(np.float64))
        self.log_likelihood += occupancy.log_likelihood

    def add_frames(
        self, mixtures: Mixtures, features: Floats, frames: Array, states: Array, weights: Array
    ) -> None:
        """Give `weights[i]` of row `frames[i]` of `features` to the Gaussians of `states[i]`."""
        order = np.argsort(states, kind="stable")
        rows = (
            frames[order].astype(np.int32),
            states[order].astype(np.int32),
            weights[order].astype(np.float32),
        )
        _accumulate(features, *rows, mixtures.offsets, mixtures.packed, self.counts, self.sums, self.squares)


@kernel(fast_math=True)
def _accumulate(
    features: Floats,
    frames: Ints,
    states: Ints,
    weights: Floats,
    offsets: Ints,
    packed: Floats,
    counts: Doubles,
    sums: Doubles,
    squares: Doubles,
) -> None:
    dimensions = features.shape[1]
    block, parts = np.zeros((dimensions, LANES), np.float32), np.empty((MAX_GAUSSIANS, LANES), np.float32)
    totals, entry = np.empty((1, LANES), np.float32), 0
    while entry < len(frames):
        state, lanes = states[entry], 0
        while lanes < LANES and entry + lanes < len(frames) and states[entry + lanes] == state:
            frame = frames[entry + lanes]
            for d in range(dimensions):
                block[d, lanes] = features[frame, d]
            lanes += 1
        first, last = int64(offsets[state]), int64(offsets[state + 1])
        score_state(block, packed, first, last, parts, totals, 0)
        for gaussian in range(first, last):
            for lane in range(lanes):
                log_share = parts[gaussian - first, lane] - totals[0, lane]
                if log_share > SMALLEST_SHARE:
                    share, frame = (
                        np.float64(weights[entry + lane] * math.exp(log_share)),
                        frames[entry + lane],
                    )
                    counts[gaussian] += share
                    for d in range(dimensions):
                        x = np.float64(features[frame, d])
                        sums[gaussian, d] += share * x
                        squares[gaussian, d] += share * x * x
        entry += lanes


def moments(counts: Array, sums: Array, squares: Array) -> tuple[Doubles, Doubles]:
    """Means and variances, shape (..., dimensions), from sums of that shape and `counts`, shape (...)."""
    counts = np.maximum(counts, 1e-10)[..., None]
    return sums / counts, np.maximum(squares / counts - (sums / counts) ** 2, 0)


def update_mixtures(
    mixtures: Mixtures, statistics: Statistics, smoothing: float = SMOOTHING_FRAMES
) -> Mixtures:
    """Maximum-likelihood weights and means, and smoothed, floored variances. Sizes do not change."""
    counts, owners = statistics.counts, mixtures.owners
    means, variances = moments(counts, statistics.sums, statistics.squares)
    overall = moments(counts.sum(), statistics.sums.sum(axis=0), statistics.squares.sum(axis=0))[1]
    scatter = np.add.reduceat(counts[:, None] * variances, mixtures.offsets[:-1])
    state_counts = np.add.reduceat(counts, mixtures.offsets[:-1])[:, None]
    typical = (scatter + smoothing * overall) / (state_counts + smoothing + 1e-10)
    variances = (counts[:, None] * variances + smoothing * typical[owners]) / (
        counts[:, None] + smoothing + 1e-10
    )
    seen = (counts >= LEAST_FRAMES)[:, None]
    return Mixtures.of(
        owners,
        counts + 1e-2,
        np.where(seen, means, mixtures.means),
        np.maximum(np.where(seen, variances, mixtures.variances), VARIANCE_FLOOR * overall + 1e-6),
    )


def update_transitions(units: Units, mixtures: Mixtures, statistics: Statistics) -> Units:
    frames = np.add.reduceat(statistics.counts, mixtures.offsets[:-1])
    stay = np.clip((statistics.stays + 0.6) / (frames + 1), 0.05, 0.98)
    return dataclasses.replace(
        units, transitions=left_to_right(stay, np.isinf(units.transitions[:, ADVANCE]))
    )


def split_mixtures(mixtures: Mixtures, sizes: Array, seed: int = 0) -> Mixtures:
    """Grow each state to `sizes`, shape (states,), by splitting its heaviest Gaussians (Yared 3.3.2)."""
    random = np.random.default_rng(seed)
    while (wanted := np.minimum(sizes - mixtures.sizes, mixtures.sizes)).max() > 0:
        owners = mixtures.owners
        heaviest_first = np.lexsort((-mixtures.weights, owners))
        chosen = heaviest_first[np.arange(len(owners)) - mixtures.offsets[owners] < wanted[owners]]
        weights, means = mixtures.weights.copy(), mixtures.means.copy()
        shift = 0.2 * np.sqrt(mixtures.variances[chosen]) * random.choice([-1, 1], means[chosen].shape)
        weights[chosen] /= 2
        means[chosen] += shift
        mixtures = Mixtures.of(
            np.concatenate([owners, owners[chosen]]),
            np.concatenate([weights, weights[chosen]]),
            np.concatenate([means, means[chosen] - 2 * shift]),
            np.concatenate([mixtures.variances, mixtures.variances[chosen]]),
        )
    return mixtures
