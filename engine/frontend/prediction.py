"""Features from an all-pole model: LPC and its cepstra (Cipriano 1.3.4), and Hermansky's PLP."""

import functools

import numpy as np

from ..jit.arrays import Doubles, Floats
from ..jit.compiled import kernel
from .config import FrontendConfig

WHITE_NOISE = 1e-9  # added to r(0), so that the recursion stays stable on a pure tone


def critical_bands(config: FrontendConfig, size: int) -> Floats:
    """PLP's masking curves, evenly spaced in Bark and weighted for equal loudness, (filters, size / 2)."""
    hertz = np.arange(size // 2) * config.sample_rate / size
    lowest, highest = 6 * np.arcsinh(np.array([config.low_hz, config.high_hz]) / 600)
    centres = np.linspace(lowest, highest, config.filters)
    offsets = 6 * np.arcsinh(hertz / 600) - centres[:, None]
    masking = 10 ** np.minimum(0, np.minimum(offsets + 0.5, 2.5 * (0.5 - offsets)))
    masking[(offsets < -2.5) | (offsets > 1.3) | (hertz == 0)] = 0
    squares = (600 * np.sinh(centres[:, None] / 6)) ** 2
    loudness = (squares / (squares + 1.6e5)) ** 2 * (squares + 1.44e6) / (squares + 9.61e6)
    # The loudness curve does the work of pre-emphasis, which is therefore undone.
    emphasis = abs(1 - config.preemphasis * np.exp(-2j * np.pi * hertz / config.sample_rate)) ** 2
    return (masking * loudness / np.maximum(emphasis, 1e-4)).astype(np.float32)


def predict(config: FrontendConfig, samples: Floats, analysed: Floats) -> Floats:
    """Replace the log band energies in `analysed`, shape (frames, 1 + filters + 2), by coefficients.

    `samples`, in 16-bit steps, are those that were analysed. The result is (frames, 1 + cepstra + 2).
    """
    lags = np.empty((len(analysed), config.cepstra + 1))
    if config.kind == "plp":
        _loudness_lags(analysed, _inverse_transform(config.cepstra, config.filters), lags)
    else:
        _signal_lags(samples, config.hop, float(config.preemphasis), np.hamming(config.window), lags)
    statics = np.hstack([analysed[:, : 1 + config.cepstra], analysed[:, 1 + config.filters :]])
    _solve(lags, config.kind != "lpc", statics)
    return statics


@functools.cache
def _inverse_transform(order: int, bands: int) -> Doubles:
    """From a power spectrum sampled in the middle of `bands` equal parts to its autocorrelation."""
    return np.cos(np.arange(order + 1)[:, None] * (np.arange(bands) + 0.5) * np.pi / bands)


@kernel(allocates=False)
def _loudness_lags(analysed: Floats, transform: Doubles, lags: Doubles) -> None:
    for t in range(len(lags)):
        for lag in range(len(transform)):
            lags[t, lag] = 0.0
        for band in range(transform.shape[1]):
            loudness = np.exp(analysed[t, 1 + band] / 3.0)  # the cube-root law of hearing
            for lag in range(len(transform)):
                lags[t, lag] += loudness * transform[lag, band]


@kernel(fast_math=True)
def _signal_lags(samples: Floats, hop: int, preemphasis: float, window: Doubles, lags: Doubles) -> None:
    frame = np.empty(len(window))
    for t in range(len(lags)):
        source, mean = samples[t * hop :], 0.0
        for n in range(len(window)):
            mean += source[n] / len(window)
        for n in range(len(window)):
            frame[n] = (source[n] - mean - preemphasis * (source[max(n - 1, 0)] - mean)) * window[n]
        for lag in range(lags.shape[1]):
            total, later = 0.0, frame[lag:]
            for n in range(len(later)):
                total += frame[n] * later[n]  # eq. 1.5
            lags[t, lag] = total


@kernel
def _solve(lags: Doubles, as_cepstra: bool, statics: Floats) -> None:
    """Durbin's recursion into `statics[:, 1:]`: the predictor of eq. 1.4, or the cepstrum of its filter."""
    order = lags.shape[1] - 1
    predictor, work = np.empty(order + 1), np.empty(order + 1)
    for t in range(len(lags)):
        error = lags[t, 0] * (1 + WHITE_NOISE) + WHITE_NOISE
        for i in range(1, order + 1):
            reflection = lags[t, i]
            for j in range(1, i):
                reflection -= predictor[j] * lags[t, i - j]
                work[j] = predictor[i - j]
            reflection /= error
            for j in range(1, i):
                predictor[j] -= reflection * work[j]
            predictor[i] = reflection
            error *= 1 - reflection * reflection
        for i in range(1, order + 1):
            work[i] = predictor[i]
            for j in range(1, i if as_cepstra else 1):
                work[i] += j / i * work[j] * predictor[i - j]
            statics[t, i] = work[i]
