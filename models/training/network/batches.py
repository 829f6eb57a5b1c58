"""Batches of speech, distorted afresh in every epoch."""

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from ....engine.acoustic.network import DELAY, STRIDE, closing_frames
from ....engine.acoustic.units import SILENCE
from ....engine.frontend import FrontendConfig, clip_features
from ....engine.jit.arrays import Floats
from ...corpus.augment import Conditions, change_speed
from ..copies import noise_recording
from ..corpus import Recording
from ..segments import Segments, cut_phrases
from ..transcript import NO_WORD
from .module import TAPS

GAP = TAPS - 1  # frames between clips, so that no filter reaches the clip before
SPEEDS = (0.88, 0.92, 0.96, 1.0, 1.0, 1.04, 1.08, 1.125)
SECONDS_A_CUT = 6.0  # and one more from every clip of several words
SECONDS_A_NOISE = 200.0  # of speech, for each clip of noise alone
PADDED_SHARE = 0.2  # of clips get a longer wait before or after
CLEAN_SHARE = 0.15
FAINT_SHARE = 0.12  # of clips come from a microphone set far too low
FAINT_PEAK_DB = (-58.0, -32.0)
TELEPHONE_SHARE = 0.3
CLIPPED_SHARE = 0.25  # of cut-out phrases
# A word said alone is slower than the same word cut from a sentence.
CUT_STRETCH = (0.95, 1.55)
STRETCH = (0.88, 1.15)

Example = tuple[Recording, Segments]


@dataclass(frozen=True)
class Batch:
    features: Floats  # (STRIDE * frames, inputs)
    live: Floats  # (frames, 1)
    clips: list[tuple[slice, Segments]]  # the output frames that answer for each clip


def _silence(seconds: float) -> Segments:
    return Segments(np.array([SILENCE], np.int32), np.array([NO_WORD], np.int32), np.array([0, seconds]))


def _scaled(segments: Segments, factor: float) -> Segments:
    return dataclasses.replace(segments, edges=segments.edges * factor)


def _pad(samples: Floats, segments: Segments, rate: int, random: Generator) -> tuple[Floats, Segments]:
    """Add silence at the ends, as a new pause or as more of the one that is there."""
    before, after = (random.uniform(0.06, 0.8, 2) * rate * (random.random(2) < (0.8, 0.4))).astype(int)
    units, words, edges = list(segments.units), list(segments.words), list(segments.edges + before / rate)
    if before and units[0] != SILENCE:
        units, words, edges = [SILENCE, *units], [NO_WORD, *words], [0.0, *edges]
    if after and units[-1] != SILENCE:
        units, words, edges = [*units, SILENCE], [*words, NO_WORD], [*edges, 0.0]
    edges[0], edges[-1] = 0.0, (before + len(samples) + after) / rate
    padded = Segments(np.array(units, np.int32), np.array(words, np.int32), np.array(edges))
    return np.pad(samples, (before, after)), padded


def _mask(features: Floats, random: Generator) -> None:
    """Hide bands and moments (Park et al., 2019). Zero is the running mean."""
    for _ in range(2):
        low = random.integers(1, features.shape[1])
        features[:, low : low + random.integers(0, 6)] = 0
    for first in random.integers(len(features), size=len(features) // 150):
        features[first : first + random.integers(0, 8)] = 0


class Batches:
    def __init__(
        self,
        examples: Sequence[Example],
        frontend: FrontendConfig,
        conditions: Conditions | None,
        frames: int,
    ) -> None:
        """Each batch is `frames` scored frames long. With no `conditions` the clips are used as they are."""
        self.examples, self.frontend, self.conditions, self.frames = examples, frontend, conditions, frames

    def epoch(self, seed: int) -> Iterator[Batch]:
        random = np.random.default_rng(seed)
        examples = self._gather(random)
        waiting: list[tuple[Floats, Segments]] = []
        for index in random.permutation(len(examples)).tolist():
            recording, segments, stretch = examples[index]
            features, segments = self._prepare(recording, segments, stretch, random)
            if len(features):
                waiting.append((features, segments))
            # Some clips to spare, so that short ones can fill the end of the batch.
            if sum(self._length(features) for features, _ in waiting) > 1.2 * self.frames:
                yield self._pack(waiting)
        while waiting:
            yield self._pack(waiting)

    def _gather(self, random: Generator) -> list[tuple[Recording, Segments, tuple[float, float]]]:
        """The clips of an epoch, each with the range by which it may be drawn out."""
        examples, rate = [(*example, STRETCH) for example in self.examples], self.frontend.sample_rate
        for recording, segments in self.examples if self.conditions else ():
            seconds = len(recording.pcm) / rate
            count = int(seconds / SECONDS_A_CUT + random.random()) + (len(recording.words) > 1)
            examples += [
                (*cut, CUT_STRETCH)
                for cut in cut_phrases(recording, segments, rate, count, random, CLIPPED_SHARE)
            ]
            if self.conditions and random.random() < seconds / SECONDS_A_NOISE:
                examples.append(
                    (noise_recording(self.conditions, 3 * rate, rate, random), _silence(3), STRETCH)
                )
        return examples

    def _prepare(
        self, recording: Recording, segments: Segments, stretch: tuple[float, float], random: Generator
    ) -> tuple[Floats, Segments]:
        samples, rate = recording.samples, self.frontend.sample_rate
        if not (self.conditions and recording.words):
            return clip_features(self.frontend, samples), segments
        speed = random.choice(SPEEDS)
        samples, segments = change_speed(samples, speed), _scaled(segments, 1 / speed)
        if random.random() < PADDED_SHARE:
            samples, segments = _pad(samples, segments, rate, random)
        if random.random() > CLEAN_SHARE:
            conditions = dataclasses.replace(self.conditions, telephone=TELEPHONE_SHARE)
            if random.random() < FAINT_SHARE:
                conditions = dataclasses.replace(conditions, peak_db=FAINT_PEAK_DB, telephone=0)
            samples = conditions.apply(samples, rate, random)
        features = clip_features(self.frontend, samples)
        if len(features) and random.random() < 0.6:  # repeat or drop frames: a new tempo at the same pitch
            factor = random.uniform(*stretch)
            chosen = (np.arange(int(len(features) * factor) or 1) / factor).astype(int)
            features, segments = features[chosen], _scaled(segments, factor)
        if len(features) and random.random() < 0.6:
            _mask(features, random)
        return features, segments

    @staticmethod
    def _length(features: Floats) -> int:
        return GAP + (len(features) + closing_frames(len(features))) // STRIDE

    def _pack(self, waiting: list[tuple[Floats, Segments]]) -> Batch:
        """Take from `waiting` the clips that fit. A fixed size lets torch reuse its compiled operations."""
        size = max(self.frames, self._length(waiting[0][0]))
        batch = Batch(
            np.zeros((STRIDE * size, self.frontend.dimensions), np.float32),
            np.zeros((size, 1), np.float32),
            [],
        )
        used, left = 0, []
        for features, segments in waiting:
            first, last = used + GAP, used + self._length(features)
            if last > size:
                left.append((features, segments))
                continue
            batch.features[STRIDE * first : STRIDE * last] = features[-1]
            batch.features[STRIDE * first : STRIDE * first + len(features)] = features
            batch.live[first:last] = 1
            batch.clips.append((slice(first + DELAY, last), segments))
            used = last
        waiting[:] = left
        return batch
