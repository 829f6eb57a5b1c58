"""The second half of GEA: join the Gaussians of a state that lie close together (Yared 5.4).

Joining the closest pair again and again makes a tree for each state. It is built once, and any distance
threshold is then a cut through it.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...engine.acoustic.mixtures import Mixtures
from ...engine.jit.arrays import Array, Doubles, Ints, int64
from ...engine.jit.compiled import kernel
from .importance import Importance

# What a state's likelihood is worth grows only as this power of its frames: common states would otherwise
# keep every Gaussian and leave the rare ones, which tell words apart, with one.
OCCUPANCY_POWER = 0.4


@dataclass(frozen=True, eq=False)
class JoinTree:
    """The Gaussians as they were, then one for each join. Each exists for thresholds in (born, dies]."""

    owners: Ints  # (nodes,)
    weights: Doubles  # (nodes,)
    means: Doubles  # (nodes, dimensions)
    variances: Doubles  # (nodes, dimensions)
    born: Doubles  # (nodes,)
    dies: Doubles  # (nodes,)

    def cut(self, threshold: float) -> Mixtures:
        """The mixtures in which all that is closer than `threshold` has been joined."""
        alive = (self.born < threshold) & (threshold <= self.dies)
        return Mixtures.of(self.owners[alive], self.weights[alive], self.means[alive], self.variances[alive])

    def threshold_for(self, size: int) -> float:
        """The threshold that leaves `size` Gaussians, or one a state if that is more."""
        joins = np.sort(self.born[self.born >= 0])
        needed = min(len(self.born) - len(joins) - size, len(joins))
        return float(np.nextafter(joins[needed - 1], np.inf)) if needed > 0 else 0.0


def join_tree(mixtures: Mixtures, importance: Importance | None, frames: Array | None = None) -> JoinTree:
    """With `importance`, distances grow near the borders with other states (equation 5.3).

    As in the thesis, the distance is between means, and the Gaussian of the largest determinant stands for
    the pair. Given `frames`, each state's count, a pair is merged instead into the Gaussian with its mean
    and variance, and the distance is the likelihood that this loses.
    """
    count = len(mixtures.weights)
    states = len(mixtures.sizes)

    def extended(leaves: Array) -> Doubles:
        return np.concatenate([leaves, np.zeros((count - states, *leaves.shape[1:]))])

    owners = np.concatenate(
        [mixtures.owners, np.repeat(np.arange(states, dtype=np.int32), mixtures.sizes - 1)]
    )
    nodes = extended(mixtures.weights), extended(mixtures.means), extended(mixtures.variances)
    tree = JoinTree(owners, *nodes, np.full(len(owners), -np.inf), np.full(len(owners), np.inf))
    cover = np.zeros((count, 2))
    if importance:
        logs = np.stack([importance.own, importance.invasion], axis=1)
        peaks = np.maximum.reduceat(logs.max(axis=1), mixtures.offsets[:-1])
        cover = np.exp(logs - np.where(np.isfinite(peaks), peaks, 0)[mixtures.owners, None])
    worth = np.ones(states) if frames is None else (frames + 1.0) ** OCCUPANCY_POWER
    _join(mixtures.offsets, *nodes, extended(cover), worth, frames is not None, tree.born, tree.dies)
    return tree


@kernel(allocates=False)
def _distance(
    a: int, b: int, weights: Doubles, means: Doubles, variances: Doubles, cover: Doubles, merging: bool
) -> float:
    total = 0.0
    share = weights[a] / (weights[a] + weights[b])
    for d in range(means.shape[1]):
        gap = (means[a, d] - means[b, d]) ** 2
        if merging:
            merged = share * variances[a, d] + (1 - share) * (variances[b, d] + share * gap)
            gap = weights[a] * math.log(merged / variances[a, d]) + weights[b] * math.log(
                merged / variances[b, d]
            )
        total += gap
    own = cover[a, 0] + cover[b, 0]
    invasion = cover[a, 1] + cover[b, 1]
    stretch = 1 + invasion / max(own, 1e-6 * invasion, 1e-300)
    return max(0.0, total / 2) * math.sqrt(stretch) if merging else math.sqrt(total) * stretch


@kernel
def _join(
    offsets: Ints,
    weights: Doubles,
    means: Doubles,
    variances: Doubles,
    cover: Doubles,
    worth: Doubles,
    merging: bool,
    born: Doubles,
    dies: Doubles,
) -> None:
    """Fill in the joined nodes. `cover`, shape (nodes, 2), is each one's own importance and its invasion."""
    new = int64(offsets[-1])
    for state in range(len(offsets) - 1):
        size = offsets[state + 1] - offsets[state]
        nodes = np.empty(size, np.int64)
        distances = np.empty((size, size))
        for i in range(size):
            nodes[i] = offsets[state] + i
            for j in range(i):
                distances[i, j] = _distance(nodes[i], nodes[j], weights, means, variances, cover, merging)
        level = 0.0
        for _ in range(size - 1):
            least = np.inf
            first = 0
            second = 0
            for i in range(size):
                for j in range(i):
                    if nodes[i] >= 0 and nodes[j] >= 0 and distances[i, j] <= least:
                        least = distances[i, j]
                        first = i
                        second = j
            a = nodes[first]
            b = nodes[second]
            level = max(level * (1 + 1e-9), least * worth[state])
            share = weights[a] / (weights[a] + weights[b])
            volume = 0.0
            if not merging:
                for d in range(means.shape[1]):
                    volume += math.log(variances[a, d] / variances[b, d])
                share = 1.0 if volume > 0 else 0.0
            for d in range(means.shape[1]):
                gap = (means[a, d] - means[b, d]) ** 2
                means[new, d] = share * means[a, d] + (1 - share) * means[b, d]
                variances[new, d] = share * variances[a, d] + (1 - share) * (variances[b, d] + share * gap)
            for k in range(2):
                cover[new, k] = cover[a, k] + cover[b, k]
            weights[new] = weights[a] + weights[b]
            born[new] = level
            dies[a] = level
            dies[b] = level
            nodes[first] = new
            nodes[second] = -1
            for i in range(size):
                if i != first and nodes[i] >= 0:
                    distance = _distance(new, nodes[i], weights, means, variances, cover, merging)
                    distances[max(i, first), min(i, first)] = distance
            new += 1
