"""Compressed audio and video files, through FFmpeg's libraries."""

import itertools
from collections.abc import Iterator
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
_OPTIONS = {"format_whitelist": _FORMATS, "protocol_whitelist": "none", "analyzeduration": "500000"}
_MAX_DAMAGED_IN_A_ROW = 8
_MAX_PACKET_SECONDS = 0.2
_BLOCK_FRAMES = 8192


def decode_with_ffmpeg(
    file: Any, seekable: bool, cleanup: ExitStack
) -> tuple[int, float | None, Iterator[Array]]:
    """The first audio track's rate, its length in seconds if stated, and blocks of shape (n, channels)."""
    nameless: Any = SimpleNamespace(read=file.read)  # FFmpeg would trust a name over the content
    if seekable:
        nameless.tell, nameless.seek = file.tell, lambda offset, whence: _seek(file, offset, whence)
    try:
        container: Any = cleanup.enter_context(
            av.open(nameless, "r", container_options=_OPTIONS, metadata_errors="replace")
        )
    except (FFmpegError, ValueError):
        raise EscutaError(NOT_AUDIO) from None
    if not container.streams.audio:
        raise EscutaError("it has no audio track")
    frames = _frames(container)
    first = next(frames, None)
    if first is None:
        raise EscutaError("it holds no audio that can be decoded")
    rate = PcmFormat(first.sample_rate, channels=first.layout.nb_channels).sample_rate
    duration = container.duration / av.time_base if (container.duration or 0) > 0 else None
    return rate, duration, _blocks(itertools.chain([first], frames), rate)


def _seek(file: Any, offset: int, whence: int) -> int:
    try:
        return file.seek(offset, whence)
    except (OSError, ValueError, OverflowError):
        return -1


def _frames(container: Any) -> Iterator[Any]:
    """A damaged packet here and there becomes silence, so that later words keep their times."""
    track, damaged = container.streams.audio[0], 0
    try:
        for packet in container.demux(track):
            try:
                yield from packet.decode()
                damaged = 0
            except FFmpegError:
                # FFmpeg's AMR decoder refuses the short packets that stand for a pause.
                damaged += not (track.codec_context and "amr" in track.codec_context.name)
                if damaged > _MAX_DAMAGED_IN_A_ROW:
                    raise
                seconds = min(float((packet.duration or 0) * (packet.time_base or 0)), _MAX_PACKET_SECONDS)
                rate = track.codec_context.sample_rate if track.codec_context else 0
                if rate <= MAX_RATE and (count := round(seconds * rate)) > 0:
                    silence = av.AudioFrame.from_ndarray(np.zeros((1, count), np.float32), "flt", "mono")
                    silence.sample_rate = rate
                    yield silence
    except (FFmpegError, IndexError) as error:
        raise EscutaError(f"it is damaged ({getattr(error, 'strerror', error)})") from None


def _blocks(frames: Iterator[Any], rate: int) -> Iterator[Array]:
    """Floats at `rate`, though joined recordings change their format on the way."""
    kinds = itertools.groupby(frames, lambda frame: (frame.sample_rate, frame.layout.name, frame.format.name))
    try:
        for _, run in kinds:
            converter, pieces, count = av.AudioResampler("flt", rate=rate), [], 0
            for frame in itertools.chain(run, [None]):
                for converted in converter.resample(frame):
                    pieces.append(converted.to_ndarray().reshape(converted.samples, -1))
                    count += converted.samples
                if pieces and (frame is None or count >= _BLOCK_FRAMES):
                    yield np.concatenate(pieces)
                    pieces, count = [], 0
    except FFmpegError as error:
        raise EscutaError(f"it is damaged ({error.strerror})") from None
