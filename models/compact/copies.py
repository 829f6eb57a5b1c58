"""The audio that compact mixtures learn from: each clip once much as it is, and once in noise.

Samples have shape (n,) and full scale 1.0. A copy keeps its clip's alignment, moved in time as it is.
"""

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.random import Generator

from ...engine.acoustic.units import SILENCE
from ...engine.jit.arrays import Floats
from ..corpus.augment import Conditions, add_noise, change_speed, convolve, excerpt, microphone_response
from ..training.segments import Example, Segments, cut_phrases
from ..training.transcript import NO_WORD

Copy = tuple[Floats, Segments]

MILD = {"noise": 0.15, "room": 0.1, "microphone": 0.3, "telephone": 0.12, "snr_db": (15.0, 35.0)}
HARSH = {"noise": 0.92, "room": 0.25, "microphone": 0.4, "telephone": 0.2, "snr_db": (4.0, 24.0)}
SPEEDS = (0.9, 0.95, 1, 1, 1.05, 1.1)
KEPT_PAUSE_SECONDS = (0.05, 0.35)  # at either end of a clip; the rest would only cost time
WAITING_SHARE = 0.35  # of the noisy copies, which begin with noise alone, as a live stream does
WAIT_SECONDS = (0.3, 2.0)
SECONDS_A_CUT = 12.0
CLIPPED_SHARE = 0.2  # of cut-out phrases
SECONDS_A_SOUND = 150.0  # of speech, for each copy that has none
BACKGROUNDS = 48
BACKGROUND_SECONDS = 10


def copies_of(
    examples: Sequence[Example], source: Conditions, rate: int, random: Generator
) -> Iterator[Copy]:
    """`source` has the noises, voices and sounds to draw on."""
    noises = [background(source, BACKGROUND_SECONDS * rate, rate, random) for _ in range(BACKGROUNDS)]
    mild, harsh = (Conditions(noises, source.voices, **chances) for chances in (MILD, HARSH))
    alone = dataclasses.replace(mild, peak_db=(-55.0, -3.0))
    for recording, segments in examples:
        seconds = len(recording.pcm) / rate
        count = int(seconds / SECONDS_A_CUT + random.random()) if len(recording.words) > 1 else 0
        phrases = cut_phrases(recording, segments, rate, count, random, CLIPPED_SHARE)
        uses = [(recording, segments, mild), (recording, segments, harsh)]
        uses += [(*phrase, mild if random.random() < 0.5 else harsh) for phrase in phrases]
        for spoken, aligned, conditions in uses:
            samples, aligned = _trimmed(spoken.samples, aligned, rate, random)
            speed = random.choice(SPEEDS)
            samples, aligned = change_speed(samples, speed), aligned.scaled(1 / speed)
            if conditions is harsh and random.random() < WAITING_SHARE:
                samples, aligned = _after_wait(samples, aligned, random.uniform(*WAIT_SECONDS), rate)
            yield conditions.apply(samples, rate, random), aligned
        if random.random() < seconds / SECONDS_A_SOUND:
            sounds = source.sounds if source.sounds and random.random() < 0.5 else noises
            sound = excerpt(sounds[int(random.integers(len(sounds)))], 3 * rate, random)
            yield alone.apply(sound, rate, random), Segments.silence(3.0)


def background(source: Conditions, length: int, rate: int, random: Generator) -> Floats:
    """Up to three layers through a random filter, since a few recordings alone would be learnt by heart."""

    def layer() -> Floats:
        draw = random.random()
        if draw < 0.2:
            return clatter(length, rate, random)
        if draw < 0.4 and source.sounds:
            picks = random.integers(len(source.sounds), size=4)
            parts = [excerpt(source.sounds[pick], length // 4 + 1, random) for pick in picks]
            return np.concatenate([part / (part.std() + 1e-4) for part in parts])[:length]
        return source.background(length, random)

    mixed = layer()
    for _ in range(random.integers(3)):
        mixed = add_noise(mixed, layer(), random.uniform(-3, 12), rate)
    return convolve(mixed, microphone_response(rate, random), 128)


def clatter(length: int, rate: int, random: Generator) -> Floats:
    """Knocks and clinks: bursts and resonances that die away."""
    samples = 0.01 * random.standard_normal(length + rate // 2, np.float32)
    times = np.arange(rate // 2, dtype=np.float32) / rate
    for start in random.integers(length, size=int(random.uniform(1, 8) * length / rate)):
        pitches = np.exp(random.uniform(np.log(150), np.log(0.45 * rate), (3, 1))).astype(np.float32)
        strike = np.sin(2 * np.pi * pitches * times).sum(axis=0) * random.random()
        strike += random.standard_normal(len(times), np.float32) * random.random()
        decay = np.exp(times / -random.uniform(0.004, 0.09))
        samples[start : start + len(times)] += strike * decay * 10 ** random.uniform(-1.2, 0)
    return samples[:length]


def _trimmed(samples: Floats, segments: Segments, rate: int, random: Generator) -> Copy:
    spoken = np.flatnonzero(segments.words != NO_WORD)
    before, after = random.uniform(*KEPT_PAUSE_SECONDS, 2)
    start = max(0.0, segments.edges[spoken[0]] - before)
    end = min(segments.edges[-1], segments.edges[spoken[-1] + 1] + after)
    return samples[round(start * rate) : round(end * rate)], segments.cut(0, len(segments.units), start, end)


def _after_wait(samples: Floats, segments: Segments, seconds: float, rate: int) -> Copy:
    units, words, edges = segments.units, segments.words, segments.edges + seconds
    if units[0] != SILENCE:
        units, words, edges = (
            np.insert(units, 0, SILENCE),
            np.insert(words, 0, NO_WORD),
            np.insert(edges, 0, 0),
        )
    edges[0] = 0
    return np.pad(samples, (round(seconds * rate), 0)), Segments(units, words, edges)
