"""Decoders for audio files, chosen by content. Each gives mono blocks in flat memory."""

import io
import itertools
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any, BinaryIO

import soundfile

from ...engine.audio.channels import ChannelMixer
from ...engine.audio.encodings import ENCODINGS, PcmFormat, decode_array
from ...engine.audio.pcm import PcmDecoder
from ...engine.audio.sniffing import container_of
from ...engine.audio.wav import MAGIC_BYTES, CompressedWavError, WavParser, is_wav
from ...engine.errors import EscutaError
from ...engine.jit.arrays import Array, Floats

BLOCK_FRAMES = 1 << 15
_MAX_WAV_HEADER_BYTES = 16 << 20
_OGG_PAGE_BYTES = 1 << 16
_NEED_SEEKING = ("MP4", "CAF", "AIFF")  # what describes their samples may follow them


@dataclass
class Decoding:
    sample_rate: int
    duration: float | None
    blocks: Iterator[Floats]
    fine_steps: bool  # samples can be smaller than one 16-bit step


class Rewound(io.RawIOBase):
    """A pipe with the bytes that were already taken from it put back."""

    def __init__(self, head: bytes, rest: BinaryIO) -> None:
        self._head, self._read = io.BytesIO(head), getattr(rest, "read1", rest.read)

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1, /) -> bytes:
        """What has arrived, without waiting for all of `size`."""
        return self._head.read(size) or self._read(size)


def decode(file: BinaryIO, raw: PcmFormat | None, cleanup: ExitStack) -> Decoding:
    """Start decoding. `raw` describes the samples if there is no header."""
    seekable = getattr(file, "seekable", bool)() and file.tell() == 0
    size = None
    if seekable:
        size = file.seek(0, io.SEEK_END)
        file.seek(0)
    head = b""
    while len(head) < MAGIC_BYTES and (more := file.read(MAGIC_BYTES - len(head))):
        head += more
    container = container_of(head)
    if raw and not container and not is_wav(head):
        duration = size and size // raw.frame_bytes / raw.sample_rate
        return _decode_pcm(Rewound(head, file), raw, duration)
    if not head:
        raise EscutaError("it is empty")
    if is_wav(head):
        seen = bytearray(head)
        try:
            return _decode_wav(seen, file, size)
        except CompressedWavError:
            head, container = bytes(seen), "WAV"
    if not seekable and container in _NEED_SEEKING:
        copy = cleanup.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        shutil.copyfileobj(Rewound(head, file), copy)
        file, seekable = copy, True
    # libsndfile starts sooner than FFmpeg and keeps Opus at its original rate, but it must seek.
    if (
        seekable
        and container not in (None, "MP3", "MP4", "WebM")
        and not (container == "Ogg" and _is_chained(file))
        and (decoding := _decode_with_libsndfile(file, cleanup))
    ):
        return decoding
    from .audio_ffmpeg import decode_with_ffmpeg

    if seekable:
        file.seek(0)
    rate, duration, frames = decode_with_ffmpeg(file if seekable else Rewound(head, file), seekable, cleanup)
    return Decoding(rate, duration, _mixed(frames), fine_steps=True)


def _decode_wav(seen: bytearray, file: BinaryIO, size: int | None) -> Decoding:
    parser, source = WavParser(), Rewound(b"", file)
    parser.feed(bytes(seen))
    while parser.format is None:
        if len(seen) > _MAX_WAV_HEADER_BYTES or not (more := source.read(4096)):
            raise EscutaError("its WAV header is cut short or damaged")
        seen += more
        parser.feed(more)
    length = size and min(size, parser.stated_bytes or size)
    duration = length and length // parser.format.frame_bytes / parser.format.sample_rate
    return _decode_pcm(Rewound(bytes(seen), file), parser.format, duration)


def _decode_pcm(source: Rewound, pcm_format: PcmFormat, duration: float | None) -> Decoding:
    def blocks() -> Iterator[Floats]:
        decoder = PcmDecoder(pcm_format, clip_floats=False)
        while data := source.read(BLOCK_FRAMES * pcm_format.frame_bytes):
            yield decoder.decode(data)
        yield decoder.drain(last=True)

    return Decoding(pcm_format.sample_rate, duration, blocks(), ENCODINGS[pcm_format.encoding] > 2)


class _ForwardOnly(soundfile.SoundFile):
    """soundfile seeks after every read, which restarts Opus and fails in a FLAC of unstated length."""

    def seekable(self) -> bool:
        return False


class _Nameless:
    """Hides a file's name, from which soundfile would guess its format."""

    def __init__(self, file: Any) -> None:
        self.read, self.tell, self._seek = file.read, file.tell, file.seek

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        try:
            return self._seek(offset, whence)
        except (OSError, ValueError, OverflowError):
            # The header is damaged, and the C caller cannot take an exception.
            return -1


def _decode_with_libsndfile(file: BinaryIO, cleanup: ExitStack) -> Decoding | None:
    file.seek(0)
    nameless: Any = _Nameless(file)
    try:
        sound = cleanup.enter_context(_ForwardOnly(nameless))
    except soundfile.SoundFileError:
        return None
    if not sound.frames:  # perhaps only its header says so
        return None

    def frames() -> Iterator[Array]:
        try:
            while len(block := sound.read(BLOCK_FRAMES, "float32", always_2d=True)):
                yield block
        except soundfile.LibsndfileError as error:
            raise EscutaError(f"it is damaged ({error.error_string.rstrip('.')})") from None

    rate = PcmFormat(sound.samplerate, channels=sound.channels).sample_rate
    coarse = sound.subtype in ("PCM_16", "PCM_S8", "PCM_U8", "ULAW", "ALAW")
    return Decoding(
        rate, sound.frames / rate if sound.frames < 1 << 40 else None, _mixed(frames()), not coarse
    )


def _is_chained(ogg: BinaryIO) -> bool:
    """Whether the last page is of another stream than the first; libsndfile would stop at the join."""
    ogg.seek(14)
    serial = ogg.read(4)
    ogg.seek(max(0, ogg.seek(0, io.SEEK_END) - _OGG_PAGE_BYTES))
    _, found, page = ogg.read().rpartition(b"OggS\0")
    return bool(found) and page[9:13] != serial


def _mixed(frames: Iterator[Array]) -> Iterator[Floats]:
    """Blocks of shape (n, channels) to mono."""
    for channels, run in itertools.groupby(frames, lambda block: block.shape[1]):
        mixer = ChannelMixer(channels)
        for block in run:
            yield mixer.mix(decode_array(block))
        yield mixer.drain()
