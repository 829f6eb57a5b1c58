"""What a kind of model provides so that `Recognizer` can run it."""

from abc import ABC, abstractmethod
from typing import Any, Protocol

import numpy as np

from .events import Event, Final, finals_among
from .jit.arrays import Floats
from .large_model import LargeModel
from .options import Options
from .work import Work, complete


class Decoder(ABC):
    """One stream's state. Its finals depend on the samples alone, never on how they are cut."""

    @property
    @abstractmethod
    def in_utterance(self) -> bool: ...

    @property
    def is_idle(self) -> bool:
        """Whether it is sure that no event is due until a whole new utterance has been heard."""
        return False

    @property
    def spare_seconds(self) -> float:
        """Of audio that must still come before a final, as far as it knows."""
        return 0.0

    @property
    def is_overtime(self) -> bool:
        """Whether it is letting an utterance run past `max_utterance`, within `max_number`."""
        return False

    @abstractmethod
    def accepting(self, samples: Floats) -> Work[list[Event]]:
        """Take mono samples, shape (n,), full scale 1.0, at the task's rate. It may keep the array."""

    @abstractmethod
    def flushing(self) -> Work[list[Final]]:
        """End the utterance now. More samples may follow."""

    def ending(self, samples: Floats) -> Work[list[Final]]:
        """Take samples and flush, which some decoders do faster as one step."""
        events = (yield from self.accepting(samples)) if len(samples) else []
        return finals_among(events) + (yield from self.flushing())

    def accept(self, samples: Floats) -> list[Event]:
        return complete(self.accepting(samples))

    def flush(self) -> list[Final]:
        return complete(self.flushing())


class Task(ABC):
    """A model with its grammar compiled: immutable, and shared between streams and threads."""

    @property
    @abstractmethod
    def sample_rate(self) -> int: ...

    @abstractmethod
    def decoder(self, start: float, previous: Decoder | None = None, live: bool = True) -> Decoder:
        """A decoder whose first sample lies `start` seconds into the stream.

        `previous` is the decoder that it replaces, from which it may take over what it knows of the channel.
        Unless it is `live`, nobody waits for its finals, and it may hold one until it has heard what follows.
        """

    @property
    def takes_second_pass(self) -> bool:
        return False

    def asking(self, large_model: LargeModel) -> "Task":
        """The same with a second pass, if it takes one. The two share all that was compiled."""
        return self

    def warm_up(self) -> None:
        """Compile or load all that its decoders can need, so that no later audio waits for it."""
        decoder = self.decoder(0.0)
        decoder.accept(buzz(self.sample_rate))
        decoder.flush()


class Model(Protocol):
    @property
    def language(self) -> str: ...

    def prepare(self, options: Options) -> Task:
        """Compile `options`, or raise EscutaError if this model cannot honour them."""
        ...

    def describe(self) -> dict[str, Any]:
        """JSON facts, at least `kind`, `language`, `states`, `gaussians` and `parameters`."""
        ...


def buzz(sample_rate: int) -> Floats:
    """A second of audio with half a second of a voice-like sound in its middle."""
    sound = (np.arange(sample_rate // 2) * 120 / sample_rate % 1 - 0.5) * np.hanning(sample_rate // 2)
    return np.pad(sound, sample_rate // 4).astype(np.float32)
