"""Viterbi alignment of a known sequence of units, each near where it was.

It costs a tenth of a search over the transcript, and noise cannot lead it far astray.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...engine.acoustic.mixtures import MAX_GAUSSIANS, Mixtures, fill_block, score_state
from ...engine.acoustic.units import ADVANCE, LEAVE, SILENCE, STAY, Units, left_to_right
from ...engine.jit.arrays import Array, Floats, Ints, int64
from ...engine.jit.compiled import kernel
from ...engine.jit.simd import LANES
from ..pruning.frames import Frames
from .material import HMM_LENGTH, Shard

REACH = 2  # frames that a boundary may move in one pass


@dataclass(frozen=True, eq=False)
class Timing:
    """Where the two states of each spoken unit lie, among the frames of clips that are end to end."""

    contexts: Ints  # (segments, 4): unit, position, left unit, right unit
    starts: Array  # (segments + 1,)
    splits: Array  # (segments,) the first frame of the second state
    is_fixed: Array  # (segments + 1,) where a clip starts

    @staticmethod
    def of(shards: Sequence[Shard]) -> "Timing":
        """Phones are halved. The first state of a pause is one frame, so the other has all the noises."""
        contexts = np.concatenate([shard.contexts for shard in shards])
        lengths = np.concatenate([shard.lengths for shard in shards])
        starts = np.cumsum(np.concatenate([[0], lengths]))
        clip_starts = np.cumsum(np.concatenate([[0], *(shard.clip_lengths for shard in shards)]))
        splits = starts[:-1] + np.where(contexts[:, 0] == SILENCE, 1, lengths // 2)
        return Timing(contexts, starts, splits, np.isin(starts, clip_starts))

    @property
    def stays(self) -> Array:
        """The frames in each state, shape (segments, 2)."""
        return np.stack([self.splits - self.starts[:-1], self.starts[1:] - self.splits], axis=1)

    def states(self, units: Units) -> Ints:
        """Shape (segments, 2)."""
        return units.hmm_states[units.hmms(self.contexts)]

    def labels(self, units: Units) -> Ints:
        """The tied state of each frame."""
        return np.repeat(self.states(units).ravel(), self.stays.ravel())

    def frames(self, units: Units, features: Floats) -> Frames:
        return Frames(features, self.labels(units), units.state_count)

    def with_transitions(self, units: Units) -> Units:
        """`units` with the chances of staying that are seen here."""
        states, count = self.states(units).ravel(), units.state_count
        frames, visits = np.bincount(states, self.stays.ravel(), count), np.bincount(states, minlength=count)
        stay = np.clip((frames - visits + 0.5) / (frames + 1), 0.05, 0.98)
        return replace(units, transitions=left_to_right(stay, np.isinf(units.transitions[:, ADVANCE])))

    def realigned(self, units: Units, mixtures: Mixtures, features: Floats) -> "Timing":
        moves = units.transitions.copy()
        moves[units.hmm_states[units.table[SILENCE, 0, 0, 0], 0], STAY] = -np.inf
        reaches = np.where(self.is_fixed, 0, REACH)
        starts, splits = _best_path(
            features, self.states(units), self.starts, reaches, moves, mixtures.offsets, mixtures.packed
        )
        return replace(self, starts=starts, splits=splits)


@kernel
def _best_path(
    features: Floats,
    states: Ints,
    starts: Array,
    reaches: Array,
    moves: Floats,
    offsets: Ints,
    packed: Floats,
) -> tuple[Array, Array]:
    """New starts, each within its reach of the old, and splits."""
    count, places = len(states), 2 * REACH + 1
    ways = np.zeros(
        (count, places, 2), np.int32
    )  # for each place that a unit may end at: its start and split
    entries, exits = np.zeros(places), np.empty(places)
    block = np.zeros((features.shape[1], LANES), np.float32)
    parts, scores = np.empty((MAX_GAUSSIANS, LANES), np.float32), np.empty((HMM_LENGTH, LANES), np.float32)
    for segment in range(count):
        one, two = states[segment, 0], states[segment, 1]
        low = max(0, starts[segment] - reaches[segment])
        high = min(len(features), starts[segment + 1] + reaches[segment + 1])
        first = second = -np.inf
        first_start = second_start = split = 0
        exits[:] = -np.inf
        for t in range(low, high):
            lane = (t - low) % LANES
            if lane == 0:
                fill_block(features[:high], t, block)
                for step in range(HMM_LENGTH):
                    state = states[segment, step]
                    own, end = int64(offsets[state]), int64(offsets[state + 1])
                    score_state(block, packed, own, end, parts, scores, step * LANES)
            second += moves[two, STAY]
            if first + moves[one, ADVANCE] > second:
                second, second_start, split = first + moves[one, ADVANCE], first_start, t
            first += moves[one, STAY]
            if t <= starts[segment] + reaches[segment] and entries[t - starts[segment] + REACH] > first:
                first, first_start = entries[t - starts[segment] + REACH], t
            first += scores[0, lane]
            second += scores[1, lane]
            if t + 1 >= starts[segment + 1] - reaches[segment + 1]:
                place = t + 1 - starts[segment + 1] + REACH
                exits[place] = second + moves[two, LEAVE]
                ways[segment, place, 0], ways[segment, place, 1] = second_start, split
        entries, exits = exits, entries
    moved, splits = starts.copy(), np.empty(count, np.int64)
    for segment in range(count - 1, -1, -1):
        place = moved[segment + 1] - starts[segment + 1] + REACH
        moved[segment], splits[segment] = ways[segment, place, 0], ways[segment, place, 1]
    return moved, splits
