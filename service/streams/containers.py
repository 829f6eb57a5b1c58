"""WebM, Ogg and fragmented MP4, decoded as they arrive."""

import queue
import threading
from collections.abc import Iterator

import numpy as np

from ...engine.audio.encodings import decode_array
from ...engine.errors import EscutaError
from ...engine.jit.arrays import Floats

DEMUXERS = {"WebM": "matroska", "Ogg": "ogg", "MP4": "mp4"}
BLOCK_SECONDS = 0.1
# FFmpeg holds a whole element or page in memory, so one that never ends must be cut off.
MAX_BYTES_WITHOUT_AUDIO = 8 << 20

Block = tuple[Floats, int]  # samples, shape (n, channels), and their rate


class ContainerDecoder:
    """FFmpeg pulls its input, so it runs in a thread that is parked whenever it lacks data.

    The thread and the caller alternate, and never run together: it is a coroutine with a C stack.
    """

    def __init__(self, container: str) -> None:
        self._container = container
        self._unread = memoryview(b"")
        self._bytes_without_audio = 0
        self._input_ended = self._output_ended = False
        self._resume: queue.SimpleQueue[None] = queue.SimpleQueue()
        self._output: queue.SimpleQueue[Block | Exception | None] = queue.SimpleQueue()
        threading.Thread(target=self._run, name="container", daemon=True).start()

    def decode(self, data: bytes, last: bool = False) -> Iterator[Block]:
        """The audio that `data` completes, in short blocks."""
        self._unread, self._input_ended = memoryview(data), last
        self._bytes_without_audio += len(data)
        while not self._output_ended:
            self._resume.put(None)
            item = self._output.get()
            if item is None:
                break
            if isinstance(item, Exception):
                raise item
            self._bytes_without_audio = 0
            yield item
        if self._bytes_without_audio > MAX_BYTES_WITHOUT_AUDIO:
            raise EscutaError(f"the {self._container} stream has gone on for megabytes with no audio")

    def close(self) -> None:
        """Let the thread end, whatever it was doing."""
        self._output_ended = True
        self._resume.put(None)

    def read(self, size: int) -> bytes:
        """Called by FFmpeg."""
        while not (self._unread or self._input_ended or self._output_ended):
            self._pass_back(None)
        if self._output_ended:
            return b""
        data, self._unread = self._unread[:size], self._unread[size:]
        return bytes(data)

    def _pass_back(self, item: Block | None) -> None:
        self._output.put(item)
        if not self._output_ended:
            self._resume.get()

    def _run(self) -> None:
        self._resume.get()
        failure = None
        try:
            for block in self._blocks():
                self._pass_back(block)
            if not self._input_ended:
                failure = EscutaError(
                    f"the {self._container} stream is damaged, or is followed by other data"
                )
        except Exception as error:
            reason = getattr(error, "strerror", None) or error
            failure = EscutaError(f"the audio cannot be decoded as {self._container}: {reason}")
        self._output_ended = True
        self._output.put(failure)

    def _blocks(self) -> Iterator[Block]:
        from ...models.corpus.audio_ffmpeg import open_container

        # Without these FFmpeg reads seconds ahead, to learn what the header has already said.
        options = {"probesize": "32", "analyzeduration": "1"}
        demuxer = DEMUXERS[self._container]
        with open_container(self, format=demuxer, options=options) as source:
            if not source.streams.audio:
                raise EscutaError("it has no audio track")
            track = source.streams.audio[0]
            track.codec_context.thread_count = 1
            pieces: list[Floats] = []
            rate = 0
            for frame in source.decode(track):
                # Not av.AudioResampler, which starts a thread for each processor.
                samples, rate = decode_array(frame.to_ndarray()), frame.sample_rate
                pieces.append(samples.T if frame.format.is_planar else samples.reshape(frame.samples, -1))
                if sum(map(len, pieces)) >= BLOCK_SECONDS * rate:
                    yield np.concatenate(pieces), rate
                    pieces = []
            if pieces:
                yield np.concatenate(pieces), rate
