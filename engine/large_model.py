"""What the second pass needs of a large model, wherever that runs."""

from collections.abc import Sequence
from concurrent.futures import Future
from typing import NamedTuple, Protocol

from .events import Word
from .jit.arrays import Floats
from .work import Dispensable

RATE = 16000


class Transcript(NamedTuple):
    words: Sequence[Word]  # as the model writes them, with times from the start of the samples
    frames: Floats  # (frames, values): what it needs in order to score other texts
    score: float  # the natural log of the words' probability


class LargeModel(Protocol):
    """Any thread may call it, and no call blocks. Cancelling an answer stops its work.

    An answer of None means that the model is too busy, and the first pass's result then stands.
    """

    def transcribe(self, samples: Floats) -> Dispensable[Transcript | None]:
        """`samples`, shape (n,), are at RATE."""
        ...

    def score(self, frames: Floats, texts: Sequence[str]) -> Dispensable[list[float] | None]:
        """The natural log of each text's probability. `frames` are a transcript's; texts are normalised."""
        ...

    def hurry(self, answer: Future) -> None:
        """A final now waits for this answer, which may have been asked for earlier."""
        ...
