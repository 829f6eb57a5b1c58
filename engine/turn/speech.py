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
from ..jit.arrays import Array, Doubles, Floats, float32
from ..jit.compiled import direct, kernel
from ..jit.pinned import pin
from ..jit.simd import LANES, exp, load, maximum, multiply_add, splat, splat_at, store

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
TILE = 2 * LANES  # outputs that are summed at once


class Weights(NamedTuple):
    """Each is (inputs + 1, outputs), with the biases last. The gates are in the order of torch's GRU.

    The file has them transposed. Here the outputs are padded to a multiple of TILE.
    """

    first: Floats
    second: Floats
    input_gates: Floats
    state_gates: Floats
    output: Floats


class _State(NamedTuple):
    hidden: Floats  # the GRU's
    energies: Floats  # (FRAMES_A_STEP, BANDS): of the step that is not yet whole
    history: Floats  # (HISTORY_STEPS, 2): a ring of each step's probability of speech and level in dBFS
    counts: Array  # the FRAMES so far, and the last step that was REPORTED
    peak_db: Doubles  # (1,)


FRAMES, REPORTED = range(2)


class Heard(NamedTuple):
    at: int  # the count of samples at which the detector knew
    start: int  # the sample at which the sound began


@functools.cache
def _weights() -> Weights:
    arrays = safetensors.numpy.load((resources.files(str(__package__)) / WEIGHTS_FILE).read_bytes())
    padded = {name: np.pad(rows, ((0, -len(rows) % TILE), (0, 0))) for name, rows in arrays.items()}
    return pin(Weights(**{name: rows.T.astype(np.float32, order="C") for name, rows in padded.items()}))


@functools.lru_cache(maxsize=8)
def band_config(rate: int) -> FrontendConfig:
    """The same bands at any rate, so that no resampler adds its delay."""
    window = min(round(0.032 * rate), 4096)
    return FrontendConfig("fbank", rate, window, rate // 100, 0.0, 0.0, BANDS, 120.0, 3700.0, differences=0)


@functools.lru_cache(maxsize=8)
def full_scale(config: FrontendConfig) -> float:
    """The log energy that the bands add up to for a signal whose mean square is 1."""
    size = 1 << (config.window - 1).bit_length()
    return math.log(32768**2 * size / 2 * float((np.hamming(config.window) ** 2).sum()))


@kernel(allocates=False)
def _affine(weights: Floats, inputs: Floats, outputs: Floats, lowest: float) -> None:
    count, width = len(weights) - 1, weights.shape[1]
    for first in range(0, width, TILE):
        a, b = load(weights, count * width + first), load(weights, count * width + first + LANES)
        c = d = splat(0.0)
        for row in range(0, count, 2):  # two sums of each, so that neither waits for the last product
            at, even, odd = row * width + first, splat_at(inputs, row), splat_at(inputs, row + 1)
            a = multiply_add(even, load(weights, at), a)
            b = multiply_add(even, load(weights, at + LANES), b)
            c = multiply_add(odd, load(weights, at + width), c)
            d = multiply_add(odd, load(weights, at + width + LANES), d)
        store(outputs, first, maximum(a + c, splat(lowest)))
        store(outputs, first + LANES, maximum(b + d, splat(lowest)))


@kernel(allocates=False)
def _squash(values: Floats) -> None:
    """The logistic function, in place."""
    for at in range(0, len(values), LANES):
        store(values, at, exp(splat(0.0) - maximum(load(values, at), splat(-30.0))))
    for at in range(len(values)):
        values[at] = float32(1) / (float32(1) + values[at])


@kernel(fast_math=True, allocates=False)
def _step(weights: Weights, state: _State, offset: float, work: Floats) -> tuple[float, float]:
    """The probability of speech, and the level in dBFS. `offset` brings log energies to full scale."""
    hidden, size, inputs, given, kept = state.hidden, len(state.hidden), work[0], work[1], work[2]
    for at in range(0, FRAMES_A_STEP * BANDS, LANES):
        energies = load(state.energies, at) + splat(offset)
        store(given, at, exp(energies))
        levels = maximum(energies * splat(DECIBELS), splat(FLOOR_DB))
        store(inputs, at, (levels - splat(CENTRE_DB)) * splat(1 / SPREAD_DB))
    power = 0.0
    for at in range(FRAMES_A_STEP * BANDS):
        power += given[at]
    _affine(weights.first, inputs, given, 0.0)
    _affine(weights.second, given, inputs, 0.0)
    _affine(weights.input_gates, inputs, given, -np.inf)
    _affine(weights.state_gates, hidden, kept, -np.inf)
    for unit in range(2 * size):
        given[unit] += kept[unit]
    _squash(given[: 2 * size])
    reset, keep, fresh = given[:size], given[size : 2 * size], given[2 * size : 3 * size]
    for unit in range(size):
        fresh[unit] = float32(2) * (fresh[unit] + reset[unit] * kept[2 * size + unit])
    _squash(fresh)
    for unit in range(size):
        tanh = float32(2) * fresh[unit] - float32(1)
        hidden[unit] = tanh + keep[unit] * (hidden[unit] - tanh)
    _affine(weights.output, hidden, given, -np.inf)
    _squash(given[:LANES])
    return given[0], DECIBELS * math.log(power / FRAMES_A_STEP)


@direct
@kernel
def _listen(weights: Weights, state: _State, frames: Floats, offset: float, reports: Array) -> int:
    """Take log energies, shape (n, 1 + BANDS). Put the steps to report in `reports`, and count them."""
    work = np.empty((3, max(3 * len(state.hidden), weights.first.shape[1], state.energies.size)), np.float32)
    counts, reported = state.counts, 0
    for frame in range(len(frames)):
        step, part = divmod(counts[FRAMES], FRAMES_A_STEP)
        for band in range(BANDS):
            state.energies[part, band] = frames[frame, 1 + band]
        counts[FRAMES] += 1
        if part < FRAMES_A_STEP - 1:
            continue
        probability, level_db = _step(weights, state, offset, work)
        state.peak_db[0] = max(level_db, state.peak_db[0] - PEAK_FALL_DB)
        if state.peak_db[0] < FAINTEST_DB:
            probability = 0.0
        state.history[step % HISTORY_STEPS, 0], state.history[step % HISTORY_STEPS, 1] = probability, level_db
        if probability >= LIKELY and step - counts[REPORTED] >= REMINDER_STEPS:
            reports[reported] = counts[REPORTED] = step
            reported += 1
    return reported


class SpeechDetector:
    """One stream's detector. Samples are counted from the start of the stream; its own begin at `origin`."""

    def __init__(self, rate: int, origin: int = 0) -> None:
        config = band_config(rate)
        self.sensitivity = 0.5
        self._frontend = Frontend(config)
        self._full_scale = full_scale(config)
        self._step_samples = FRAMES_A_STEP * config.hop
        self._first_end = origin + config.window + (FRAMES_A_STEP - 1) * config.hop
        state = _State(
            np.zeros(len(_weights().state_gates) - 1, np.float32),
            np.zeros((FRAMES_A_STEP, BANDS), np.float32),
            np.zeros((HISTORY_STEPS, 2), np.float32),
            np.array([0, -REMINDER_STEPS], np.int64),
            np.array([-math.inf]),
        )
        self._state = pin(state)

    def process(self, samples: Floats) -> list[Heard]:
        """Take at most a few seconds, shape (n,). Report speech as it begins, and as it goes on."""
        frames = self._frontend.process(samples)
        steps = np.empty(len(frames), np.int64)
        count = _listen(_weights(), self._state, frames, self._gain_db / DECIBELS - self._full_scale, steps)
        return [Heard(self._end_of(step), self._onset(step)) for step in steps.tolist()[:count]]

    @property
    def faint_power(self) -> float:
        """The mean square below which further audio starts no speech. It is 0 just after a louder sound."""
        return 10 ** ((FAINTEST_DB - self._gain_db) / 10) * (self._state.peak_db.item() < FAINTEST_DB)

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
        return self._state.history[np.arange(max(first, 0), last + 1) % HISTORY_STEPS]

    def _end_of(self, step: int) -> int:
        return self._first_end + step * self._step_samples

    def _step_at(self, sample: int) -> int:
        steps = self._state.counts.item(FRAMES) // FRAMES_A_STEP
        return min((sample - self._first_end) // self._step_samples, steps - 1)
