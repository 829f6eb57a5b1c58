"""The log mel spectrum that Parakeet models were trained on."""

import functools

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...engine.jit.arrays import Doubles, Floats
from ...engine.large_model import RATE

STEP, WINDOW, POINTS = 160, 400, 512  # samples
PREEMPHASIS = 0.97
FLOOR = 2.0**-24
# Slaney's mel scale is linear up to a knee, and logarithmic above.
KNEE_HZ, KNEE_MEL, MELS_A_NEPER = 1000.0, 15.0, 27 / np.log(6.4)


def log_mel(samples: Floats, bands: int) -> Floats:
    """From at least two steps of samples, shape (n,), to shape (n // STEP, bands), each band standardised."""
    emphasised = np.append(samples[:1], samples[1:] - PREEMPHASIS * samples[:-1])
    frames = sliding_window_view(np.pad(emphasised, WINDOW // 2), WINDOW)[::STEP][: len(samples) // STEP]
    logs = np.log(np.abs(np.fft.rfft(frames * np.hanning(WINDOW), POINTS)) ** 2 @ _filters(bands) + FLOOR)
    return ((logs - logs.mean(axis=0)) / (logs.std(axis=0, ddof=1) + 1e-5)).astype(np.float32)


@functools.cache
def _filters(bands: int) -> Doubles:
    """Triangles of equal area, shape (frequencies, bands)."""
    mels = np.linspace(0, KNEE_MEL + MELS_A_NEPER * np.log(RATE / 2 / KNEE_HZ), bands + 2)
    edges = KNEE_HZ * np.where(mels < KNEE_MEL, mels / KNEE_MEL, np.exp((mels - KNEE_MEL) / MELS_A_NEPER))
    hertz = np.fft.rfftfreq(POINTS, 1 / RATE)
    corners = sliding_window_view(edges, 3)
    return np.column_stack([np.interp(hertz, own, [0, 2 / (own[2] - own[0]), 0]) for own in corners])
