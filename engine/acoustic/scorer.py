"""What the search and the scheduler know of an acoustic model's scores, whatever computes them.

Scoring is deferred so that streams can share it. A stream's `queue` returns its array of frames at once,
possibly unfilled. `score_queued` then fills every array that the calling thread has been promised, with one
batch for each scorer. The result never depends on who shared the batch.
"""

import threading
from typing import Any, ClassVar, Protocol

import numpy as np

from ..jit.arrays import Array, Floats, Ints


class ScorerStream(Protocol):
    """One stream's memory of the frames before."""

    def queue(self, features: Floats) -> Floats:
        """Take shape (n, dimensions). Return the frames now due, to be read only after `score_queued`.

        A frame holds the log likelihood of each tied state or, if the scorer has `gaussians`, the features.
        """
        ...

    def finish(self) -> Floats:
        """Return the last frames, filled, and start afresh."""
        ...


class Scorer(Protocol):
    """Immutable, and shared between streams and threads."""

    kind: ClassVar[str]  # its name in `escuta info`, and among the default weights of confidence
    stride: ClassVar[int]  # frames of features for each scored frame

    @property
    def parameters(self) -> int: ...

    @property
    def gaussians(self) -> tuple[Ints, Floats]:
        """What the search scores on demand, as `Mixtures.offsets` and `packed`; empty for ready scores."""
        ...

    def validate(self, dimensions: int, states: int) -> None:
        """Raise ValueError, naming the array, unless it can score so many states from such features."""
        ...

    def open_stream(self, silent_states: Ints) -> ScorerStream:
        """`silent_states` are the tied states to favour in any stretch that it chooses not to score."""
        ...

    def score_batch(self) -> None:
        """Fill the frames of all its streams that have called `await_batch` on this thread."""
        ...


class _Waiting(threading.local):
    def __init__(self) -> None:
        self.scorers: set[Scorer] = set()


_waiting = _Waiting()


def await_batch(scorer: Scorer) -> None:
    """Have this thread's next `score_queued` call `scorer.score_batch`."""
    _waiting.scorers.add(scorer)


def score_queued() -> None:
    """Fill all the frames that streams have returned unfilled on this thread."""
    scorers = _waiting.scorers
    while scorers:
        scorers.pop().score_batch()


def require(
    name: str, array: Array, dtype: Any, shape: tuple[int | None, ...], positive: bool = False
) -> None:
    """Raise ValueError unless `array` is finite and as described. None in `shape` is any length but 0."""
    if array.dtype != dtype:
        raise ValueError(f"{name} holds {array.dtype}, not {np.dtype(dtype)}")
    lengths = zip(array.shape, shape, strict=False)
    if array.ndim != len(shape) or not array.size or any(want not in (None, got) for got, want in lengths):
        wanted = ", ".join("any" if length is None else str(length) for length in shape)
        raise ValueError(f"{name} has shape {array.shape}, not ({wanted})")
    if array.dtype.kind == "f" and not np.isfinite(array).all():
        raise ValueError(f"{name} has values that are not finite")
    if positive and array.min() <= 0:
        raise ValueError(f"{name} has values that are not positive")
