"""What a kind of model provides so that `Recognizer` can run it."""

from collections.abc import Callable
from typing import Any, Protocol

from .events import Event, Final
from .jit.arrays import Floats
from .options import Options


class Decoder(Protocol):
    """One stream's state. Its finals depend on the samples alone, never on how they are cut."""

    @property
    def in_utterance(self) -> bool: ...

    def accept(self, samples: Floats) -> list[Event]:
        """Take mono samples, shape (n,), full scale 1.0, at the task's rate."""
        ...

    def flush(self) -> list[Final]:
        """End the utterance now. More samples may follow."""
        ...


class Deferring(Decoder, Protocol):
    """A decoder whose scoring is cheaper when several streams do it together."""

    @property
    def is_pausing(self) -> bool: ...

    @property
    def spare_seconds(self) -> float:
        """Of audio that must still come before a final; infinity unless it `is_pausing`."""
        ...

    def defer(self, samples: Floats) -> Callable[[], list[Event]]:
        """Begin `accept`. Call the result, on this thread, before anything else is asked of the decoder."""
        ...


class Task(Protocol):
    """A model with its grammar compiled: immutable, and shared between streams and threads."""

    @property
    def sample_rate(self) -> int: ...

    def decoder(self, start: float, previous: Decoder | None = None) -> Decoder:
        """A decoder whose first sample lies `start` seconds into the stream.

        `previous` is the decoder that it replaces, from which it may take over what it knows of the channel.
        """
        ...

    def warm_up(self) -> None:
        """Compile or load all that its decoders can need, so that no later audio waits for it."""
        ...


class Model(Protocol):
    @property
    def language(self) -> str: ...

    def prepare(self, options: Options) -> Task:
        """Compile `options`, or raise EscutaError if this model cannot honour them."""
        ...

    def describe(self) -> dict[str, Any]:
        """JSON facts, at least `kind`, `language`, `states`, `gaussians` and `parameters`."""
        ...


class Lexicon(Protocol):
    def pronounce(self, word: str) -> list[tuple[str, ...]]:
        """The phone sequences of a normalised word: at least one, or EscutaError."""
        ...
