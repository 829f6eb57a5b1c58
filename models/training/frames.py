"""Training frames labelled with their states: one alignment, which many estimates then share."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...engine.acoustic.mixtures import MAX_GAUSSIANS, Mixtures, fill_block, score_state
from ...engine.acoustic.model import AcousticModel
from ...engine.jit.arrays import Array, Floats, Ints, aligned, int64
from ...engine.jit.compiled import kernel
from ...engine.jit.simd import LANES
from ..parallel.cluster import map_shards, shard_ranges
from .corpus import Utterance
from .passes import align
from .statistics import Statistics, update_mixtures

# A state's frames beyond this many for each of its Gaussians would hardly move the estimates.
FRAMES_A_GAUSSIAN = 400

Shard = list[tuple[int, Floats]]  # states in rising order, each with its frames


@dataclass(frozen=True, eq=False)
class Frames:
    features: Floats  # (frames, dimensions)
    states: Ints  # (frames,)
    state_count: int

    @cached_property
    def counts(self) -> Array:
        """Frames in each state, shape (states,)."""
        return np.bincount(self.states, minlength=self.state_count)

    @cached_property
    def _rows(self) -> list[Array]:
        return np.split(np.argsort(self.states, kind="stable"), np.cumsum(self.counts)[:-1])

    def of(self, state: int, most: int) -> Floats:
        """An even sample of the state's frames, shape (up to `most`, dimensions)."""
        rows = self._rows[state]
        return self.features.take(rows[np.arange(most) * len(rows) // most] if len(rows) > most else rows, 0)

    def shards(self, most: int | Array) -> Iterator[Shard]:
        """Samples of every state, up to `most` frames each (one number, or one a state)."""
        limits = np.broadcast_to(most, self.counts.shape)
        return (
            [(state, self.of(state, int(limits[state]))) for state in states if self.counts[state]]
            for states in shard_ranges(np.minimum(self.counts, limits))
        )


def aligned_frames(model: AcousticModel, utterances: Sequence[Utterance]) -> Frames:
    clips = [(utterance.features, path.states) for utterance, path in align(model, utterances)]
    features, states = map(np.concatenate, zip(*clips, strict=True))
    return Frames(features, states, model.units.state_count)


def refit(mixtures: Mixtures, frames: Frames, passes: int) -> Mixtures:
    """Expectation-maximisation within each state, on the fixed alignment."""
    for _ in range(passes):
        shards = frames.shards(FRAMES_A_GAUSSIAN * mixtures.sizes)
        statistics = Statistics.empty(mixtures)
        for first, part in map_shards(_gather, mixtures, shards):
            rows = slice(first, first + len(part.counts))
            statistics.counts[rows] = part.counts
            statistics.sums[rows] = part.sums
            statistics.squares[rows] = part.squares
        mixtures = update_mixtures(mixtures, statistics)
    return mixtures


def _gather(mixtures: Mixtures, shard: Shard) -> tuple[int, Statistics]:
    """The first Gaussian of the shard's states, and the statistics from there to their last."""
    if not shard:
        return 0, Statistics.empty(between(mixtures, 0, 0))
    low = shard[0][0]
    part = between(mixtures, low, shard[-1][0] + 1)
    statistics = Statistics.empty(part)
    for state, features in shard:
        rows = np.arange(len(features))
        statistics.add_frames(part, features, rows, np.full_like(rows, state - low), np.ones(len(rows)))
    return int(mixtures.offsets[low]), statistics


def between(mixtures: Mixtures, low: int, high: int) -> Mixtures:
    """States low:high alone."""
    rows = slice(mixtures.offsets[low], mixtures.offsets[high])
    offsets = mixtures.offsets[low : high + 1] - mixtures.offsets[low]
    return Mixtures(offsets, mixtures.weights[rows], mixtures.means[rows], mixtures.variances[rows])


def score_states(mixtures: Mixtures, states: Array, features: Floats) -> Floats:
    """Log likelihoods, shape (len(states), frames), of `features`, shape (frames, dimensions)."""
    blocks = aligned((-(-len(features) // LANES), features.shape[1], LANES))
    scores = _score(features, states.astype(np.int32), mixtures.offsets, mixtures.packed, blocks)
    return scores[:, : len(features)]


@kernel
def _score(features: Floats, states: Ints, offsets: Ints, packed: Floats, blocks: Floats) -> Floats:
    """State by state, so that each one's parameters are read from memory once."""
    scores = np.empty((len(states), len(blocks) * LANES), np.float32)
    parts = np.empty((MAX_GAUSSIANS, LANES), np.float32)
    for index in range(len(blocks)):
        fill_block(features, index * LANES, blocks[index])
    for row, state in enumerate(states):
        low, high = int64(offsets[state]), int64(offsets[state + 1])
        for index in range(len(blocks)):
            score_state(blocks[index], packed, low, high, parts, scores, (row * len(blocks) + index) * LANES)
    return scores
