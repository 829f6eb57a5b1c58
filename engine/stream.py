"""One live stream: audio in any declared form in, events out."""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from .audio.encodings import PcmFormat
from .audio.pcm import PcmDecoder
from .contracts import Model, Task
from .decoder_input import DecoderInput
from .errors import EscutaError
from .events import Event, Final, finals_among
from .grammar import Grammar
from .jit.arrays import NO_SAMPLES, Array, Floats
from .options import KEYS, Options
from .turn.turn import Turn
from .work import Work, complete, dispensing

SHORTEST_WORD_SECONDS = 0.2  # with the decoder's look-ahead
LULL_POWER = 10 ** (-47 / 10)  # below the faintest key
LULL_MARGIN = 0.5  # a sound that has just begun fills only part of a message

Chunk = bytes | bytearray | memoryview | Array


class Listening(Protocol):
    """What a stream needs of a `Recognizer`."""

    model: Model
    options: Options
    task: Task
    keypad: Grammar | None


class Stream:
    """Open one with `Recognizer.stream`, and use it from one thread at a time.

    Every time and timer counts seconds of audio, so nothing but partials depends on how the audio is cut or
    how fast it comes. After `finish`, `feed` and `press` raise EscutaError.
    """

    def __init__(
        self, recognizer: Listening, sample_rate: int, encoding: str, channels: int, live: bool = True
    ) -> None:
        self.sample_rate = sample_rate
        self._pcm = PcmDecoder(PcmFormat(sample_rate, encoding, channels))
        self._input = DecoderInput(recognizer.task, sample_rate, live or recognizer.options.asks_for_turn)
        self._turn: Turn | None = None  # until the options ask for one
        self._outgoing = self._latest = recognizer
        self._received = 0
        self._finished = False
        self.is_typing = False  # the last `press` gave no final, and there has been no flush since
        self.tap: Callable[[Floats], None] | None = None  # gets the mono samples that `duration` counts
        self._begin_turn(recognizer)

    @property
    def recognizer(self) -> Listening:
        """The one that is listening. After `configure`, the old one until its open utterance ends."""
        return self._outgoing if self._input.next_task else self._latest

    @property
    def format(self) -> PcmFormat:
        """As declared, or as a WAV header says."""
        return self._pcm.format

    @property
    def duration(self) -> float:
        """Seconds of audio received."""
        return self._received / self.sample_rate

    @property
    def in_utterance(self) -> bool:
        """Whether the final of some speech is still to come."""
        return self._input.decoder.in_utterance

    @property
    def spare_seconds(self) -> float:
        """About how much audio must come before an event that a caller waits for, if one is near."""
        return 0.0 if self._turn is not None and self._turn.is_urgent else self._input.decoder.spare_seconds

    def lull(self) -> tuple[float, float]:
        """How many seconds of audio can be held back without delaying a final, a key or `speech_start`.

        Second comes the `power_of` audio that cannot be held.
        """
        if not self._input.decoder.is_idle or self._input.next_task:
            return 0.0, 0.0
        seconds, power = self._turn.lull if self._turn else (math.inf, math.inf)
        shortest = SHORTEST_WORD_SECONDS + self._latest.options.endpointing.complete
        return min(seconds, shortest), min(power * LULL_MARGIN, LULL_POWER)

    def power_of(self, data: bytes) -> float:
        return self._pcm.power_of(data)

    def feed(self, chunk: Chunk) -> list[Event]:
        """Take audio, and return the events that it brings.

        Args:
            chunk: Bytes in the stream's encoding, cut anywhere, or an integer or float (full scale 1.0) array
                of shape (n,) or (n, channels).

        Raises:
            EscutaError: The chunk has the wrong type or shape.
        """
        return complete(self.feeding(chunk))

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
        return complete(self.pressing(key))

    def cancel(self) -> None:
        """Drop the open utterance or entry of keys, with no final, and go on listening."""
        complete(self.cancelling())

    def flush(self) -> list[Final]:
        """End the utterance or the entry of keys now, and go on listening."""
        return complete(self.flushing())

    def finish(self, chunk: Chunk | None = None) -> list[Final]:
        """End the stream, and return the finals that are still due.

        Args:
            chunk: The last audio. That is faster than a `feed` of it, and gives the same finals.
        """
        return complete(self.finishing(chunk))

    # The same as work that pauses, for a thread that serves many streams.

    def feeding(self, chunk: Chunk) -> Work[list[Event]]:
        self._require_open()
        samples = self._counted(self._pcm.decode(chunk))
        return (yield from (self._turn or self._input).feeding(samples))

    def pressing(self, key: str) -> Work[list[Event]]:
        self._require_open()
        if not isinstance(key, str) or key.upper() not in tuple(KEYS):
            raise EscutaError(f"key is {key!r:.40}; it must be one of {KEYS}")
        events = (yield from self._turn.pressing(key.upper())) if self._turn else []
        self.is_typing = not events
        return events

    def cancelling(self) -> Work[list[Final]]:
        yield from dispensing(self.flushing())
        return []

    def flushing(self, samples: Floats = NO_SAMPLES) -> Work[list[Final]]:
        self.is_typing = False
        if len(held := self._pcm.drain(last=self._finished)):
            samples = np.concatenate([samples, held])
        return (yield from (self._turn or self._input).flushing(self._counted(samples)))

    def finishing(self, chunk: Chunk | None = None) -> Work[list[Final]]:
        finals, samples = list[Final](), NO_SAMPLES
        if chunk is not None and self._input.next_task:  # which may yet take over
            finals += finals_among((yield from self.feeding(chunk)))
        elif chunk is not None:
            self._require_open()
            samples = self._pcm.decode(chunk)
        if self._finished:
            return []
        self._finished = True
        self._latest = self.recognizer
        self._input.next_task = None
        return finals + (yield from self.flushing(samples))

    def interrupting(self) -> Work[list[Final]]:
        """End the stream while the speaker may still be going on. Only dictation keeps its words."""
        options = self.recognizer.options
        has_sentences = any(
            given is not None for given in (options.grammar, options.grammars, options.phrases)
        )
        finals = [final.unfinished("interrupted") for final in (yield from self.finishing())]
        return [final.rejected() if has_sentences or final.input == "dtmf" else final for final in finals]

    def _require_open(self) -> None:
        if self._finished:
            raise EscutaError("the stream has finished; open a new one")

    def _begin_turn(self, recognizer: Listening) -> None:
        if self._turn is None and recognizer.options.asks_for_turn:
            self._turn = Turn(self._input, self.sample_rate, self._received)
        if self._turn:
            self._turn.configure(recognizer.options, recognizer.keypad)

    def _counted(self, samples: Floats) -> Floats:
        if self._pcm.format.sample_rate != self.sample_rate:  # a WAV header said so
            self.sample_rate = self._pcm.format.sample_rate
            self._input.set_rate(self.sample_rate)
            if self._turn:
                self._turn.set_rate(self.sample_rate)
        self._received += len(samples)
        if self.tap and len(samples):
            self.tap(samples)
        return samples
