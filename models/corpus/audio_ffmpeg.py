"""Compressed audio and video files, through FFmpeg's libraries."""

import itertools
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from types import SimpleNamespace
from typing import Any

import av
import numpy as np
from av.error import FFmpegError

from ...engine.audio.encodings import PcmFormat
from ...engine.audio.resampler import MAX_RATE
from ...engine.errors import EscutaError
from ...engine.jit.arrays import Array

NOT_AUDIO = (
    "it is not audio in a known format, such as WAV, FLAC, MP3, Ogg, WebM or M4A; "
    "bare samples need a header or a stated sample rate"
)

# Playlists are left out: they would make FFmpeg open other files and addresses.
_FORMATS = (
    "aac,ac3,aiff,amr,ape,asf,au,avi,caf,eac3,flac,flv,matroska,mov,mp3,mpeg,mpegts,nistsphere,ogg,w64,wav,wv"
)
_OPTIONS = {"protocol_whitelist": "none", "analyzeduration": "500000"}
_MAX_SILENCED_IN_A_ROW = 8  # or a small file of rubbish could stand for hours
_MAX_PACKET_SECONDS = 0.2
_BLOCK_FRAMES = 8192


def open_container(file: Any, **settings: Any) -> Any:
    """`av.open` for reading, whatever the encoding of the file's tags. PyAV is lenient by itself from 19."""
    if int(av.__version__.partition(".")[0]) < 19:
        settings["metadata_errors"] = "replace"
    return av.open(file, "r", **settings)


def decode_with_ffmpeg(
    file: Any,
    seekable: bool,
    cleanup: ExitStack,
    on_damage: Callable[[str], None] = lambda cause: None,
    demuxer: str | None = None,
    rate: int | None = None,
) -> tuple[int, float | None, Iterator[Array]]:
    """The first audio track's rate, its length in seconds if stated, and blocks of shape (n, channels).

    `demuxer` names a format that has no header. With `rate`, the blocks are converted to it.
    """
    nameless: Any = SimpleNamespace(read=file.read)  # FFmpeg would trust a name over the content
    if seekable:
        nameless.tell = file.tell
        nameless.seek = lambda offset, whence: _seek(file, offset, whence)
    options = _OPTIONS | {"format_whitelist": demuxer or _FORMATS}
    try:
        container = cleanup.enter_context(open_container(nameless, format=demuxer, container_options=options))
    except (FFmpegError, ValueError):
        raise EscutaError(NOT_AUDIO) from None
    if not container.streams.audio:
        raise EscutaError("it has no audio track")
    frames = _frames(container, on_damage)
    first = next(frames, None)
    if first is None:
        raise EscutaError("it holds no audio that can be decoded")
    rate = rate or PcmFormat(first.sample_rate, channels=first.layout.nb_channels).sample_rate
    duration = container.duration / av.time_base if (container.duration or 0) > 0 else None
    return rate, duration, _blocks(itertools.chain([first], frames), rate)


def _seek(file: Any, offset: int, whence: int) -> int:
    try:
        return file.seek(offset, whence)
    except (OSError, ValueError, OverflowError):
        return -1


def _frames(container: Any, on_damage: Callable[[str], None]) -> Iterator[Any]:
    """All that can be decoded. A damaged packet becomes silence, so that later words keep their times."""
    track = container.streams.audio[0]
    # FFmpeg's AMR decoder refuses the short packets that stand for a pause.
    refuses_pauses = track.codec_context is not None and "amr" in track.codec_context.name
    rate = 0  # until a frame has been decoded
    lost_seconds = 0.0
    damaged_in_a_row = 0
    try:
        for packet in container.demux(track):
            try:
                frames = packet.decode()
            except FFmpegError as error:
                if not refuses_pauses:
                    damaged_in_a_row += 1
                    on_damage(str(error.strerror))
                if damaged_in_a_row <= _MAX_SILENCED_IN_A_ROW:
                    seconds = float((packet.duration or 0) * (packet.time_base or 0))
                    lost_seconds += min(seconds, _MAX_PACKET_SECONDS)
                continue
            for frame in frames:
                rate = frame.sample_rate
                yield from _silence(lost_seconds, rate)
                lost_seconds = 0.0
                damaged_in_a_row = 0
                yield frame
    except (FFmpegError, IndexError) as error:
        on_damage(str(getattr(error, "strerror", error)))
    yield from _silence(lost_seconds, rate)


def _silence(seconds: float, rate: int) -> Iterator[Any]:
    count = round(seconds * rate) if rate <= MAX_RATE else 0
    for first in range(0, count, _BLOCK_FRAMES):
        zeros = np.zeros((1, min(_BLOCK_FRAMES, count - first)), np.float32)
        frame = av.AudioFrame.from_ndarray(zeros, "flt", "mono")
        frame.sample_rate = rate
        yield frame


def _blocks(frames: Iterator[Any], rate: int) -> Iterator[Array]:
    """Floats at `rate`, though joined recordings change their format on the way."""
    kinds = itertools.groupby(frames, lambda frame: (frame.sample_rate, frame.layout.name, frame.format.name))
    try:
        for _, run in kinds:
            converter = av.AudioResampler("flt", rate=rate)
            pieces = []
            count = 0
            for frame in itertools.chain(run, [None]):
                for converted in converter.resample(frame):
                    pieces.append(converted.to_ndarray().reshape(converted.samples, -1))
                    count += converted.samples
                if pieces and (frame is None or count >= _BLOCK_FRAMES):
                    yield np.concatenate(pieces)
                    pieces = []
                    count = 0
    except FFmpegError as error:
        raise EscutaError(f"it is damaged ({error.strerror})") from None
