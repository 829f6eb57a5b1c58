"""A client's audio, in whatever form it comes, to an engine stream. It runs on the decoding thread."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ...engine import EscutaError, Recognizer, Stream
from ...engine.audio.encodings import PcmFormat
from ...engine.audio.sniffing import container_of
from ...engine.events import Event
from ...engine.jit.arrays import Floats
from ...engine.work import Work
from ..errors import ServiceError
from ..recording.tape import Tape
from .containers import DEMUXERS, ContainerDecoder

COMPRESSED_ENCODINGS = ("webm", "ogg", "opus", "mp4")
STEP_SECONDS = 1
SIGNATURE_BYTES = 12

StreamCall = Callable[[Stream], Work[Sequence[Event]] | None]


@dataclass(frozen=True)
class AudioFormat:
    """As the client declares it. A WAV header or a container's own signature overrides it."""

    pcm: PcmFormat
    compressed: bool = False

    @classmethod
    def declared(cls, sample_rate: int, encoding: str = "pcm_s16le", channels: int = 1) -> "AudioFormat":
        name = encoding.lower().removeprefix("audio/").split(";")[0].replace("-", "_").removesuffix("_opus")
        try:
            if name in (*COMPRESSED_ENCODINGS, "wav"):
                return cls(PcmFormat(sample_rate, channels=channels), compressed=name != "wav")
            return cls(PcmFormat(sample_rate, encoding, channels))
        except EscutaError as error:
            others = ", or webm or ogg" if str(error).startswith("encoding") else ""
            raise ServiceError("bad_message", f"{error}{others}") from None


class Intake:
    """Each method returns work for the scheduler, which adds to `events`."""

    def __init__(
        self, recognizer: Recognizer, audio_format: AudioFormat, live: bool, tape: Tape | None = None
    ) -> None:
        self.format, self.tape = audio_format, tape
        self.events: list[Event] = []
        self.interruption: Exception | None = None  # raised between two steps, where the stream is whole
        self._recognizer, self._live = recognizer, live
        self._head: bytes | None = b""  # None once the kind of audio is known
        self._container: ContainerDecoder | None = None
        self._stream: Stream | None = None

    @property
    def duration(self) -> float:
        return self._stream.duration if self._stream else 0.0

    @property
    def pcm(self) -> PcmFormat:
        return self._stream.format if self._stream else self.format.pcm

    @property
    def sample_rate(self) -> int:
        return self.pcm.sample_rate

    @property
    def owes_final(self) -> bool:
        """Whether a final may yet come for audio of more than a moment ago."""
        return not self._live or (self._stream is not None and self._stream.in_utterance)

    @property
    def is_typing(self) -> bool:
        return self._stream is not None and self._stream.is_typing

    @property
    def is_pcm(self) -> bool:
        return self._head is None and self._container is None

    @property
    def spare_seconds(self) -> float:
        return self._stream.spare_seconds if self._stream else math.inf

    def lull(self) -> tuple[float, float]:
        return self._stream.lull() if self._stream and self.is_pcm and self._live else (0.0, 0.0)

    def power_of(self, data: bytes) -> float:
        return self._stream.power_of(data) if self._stream else math.inf

    @property
    def is_switching(self) -> bool:
        """Whether an earlier recognizer still has an utterance to end."""
        return self._stream is not None and self._stream.recognizer is not self._recognizer

    def feed(self, data: bytes, last: bool = False) -> Work[None]:
        if self._head is not None:
            data = self._head = self._head + data
            if not data or (len(data) < SIGNATURE_BYTES and not last):
                return
            self._head = None
            self._open(data[:SIGNATURE_BYTES])
        if self._container:
            for samples, rate in self._container.decode(data, last):
                yield from self.feed_samples(samples, rate)
                yield from self._between_steps()
        elif self._stream:
            yield from self._in_steps(self._stream, data, self.format.pcm.bytes_in(STEP_SECONDS))

    def feed_samples(self, samples: Floats, rate: int) -> Work[None]:
        """Take samples of shape (n,) or (n, channels), full scale 1.0."""
        stream = self._stream
        if stream is None or not stream.duration:
            stream = self._open_stream(PcmFormat(rate, channels=samples[0:1].size or 1))
        if rate != stream.sample_rate:
            raise EscutaError("the sample rate changed in the middle of the audio; start a new stream")
        return self._in_steps(stream, samples, STEP_SECONDS * rate)

    def configure(self, recognizer: Recognizer) -> Work[None]:
        self._recognizer = recognizer
        if self._stream:
            yield from self.call(lambda stream: stream.configure(recognizer))

    def call(self, method: StreamCall) -> Work[None]:
        """Before any audio there is no stream yet, so one is opened for the declared format."""
        work = method(self._stream or self._open_stream())
        events = (yield from work) if work else ()
        self.events += events

    def end(self, method: StreamCall) -> Work[None]:
        """As `call`, for a method that has nothing to end before any audio."""
        if method is Stream.finishing:
            yield from self.feed(b"", last=True)
        if self._stream:
            yield from self.call(method)

    def close(self) -> None:
        if self._container:
            self._container.close()

    def _open(self, head: bytes) -> None:
        container = container_of(head)
        if container in DEMUXERS:
            self._container = ContainerDecoder(container)
        elif container:
            raise EscutaError(
                f"the audio is {container}; stream PCM, WAV, WebM or Ogg, or upload the file to "
                "/v1/audio/transcriptions"
            )
        elif self.format.compressed:
            raise EscutaError(
                "the audio does not start as WebM, Ogg or MP4 does; send it from its first byte"
            )
        elif not self._stream:
            self._open_stream()

    def _open_stream(self, pcm: PcmFormat | None = None) -> Stream:
        pcm = pcm or self.format.pcm
        self._stream = self._recognizer.stream(pcm.sample_rate, pcm.encoding, pcm.channels, live=self._live)
        self._stream.tap = self.tape.pieces.append if self.tape else None
        return self._stream

    def _in_steps(self, stream: Stream, audio: bytes | Floats, step: int) -> Work[None]:
        for at in range(0, len(audio), step):
            if at:
                yield from self._between_steps()
            events = yield from stream.feeding(audio[at : at + step])
            self.events += events

    def _between_steps(self) -> Work[None]:
        yield None
        if self.interruption:
            raise self.interruption
