"""Telling speech from other sound as it begins.

A small recurrent network of its own does this, on the telephone band. An acoustic model looks too far ahead
to stop a prompt in time, and not every kind has a score for "no speech". Levels are absolute, since
nothing else sets a faint echo apart from a caller. `models.recipes.speech_detector` trains the network.
"""

import functools
import math
from importlib import resources
from typing import NamedTuple

import numpy as np
import safetensors.numpy

from ..frontend import Frontend
from ..frontend.config import FrontendConfig
from ..jit.arrays import Floats
from ..jit.compiled import direct, kernel
from ..jit.pinned import pin

WEIGHTS_FILE = "speech.safetensors"
BANDS = 40
FRAMES_A_STEP = 2
FLOOR_DB, CENTRE_DB, SPREAD_DB = -85.0, -55.0, 20.0  # a band's level, as the network's input
SENSITIVITY_RANGE_DB = 40.0
DECIBELS = 10 / math.log(10)  # in a natural logarithm of power

LIKELY = 0.8  # the probability that starts speech
POSSIBLE = 0.2  # below this, a sound beside a key's tone is not speech
SUREST_WORDS = 0.98  # no confidence counts for more, so words alone cannot make speech of an echo
FAINTEST_DB = -44.0  # speech whose peaks stay below this level is echo
PEAK_FALL_DB = 0.5  # in a step
# In steps of 20 ms:
REMINDER_STEPS = 25  # between reports of speech that goes on
ONSET_STEPS = 15  # the longest that a decision is taken to follow its sound's onset
HISTORY_STEPS = 1024
ONSET_RISE_DB = 12.0


class Weights(NamedTuple):
    """Each is (outputs, inputs + 1), with the biases last. The gates are in the order of torch's GRU."""

    first: Floats
    second: Floats
    input_gates: Floats
    state_gates: Floats
    output: Floats


class Heard(NamedTuple):
    at: int  # the count of samples at which the detector knew
    start: int  # the sample at which the sound began


@functools.cache
def _weights() -> Weights:
    arrays = safetensors.numpy.load((resources.files(str(__package__)) / WEIGHTS_FILE).read_bytes())
    return pin(Weights(**{name: array.astype(np.float32) for name, array in arrays.items()}))


def band_config(rate: int) -> FrontendConfig:
    """The same bands at any rate, so that no resampler adds its delay."""
    window = min(round(0.032 * rate), 4096)
    return FrontendConfig("fbank", rate, window, rate // 100, 0.0, 0.0, BANDS, 120.0, 3700.0, differences=0)


def full_scale(config: FrontendConfig) -> float:
    """The log energy that the bands add up to for a signal whose mean square is 1."""
    size = 1 << (config.window - 1).bit_length()
    return math.log(32768**2 * size / 2 * float((np.hamming(config.window) ** 2).sum()))


@kernel(fast_math=True, allocates=False)
def _affine(weights: Floats, inputs: Floats, outputs: Floats, lowest: float) -> None:
    count = weights.shape[1] - 1
    for row in range(len(weights)):
        total = weights[row, count]
        for column in range(count):
            total += weights[row, column] * inputs[column]
        outputs[row] = max(total, lowest)


@kernel(fast_math=True, inline=True, allocates=False)
def _sigmoid(value: float) -> float:
    return 1 / (1 + math.exp(-min(max(value, -30.0), 30.0)))


@direct
@kernel(fast_math=True)
def _score(weights: Weights, frames: Floats, offset: float, state: Floats, steps: Floats) -> None:
    """Fill `steps`, shape (n, 2), with the probability of speech and the level in dBFS.

    `frames`, shape (n * FRAMES_A_STEP, 1 + BANDS), are log energies, and `offset` brings them to full scale.
    """
    size = len(state)
    work = np.empty((3, max(3 * size, len(weights.first), FRAMES_A_STEP * BANDS)), np.float32)
    for step in range(len(steps)):
        power = 0.0
        for frame in range(FRAMES_A_STEP):
            for band in range(BANDS):
                energy = frames[step * FRAMES_A_STEP + frame, 1 + band] + offset
                power += math.exp(energy)
                work[0, frame * BANDS + band] = (max(DECIBELS * energy, FLOOR_DB) - CENTRE_DB) / SPREAD_DB
        _affine(weights.first, work[0], work[1], 0.0)
        _affine(weights.second, work[1], work[0], 0.0)
        _affine(weights.input_gates, work[0], work[1], -np.inf)
        _affine(weights.state_gates, state, work[2], -np.inf)
        for unit in range(size):
            reset = _sigmoid(work[1, unit] + work[2, unit])
            keep = _sigmoid(work[1, size + unit] + work[2, size + unit])
            fresh = 2 * _sigmoid(2 * (work[1, 2 * size + unit] + reset * work[2, 2 * size + unit])) - 1
            state[unit] = fresh + keep * (state[unit] - fresh)
        _affine(weights.output, state, work[0], -np.inf)
        steps[step, 0] = _sigmoid(work[0, 0])
        steps[step, 1] = DECIBELS * math.log(power / FRAMES_A_STEP)


class SpeechDetector:
    """One stream's detector. Samples are counted from the start of the stream; its own begin at `origin`."""

    def __init__(self, rate: int, origin: int = 0) -> None:
        config = band_config(rate)
        self.sensitivity = 0.5
        self._frontend = Frontend(config)
        self._full_scale = full_scale(config)
        self._step_samples = FRAMES_A_STEP * config.hop
        self._first_end = origin + config.window + (FRAMES_A_STEP - 1) * config.hop
        self._state = np.zeros(_weights().state_gates.shape[1] - 1, np.float32)
        self._spare_frames = np.zeros((0, 1 + BANDS), np.float32)
        self._history = np.zeros((HISTORY_STEPS, 2), np.float32)  # a ring of what `_score` gives
        self._steps = 0
        self._peak_db = -math.inf
        self._reported = -REMINDER_STEPS

    def process(self, samples: Floats) -> list[Heard]:
        """Take at most a few seconds, shape (n,). Report speech as it begins, and as it goes on."""
        frames = self._frontend.process(samples)
        if len(self._spare_frames):
            frames = np.concatenate([self._spare_frames, frames])
        steps = np.empty((len(frames) // FRAMES_A_STEP, 2), np.float32)
        self._spare_frames = frames[len(steps) * FRAMES_A_STEP :]
        _score(_weights(), frames, self._gain_db / DECIBELS - self._full_scale, self._state, steps)
        heard = [self._follow(probability, level) for probability, level in steps.tolist()]
        return [one for one in heard if one]

    @property
    def faint_power(self) -> float:
        """The mean square below which further audio starts no speech. It is 0 just after a louder sound."""
        return 10 ** ((FAINTEST_DB - self._gain_db) / 10) * (self._peak_db < FAINTEST_DB)

    def was_possible(self, first: int, last: int) -> bool:
        """Whether there may have been speech between two samples."""
        return self._likeliest(first, last) >= POSSIBLE

    def believes(self, first: int, last: int, confidence: float) -> bool:
        """Whether words that the decoder found there make speech likely: the two odds are multiplied."""
        own, words = self._likeliest(first, last), min(confidence, SUREST_WORDS)
        return own * words * (1 - LIKELY) > (1 - own) * (1 - words) * LIKELY

    def is_undecided(self, sample: int) -> bool:
        """Whether a sound has only just begun at this sample, and may yet prove to be speech."""
        step = self._step_at(sample)
        levels = self._recall(step - ONSET_STEPS, step)[:, 1]
        return bool((levels - np.minimum.accumulate(levels) >= ONSET_RISE_DB).any())

    @property
    def _gain_db(self) -> float:
        return (self.sensitivity - 0.5) * SENSITIVITY_RANGE_DB

    def _follow(self, probability: float, level_db: float) -> Heard | None:
        step = self._steps
        self._steps += 1
        self._peak_db = max(level_db, self._peak_db - PEAK_FALL_DB)
        if self._peak_db < FAINTEST_DB:
            probability = 0.0
        self._history[step % HISTORY_STEPS] = probability, level_db
        if probability < LIKELY or step - self._reported < REMINDER_STEPS:
            return None
        self._reported = step
        return Heard(self._end_of(step), self._onset(step))

    def _likeliest(self, first: int, last: int) -> float:
        """The greatest probability between two samples, or in the last 15 s of a longer span."""
        last_step = self._step_at(last)
        first_step = max(self._step_at(first), last_step - 3 * HISTORY_STEPS // 4)
        return float(self._recall(first_step, last_step)[:, 0].max(initial=0))

    def _onset(self, step: int) -> int:
        """The sample at which the level rose well above the recent least, or nearly to the greatest."""
        levels = self._recall(step - ONSET_STEPS, step)[:, 1]
        loud = levels >= min(levels.min() + ONSET_RISE_DB, levels.max() - ONSET_RISE_DB / 2)
        return self._end_of(step - len(levels) + int(loud.argmax()))

    def _recall(self, first: int, last: int) -> Floats:
        return self._history[np.arange(max(first, 0), last + 1) % HISTORY_STEPS]

    def _end_of(self, step: int) -> int:
        return self._first_end + step * self._step_samples

    def _step_at(self, sample: int) -> int:
        return min((sample - self._first_end) // self._step_samples, self._steps - 1)
