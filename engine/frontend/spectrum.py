"""Samples to log energy and mel coefficients (Yared 3.3.1), sixteen frames at a time."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from ..jit.arrays import Floats, Ints
from ..jit.compiled import kernel
from ..jit.pinned import pin
from ..jit.simd import LANES, load, log, maximum, multiply_add, splat, splat_at, store, transpose
from .config import FrontendConfig
from .prediction import critical_bands

ENERGY_FLOOR = 1e-3  # in squared 16-bit steps; reached only without dither
# Sound is telephone-band when it has next to nothing between these frequencies.
UPPER_BAND_HZ = (4500, 7000)
BAND_COLUMNS = 2


class Tables(NamedTuple):
    window: Floats  # (window,)
    bit_reversal: Ints  # (size / 2,)
    cosines: Floats  # (size / 2,) of -2 pi k / size
    sines: Floats
    filter_bins: Ints  # (filters + 2, 2): the first and one past the last; the two extra are bands
    filter_weights: Floats  # (filters + 2, size / 2)
    transform: Floats  # (cepstra, filters), or empty to keep the filter outputs
    upper_band_dither: float  # what dither alone leaves in the upper band


def mel_filters(config: FrontendConfig, size: int) -> Floats:
    """Triangles evenly spaced in mel, shape (filters, size / 2)."""
    mels = np.log1p(np.arange(size // 2) * config.sample_rate / size / 700)
    edges = np.linspace(math.log1p(config.low_hz / 700), math.log1p(config.high_hz / 700), config.filters + 2)
    return np.maximum(0, 1 - abs(mels - edges[1:-1, None]) / (edges[1] - edges[0])).astype(np.float32)


def cosine_transform(config: FrontendConfig) -> Floats:
    """Equation 3.3, shape (cepstra, filters)."""
    orders = np.arange(1, config.cepstra + 1)[:, None]
    cosines = np.cos(orders * (np.arange(config.filters) + 0.5) * np.pi / config.filters)
    return (cosines * math.sqrt(2 / config.filters)).astype(np.float32)


@functools.lru_cache(maxsize=32)
def tables_for(config: FrontendConfig) -> Tables:
    size = 1 << (config.window - 1).bit_length()
    half, bits = size // 2, size.bit_length() - 2
    hertz = np.arange(half) * config.sample_rate / size
    upper = (hertz >= UPPER_BAND_HZ[0]) & (hertz < UPPER_BAND_HZ[1])
    bank = critical_bands if config.kind == "plp" else mel_filters
    weights = np.vstack([bank(config, size), upper, np.ones(half)]).astype(np.float32)
    bins = [(used[0], used[-1] + 1) if len(used) else (0, 0) for used in map(np.flatnonzero, weights)]
    cepstra = config.cepstra if config.kind == "mfcc" and not config.suppresses else 0
    window = np.hamming(config.window)  # eq. 3.1
    angles = -2 * np.pi * np.arange(half) / size
    emphasis = abs(1 - config.preemphasis * np.exp(1j * angles)) ** 2
    tables = Tables(
        window.astype(np.float32),
        np.array([int(f"{index:0{bits}b}"[::-1], 2) for index in range(half)], np.int32),
        np.cos(angles).astype(np.float32),
        np.sin(angles).astype(np.float32),
        np.array(bins, np.int32),
        weights,
        cosine_transform(config)[:cepstra],
        float(config.dither**2 * (window**2).sum() * emphasis[upper].sum()),
    )
    return pin(tables)


@kernel(allocates=False)
def _window(frames: Floats, preemphasis: float, tables: Tables, packed: Floats, energy: Floats) -> None:
    """Remove DC, pre-emphasise and window. Even samples become real parts and odd ones imaginary."""
    length = len(tables.window)
    total = splat(0.0)
    for n in range(length):
        total = total + load(frames, n * LANES)
    mean = total * splat(1.0 / length)
    previous, squares = load(frames, 0) - mean, splat(0.0)
    for n in range(len(packed)):
        value = splat(0.0)
        if n < length:
            sample = load(frames, n * LANES) - mean
            value = multiply_add(previous, splat(-preemphasis), sample) * splat_at(tables.window, n)
            previous = sample
        squares = multiply_add(value, value, squares)
        store(packed, (2 * tables.bit_reversal[n >> 1] + (n & 1)) * LANES, value)
    store(energy, 0, log(maximum(squares, splat(ENERGY_FLOOR))))  # eq. 3.4


@kernel(inline=True, allocates=False)
def _point(packed: Floats, index: int) -> Any:
    return load(packed, 2 * index * LANES), load(packed, (2 * index + 1) * LANES)


@kernel(inline=True, allocates=False)
def _put(packed: Floats, index: int, point: Any) -> None:
    store(packed, 2 * index * LANES, point[0])
    store(packed, (2 * index + 1) * LANES, point[1])


@kernel(inline=True, allocates=False)
def _butterfly(a: Any, b: Any, tables: Tables, angle: int) -> Any:
    cosine, sine = splat_at(tables.cosines, angle), splat_at(tables.sines, angle)
    real, imaginary = b[0] * cosine - b[1] * sine, multiply_add(b[0], sine, b[1] * cosine)
    return (a[0] + real, a[1] + imaginary), (a[0] - real, a[1] - imaginary)


@kernel(allocates=False)
def _power_spectrum(packed: Floats, tables: Tables, power: Floats) -> None:
    """A half-length complex FFT, untangled into the power spectrum of the real signal."""
    half, span = len(tables.cosines), 1
    while 2 * span < half:  # two stages to each pass over memory
        step = half // (2 * span)
        for group in range(0, half, 4 * span):
            for k in range(span):
                at = group + k
                a, b = _butterfly(_point(packed, at), _point(packed, at + span), tables, 2 * k * step)
                c, d = _butterfly(
                    _point(packed, at + 2 * span), _point(packed, at + 3 * span), tables, 2 * k * step
                )
                (a, c), (b, d) = (
                    _butterfly(a, c, tables, k * step),
                    _butterfly(b, d, tables, (k + span) * step),
                )
                _put(packed, at, a)
                _put(packed, at + span, b)
                _put(packed, at + 2 * span, c)
                _put(packed, at + 3 * span, d)
        span *= 4
    for k in range(span if span < half else 0):
        a, b = _butterfly(_point(packed, k), _point(packed, k + span), tables, 2 * k)
        _put(packed, k, a)
        _put(packed, k + span, b)
    for k in range(half):
        own, mirror = _point(packed, k), _point(packed, (half - k) & (half - 1))
        odd_real = own[1] + mirror[1]
        odd_imaginary = mirror[0] - own[0]
        cosine, sine = splat_at(tables.cosines, k), splat_at(tables.sines, k)
        real = own[0] + mirror[0] + odd_real * cosine - odd_imaginary * sine
        imaginary = own[1] - mirror[1] + odd_real * sine + odd_imaginary * cosine
        store(power, k * LANES, multiply_add(real, real, imaginary * imaginary) * splat(0.25))


@kernel(allocates=False)
def _filter(power: Floats, tables: Tables, energies: Floats, columns: Floats) -> None:
    filters, cepstra, half = len(energies), len(tables.transform), len(tables.cosines)
    for m in range(filters + BAND_COLUMNS):
        total = splat(0.0)
        for k in range(tables.filter_bins[m, 0], tables.filter_bins[m, 1]):
            total = multiply_add(load(power, k * LANES), splat_at(tables.filter_weights, m * half + k), total)
        if m >= filters:
            store(columns, (len(columns) - BAND_COLUMNS + m - filters) * LANES, total)
        elif cepstra:
            store(energies, m * LANES, log(maximum(total, splat(ENERGY_FLOOR))))  # eq. 3.2
        else:
            store(columns, (1 + m) * LANES, log(maximum(total, splat(ENERGY_FLOOR))))
    for i in range(cepstra):
        total = splat(0.0)
        for m in range(filters):
            total = multiply_add(
                load(energies, m * LANES), splat_at(tables.transform, i * filters + m), total
            )
        store(columns, (1 + i) * LANES, total)


@kernel
def analyse(samples: Floats, hop: int, preemphasis: float, tables: Tables, statics: Floats) -> None:
    """Fill `statics`, shape (frames, 1 + coefficients + 2), from `samples` in 16-bit steps.

    The columns are log energy, the coefficients, the upper band's power and the whole power.
    `samples` must go on for LANES beyond the last frame.
    """
    size, width = 2 * len(tables.cosines), statics.shape[1]
    filters = len(tables.filter_bins) - BAND_COLUMNS
    raw = np.empty((2 * size + filters + width + 1) * LANES, np.float32)
    skip = (-np.int64(raw.ctypes.data) % 64) // 4  # whole cache lines make vector access twice as fast
    work = raw[skip : skip + len(raw) - LANES].reshape(-1, LANES)
    frames, packed = work[:size], work[size : 2 * size]
    energies, columns = work[2 * size : 2 * size + filters], work[2 * size + filters :]
    for first in range(0, len(statics), LANES):
        count = min(LANES, len(statics) - first)
        for n in range(0, len(tables.window), LANES):
            transpose(samples, first * hop + n, hop, count, frames, n * LANES)
        _window(frames, preemphasis, tables, packed, columns)
        _power_spectrum(packed, tables, frames)
        _filter(frames, tables, energies, columns)
        for lane in range(count):
            for column in range(width):
                statics[first + lane, column] = columns[column, lane]
