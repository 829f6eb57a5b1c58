"""What a word model sees of each frame: its features, their change, and its level among its neighbours.

No mean is subtracted. One short word says more about itself than about the channel, and a running mean would
make a result depend on the words before it. Only level differences are used, so gain does not matter.
"""

import numpy as np

from ..jit.arrays import Floats
from ..jit.compiled import kernel

BEHIND = 50  # frames in which the loudest and the quietest are sought
AHEAD = 8
REACH = 4  # frames either side to which the coefficients are compared
DEEPEST = 8.0  # natural-log energy below the peak, about 35 dB; anything quieter is alike

# The last columns are for finding words, not for scoring them.
LEVEL = -2
RISE = -1
EXTRA_COLUMNS = 2


def in_context(features: Floats, statics: int, first: int = 0, last: int | None = None) -> Floats:
    """Frames `first:last` of `features`, shape (n, dimensions), with 2 * statics + 2 more columns.

    Column 0 becomes log energy relative to the local peak. Beyond their ends, `features` repeat.
    """
    count = (len(features) if last is None else last) - first
    frames = np.empty((count, features.shape[1] + 2 * statics + EXTRA_COLUMNS), np.float32)
    _fill(features, statics, first, frames)
    return frames


@kernel(allocates=False)
def _fill(features: Floats, statics: int, first: int, frames: Floats) -> None:
    width = features.shape[1]
    for row in range(len(frames)):
        t = first + row
        level = peak = floor = features[t, 0]
        for near in range(max(t - BEHIND, 0), min(t + AHEAD + 1, len(features))):
            peak = max(peak, features[near, 0])
            floor = min(floor, features[near, 0])
        for i in range(width):
            frames[row, i] = features[t, i]
        before, after = max(t - REACH, 0), min(t + REACH, len(features) - 1)
        for i in range(statics):
            frames[row, width + i] = features[before, i] - features[t, i]
            frames[row, width + statics + i] = features[after, i] - features[t, i]
        bottom = peak - DEEPEST
        frames[row, 0] = max(level, bottom) - peak
        frames[row, width] = max(features[before, 0], bottom) - max(level, bottom)
        frames[row, width + statics] = max(features[after, 0], bottom) - max(level, bottom)
        frames[row, LEVEL] = level
        frames[row, RISE] = level - floor


class History:
    """The latest frames of a stream: `start:end`, counted from its beginning."""

    def __init__(self, width: int) -> None:
        self._buffer = np.empty((0, width), np.float32)
        self.start = self.end = 0

    @property
    def frames(self) -> Floats:
        return self._buffer[: self.end - self.start]

    def extend(self, frames: Floats, keep: int) -> None:
        """Append `frames`, shape (n, width), after at least the last `keep` of those held."""
        if self.end - self.start + len(frames) > len(self._buffer):
            kept = self.frames[-keep:]
            self._buffer = np.empty((len(kept) + len(frames) + keep // 2, frames.shape[1]), np.float32)
            self._buffer[: len(kept)] = kept
            self.start = self.end - len(kept)
        self._buffer[self.end - self.start :][: len(frames)] = frames
        self.end += len(frames)
