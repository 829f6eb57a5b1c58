"""Finding a keypad's tones (DTMF, ITU-T Q.23) in audio at any rate, and taking them out.

A window holds a key if two steady sinusoids, one of each group and each close to its nominal frequency,
account for nearly all of its power. A key needs several such windows in a row. Two harmonics of a vowel can
pass that test, so the spectrum of those windows together must also have no third peak.
"""

import functools
from typing import NamedTuple

import numpy as np

from ..jit.arrays import Floats, Ints
from ..jit.compiled import direct, kernel

ROW_HZ = (697, 770, 852, 941)
COLUMN_HZ = (1209, 1336, 1477, 1633)
LAYOUT = "123A456B789C*0#D"
NO_KEY = -1

HOPS_A_SECOND = 200
WINDOW_HOPS = 4
# Q.24 wants tones of 40 ms taken and those under 23 ms refused, a pause of 40 ms seen and a gap of 10 ms not.
PRESS_WINDOWS = 5
RELEASE_WINDOWS = 8
# It wants a tone 1.5% off taken, and one 3.5% off refused. These offsets are tried; the outer ones refuse.
OFFSETS = np.linspace(-0.03, 0.03, 7)
LEAST_POWER = 10 ** (-48 / 10)  # of each tone, as a mean square
MOST_TWIST = 10 ** (10 / 10)  # between the two tones' powers
LEAST_PURITY = 0.8  # the pair's share of the power
LEAST_NOMINAL_PURITY = 0.25  # the same at the nominal frequencies, which spares most windows the search
# Beside the highest peak. Such vowels had one above -15 dB, and keys in 15 dB of noise have none above -21.
MOST_THIRD_PEAK = 10 ** (-17 / 10)
PEAK_OFFSET, PEAK_LOBE_HZ = 0.02, 50  # a tone's own peak is this near to its nominal frequency


class Tone(NamedTuple):
    at: int  # the count of samples at which the detector knew
    key: str
    start: int  # its first sample
    end: int | None  # None when it is pressed; the report of its release has its last sample


@functools.lru_cache(maxsize=8)
def _sinusoids(rate: int) -> Floats:
    """Shape (8 tones, offsets, cosine and sine, window)."""
    hertz = np.outer(ROW_HZ + COLUMN_HZ, 1 + OFFSETS)
    phases = 2 * np.pi * hertz[..., None] * np.arange(rate // HOPS_A_SECOND * WINDOW_HOPS) / rate
    return np.stack([np.cos(phases), np.sin(phases)], axis=2).astype(np.float32)


@kernel(fast_math=True, inline=True, allocates=False)
def _power(window: Floats, sinusoids: Floats, tone: int, offset: int) -> float:
    real = imaginary = np.float32(0)
    for n in range(len(window)):
        real += window[n] * sinusoids[tone, offset, 0, n]
        imaginary += window[n] * sinusoids[tone, offset, 1, n]
    return float(2 * (real * real + imaginary * imaginary) / len(window) ** 2)


@kernel(fast_math=True, allocates=False)
def _key_in(window: Floats, sinusoids: Floats) -> int:
    total = squares = np.float32(0)
    for n in range(len(window)):
        total += window[n]
        squares += window[n] * window[n]
    whole = squares / len(window) - (total / len(window)) ** 2
    if not whole >= 2 * LEAST_POWER:
        return NO_KEY
    offsets = sinusoids.shape[1]
    row, column, low, high = 0, 4, 0.0, 0.0
    for tone in range(4):
        power = _power(window, sinusoids, tone, offsets // 2)
        if power > low:
            row, low = tone, power
        power = _power(window, sinusoids, 4 + tone, offsets // 2)
        if power > high:
            column, high = 4 + tone, power
    if low + high < LEAST_NOMINAL_PURITY * whole:
        return NO_KEY
    for offset in range(1, offsets - 1):
        low = max(low, _power(window, sinusoids, row, offset))
        high = max(high, _power(window, sinusoids, column, offset))
    for offset in (0, offsets - 1):
        if _power(window, sinusoids, row, offset) > low or _power(window, sinusoids, column, offset) > high:
            return NO_KEY
    if min(low, high) < max(LEAST_POWER, max(low, high) / MOST_TWIST) or low + high < LEAST_PURITY * whole:
        return NO_KEY
    return 4 * row + column - 4


@direct
@kernel(allocates=False)
def _find_keys(samples: Floats, sinusoids: Floats, keys: Ints) -> None:
    length = sinusoids.shape[3]
    for index in range(len(keys)):
        first = index * (length // WINDOW_HOPS)
        keys[index] = _key_in(samples[first : first + length], sinusoids)


def _has_third_peak(samples: Floats, rate: int, key: int) -> bool:
    size = 2 * len(samples)
    powers = abs(np.fft.rfft((samples - samples.mean()) * np.hanning(len(samples)), size)) ** 2
    nominal = np.array([[ROW_HZ[key // 4]], [COLUMN_HZ[key % 4]]])
    is_apart = abs(np.fft.rfftfreq(size, 1 / rate) - nominal) > PEAK_OFFSET * nominal + PEAK_LOBE_HZ
    return bool(powers[is_apart.all(axis=0)].max() > MOST_THIRD_PEAK * powers.max())


class ToneFilter:
    """One stream's detector. Samples are counted from the start of the stream; its own begin at `origin`.

    It holds the audio back by `delay` samples, so that a tone is known before any of it is passed on.
    """

    def __init__(self, rate: int, origin: int = 0) -> None:
        self._rate = rate
        self._sinusoids = _sinusoids(rate)
        self._hop = rate // HOPS_A_SECOND
        self._window = WINDOW_HOPS * self._hop
        self._press = self._window + (PRESS_WINDOWS - 1) * self._hop  # the samples that make a key
        self.delay = self._window + (PRESS_WINDOWS + 1) * self._hop
        self._held = np.zeros(0, np.float32)
        self._held_from = origin
        self._next_window = origin
        self._passed = origin
        self._candidate = NO_KEY
        self._run = 0  # windows in a row that hold the candidate
        self._key = NO_KEY  # the one that is down
        self._start = self._end = 0  # of its tone, so far
        self._mutes: list[range] = []  # those of released keys

    def process(self, samples: Floats) -> list[Tone]:
        """Take samples, shape (n,), full scale 1.0, and report keys as they are pressed and released."""
        kept_from = max(min(self._passed, self._next_window - self._press), self._held_from)
        self._held = np.concatenate([self._held[kept_from - self._held_from :], samples], dtype=np.float32)
        self._held_from = kept_from
        waiting = self._held[self._next_window - kept_from :]
        keys = np.empty(max(0, (len(waiting) - self._window) // self._hop + 1), np.int32)
        _find_keys(waiting, self._sinusoids, keys)
        found, first = keys.tolist(), self._next_window
        self._next_window += len(found) * self._hop
        tones: list[Tone] = []
        if self._key != NO_KEY or self._candidate != NO_KEY or found.count(NO_KEY) < len(found):
            for index, key in enumerate(found):
                tones += self._follow(key, first + index * self._hop + self._window)
        return tones

    def take(self, until: int) -> Floats:
        """The samples not yet taken before sample `until`, with silence in place of the tones."""
        first, self._passed = self._passed, max(until, self._passed)
        samples = self._held[first - self._held_from : self._passed - self._held_from]
        mutes = self._mutes if self._key == NO_KEY else [*self._mutes, self._mute()]
        if mutes:
            samples = samples.copy()
            for mute in mutes:
                samples[max(mute.start - first, 0) : max(mute.stop - first, 0)] = 0
            self._mutes = [mute for mute in self._mutes if mute.stop > self._passed]
        return samples

    def _mute(self) -> range:
        """The tone of the key that is down, with a margin for its rise and fall."""
        return range(self._start - 2 * self._hop, self._end + 2 * self._hop)

    def _follow(self, key: int, now: int) -> list[Tone]:
        """Take the verdict on the window that ends at sample `now`."""
        tones = []
        self._run = self._run + 1 if key == self._candidate else 1
        self._candidate = key
        is_new = key not in (NO_KEY, self._key) and self._run >= PRESS_WINDOWS
        if is_new:
            end = now - self._held_from
            is_new = not _has_third_peak(self._held[end - self._press : end], self._rate, key)
        if self._key != NO_KEY:
            if key == self._key:
                self._end = now
            elif is_new or now - self._end >= RELEASE_WINDOWS * self._hop:
                tones.append(Tone(now, LAYOUT[self._key], self._start, self._end))
                self._mutes.append(self._mute())
                self._key = NO_KEY
        if is_new:
            self._key = key
            self._start = now - self._press
            self._end = now
            tones.append(Tone(now, LAYOUT[key], self._start, None))
        return tones
