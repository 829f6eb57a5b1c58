"""The filters behind the microphone's pins. Nothing stalls them, so `design` has their cycle counts."""

import numpy as np

from ...jit.arrays import Array
from ...jit.compiled import kernel
from ..design import CIC_BITS, CIC_ORDER, DECIMATION, FIR_FRACTION, FIR_TAPS, GAIN_BITS, OFFSET_SHIFT, PHASES
from ..tables import decimator_weights


class Decimator:
    def __init__(self) -> None:
        self._recent = np.zeros(FIR_TAPS, np.int16)
        self._tick = 0  # of the next sample, at PHASES times the microphone's rate, from the next word

    def run(self, words: Array) -> Array:
        """From the microphone's words after their gain, shape (n,), to the datapath's samples; both int16."""
        recent = np.concatenate([self._recent, words])
        ticks = np.arange(self._tick, PHASES * (len(words) + 1), DECIMATION)
        samples = np.empty(len(ticks), np.int16)
        _filter(recent, decimator_weights(), ticks, samples)
        self._recent = recent[-FIR_TAPS:].copy()
        self._tick += DECIMATION * len(ticks) - PHASES * len(words)
        return samples


@kernel(allocates=False)
def _filter(recent: Array, weights: Array, ticks: Array, samples: Array) -> None:
    for index, tick in enumerate(ticks):
        newest, total = tick // PHASES + FIR_TAPS - 1, 0
        for tap in range(FIR_TAPS):
            total += weights[tick % PHASES, tap] * recent[newest - tap]
        samples[index] = min(max(total >> FIR_FRACTION, -32768), 32767)


@kernel
def pdm_words(frames: Array) -> Array:
    """The int16 words of a PDM microphone's bits. `frames`, (n,), have 64 each, the first on top."""
    words = np.empty(len(frames), np.int16)
    first = second = third = 0
    delayed, offset = np.zeros(CIC_ORDER, np.int64), 1 << (CIC_BITS - 1 + OFFSET_SHIFT)
    for index, frame in enumerate(frames):
        value = third + second  # as it will be after this frame's first bit
        for stage in range(CIC_ORDER):
            value, delayed[stage] = value - delayed[stage], value
        value -= offset >> OFFSET_SHIFT
        offset += value
        words[index] = min(max(value << (16 + GAIN_BITS - CIC_BITS), -32768), 32767)
        for place in range(63, -1, -1):
            first, second, third = first + (frame >> place & 1), second + first, third + second
    return words


@kernel
def pdm_frames(words: Array) -> Array:
    """What a microphone with a second-order modulator sends for int16 `words`, as `pdm_words` takes it."""
    frames = np.zeros(len(words), np.int64)
    full_scale, first, second = 1 << (15 + GAIN_BITS), 0, 0
    for index, word in enumerate(words):
        for _ in range(64):
            bit = int(second >= 0)
            first += word - (2 * bit - 1) * full_scale
            second += first - (2 * bit - 1) * full_scale
            frames[index] = frames[index] << 1 | bit
    return frames
