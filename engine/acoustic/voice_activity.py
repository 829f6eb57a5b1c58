"""A voice activity gate: while nothing has changed for a while, a network need not be run.

It judges change, not loudness: a hum or a hiss at any level is still, and the faintest onset is not.
"""

import numpy as np

from ..jit.arrays import Floats
from ..jit.compiled import kernel

BANDS = 5
MARGIN = 1.1  # natural log of power (5 dB) that a band may stray from its floor
FALL, RISE = 0.25, 0.015  # the share of a dip that the floor follows, and the most that it climbs, in a step
STILL_STEPS = 8  # a quarter of a second; longer than a stop's closure or a fading vowel


def new_floors() -> Floats:
    return np.full(BANDS, np.inf, np.float32)


@kernel(fast_math=True, allocates=False)
def is_still(frames: Floats, floors: Floats) -> bool:
    """Whether `frames` of log energies, shape (a few, channels), lie at the `floors`, which it updates."""
    still, channels = True, frames.shape[1]
    for band in range(BANDS):
        first, last, total = band * channels // BANDS, (band + 1) * channels // BANDS, np.float32(0.0)
        for frame in range(len(frames)):
            for channel in range(first, last):
                total += frames[frame, channel]
        level = total / (len(frames) * (last - first))
        floor = level if floors[band] == np.inf else floors[band]
        still &= abs(level - floor) < MARGIN
        floors[band] = floor + min(FALL * (level - floor), RISE)
    return still
