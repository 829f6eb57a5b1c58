"""Rate conversion whose output does not depend on how the input is cut."""

import functools

import numpy as np
import soxr

from ..jit.arrays import NO_SAMPLES, Floats
from ..jit.compiled import kernel
from ..jit.simd import LANES, load, multiply_add, splat, splat_at, store

MIN_RATE = 8_000
MAX_RATE = 192_000
_REACH = 96  # input samples either side, beyond which soxr's filter has died away
_BLOCK = 2 * LANES  # input samples that are doubled at once
_PADDING = np.zeros(_REACH + _BLOCK, np.float32)


def resample(samples: Floats, source_rate: float, target_rate: float) -> Floats:
    """Convert a whole clip, shape (n,)."""
    return samples if source_rate == target_rate else soxr.resample(samples, source_rate, target_rate)


class Resampler:
    def __init__(self, source_rate: int, target_rate: int) -> None:
        self._stream: _Doubler | soxr.ResampleStream | None = None
        if target_rate == 2 * source_rate:
            self._stream = _Doubler()
        elif target_rate != source_rate:
            self._stream = soxr.ResampleStream(source_rate, target_rate, 1)

    def process(self, samples: Floats) -> Floats:
        """Convert the next samples, shape (n,). The filter holds the last few back."""
        return samples if self._stream is None else self._stream.resample_chunk(samples)

    def drain(self, samples: Floats = NO_SAMPLES) -> Floats:
        """Convert the last samples with all that the filter holds, and start afresh."""
        if self._stream is None:
            return samples
        converted = self._stream.resample_chunk(samples, last=True)
        self._stream.clear()
        return converted


class _Doubler:
    """soxr's filter for twice the rate, applied directly.

    soxr itself works in blocks, which hold a telephone's 8 kHz back by up to 115 ms. This holds back 12.
    """

    def __init__(self) -> None:
        self._phases = _doubling_phases()
        self._sums = np.empty((2, _BLOCK), np.float32)
        self.clear()

    def clear(self) -> None:
        self._recent = np.zeros(_REACH - 1, np.float32)

    def resample_chunk(self, samples: Floats, last: bool = False) -> Floats:
        length = len(self._recent) + len(samples) + _REACH * last
        count = max(0, length - 2 * _REACH + 1)
        window = np.concatenate([self._recent, samples, _PADDING], dtype=np.float32)
        doubled = np.empty(2 * count, np.float32)
        _interpolate(window, self._phases, self._sums, doubled)
        self._recent = window[count:length].copy()
        return doubled


@functools.cache
def _doubling_phases() -> Floats:
    """The weights of 2 * _REACH input samples for an even and for an odd output, shape (2, 2 * _REACH)."""
    impulse = np.zeros(2 * _REACH, np.float32)
    impulse[_REACH] = 1
    return soxr.resample(impulse, 1, 2).reshape(-1, 2)[::-1].T.copy()


@kernel(allocates=False)
def _interpolate(window: Floats, phases: Floats, sums: Floats, doubled: Floats) -> None:
    """A lane sums one output, so where it falls in a chunk changes no bit. `sums` is scratch, (2, _BLOCK)."""
    taps = phases.shape[1]
    for first in range(0, len(doubled) // 2, _BLOCK):
        early_even = early_odd = late_even = late_odd = splat(0.0)
        for tap in range(taps):
            early = load(window, first + tap)
            late = load(window, first + tap + LANES)
            even = splat_at(phases, tap)
            odd = splat_at(phases, taps + tap)
            early_even = multiply_add(early, even, early_even)
            early_odd = multiply_add(early, odd, early_odd)
            late_even = multiply_add(late, even, late_even)
            late_odd = multiply_add(late, odd, late_odd)
        store(sums, 0, early_even)
        store(sums, LANES, late_even)
        store(sums, _BLOCK, early_odd)
        store(sums, _BLOCK + LANES, late_odd)
        for n in range(min(_BLOCK, len(doubled) // 2 - first)):
            doubled[2 * (first + n)] = sums[0, n]
            doubled[2 * (first + n) + 1] = sums[1, n]
