"""Noise suppression in the mel bands, on the way from log energies to cepstra.

Each band's noise is followed by a filter that falls fast and rises slowly, and the band is turned down by
the share that is noise (after Kim and Stern, 2016). What lies far below the recent peak is then covered by
a floor, so that a pause looks much the same in a studio and in a street.
"""

import math
from typing import NamedTuple

import numpy as np

from ..jit.arrays import Floats, float32
from ..jit.compiled import kernel
from ..jit.pinned import pin
from ..jit.simd import LANES, exp, load, log, multiply_add, splat, splat_at, store
from .config import FrontendConfig
from .spectrum import BAND_COLUMNS, cosine_transform

# The share of the way to its input that each filter goes in a frame.
SMOOTHING = float32(0.3)
NOISE_FALL = float32(0.5)
NOISE_RISE = float32(0.005)
PEAK_FALL = float32(0.005)
# A stream may begin with speech, so the noise starts low, and rises as a mean over so many more frames would.
FIRST_NOISE = float32(0.1)
FIRST_FRAMES = float32(30)
NEIGHBOURS = 2  # on each side, that a band's gain is averaged with

# Rows of a stream's memory. Only the first two and TOTALS last from one frame to the next.
SMOOTHED, NOISE, TOTALS, ENERGIES, GAINS, CEPSTRA = range(6)
FRAMES, PEAK = range(2)  # in TOTALS


class Suppressor(NamedTuple):
    transform: Floats  # (filters, cepstra in whole vectors); empty if nothing is suppressed
    least_gain: float  # of power
    floor: float  # of each band, as a share of the peak of all bands' power


def suppressor_for(config: FrontendConfig) -> Suppressor:
    transform = np.pad(cosine_transform(config).T, ((0, 0), (0, -config.cepstra % LANES)))
    floor = 10 ** (-config.floor_db / 10) / config.filters if config.floor_db else 0.0
    rows = config.filters if config.suppresses else 0
    return pin(Suppressor(np.ascontiguousarray(transform[:rows]), 10 ** (-config.suppression_db / 10), floor))


def new_memory(config: FrontendConfig) -> Floats:
    return np.zeros((CEPSTRA + 1, config.filters + 2 * NEIGHBOURS + LANES), np.float32)


@kernel(fast_math=True, inline=True, allocates=False)
def _turn_down(suppressor: Suppressor, memory: Floats) -> float:
    """Suppress the noise in the ENERGIES, and return their sum."""
    filters, one = len(suppressor.transform), float32(1)
    smoothed, noise, totals = memory[SMOOTHED], memory[NOISE], memory[TOTALS]
    energies, gains = memory[ENERGIES], memory[GAINS]
    if totals[FRAMES] == 0:
        for m in range(filters):
            smoothed[m] = energies[m]
            noise[m] = FIRST_NOISE * energies[m]
    rise = max(NOISE_RISE, one / (totals[FRAMES] + FIRST_FRAMES))
    totals[FRAMES] += one
    least_gain, speech = float32(suppressor.least_gain), float32(0)
    for m in range(filters):
        smoothed[m] += SMOOTHING * (energies[m] - smoothed[m])
        noise[m] += (rise if smoothed[m] > noise[m] else NOISE_FALL) * (smoothed[m] - noise[m])
        gains[NEIGHBOURS + m] = gain = max(one - noise[m] / smoothed[m], least_gain)
        speech += gain * smoothed[m]
    for m in range(NEIGHBOURS):
        gains[m] = gains[NEIGHBOURS]
        gains[NEIGHBOURS + filters + m] = gains[NEIGHBOURS + filters - 1]
    totals[PEAK] = max(speech, (one - PEAK_FALL) * totals[PEAK])
    floor, total = float32(suppressor.floor) * totals[PEAK], float32(0)
    for m in range(filters):
        around = float32(0)
        for offset in range(2 * NEIGHBOURS + 1):
            around += gains[m + offset]
        energies[m] = energies[m] * around * float32(1 / (2 * NEIGHBOURS + 1)) + floor
        total += energies[m]
    return total


@kernel(fast_math=True, allocates=False)
def suppress(suppressor: Suppressor, memory: Floats, bands: Floats, statics: Floats) -> None:
    """Fill `statics`, as `analyse` would with cepstra, from the `bands` that it gave as log mel energies."""
    (filters, padded), width = suppressor.transform.shape, memory.shape[1]
    for frame in range(len(bands)):
        for m in range(filters):
            memory[ENERGIES, m] = bands[frame, 1 + m]
        for at in range(ENERGIES * width, ENERGIES * width + filters, LANES):
            store(memory, at, exp(load(memory, at)))
        statics[frame, 0] = math.log(_turn_down(suppressor, memory))
        for at in range(ENERGIES * width, ENERGIES * width + filters, LANES):
            store(memory, at, log(load(memory, at)))
        for lane in range(0, padded, LANES):
            total = splat(0.0)
            for m in range(filters):
                weights = load(suppressor.transform, m * padded + lane)
                total = multiply_add(splat_at(memory, ENERGIES * width + m), weights, total)
            store(memory, CEPSTRA * width + lane, total)
        cepstra = statics.shape[1] - 1 - BAND_COLUMNS
        for i in range(cepstra):
            statics[frame, 1 + i] = memory[CEPSTRA, i]
        for column in range(BAND_COLUMNS):
            statics[frame, 1 + cepstra + column] = bands[frame, 1 + filters + column]
