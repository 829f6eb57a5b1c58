"""Viterbi alignment of a known sequence of units, each near where it was.

It costs less than a search over the transcript, and noise cannot lead it far astray.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...engine.acoustic.mixtures import Mixtures
from ...engine.acoustic.units import ADVANCE, SILENCE, STAY, Units, left_to_right
from ...engine.jit.arrays import Array, Floats, Ints
from ..training.frames import Frames
from ..training.transcript import chain_graph
from ..training.trellis import Aligner
from .material import Shard

REACH = 2  # frames that a boundary may move in one pass
BEAM = 600.0  # natural log; a clip that it loses keeps its timing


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
        aligner = Aligner(replace(units, transitions=moves), mixtures, (BEAM,))
        starts, splits = self.starts.copy(), self.splits.copy()
        for first, last in itertools.pairwise(np.flatnonzero(self.is_fixed)):
            edges = self.starts[first : last + 1]
            windows = np.column_stack([edges[:-1] - REACH, edges[1:] + REACH]) - edges[0]
            graph = chain_graph(self.contexts[first:last])
            if path := aligner.best_path(graph, features[edges[0] : edges[-1]], windows):
                entries = edges[0] + np.flatnonzero(np.diff(path.steps, prepend=-1))
                starts[first:last], splits[first:last] = entries[::2], entries[1::2]
        return replace(self, starts=starts, splits=splits)
