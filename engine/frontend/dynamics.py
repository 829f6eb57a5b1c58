"""Running mean normalisation and differences: the steps that need a frame's neighbours."""

import functools

import numpy as np

from ..jit.arrays import Doubles, Floats
from ..jit.compiled import kernel
from ..jit.simd import LANES, load, multiply_add, splat, splat_at, store

REACH = 2  # K of Yared eq. 3.5
RING = 16  # frames remembered; a power of two above 4 * REACH

# The mean follows speech, not pauses, so that it does not depend on how long a caller stays silent.
# A frame counts by how far its log energy lies above a floor that falls at once and rises slowly.
FLOOR_RISE = 0.01
SPEECH_MARGIN = 1.5
PAUSE_WEIGHT = 0.02
BAND_MEMORY = 0.998
TELEPHONE_SHARE = 1e-4  # of the power, in the upper band; window leakage alone leaves less

# Slots at the head of a tracker; the weighted sums of each coefficient follow.
SEEN, FLOOR, WEIGHT, PRIOR_SHARE, UPPER_POWER, WHOLE_POWER, SUMS = range(7)


def new_tracker(statics: int) -> Doubles:
    tracker = np.zeros(SUMS + statics)
    tracker[FLOOR], tracker[PRIOR_SHARE] = np.inf, 1.0
    return tracker


def new_ring(statics: int) -> Floats:
    """The last RING frames, and a row to add in. Rows are whole vectors."""
    return np.zeros((RING + 1, statics + -statics % LANES), np.float32)


@kernel(allocates=False)
def _track(frame: Floats, upper_band_dither: float, memory: float, tracker: Doubles) -> None:
    tracker[FLOOR] = min(tracker[FLOOR] + FLOOR_RISE, frame[0])
    weight = min(1.0, max(PAUSE_WEIGHT, (frame[0] - tracker[FLOOR]) / SPEECH_MARGIN - 1.0))
    keep = 1.0 - weight / memory
    tracker[WEIGHT] = keep * tracker[WEIGHT] + weight
    tracker[PRIOR_SHARE] = max(keep * tracker[PRIOR_SHARE], 1e-9)
    for i in range(len(tracker) - SUMS):
        tracker[SUMS + i] = keep * tracker[SUMS + i] + weight * frame[i]
    tracker[UPPER_POWER] = BAND_MEMORY * tracker[UPPER_POWER] + frame[-2] - 1.5 * upper_band_dither
    tracker[WHOLE_POWER] = BAND_MEMORY * tracker[WHOLE_POWER] + frame[-1]


@kernel(allocates=False)
def is_telephone_band(tracker: Doubles) -> bool:
    return tracker[UPPER_POWER] < TELEPHONE_SHARE * tracker[WHOLE_POWER]


@kernel(fast_math=True, allocates=False)
def advance(
    statics: Floats,
    upper_band_dither: float,
    prior: Floats,
    prior_frames: Floats,
    memory: float,
    taps: Floats,
    tracker: Doubles,
    ring: Floats,
    features: Floats,
) -> None:
    """Take `statics` from `analyse` and fill `features`, shape (frames due, dimensions).

    `taps`, shape (orders, 2 * delay + 1), are the difference filters. A frame is due `delay` frames
    late; asking for more than are due ends the sound, by repeating its last frame.
    """
    width, delay = len(tracker) - SUMS, taps.shape[1] // 2
    seen, taken = int(tracker[SEEN]), 0
    first = max(0, seen - delay)
    for out in range(len(features) + 1):
        centre = first + out
        while taken < len(statics) and seen <= centre + delay:
            _track(statics[taken], upper_band_dither, memory, tracker)
            for i in range(width):
                ring[seen & (RING - 1), i] = statics[taken, i]
            seen, taken = seen + 1, taken + 1
        if out == len(features):
            break
        row, band = features[out], int(is_telephone_band(tracker))
        for i in range(width):
            row[i] = ring[centre & (RING - 1), i]
        for i in range(prior.shape[1]):
            share = prior_frames[i] * tracker[PRIOR_SHARE]
            row[i] -= (share * prior[band, i] + tracker[SUMS + i]) / (share + tracker[WEIGHT])
        for order in range(len(taps)):
            for lane in range(0, width, LANES):
                total = splat(0.0)
                for k in range(taps.shape[1]):
                    place = min(max(centre + k - delay, 0), seen - 1) & (RING - 1)
                    tap = splat_at(taps, order * taps.shape[1] + k)
                    total = multiply_add(tap, load(ring, place * ring.shape[1] + lane), total)
                store(ring, RING * ring.shape[1] + lane, total)
            for i in range(width):
                row[(order + 1) * width + i] = ring[RING, i]
    tracker[SEEN] = seen


@functools.cache
def difference_taps(orders: int) -> Floats:
    """The regression of Yared eq. 3.5, scaled to a slope, and the same applied twice."""
    slope = np.arange(-REACH, REACH + 1) / (2 * sum(k * k for k in range(REACH + 1)))
    rows = [[], [slope], [np.pad(slope, REACH), np.convolve(slope, slope)]][orders]
    return np.array(rows, np.float32).reshape(orders, 2 * REACH * orders + 1)
