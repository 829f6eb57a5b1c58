"""How loud each frame is, which the frontend's normalised features no longer tell."""

import functools
import math
from typing import NamedTuple

import numpy as np

from ..jit.arrays import Array, Floats, Records, float32, int64
from ..jit.compiled import direct, kernel
from ..jit.pinned import pin

# What is kept of each frame. `recent` and `sustained` are the highest and the lowest level of the last
# moment, in dB. Scores are relative to `gain`. `speech` is set where the foreground speaker is heard.
TRACK = np.dtype([("recent", "f4"), ("sustained", "f4"), ("gain", "f4"), ("faint", "i2"), ("speech", "i2")])
RECENT_SECONDS = 0.21  # bridges a stop's closure, and the faint end of a word
SUSTAINED_SECONDS = 0.09  # longer than a click
STEPS = 1 << 18  # in full scale
LOUDEST = float32(16)  # times full scale; it keeps the sums within 64 bits
RING = 64  # frames; more than any scorer's delay and RECENT_SECONDS together
FILLED, TOTAL, ENERGY, MEASURED, TAKEN = range(5)


class _Meter(NamedTuple):
    counts: Array  # whole numbers, so that a level does not depend on how the samples are cut
    levels: Floats  # (RING,)
    hop: int  # samples a frame
    recent: int  # frames
    sustained: int


@kernel(inline=True, allocates=False)
def _take(meter: _Meter, mark: Records) -> None:
    now = max(0, min(meter.counts[TAKEN], meter.counts[MEASURED] - 1))
    mark.recent = mark.sustained = meter.levels[now % RING]
    for past in range(1, min(meter.recent, now + 1)):
        mark.recent = max(mark.recent, meter.levels[(now - past) % RING])
        if past < meter.sustained:
            mark.sustained = min(mark.sustained, meter.levels[(now - past) % RING])
    meter.counts[TAKEN] += 1


@direct
@kernel(allocates=False)
def _measure(meter: _Meter, samples: Floats, track: Records) -> None:
    counts, row, done = meter.counts, 0, 0
    while True:
        while row < len(track) and (counts[TAKEN] < counts[MEASURED] or done == len(samples)):
            _take(meter, track[row])
            row += 1
        if done == len(samples):
            return
        piece = samples[done : done + meter.hop - counts[FILLED]]
        total = energy = 0
        for n in range(len(piece)):
            value = int64(np.int32(min(max(piece[n], -LOUDEST), LOUDEST) * float32(STEPS)))
            total += value
            energy += value * value
        counts[TOTAL] += total
        counts[ENERGY] += energy
        counts[FILLED] += len(piece)
        done += len(piece)
        if counts[FILLED] == meter.hop:
            variance = counts[ENERGY] / meter.hop - (counts[TOTAL] / meter.hop) ** 2
            meter.levels[counts[MEASURED] % RING] = 10 * math.log10((variance + 1) / STEPS**2)
            counts[FILLED] = counts[TOTAL] = counts[ENERGY] = 0
            counts[MEASURED] += 1


@functools.cache
def _sizes(frame_seconds: float, sample_rate: int) -> tuple[int, ...]:
    """The last three fields of `_Meter`."""
    spans = (round(seconds / frame_seconds) for seconds in (RECENT_SECONDS, SUSTAINED_SECONDS))
    return round(frame_seconds * sample_rate), *(min(RING // 2, max(1, span)) for span in spans)


class LevelMeter:
    """One stream's levels, held back until the scorer gives their frames."""

    def __init__(self, frame_seconds: float, sample_rate: int) -> None:
        sizes = _sizes(frame_seconds, sample_rate)
        self._meter = pin(_Meter(np.zeros(5, np.int64), np.zeros(RING, np.float32), *sizes))

    def track(self, samples: Floats, frames: int) -> Records:
        """Take samples, shape (n,), and return the TRACK records of the next `frames` frames."""
        track = np.zeros(frames, TRACK)
        _measure(self._meter, np.ascontiguousarray(samples, np.float32), track)
        return track

    def restart(self) -> None:
        self._meter.counts.fill(0)
