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
from ...engine.errors import EscutaError
from ...engine.jit.arrays import Floats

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


def decode(
    file: Any, demuxer: str | None, cleanup: ExitStack, warn: Callable[[str], None]
) -> tuple[int, float | None, int, Iterator[Floats]]:
    """The first audio track's rate, its seconds if stated, its bits a sample, and mono blocks, shape (n,).

    `demuxer` names a format that has no header.
    """
    nameless: Any = SimpleNamespace(read=file.read)  # FFmpeg would trust a name over the content
    if hasattr(file, "seek"):
        file.seek(0)
        nameless.tell = file.tell
        nameless.seek = lambda offset, whence: _seek(file, offset, whence)
    options = _OPTIONS | {"format_whitelist": demuxer or _FORMATS}
    try:
        container = cleanup.enter_context(open_container(nameless, format=demuxer, container_options=options))
    except (FFmpegError, ValueError):
        raise EscutaError(
            "it is not audio in a known format, such as WAV, FLAC, MP3, Ogg, WebM or M4A; "
            "bare samples need a header or a stated sample rate"
        ) from None
    if not container.streams.audio:
        raise EscutaError("it has no audio track")
    frames = _frames(container, warn)
    if (first := next(frames, None)) is None:
        raise EscutaError("it holds no audio that can be decoded")
    rate = _recorded_rate(container.streams.audio[0].codec_context) or first.sample_rate
    rate = PcmFormat(rate, channels=first.layout.nb_channels).sample_rate
    duration = container.duration / av.time_base if (container.duration or 0) > 0 else None
    return rate, duration, first.format.bits, _blocks(itertools.chain([first], frames), rate)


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


def _frames(container: Any, warn: Callable[[str], None]) -> Iterator[Any]:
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
                    warn(f"it is damaged ({error.strerror})")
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
        warn(f"it is damaged ({error})")
    yield from _silence(lost_seconds, rate)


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
        yield resampler.drain(after=resampler.process(mixer.drain()))
