"""One live stream: audio in any declared form in, events out."""

from collections.abc import Callable
from typing import Protocol, TypeVar

from .audio.encodings import PcmFormat
from .audio.pcm import PcmDecoder
from .contracts import Model, Task
from .decoder_input import DecoderInput
from .errors import EscutaError
from .events import Event, Final
from .grammar import Grammar
from .jit.arrays import Array, Floats
from .options import KEYS, Options
from .turn.turn import Turn

Events = TypeVar("Events", list[Event], list[Final])


class Listening(Protocol):
    """What a stream needs of a `Recognizer`."""

    model: Model
    options: Options
    task: Task
    keypad: Grammar | None


class Stream:
    """Open one with `Recognizer.stream`, and use it from one thread at a time.

    Every time and timer counts seconds of audio, so nothing but partials depends on how the audio is cut or
    how fast it comes. After `finish`, `feed`, `defer` and `press` raise EscutaError.
    """

    def __init__(self, recognizer: Listening, sample_rate: int, encoding: str, channels: int) -> None:
        self.sample_rate = sample_rate
        self._pcm = PcmDecoder(PcmFormat(sample_rate, encoding, channels))
        self._input = DecoderInput(recognizer.task, sample_rate)
        self._turn: Turn | None = None  # until the options ask for one
        self._outgoing = self._latest = recognizer
        self._received = 0
        self._gave_words = False
        self._finished = False
        self._begin_turn(recognizer)

    @property
    def recognizer(self) -> Listening:
        """The one that is listening. After `configure`, the old one until its open utterance ends."""
        return self._outgoing if self._input.next_task else self._latest

    @property
    def duration(self) -> float:
        """Seconds of audio received."""
        return self._received / self.sample_rate

    @property
    def may_end_soon(self) -> bool:
        """Whether an event that a caller waits for may be near, so that the next audio should not wait."""
        return self._input.may_end_soon or (self._turn is not None and self._turn.is_urgent)

    @property
    def spare_seconds(self) -> float:
        """If it `may_end_soon`, about how much more audio must come first. Otherwise infinity."""
        return 0.0 if self._turn is not None and self._turn.is_urgent else self._input.spare_seconds

    def feed(self, chunk: bytes | bytearray | memoryview | Array) -> list[Event]:
        """Take audio, and return the events that it brings.

        Args:
            chunk: Bytes in the stream's encoding, cut anywhere, or an integer or float (full scale 1.0) array
                of shape (n,) or (n, channels).

        Raises:
            EscutaError: The chunk has the wrong type or shape, or is plainly not in the declared encoding.
        """
        return self.defer(chunk)()

    def defer(self, chunk: bytes | bytearray | memoryview | Array) -> Callable[[], list[Event]]:
        """Begin `feed`, and return the function that completes it.

        The streams that one thread has deferred go through their network together, at the first such call.
        Make the call on the same thread, once, and before anything else is asked of this stream.
        """
        self._require_open()
        complete = self._pass_on(self._pcm.decode(chunk))
        return complete if self._gave_words else lambda: self._noted(complete())

    def configure(self, recognizer: Listening) -> None:
        """Listen with another recognizer from the next utterance on. Its `no_input` starts now."""
        self._outgoing = self.recognizer
        self._latest = recognizer
        self._input.configure(recognizer.task)
        self._begin_turn(recognizer)

    def start_timer(self) -> None:
        """Start `no_input` again, as when a prompt has ended. It does nothing while the caller answers."""
        if self._turn:
            self._turn.start_timer()

    def stop_timer(self) -> None:
        """Hold `no_input` until the next `start_timer` or `configure`, as while a prompt plays."""
        if self._turn:
            self._turn.stop_timer()

    def press(self, key: str) -> list[Event]:
        """Take a key that a gateway detected, and return the final if it ends the entry.

        Raises:
            EscutaError: `key` is not one of 0-9, *, # and A-D.
        """
        self._require_open()
        if not isinstance(key, str) or key.upper() not in tuple(KEYS):
            raise EscutaError(f"key is {key!r:.40}; it must be one of {KEYS}")
        return self._noted(self._turn.press(key.upper())) if self._turn else []

    def cancel(self) -> None:
        """Drop the open utterance or entry of keys, with no final, and go on listening."""
        self._flush()

    def flush(self) -> list[Final]:
        """End the utterance or the entry of keys now, and go on listening."""
        return self._noted(self._flush())

    def finish(self) -> list[Final]:
        """End the stream, and return the finals that are still due.

        Raises:
            EscutaError: There were no words, and the bytes look like another encoding than the declared one.
        """
        if self._finished:
            return []
        self._finished = True
        self._latest = self.recognizer
        self._input.next_task = None
        wrong_encoding = self._pcm.end_check()
        finals = self.flush()
        if wrong_encoding and not self._gave_words:  # a guess must never cost words
            raise wrong_encoding
        return finals

    def _require_open(self) -> None:
        if self._finished:
            raise EscutaError("the stream has finished; open a new one")

    def _begin_turn(self, recognizer: Listening) -> None:
        if self._turn is None and recognizer.options.asks_for_turn:
            self._turn = Turn(self._input, self.sample_rate, self._received)
        if self._turn:
            self._turn.configure(recognizer.options, recognizer.keypad)

    def _pass_on(self, samples: Floats) -> Callable[[], list[Event]]:
        if self._pcm.format.sample_rate != self.sample_rate:  # a WAV header said so
            self.sample_rate = self._pcm.format.sample_rate
            self._input.set_rate(self.sample_rate)
            if self._turn:
                self._turn.set_rate(self.sample_rate)
        self._received += len(samples)
        return (self._turn or self._input).defer(samples)

    def _flush(self) -> list[Final]:
        held = self._pcm.drain(last=self._finished)
        events = self._pass_on(held)() if len(held) else []
        return [event for event in events if isinstance(event, Final)] + (self._turn or self._input).flush()

    def _noted(self, events: Events) -> Events:
        if events and any(isinstance(event, Final) and event.text for event in events):
            self._gave_words = True
        return events
