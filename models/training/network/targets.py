"""What the network should say: tied states at its own frame rate, from an alignment in seconds."""

import dataclasses
from collections.abc import Iterable, Mapping

import numpy as np

from ....engine.acoustic.units import SILENCE, Units
from ....engine.jit.arrays import Array, Floats, Ints
from ....engine.jit.compiled import kernel
from ..segments import Segments
from ..transcript import TranscriptGraph
from ..trees import ContextStatistics, tie_states
from ..trellis import Aligner, Occupancy

TOLERANCE_FRAMES = 2  # how far realignment may move a boundary
FORBIDDEN = np.float32(-1e6)


def unit_contexts(segments: Segments) -> Ints:
    """Shape (n, 4), as `Units.hmms` takes them. Only the unit and its left neighbour matter."""
    contexts = np.zeros((len(segments.units), 4), np.int32)
    contexts[:, 0], contexts[:, 2] = segments.units, np.concatenate([[SILENCE], segments.units[:-1]])
    return contexts


def frame_labels(segments: Segments, frames: int, frame_seconds: float) -> tuple[Array, Array]:
    """For each frame: which segment it lies in, and 0 if it is the first there, else 1."""
    places = np.searchsorted(segments.edges[1:-1], (np.arange(frames) + 0.75) * frame_seconds)
    return places, (np.diff(places, prepend=-1) == 0).astype(np.int32)


def tie_biphones(
    names: tuple[str, ...],
    clips: Iterable[tuple[Floats, Segments]],
    frame_seconds: float,
    phone_classes: Mapping[str, frozenset[str]],
    leaves: int,
) -> Units:
    """Two states a phone, one for its first frame and one for the rest, so that it can pass in one frame."""

    def labelled(features: Floats, segments: Segments) -> tuple[Floats, Ints, Ints]:
        places, steps = frame_labels(segments, len(features), frame_seconds)
        return features, unit_contexts(segments)[places], steps

    statistics = ContextStatistics.gather((labelled(*clip) for clip in clips), len(names))
    units = tie_states(names, statistics, phone_classes, leaves, length=2, left_only=True)
    transitions = np.tile(np.array([0, -np.inf, 0], np.float32), (units.state_count, 1))
    transitions[units.hmm_states[:, 0]] = (-np.inf, 0, 0)  # the network itself learns how long phones last
    return dataclasses.replace(units, transitions=transitions)


class Realigner:
    """Finds where a clip's units lie by the network's own scores, near where the mixtures put them."""

    def __init__(self, units: Units, frame_seconds: float) -> None:
        self._aligner, self._frame_seconds = Aligner(units, None, beams=(400.0,)), frame_seconds

    def posteriors(self, segments: Segments, scores: Floats) -> Occupancy | None:
        """`scores` are log likelihoods within 30 of zero, shape (frames, states)."""
        count, frames = len(segments.units), len(scores)
        nodes = np.arange(count + 1, dtype=np.int32)
        graph = TranscriptGraph(
            unit_contexts(segments),
            segments.words,
            nodes,
            nodes[:-1] - 1,
            np.minimum(nodes, count - 1),
            nodes[-2:-1],
        )
        edges = np.clip(segments.edges / self._frame_seconds, 0, frames).round().astype(int)
        edges[-1] = frames
        windows = np.stack([edges[:-1] - TOLERANCE_FRAMES, edges[1:] + TOLERANCE_FRAMES], axis=1).clip(
            0, frames
        )
        allowed = np.full_like(scores, FORBIDDEN)
        _allow(
            scores, self._aligner.units.hmm_states[self._aligner.units.hmms(graph.contexts)], windows, allowed
        )
        occupancy = self._aligner.posteriors(graph, allowed)
        return occupancy if occupancy and occupancy.log_likelihood > FORBIDDEN / 2 else None


@kernel(allocates=False)
def _allow(scores: Floats, states: Ints, windows: Array, allowed: Floats) -> None:
    for unit in range(len(states)):
        for frame in range(windows[unit, 0], windows[unit, 1]):
            for state in states[unit]:
                allowed[frame, state] = scores[frame, state]
