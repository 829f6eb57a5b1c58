"""Training frames labelled with their states: one alignment, which many estimates then share."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any, TypeVar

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

Common = TypeVar("Common")
Result = TypeVar("Result")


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

    def map_states(
        self, function: Callable[[Common, int, Floats], Result], common: Common, most: int | Array
    ) -> Iterator[tuple[int, Result]]:
        """Each state that has frames, with `function(common, state, sample)`, as `map_shards` runs it.

        A sample has up to `most` frames: one number, or one a state.
        """
        limits = np.broadcast_to(most, self.counts.shape)
        shards = (
            [(state, self.of(state, int(limits[state]))) for state in states if self.counts[state]]
            for states in shard_ranges(np.minimum(self.counts, limits))
        )
        return chain.from_iterable(map_shards(_map_states, (function, common), shards))


def _map_states(work: tuple[Callable, Any], shard: list[tuple[int, Floats]]) -> list[tuple[int, Any]]:
    function, common = work
    return [(state, function(common, state, features)) for state, features in shard]


def aligned_frames(model: AcousticModel, utterances: Sequence[Utterance]) -> Frames:
    clips = [(utterance.features, path.states) for utterance, path in align(model, utterances)]
    features, states = map(np.concatenate, zip(*clips, strict=True))
    return Frames(features, states, model.units.state_count)


def refit(mixtures: Mixtures, frames: Frames, passes: int) -> Mixtures:
    """Expectation-maximisation within each state, on the fixed alignment."""
    for _ in range(passes):
        total = Statistics.empty(mixtures)
        for state, part in frames.map_states(_gather, mixtures, FRAMES_A_GAUSSIAN * mixtures.sizes):
            own = slice(*mixtures.offsets[state : state + 2])
            total.counts[own], total.sums[own], total.squares[own] = part.counts, part.sums, part.squares
        mixtures = update_mixtures(mixtures, total)
    return mixtures


def _gather(mixtures: Mixtures, state: int, features: Floats) -> Statistics:
    own, rows = between(mixtures, state, state + 1), np.arange(len(features))
    statistics = Statistics.empty(own)
    statistics.add_frames(own, features, rows, np.zeros_like(rows), np.ones(len(rows)))
    return statistics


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
