"""The latest frames of a stream."""

import numpy as np

from ..jit.arrays import Floats


class History:
    """Holds frames `start:end`, counted from the beginning of the stream."""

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
