"""Copies of speech as users' rooms, microphones and telephones would deliver it.

Samples have shape (n,) and full scale 1.0. Only `change_speed` moves anything in time.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import soxr
from numpy.random import Generator

from ...engine.jit.arrays import Floats
from .calls import simulate_call

TELEPHONE_RATE = 8000
MU = 255.0
LEVEL_SECONDS = 0.01


def change_speed(samples: Floats, factor: float) -> Floats:
    """Play `factor` times as fast, which moves pitch and formants too."""
    return samples if factor == 1 else soxr.resample(samples, factor, 1, quality="MQ")


def speech_power(samples: Floats, rate: int) -> float:
    """The mean square of the louder half of the 20 ms frames, so that pauses do not count."""
    size = min(len(samples), rate // 50)
    frames = samples[: len(samples) // size * size].reshape(-1, size)
    powers = np.sort(np.einsum("ij,ij->i", frames, frames)) / size
    return float(powers[len(powers) // 2 :].mean())


def excerpt(sound: Floats, length: int, random: Generator) -> Floats:
    """`length` samples from a random place, looping if need be."""
    if len(sound) < length:
        sound = np.tile(sound, length // len(sound) + 2)
    first = random.integers(len(sound) - length + 1)
    return sound[first : first + length]


def add_noise(samples: Floats, noise: Floats, snr_db: float, rate: int) -> Floats:
    """Mix in `noise` of the same length."""
    noise_power = float(noise @ noise) / len(noise) + 1e-12
    gain = math.sqrt(speech_power(samples, rate) / noise_power / 10 ** (snr_db / 10))
    return np.add(samples, noise * gain, dtype=np.float32)


def room_response(rate: int, random: Generator) -> Floats:
    """The direct sound, some early reflections and a decaying diffuse tail."""
    decay_seconds = random.uniform(0.12, 0.7)  # to -60 dB
    times = np.arange(int(0.6 * decay_seconds * rate)) / rate
    tail = random.standard_normal(len(times))
    tail[random.integers(rate // 400, rate // 25, 6)] *= 12
    tail *= 10 ** (-3 * times / decay_seconds) * (times > 0.002)
    response = tail / np.linalg.norm(tail) * 10 ** (-random.uniform(-1, 14) / 20)
    response[0] = 1
    return (response / np.linalg.norm(response)).astype(np.float32)


def microphone_response(rate: int, random: Generator, band_hz: tuple[float, float] | None = None) -> Floats:
    """A smooth random equaliser, within `band_hz` if given; zero-phase, centred on sample 128."""
    hertz = np.fft.rfftfreq(256, 1 / rate)
    knots = np.geomspace(100, rate / 2, 7)
    gains = 10 ** (np.interp(hertz, knots, random.normal(0, 3.5, len(knots))) / 20)
    if band_hz:
        gains /= np.sqrt(1 + (band_hz[0] / (hertz + 1)) ** 6) * np.sqrt(1 + (hertz / band_hz[1]) ** 40)
    return _zero_phase(gains)


def convolve(samples: Floats, response: Floats, delay: int = 0) -> Floats:
    """Filter by overlap-add, keeping the length; sample `delay` of `response` is time zero."""
    size = max(4096, 1 << (3 * len(response)).bit_length())
    step = size - len(response)
    blocks = np.pad(samples, (0, -(len(samples) + delay) % step + delay)).reshape(-1, step)
    # Numpy transforms several rows at once only if it need not pad them, and in float32 only with a `norm`.
    spectra = np.fft.rfft(np.pad(blocks, ((0, 0), (0, size - step))), norm="ortho")
    filtered = np.fft.irfft(spectra * np.fft.rfft(response, size), norm="ortho")
    filtered[1:, : size - step] += filtered[:-1, step:]
    return filtered[:, :step].ravel()[delay : delay + len(samples)].astype(np.float32)


def muffled_response(rate: int, random: Generator) -> Floats:
    """A covered or cheap microphone, which loses the upper formants; as `microphone_response`."""
    hertz = np.fft.rfftfreq(256, 1 / rate)
    gains = (1 + (hertz / random.uniform(400, 1600)) ** 2) ** -random.uniform(0.4, 1.0)
    return _zero_phase(gains)


def _zero_phase(gains: np.ndarray) -> Floats:
    return (np.fft.fftshift(np.fft.irfft(gains)) * np.hanning(257)[:256]).astype(np.float32)


def voice_levels(samples: Floats, rate: int) -> Floats:
    """In dB below the loudest, for every LEVEL_SECONDS. A simple voice detector hears little of a hiss."""
    size = round(LEVEL_SECONDS * rate)
    frames = np.pad(samples, (0, -len(samples) % size)).reshape(-1, size)
    low = frames[:, 2:] + frames[:, 1:-1] + frames[:, :-2]
    levels = 10 * np.log10(np.einsum("ij,ij->i", low, low) + 1e-12)
    return levels - levels.max()


def noise_gate(samples: Floats, rate: int, threshold_db: float, depth_db: float) -> Floats:
    """Turn down what lies over `threshold_db` below the peak, as a headset does to weak consonants."""
    gains = 10 ** ((2 * (voice_levels(samples, rate) + threshold_db)).clip(-depth_db, 0) / 20)
    centres = (np.arange(len(gains)) + 0.5) * LEVEL_SECONDS * rate
    return (samples * np.interp(np.arange(len(samples)), centres, gains)).astype(np.float32)


def telephone(samples: Floats, rate: int, mu_law: bool = True) -> Floats:
    """Through 8 kHz, and 8-bit companding if `mu_law`, and back to `rate`."""
    narrow = np.clip(soxr.resample(samples, rate, TELEPHONE_RATE), -1, 1)
    if mu_law:
        scale = np.float32(127 / np.log1p(MU))
        narrow = np.sign(narrow) * np.expm1(np.rint(np.log1p(MU * abs(narrow)) * scale) / scale) / MU
    wide = soxr.resample(narrow, TELEPHONE_RATE, rate)[: len(samples)]
    return np.pad(wide, (0, len(samples) - len(wide)))


@dataclass(frozen=True)
class Conditions:
    """The chance of each distortion."""

    noises: Sequence[Floats] = ()
    voices: Sequence[Floats] = ()  # speech to make babble from
    noise: float = 0.5
    room: float = 0.3
    microphone: float = 0.4
    telephone: float = 0.22
    snr_db: tuple[float, float] = (3.0, 28.0)
    peak_db: tuple[float, float] = (-32.0, 2.0)  # above 0 clips
    sounds: Sequence[Floats] = ()  # coughs, animals and the like, which a network learns are not speech
    call: float = 0.0  # that a telephone copy goes through a codec and a lossy network

    def background(self, length: int, random: Generator) -> Floats:
        """Recorded noise at a random speed, babble, or coloured noise."""
        choice = random.random()
        if choice < 0.2 and self.voices:
            picks = random.integers(len(self.voices), size=random.integers(5, 9))
            parts = [excerpt(self.voices[pick], length, random).astype(np.float32) for pick in picks]
            return np.sum([part / (part.std() + 1e-6) for part in parts], axis=0)
        if choice < 0.9 and self.noises:
            sound = self.noises[int(random.integers(len(self.noises)))]
            speed = random.choice([0.7, 0.85, 1, 1, 1.2, 1.4])
            return change_speed(excerpt(sound, int(length * speed) + 16, random), speed)[:length]
        white = random.standard_normal(length + 63, np.float32)
        return np.convolve(white, (random.uniform(0, 0.97) ** np.arange(64)).astype(np.float32), "valid")

    def apply(self, samples: Floats, rate: int, random: Generator) -> Floats:
        by_telephone = random.random() < self.telephone and rate > TELEPHONE_RATE
        if random.random() < self.room:
            samples = convolve(samples, room_response(rate, random))
        if random.random() < self.noise:
            samples = add_noise(
                samples, self.background(len(samples), random), random.uniform(*self.snr_db), rate
            )
        if by_telephone and random.random() < 0.5:
            band = (random.uniform(100, 350), random.uniform(3300, 3800))
            samples = convolve(samples, microphone_response(rate, random, band), 128)
        elif random.random() < self.microphone:
            samples = convolve(samples, microphone_response(rate, random), 128)
        gain = 10 ** (random.uniform(*self.peak_db) / 20) / max(float(abs(samples).max()), 1e-4)
        samples = np.clip(samples * np.float32(gain), -1, 1)
        if by_telephone and self.call and random.random() < self.call:
            return simulate_call(samples, rate, random)
        return telephone(samples, rate, random.random() < 0.5) if by_telephone else samples
