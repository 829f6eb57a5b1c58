"""Frames to train on: each take as it is, and as it might sound another time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from ...engine.frontend import FrontendConfig, clip_features
from ...engine.jit.arrays import Floats
from ...engine.words.context import in_context
from ..corpus import augment

PADDING_SECONDS = 0.15
KEPT_SECONDS = 0.5  # of the sound either side of the word
LARGEST_CUT = 0.15  # of the word, at each end
SPEED_CHANGE = 0.04


@dataclass(frozen=True, eq=False)
class Example:
    frames: Floats  # from `in_context`
    start: int  # the frames of the word
    end: int
    word: int
    take: int
    original: bool


def frames_of(samples: Floats, config: FrontendConfig) -> Floats:
    return in_context(clip_features(config, samples.astype(np.float32)), config.statics)


def frames_around(examples: Sequence[Example]) -> list[Floats]:
    """The frames before each example's word, and those after it."""
    return [part for e in examples for part in (e.frames[: e.start], e.frames[e.end :])]


def background_frames(config: FrontendConfig, sounds: Sequence[Floats]) -> Floats:
    """The frames of a second of digital silence, followed by those in `sounds`."""
    return np.concatenate([frames_of(np.zeros(config.sample_rate, np.float32), config), *sounds])


def make_examples(
    samples: Floats,
    span: tuple[int, int],
    word: int,
    take: int,
    config: FrontendConfig,
    copies: int,
    noises: Sequence[Floats],
) -> list[Example]:
    """The take, whose word lies in samples `span`, and then `copies` of it, seeded by `take`."""
    rate = config.sample_rate
    random = np.random.default_rng(take)
    first = max(span[0] - int(KEPT_SECONDS * rate), 0)
    samples = samples[first : span[1] + int(KEPT_SECONDS * rate)]
    span = (span[0] - first, span[1] - first)
    versions = [(samples, span)]
    for copy in range(copies):
        change = _CHANGES[(take * copies + copy) % len(_CHANGES)]
        versions.append(change(samples, span, rate, random, noises))
    examples = []
    for sound, (first, last) in versions:
        frames = frames_of(sound, config)
        start = max(first // config.hop - 1, 0)
        end = max(min(last // config.hop - 1, len(frames)), start + 1)
        examples.append(Example(frames, start, end, word, take, original=not examples))
    return examples


Version = tuple[Floats, tuple[int, int]]


def _cut_short(
    samples: Floats, span: tuple[int, int], rate: int, random: Generator, noises: Sequence[Floats]
) -> Version:
    """As a push-to-talk button or a hasty trim leaves it."""
    head, tail = (random.uniform(0, LARGEST_CUT, 2) * (span[1] - span[0])).astype(int)
    kept = samples[span[0] + head : span[1] - tail]
    return kept, (0, len(kept))


def _between_silences(
    samples: Floats, span: tuple[int, int], rate: int, random: Generator, noises: Sequence[Floats]
) -> Version:
    speed = 1 + random.uniform(-SPEED_CHANGE, SPEED_CHANGE)
    padding = int(PADDING_SECONDS * rate)
    padded = np.pad(augment.change_speed(samples, speed), padding)
    return padded, (int(span[0] / speed) + padding, int(span[1] / speed) + padding)


def _in_quiet_room(
    samples: Floats, span: tuple[int, int], rate: int, random: Generator, noises: Sequence[Floats]
) -> Version:
    samples, span = _between_silences(samples, span, rate, random, noises)
    samples = np.convolve(samples, np.r_[1, random.normal(0, [0.15, 0.1, 0.07])].astype(np.float32))
    return _noisy(samples, span, random.uniform(20, 45), random, noises), span


def _in_hard_conditions(
    samples: Floats, span: tuple[int, int], rate: int, random: Generator, noises: Sequence[Floats]
) -> Version:
    samples, span = _between_silences(samples, span, rate, random, noises)
    if random.random() < 0.3:
        samples = augment.convolve(samples, augment.room_response(rate, random))
    samples = _noisy(samples, span, random.uniform(8, 25), random, noises)
    if rate > augment.TELEPHONE_RATE and random.random() < 0.5:
        samples = augment.telephone(samples, rate, mu_law=False)
    return samples, span


_CHANGES = (_cut_short, _between_silences, *[_in_quiet_room, _in_hard_conditions] * 2, _in_hard_conditions)


def _noisy(
    samples: Floats, span: tuple[int, int], snr_db: float, random: Generator, noises: Sequence[Floats]
) -> Floats:
    noise = background(len(samples), random, noises)
    gain = np.float32(samples[span[0] : span[1]].std() * 10 ** (-snr_db / 20))
    return (samples + noise * gain).astype(np.float32)


def background(length: int, random: Generator, noises: Sequence[Floats]) -> Floats:
    """A piece of one of `noises`, or noise of a random colour, with unit variance."""
    if noises and random.random() < 0.7:
        noise = augment.excerpt(noises[int(random.integers(len(noises)))], length, random)
    else:
        size = 1 << length.bit_length()
        place = np.linspace(0, 1, size // 2 + 1)
        bumps = np.interp(np.sqrt(place), np.linspace(0, 1, 8), random.normal(0, 0.5, 8))
        shape = (place + 0.01) ** -random.uniform(0, 1) * np.exp(bumps)
        noise = np.fft.irfft(np.fft.rfft(random.standard_normal(size)) * shape)[:length]
    return (noise / (noise.std() + 1e-9)).astype(np.float32)


def other_sound(rate: int, random: Generator, noises: Sequence[Floats]) -> Floats:
    """Most of a second of background: steady, or with gusts, knocks, clatter or beeps in it."""
    times = np.arange(int(0.8 * rate)) / rate
    sound = background(len(times), random, noises) * 10 ** -random.uniform(0.5, 3)
    events = 0 if random.random() < (0.6 if noises else 0.15) else random.choice([1, 1, 2, 4])
    for _ in range(events):
        since = np.maximum(times - random.uniform(0.1, 0.4), 0) / random.uniform(0.04, 0.45)
        decay = np.exp(-4 * since)
        envelope = [np.sin(np.pi * np.minimum(since, 1)), decay, decay, since < 1][random.integers(4)]
        pitches = np.exp(random.uniform(5, np.log(rate / 2), (random.choice([1, 5]), 1)))
        ringing = np.sin(2 * np.pi * pitches * times * (1 + random.normal(0, 0.05) * times)).mean(axis=0)
        share = random.choice([0, 0.2, 1])
        source = share * background(len(times), random, noises) + (1 - share) * ringing
        sound = sound + source * envelope * (since > 0)
    return (0.03 * sound).astype(np.float32)
