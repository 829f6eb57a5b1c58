"""Compressed audio and video files, through FFmpeg's libraries."""

import itertools
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from types import SimpleNamespace
from typing import Any

import av
import numpy as np
from av.error import FFmpegError

from ...engine.audio.channels import ChannelMixer
from ...engine.audio.encodings import PcmFormat, decode_array
from ...engine.audio.resampler import MIN_RATE, Resampler
from ...engine.audio.sniffing import container_of
from ...engine.errors import EscutaError
from ...engine.jit.arrays import Floats
from .audio_damage import Losses

# Playlists are left out: they would make FFmpeg open other files and addresses.
_FORMATS = (
    "aac,ac3,aiff,amr,ape,asf,au,avi,caf,eac3,flac,flv,matroska,mov,mp3,mpeg,mpegts,nistsphere,ogg,w64,wav,wv"
)
_OPTIONS = {"protocol_whitelist": "none", "analyzeduration": "500000"}
_OGG_PAGE_BYTES = 1 << 16
_BLOCK_FRAMES = 8192


def open_container(file: Any, **settings: Any) -> Any:
    """`av.open` for reading, whatever the encoding of the file's tags. PyAV is lenient by itself from 19."""
    if int(av.__version__.partition(".")[0]) < 19:
        settings["metadata_errors"] = "replace"
    return av.open(file, "r", **settings)


def decode(
    file: Any, head: bytes, demuxer: str | None, cleanup: ExitStack, warn: Callable[[str], None]
) -> tuple[int, float | None, Any, Iterator[Floats]]:
    """The first audio track's rate, its seconds if stated, its samples' format, and mono blocks, shape (n,).

    `head` is the file's first bytes. `demuxer` names a format that has no header.
    """
    tail = bytearray()

    def read(size: int) -> bytes:
        tail.extend(data := file.read(size))
        del tail[:-_OGG_PAGE_BYTES]
        return data

    nameless: Any = SimpleNamespace(read=read)  # FFmpeg would trust a name over the content
    if hasattr(file, "seek"):
        file.seek(0)
        nameless.tell = file.tell
        nameless.seek = lambda offset, whence: _seek(file, offset, whence)
    options = _OPTIONS | {"format_whitelist": demuxer or _FORMATS}
    try:
        container = cleanup.enter_context(open_container(nameless, format=demuxer, container_options=options))
    except (FFmpegError, ValueError):
        if known := container_of(head):
            raise EscutaError(f"it starts as {known}, but is damaged or cut short") from None
        raise EscutaError(
            "it is not audio in a known format, such as WAV, FLAC, MP3, Ogg, WebM or M4A; "
            "bare samples need a header or a stated sample rate"
        ) from None
    if not container.streams.audio:
        raise EscutaError("it has no audio track")
    frames = _frames(container, Losses(container, warn), tail)
    if (first := next(frames, None)) is None:
        raise EscutaError("it holds no audio that can be decoded")
    rate = _recorded_rate(container.streams.audio[0].codec_context) or first.sample_rate
    rate = PcmFormat(rate, channels=first.layout.nb_channels).sample_rate
    duration = container.duration / av.time_base if (container.duration or 0) > 0 else None
    return rate, duration, first.format, _blocks(itertools.chain([first], frames), rate)


def _recorded_rate(codec: Any) -> int | None:
    """Opus is always decoded at 48 kHz, but its header says what the encoder was given."""
    header = codec.extradata or b""
    rate = int.from_bytes(header[12:16], "little") if header.startswith(b"OpusHead") else 0
    return rate if MIN_RATE <= rate < 48000 else None


def _seek(file: Any, offset: int, whence: int) -> int:
    try:
        return file.seek(offset, whence)
    except (OSError, ValueError, OverflowError):
        return -1


def _frames(container: Any, losses: Losses, tail: bytearray) -> Iterator[Any]:
    """A brief loss becomes silence, so that later words keep their times."""
    track = container.streams.audio[0]
    if track.codec_context is None:
        return
    track.codec_context.options = {"err_detect": "crccheck+explode"} if track.name == "flac" else {}
    rate, failed = 0, False
    try:
        for packet in container.demux():
            losses.follow(packet)
            try:
                frames = packet.decode() if packet.stream is track else []
            except FFmpegError:
                if "amr" in track.name:  # whose decoder refuses the short packets that stand for a pause
                    frames = _silence(0.02, rate)
                else:
                    losses.undecodable(packet)
                    continue
            for frame in frames:
                rate = rate if frame.sample_rate == rate else PcmFormat(frame.sample_rate).sample_rate
                yield from _silence(losses.silence_before(frame.samples / rate), rate)
                yield frame
    except (FFmpegError, IndexError):
        failed = True
    if rate:
        losses.check_end(bytes(tail), failed)


def _silence(seconds: float, rate: int) -> Iterator[Any]:
    if count := round(seconds * rate):
        frame = av.AudioFrame.from_ndarray(np.zeros((1, count), np.float32), "flt", "mono")
        frame.sample_rate = rate
        yield frame


def _blocks(frames: Iterator[Any], rate: int) -> Iterator[Floats]:
    """Mono at `rate`, though joined recordings change their format on the way."""
    kinds = itertools.groupby(frames, lambda one: (one.sample_rate, one.layout.nb_channels, one.format.name))
    for (own_rate, channels, _), run in kinds:
        PcmFormat(own_rate, channels=channels)
        # Not av.AudioResampler, which starts a thread for each processor.
        mixer, resampler = ChannelMixer(channels), Resampler(own_rate, rate)
        for first in run:
            batch = [first, *itertools.islice(run, _BLOCK_FRAMES // max(first.samples, 64))]
            samples = np.concatenate([frame.to_ndarray() for frame in batch], axis=1)
            samples = samples.T if first.format.is_planar else samples.reshape(-1, channels)
            yield resampler.process(mixer.mix(decode_array(samples)))
        yield resampler.drain(mixer.drain())
