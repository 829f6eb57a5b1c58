"""The contents of the ROMs, and the real numbers that they round."""

import functools
import math
from typing import NamedTuple

import numpy as np

from ..jit.arrays import Array, Doubles
from . import design

# Table 7.2, between the foot of the first triangle and the foot of the last.
FILTER_CORNERS_HZ = (
    *range(0, 1200, 100),
    *(1220, 1342, 1486, 1635, 1808, 1989, 2198, 2418, 2670, 2937, 3240, 3564, 3931, 4324, 4766, 5243, 5748),
)
CORDIC_SHIFTS = (1, 2, 3, 4, 4, 5, 6, 7, 8, 9, 10, 11, 12)  # hyperbolic CORDIC converges only if 4 repeats
CUTOFF_HZ = 5400  # of the decimator
KAISER_BETA = 4.5


class Term(NamedTuple):
    """`weight` times word `position` of the frame that came `age` frames ago."""

    age: int
    position: int
    weight: float


class Rom(NamedTuple):
    bits: int
    words: Array


@functools.cache
def low_pass() -> Doubles:
    """The decimator's filter, at PHASES times the microphone's rate, shape (taps, phases)."""
    size = design.FIR_TAPS * design.PHASES
    seconds = (np.arange(size) - (size - 1) / 2) / (design.PHASES * design.MICROPHONE_RATE)
    weights = (np.sinc(2 * CUTOFF_HZ * seconds) * np.kaiser(size, KAISER_BETA)).reshape(-1, design.PHASES)
    return weights / weights.sum(axis=0)


@functools.cache
def decimator_weights() -> Array:
    """As the circuit rounds them, shape (phases, taps)."""
    return np.ascontiguousarray(_fixed(low_pass().T, design.FIR_FRACTION))


def hamming() -> Doubles:
    """Eq. 6.2."""
    return np.hamming(design.FRAME)


def filter_bank() -> Doubles:
    """Triangles that reach the neighbouring centres, shape (bins, filters)."""
    corners = [FILTER_CORNERS_HZ[first : first + 3] for first in range(design.FILTERS)]
    return np.stack([np.interp(_bin_hertz(), triangle, [0, 1, 0]) for triangle in corners], axis=1)


def cosines() -> Doubles:
    """Eq. 7.10, shape (filters, cepstra)."""
    angles = np.outer(np.arange(design.FILTERS) + 0.5, np.arange(design.CEPSTRA)) * np.pi / design.FILTERS
    return np.cos(angles) * np.sqrt(np.where(np.arange(design.CEPSTRA), 2, 1) / design.FILTERS)


@functools.cache
def feature_sums() -> list[list[Term]]:
    """Each feature as a sum of past cepstra. The gains fill 8 bits and even out the orders' ranges."""

    def taps(index: int, gain: float, *weights: int) -> list[Term]:
        ages = range(design.FEATURE_DELAY - 8, design.FEATURE_DELAY + 9, 4)
        return [Term(age, index, gain * weight) for age, weight in zip(ages, weights, strict=True) if weight]

    gains = [(order, 4 + 0.75 * order) for order in range(1, design.CEPSTRA)]
    return [
        *(taps(order, gain, 0, 0, 1, 0, 0) for order, gain in gains),
        *(taps(order, gain, 0, 1, 0, -1, 0) for order, gain in gains),
        *(taps(order, gain / 2, 1, 0, -2, 0, 1) for order, gain in gains),
        taps(0, 1.25, 0, 0, 1, 0, 0) + taps(design.CEPSTRA, 1.25, 0, 0, -1, 0, 0),
        taps(0, 1.25, 0, 1, 0, -1, 0),
        taps(0, 0.75, 1, 0, -2, 0, 1),
        taps(0, 0.875, 1, 0, 0, 0, -1),
    ]


@functools.cache
def roms() -> dict[str, Rom]:
    """Every ROM by name, as unsigned words."""
    angle_unit = 2**design.ANGLE_FRACTION
    half_window = np.minimum(_fixed(hamming()[: design.FRAME // 2], design.WINDOW_FRACTION), 4095)
    dct = [[Term(0, index, weight) for index, weight in enumerate(column)] for column in cosines().T]
    doublings = design.ENERGY_BITS - design.ENERGY_FRACTION - math.log2(design.LOG_FLOOR) + 2 * np.arange(16)
    half_step = angle_unit >> (design.LOG_FRACTION + 1)
    return {
        "hamming": Rom(12, np.append(half_window, 0)),  # the zero pads a frame to the FFT's size
        "twiddles": Rom(32, _twiddles()),
        "slopes": Rom(14, _slopes()),
        "log_start": Rom(22, _fixed(doublings * math.log(2), design.ANGLE_FRACTION) + half_step),
        "angles": Rom(17, _fixed(2 * np.arctanh(0.5 ** np.array(CORDIC_SHIFTS)), design.ANGLE_FRACTION)),
        "shifts": Rom(4, np.array(CORDIC_SHIFTS, np.int64)),
        "dct_terms": Rom(
            26, _terms([*dct, [Term(0, 0, 0)]], design.CEPSTRUM_FRACTION - design.LOG_FRACTION, 0)
        ),
        "feature_terms": Rom(26, _terms(feature_sums(), -design.CEPSTRUM_FRACTION, design.HISTORY_STRIDE)),
        "squares": Rom(16, np.arange(256, dtype=np.int64) ** 2),
    }


def _fixed(values: Array, fraction: int) -> Array:
    return np.rint(values * 2**fraction).astype(np.int64)


def _bin_hertz() -> Array:
    return np.arange(design.BINS) * design.SAMPLE_RATE / design.FFT_SIZE


def _twiddles() -> Array:
    """Eq. 7.4 as two rows a factor, whose dot products with (re, im) are the real and the imaginary part."""
    angles = 2 * np.pi * np.arange(design.BINS) / design.FFT_SIZE
    cos = _fixed(np.cos(angles), design.TWIDDLE_FRACTION)
    sin = _fixed(np.sin(angles), design.TWIDDLE_FRACTION)
    rows = [cos & 0xFFFF | (sin & 0xFFFF) << 16, -sin & 0xFFFF | (cos & 0xFFFF) << 16]
    return np.stack(rows, axis=1).ravel()


def _slopes() -> Array:
    """For each bin, its weight in the rising triangle; the falling one takes the rest."""
    position = np.interp(_bin_hertz(), FILTER_CORNERS_HZ, np.arange(len(FILTER_CORNERS_HZ)))
    segment = position.astype(np.int64)
    turns = np.diff(segment, append=-1) != 0
    weights = np.minimum(_fixed(position - segment, design.FILTER_FRACTION), 4095)
    return weights | turns * design.FILTER_TURNS | (turns & (segment > 0)) * design.FILTER_EMITS


def _terms(sums: list[list[Term]], gained_fraction: int, stride: int) -> Array:
    """A weight in 16 bits, an offset from where the next frame will be written, and the end of a sum."""
    words = []
    for terms in sums:
        for age, index, weight in terms:
            offset = (index - (age + 1) * stride) % design.HISTORY_WORDS
            words.append(
                round(weight * 2 ** (design.PRODUCT_SHIFT + gained_fraction)) & 0xFFFF | offset << 16
            )
        words[-1] |= design.TERM_ENDS_SUM
    return np.array(words, np.int64)
