"""Batches of speech, distorted afresh in every epoch."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ....engine.acoustic.network import DELAY, STRIDE, closing_frames
from ....engine.frontend import FrontendConfig, clip_features
from ....engine.jit.arrays import Floats
from ...corpus.augment import Conditions
from ..segments import Example, Segments
from .mix import Mix
from .module import TAPS
from .scenes import Scene, Scenes

GAP = TAPS - 1  # frames between clips, so that no filter reaches the clip before
SPEEDS = (0.88, 0.92, 0.96, 1.0, 1.0, 1.04, 1.08, 1.125)
NO_SPEECH_SHARE = 0.06  # of the length of the speech
NO_SPEECH_SECONDS = (1.0, 3.5)
# A word said alone is slower than the same word cut from a sentence.
CUT_STRETCH = (0.8, 1.55)
LONE_WORD_STRETCH = (0.68, 1.2)
STRETCH = (0.88, 1.15)


@dataclass(frozen=True)
class Batch:
    features: Floats  # (STRIDE * frames, inputs)
    live: Floats  # (frames, 1)
    clips: list[tuple[slice, Segments]]  # the output frames that answer for each clip


class _Clip(NamedTuple):
    features: Floats  # (frames, inputs)
    segments: Segments
    unlabelled: float = 0.0  # seconds at the start

    @property
    def length(self) -> int:
        """The scored frames that it takes in a batch."""
        return GAP + (len(self.features) + closing_frames(len(self.features))) // STRIDE


def _mask(features: Floats, random: Generator) -> None:
    """Hide bands and moments (Park et al., 2019). Zero is the running mean."""
    for _ in range(2):
        low = random.integers(1, features.shape[1])
        features[:, low : low + random.integers(0, 7)] = 0
    for first in random.integers(len(features), size=len(features) // 120):
        features[first : first + random.integers(0, 8)] = 0


class Batches:
    def __init__(
        self,
        examples: Mix | Sequence[Example],
        frontend: FrontendConfig,
        conditions: Conditions | None,
        frames: int,
    ) -> None:
        """Each batch is `frames` scored frames long. With no `conditions` the clips are used as they are."""
        self.mix = examples if isinstance(examples, Mix) else Mix(examples)
        self.frontend, self.frames = frontend, frames
        self._scenes = Scenes(conditions, frontend.sample_rate) if conditions else None

    def epoch(self, seed: int) -> Iterator[Batch]:
        waiting: list[_Clip] = []
        for clip in self._clips(np.random.default_rng(seed)):
            if len(clip.features):
                waiting.append(clip)
            # Some clips to spare, so that short ones can fill the end of the batch.
            if sum(clip.length for clip in waiting) > 1.2 * self.frames:
                yield self._pack(waiting)
        while waiting:
            yield self._pack(waiting)

    def _clips(self, random: Generator) -> Iterator[_Clip]:
        examples = self.mix.clips(random)
        if not self._scenes:
            for index in random.permutation(len(examples)).tolist():
                recording, segments = examples[index]
                yield _Clip(clip_features(self.frontend, recording.samples), segments)
            return
        whole = len(examples)
        examples += list(self.mix.cut_outs(examples, self.frontend.sample_rate, random))
        without_speech = round(NO_SPEECH_SHARE * self.mix.seconds / np.mean(NO_SPEECH_SECONDS))
        for index in random.permutation(len(examples) + without_speech).tolist():
            stretch = STRETCH if index < whole else CUT_STRETCH
            if index < len(examples):
                recording, segments = examples[index]
                if index < whole and len(recording.words) == 1:
                    stretch = LONE_WORD_STRETCH
                scene = self._scenes.around(recording, segments, random.choice(SPEEDS), random)
            else:
                scene = self._scenes.without_speech(random.uniform(*NO_SPEECH_SECONDS), random)
            yield self._distorted(scene, stretch, random)

    def _distorted(self, scene: Scene, stretch: tuple[float, float], random: Generator) -> _Clip:
        features, factor = clip_features(self.frontend, scene.samples), 1.0
        if len(features) and random.random() < 0.6:  # repeat or drop frames: a new tempo at the same pitch
            factor = random.uniform(*stretch)
            features = features[(np.arange(int(len(features) * factor) or 1) / factor).astype(int)]
        if len(features) and random.random() < 0.6:
            _mask(features, random)
        return _Clip(features, scene.segments.scaled(factor), scene.unlabelled * factor)

    def _pack(self, waiting: list[_Clip]) -> Batch:
        """Take from `waiting` the clips that fit. A fixed size lets torch reuse its compiled operations."""
        size = max(self.frames, waiting[0].length)
        frame_seconds = STRIDE * self.frontend.frame_seconds
        batch = Batch(
            np.zeros((STRIDE * size, self.frontend.dimensions), np.float32),
            np.zeros((size, 1), np.float32),
            [],
        )
        used, left = 0, []
        for clip in waiting:
            first, last = used + GAP, used + clip.length
            if last > size:
                left.append(clip)
                continue
            features, segments = clip.features, clip.segments
            batch.features[STRIDE * first : STRIDE * last] = features[-1]
            batch.features[STRIDE * first : STRIDE * first + len(features)] = features
            batch.live[first:last] = 1
            skipped = int(clip.unlabelled / frame_seconds)
            if skipped:
                segments = segments.cut(0, len(segments.units), skipped * frame_seconds, segments.edges[-1])
            batch.clips.append((slice(first + DELAY + skipped, last), segments))
            used = last
        waiting[:] = left
        return batch
