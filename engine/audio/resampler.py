"""Rate conversion whose output does not depend on how the input is cut."""

import numpy as np
import soxr

from ..errors import EscutaError
from ..jit.arrays import Floats

MIN_RATE = 8_000
MAX_RATE = 192_000


def resample(samples: Floats, source_rate: float, target_rate: float) -> Floats:
    """Convert a whole clip, shape (n,)."""
    return samples if source_rate == target_rate else soxr.resample(samples, source_rate, target_rate)


class Resampler:
    nothing: Floats = np.zeros(0, np.float32)

    def __init__(self, source_rate: int, target_rate: int) -> None:
        if not MIN_RATE <= source_rate <= MAX_RATE:
            raise EscutaError(
                f"sample_rate is {source_rate}; it must be between {MIN_RATE} and {MAX_RATE} Hz"
            )
        self._stream = (
            None if source_rate == target_rate else soxr.ResampleStream(source_rate, target_rate, 1)
        )

    def process(self, samples: Floats) -> Floats:
        """Convert the next samples, shape (n,). The filter holds the last few back."""
        return samples if self._stream is None else self._stream.resample_chunk(samples)

    def drain(self, after: Floats = nothing) -> Floats:
        """Return `after` followed by what the filter holds, and start afresh."""
        if self._stream is None:
            return after
        held = self._stream.resample_chunk(self.nothing, last=True)
        self._stream.clear()
        return np.concatenate([after, held])
