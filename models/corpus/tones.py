"""What a line carries besides voices, made up at random: keypad tones, progress tones and tunes.

Each function returns `length` samples, shape (length,), at no particular level.
"""

import numpy as np
from numpy.random import Generator

from ...engine.jit.arrays import Doubles, Floats

KEYPAD_ROWS_HZ = (697, 770, 852, 941)  # ITU-T Q.23
KEYPAD_COLUMNS_HZ = (1209, 1336, 1477, 1633)
# Dial, ringing and busy tones of several countries (ITU-T E.180), beeps and fax tones.
PROGRESS_HZ = (
    (350, 440),
    (440, 480),
    (480, 620),
    (400, 450),
    (425,),
    (400,),
    (1000,),
    (1100,),
    (1400,),
    (2100,),
)
SCALES = ((0, 2, 4, 5, 7, 9, 11), (0, 2, 3, 5, 7, 8, 10), (0, 2, 4, 7, 9))  # semitones
HARMONICS = 12


def keypad_tones(length: int, rate: int, random: Generator) -> Floats:
    sound = np.zeros(length, np.float32)
    at = 0
    while at < length:
        key = (random.choice(KEYPAD_ROWS_HZ), random.choice(KEYPAD_COLUMNS_HZ))
        on, off = np.exp(random.uniform(np.log(0.04), np.log(0.8), 2))
        _add(sound, _sines(key, on, rate, random), at)
        at += int((on + off) * rate)
    return sound


def progress_tone(length: int, rate: int, random: Generator) -> Floats:
    hertz = PROGRESS_HZ[random.integers(len(PROGRESS_HZ))]
    if random.random() < 0.3:
        hertz = tuple(np.exp(random.uniform(np.log(150), np.log(3400), random.integers(1, 4))))
    on, off = np.exp(random.uniform(np.log(0.1), np.log(2.0), 2))
    sound = np.zeros(length, np.float32)
    for at in range(0, length, int((on + off) * rate)):
        _add(sound, _sines(hertz, on, rate, random), at)
    return sound


def tune(length: int, rate: int, random: Generator) -> Floats:
    """One to four instruments in one key, often with drums."""
    sound = np.zeros(length, np.float32)
    scale = SCALES[random.integers(len(SCALES))]
    tonic_hz = 65 * 2 ** random.uniform(0, 1)
    beat = random.uniform(0.12, 0.45)  # seconds
    for _ in range(random.integers(1, 5)):
        timbre = random.random(HARMONICS) ** 2 / np.arange(1, HARMONICS + 1) ** random.uniform(0, 3)
        timbre[0] += 0.2
        cycle = np.fft.irfft(np.concatenate([[0], timbre * 1j]), 1024)
        attack, decay = np.exp(random.uniform(np.log([0.002, 0.1]), np.log([0.1, 5.0])))
        vibrato = random.choice([0, 0, 0.005, 0.015])
        degree = int(random.integers(4 * len(scale)))
        at = 0
        while at < length:
            seconds = beat * random.choice([1, 1, 2, 2, 4])
            degree = int(np.clip(degree + random.integers(-3, 4), 0, 4 * len(scale)))
            hertz = tonic_hz * 2 ** (degree // len(scale) + scale[degree % len(scale)] / 12)
            times = _times(seconds, rate)
            cycles = hertz * (times + vibrato * np.sin(35 * times) / 35)
            envelope = np.minimum(1, np.minimum(times / attack, (seconds - times) / 0.02))
            note = cycle[(cycles * len(cycle)).astype(int) % len(cycle)] * envelope * np.exp(-times / decay)
            _add(sound, note / cycle.std(), at)
            at += len(note)
    if random.random() < 0.4:
        times = _times(beat, rate)
        kick = np.sin(2 * np.pi * 70 * times) * np.exp(-times / 0.06)
        snare = random.standard_normal(len(times)) * np.exp(-times / random.uniform(0.01, 0.08))
        for at in range(0, length, len(times)):
            _add(sound, kick if random.random() < 0.5 else snare, at)
    return sound


def _times(seconds: float, rate: int) -> Doubles:
    return np.arange(int(seconds * rate)) / rate


def _sines(hertz: tuple[float, ...], seconds: float, rate: int, random: Generator) -> Doubles:
    times = _times(seconds, rate)
    return np.sum([random.uniform(0.6, 1) * np.sin(2 * np.pi * own * times) for own in hertz], axis=0)


def _add(sound: Floats, part: Doubles, at: int) -> None:
    sound[at : at + len(part)] += part[: len(sound) - at]
