"""Several clips in one window of the labeller, which takes as long for a short clip as for a full window.

Our own network finds where each clip's speech lies, and afterwards which of the words are whose.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...engine.acoustic.units import SILENCE
from ...engine.jit.arrays import Floats
from ..training.network_alignment import NetworkAligner

MARGIN_SECONDS = 0.35  # kept around the speech, so that the labeller hears a pause between clips
PEAK = 0.5  # a faint clip beside a loud one would be passed over


class Excerpt(NamedTuple):
    """The part of a clip that has speech."""

    samples: Floats  # (n,)
    scores: Floats  # (frames, states), from `NetworkAligner.scores`


def spoken_part(samples: Floats, rate: int, aligner: NetworkAligner) -> Excerpt | None:
    scores = aligner.scores(samples)
    spoken = np.flatnonzero(aligner.likeliest_units(scores) != SILENCE)
    if not len(spoken):
        return None
    margin = round(MARGIN_SECONDS / aligner.frame_seconds)
    first, last = max(0, spoken[0] - margin), spoken[-1] + 1 + margin
    frame = round(aligner.frame_seconds * rate)
    samples = samples[first * frame : last * frame]
    return Excerpt(samples * np.float32(PEAK / max(abs(samples).max(), 1e-6)), scores[first:last])


def pack(lengths: Sequence[int], room: int) -> list[list[int]]:
    """The indices of `lengths` in few groups, none with a sum above `room`: first fit, longest first."""
    groups: list[list[int]] = []
    for index in sorted(range(len(lengths)), key=lambda index: -lengths[index]):
        fitting = (group for group in groups if sum(lengths[i] for i in group) + lengths[index] <= room)
        if group := next(fitting, None):
            group.append(index)
        else:
            groups.append([index])
    return groups


def share_out(words: Sequence[str], excerpts: Sequence[Excerpt], aligner: NetworkAligner) -> list[list[str]]:
    """The `words` of a window that belong to each of its excerpts, by where their middles align."""
    shares: list[list[str]] = [[] for _ in excerpts]
    alignment = aligner.align_scores(tuple(words), np.concatenate([excerpt.scores for excerpt in excerpts]))
    if alignment:
        segments = alignment.segments
        ends = np.cumsum([len(excerpt.scores) for excerpt in excerpts]) * aligner.frame_seconds
        middles = segments.edges[segments.word_bounds()].mean(axis=1)
        for word, owner in zip(words, np.searchsorted(ends[:-1], middles), strict=True):
            shares[owner].append(word)
    return shares
