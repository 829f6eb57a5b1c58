"""One live stream: audio in any declared form in, events out."""

from collections.abc import Callable
from typing import TYPE_CHECKING, cast

from .audio.encodings import PcmFormat
from .audio.pcm import PcmDecoder
from .audio.resampler import Resampler, resample
from .contracts import Deferring
from .errors import EscutaError
from .events import Event, Final
from .jit.arrays import Array, Floats

if TYPE_CHECKING:
    from .recognizer import Recognizer

# A waiting change of grammar is looked at on this grid of samples, so chunking cannot move it.
SWITCH_GRID = 160


class Stream:
    """Use from one thread at a time."""

    def __init__(self, recognizer: "Recognizer", sample_rate: int, encoding: str, channels: int) -> None:
        self.recognizer = recognizer
        self.sample_rate = sample_rate
        self._pcm = PcmDecoder(PcmFormat(sample_rate, encoding, channels))
        self._resampler = Resampler(sample_rate, recognizer.task.sample_rate)
        self._decoder = recognizer.task.decoder(0.0)
        self._decoder_start = 0.0
        self._decoded = 0
        self._received = 0
        self._next: Recognizer | None = None
        self._finished = False

    @property
    def duration(self) -> float:
        """Seconds of audio received."""
        return self._received / self.sample_rate

    @property
    def may_end_soon(self) -> bool:
        """Whether a final may be near: the speaker has paused after words, or the decoder cannot tell."""
        return getattr(self._decoder, "is_pausing", True)

    def feed(self, chunk: bytes | bytearray | memoryview | Array) -> list[Event]:
        """Take bytes, or an integer or float (full scale 1.0) array of shape (n,) or (n, channels)."""
        return self.defer(chunk)()

    def defer(self, chunk: bytes | bytearray | memoryview | Array) -> Callable[[], list[Event]]:
        """Begin `feed`, and return the function that completes it.

        The streams that one thread has deferred go through their network together, at the first such call.
        Make the call on the same thread, once, and before anything else is asked of this stream.
        """
        if self._finished:
            raise EscutaError("the stream has finished; open a new one")
        samples = self._receive(self._pcm.decode(chunk))
        if self._next or not len(samples) or not hasattr(self._decoder, "defer"):
            return self._decode(samples).copy
        self._decoded += len(samples)
        return cast(Deferring, self._decoder).defer(samples)

    def configure(self, recognizer: "Recognizer") -> None:
        """Listen with another recognizer from the next utterance on."""
        self._next = recognizer
        if not self._decoder.in_utterance:
            self._decode(self._switch(recognizer, self._resampler.nothing))

    def flush(self) -> list[Final]:
        """End the utterance now and go on listening."""
        held = self._pcm.drain(last=self._finished)
        events = self._decode(self._receive(held)) if len(held) else []
        events += self._decode(self._resampler.drain())
        finals = [event for event in events if isinstance(event, Final)] + self._decoder.flush()
        if self._next:
            self.configure(self._next)
        return finals

    def finish(self) -> list[Final]:
        """End the stream, and return the finals that are still due."""
        if self._finished:
            return []
        self._finished = True
        self._next = None
        wrong_encoding = self._pcm.end_check()
        finals = self.flush()
        if wrong_encoding and not any(final.text for final in finals):  # a guess must never cost words
            raise wrong_encoding
        return finals

    def _receive(self, samples: Floats) -> Floats:
        """Count the samples, and bring them to the task's rate."""
        if self._pcm.format.sample_rate != self.sample_rate:  # a WAV header said so
            self.sample_rate = self._pcm.format.sample_rate
            self._resampler = Resampler(self.sample_rate, self.recognizer.task.sample_rate)
        self._received += len(samples)
        return self._resampler.process(samples)

    def _decode(self, samples: Floats) -> list[Event]:
        events: list[Event] = []
        while len(samples):
            count = SWITCH_GRID - self._decoded % SWITCH_GRID if self._next else len(samples)
            piece, samples = samples[:count], samples[count:]
            events += self._decoder.accept(piece)
            self._decoded += len(piece)
            if self._next and self._decoded % SWITCH_GRID == 0 and not self._decoder.in_utterance:
                samples = self._switch(self._next, samples)
        return events

    def _switch(self, recognizer: "Recognizer", waiting: Floats) -> Floats:
        """Change decoder, and return the `waiting` samples at the new one's rate."""
        old_rate, new_rate = self.recognizer.task.sample_rate, recognizer.task.sample_rate
        self._decoder_start += self._decoded / old_rate
        self._decoder = recognizer.task.decoder(self._decoder_start, self._decoder)
        self.recognizer, self._next, self._decoded = recognizer, None, 0
        if new_rate != old_rate:
            waiting = resample(self._resampler.drain(after=waiting), old_rate, new_rate)
            self._resampler = Resampler(self.sample_rate, new_rate)
        return waiting
