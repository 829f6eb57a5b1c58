"""Decoders for audio files, chosen by content. Each gives mono blocks in flat memory."""

import io
import itertools
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any, BinaryIO

import soundfile

from ...engine.audio.channels import ChannelMixer
from ...engine.audio.encodings import ENCODINGS, PcmFormat, decode_array
from ...engine.audio.pcm import PcmDecoder
from ...engine.audio.sniffing import WrongEncodingError, container_of
from ...engine.audio.wav import MAGIC_BYTES, CompressedWavError, WavParser, is_wav
from ...engine.errors import EscutaError
from ...engine.jit.arrays import Array, Floats

BLOCK_FRAMES = 1 << 15
_MAX_WAV_HEADER_BYTES = 16 << 20
_OGG_PAGE_BYTES = 1 << 16
_NEED_SEEKING = ("MP4", "CAF", "AIFF")  # what describes their samples may follow them
_COARSE_SUBTYPES = ("PCM_16", "PCM_S8", "PCM_U8", "ULAW", "ALAW")
_UNSTATED_FRAMES = 1 << 40  # libsndfile gives a huge length where it knows none
_SLACK_SECONDS = 0.05  # lossy codecs pad

# Asterisk's files have no header, and are known by their endings.
_BARE_SAMPLES = {
    **dict.fromkeys((".sln", ".slin"), PcmFormat(8000)),
    **{f".sln{khz}": PcmFormat(1000 * khz) for khz in (12, 16, 24, 32, 48, 96, 192)},
    ".sln44": PcmFormat(44100),
    **dict.fromkeys((".ulaw", ".ul", ".ulw", ".mu"), PcmFormat(8000, "pcm_mulaw")),
    **dict.fromkeys((".alaw", ".al", ".alw"), PcmFormat(8000, "pcm_alaw")),
}
_BARE_CODECS = {".gsm": "gsm", ".g722": "g722"}  # to FFmpeg's demuxer

Warn = Callable[[str], None]


@dataclass
class Decoding:
    sample_rate: int
    duration: float | None
    blocks: Iterator[Floats]
    fine_steps: bool  # samples can be smaller than one 16-bit step


class Rewound(io.RawIOBase):
    """A pipe with the bytes that were already taken from it put back."""

    def __init__(self, head: bytes, rest: BinaryIO) -> None:
        self._head = io.BytesIO(head)
        self._read = getattr(rest, "read1", rest.read)

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1, /) -> bytes:
        """What has arrived, without waiting for all of `size`."""
        return self._head.read(size) or self._read(size)


def decode(
    file: BinaryIO,
    raw: PcmFormat | None,
    cleanup: ExitStack,
    ending: str = "",
    warn: Warn = lambda message: None,
) -> Decoding:
    """Start decoding. If there is no header, `raw` or else the name's `ending` describes the samples."""
    seekable = getattr(file, "seekable", bool)() and file.tell() == 0
    size = None
    if seekable:
        size = file.seek(0, io.SEEK_END)
        file.seek(0)
    head = b""
    while len(head) < MAGIC_BYTES and (more := file.read(MAGIC_BYTES - len(head))):
        head += more
    container = "WAV" if is_wav(head) else container_of(head)
    demuxer = None if container else _BARE_CODECS.get(ending)
    if not container and not demuxer and (bare := _bare_format(raw, ending)):
        duration = size and size // bare.frame_bytes / bare.sample_rate
        return _decode_pcm(Rewound(head, file), bare, duration, warn)
    if not head:
        raise EscutaError("it is empty")

    def on_damage(cause: str) -> None:
        warn(f"it is damaged ({cause}), so some of it may be missing")

    def with_ffmpeg(rate: int | None = None) -> tuple[int, float | None, Iterator[Array]]:
        from .audio_ffmpeg import decode_with_ffmpeg  # importing FFmpeg takes longer than most files do

        if seekable:
            file.seek(0)
        source = file if seekable else Rewound(head, file)
        return decode_with_ffmpeg(source, seekable, cleanup, on_damage, demuxer, rate)

    if container == "WAV":
        seen = bytearray(head)
        try:
            return _decode_wav(seen, file, size, warn)
        except CompressedWavError:
            head = bytes(seen)
        except EscutaError as refusal:
            head = bytes(seen)
            try:
                rate, duration, frames = with_ffmpeg()
            except EscutaError:
                raise refusal from None
            on_damage("in its WAV header")
            return Decoding(rate, duration, _mixed(frames), fine_steps=True)
    if not seekable and container in _NEED_SEEKING:
        copy = cleanup.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        shutil.copyfileobj(Rewound(head, file), copy)
        file = copy
        seekable = True
    # libsndfile starts sooner than FFmpeg and keeps Opus at its original rate, but it must seek.
    if (
        seekable
        and container not in (None, "MP3", "MP4", "WebM")
        and not (container == "Ogg" and _is_chained(file))
        and (sound := _open_with_libsndfile(file, cleanup))
    ):
        rate = PcmFormat(sound.samplerate, channels=sound.channels).sample_rate
        duration = sound.frames / rate if sound.frames < _UNSTATED_FRAMES else None
        frames = _read_with_libsndfile(sound, on_damage, lambda: with_ffmpeg(rate)[2])
        return Decoding(rate, duration, _mixed(frames), fine_steps=sound.subtype not in _COARSE_SUBTYPES)
    rate, duration, frames = with_ffmpeg()
    return Decoding(rate, duration, _mixed(frames), fine_steps=True)


def _bare_format(stated: PcmFormat | None, ending: str) -> PcmFormat | None:
    """What was stated wins, but an encoding left at its default gives way to the ending's."""
    named = _BARE_SAMPLES.get(ending)
    if stated and named and stated.encoding == PcmFormat.encoding:
        return replace(stated, encoding=named.encoding)
    return stated or named


def _decode_wav(seen: bytearray, file: BinaryIO, size: int | None, warn: Warn) -> Decoding:
    parser = WavParser()
    source = Rewound(b"", file)
    parser.feed(bytes(seen))
    while parser.format is None:
        if len(seen) > _MAX_WAV_HEADER_BYTES or not (more := source.read(4096)):
            raise EscutaError("its WAV header is cut short or damaged")
        seen += more
        parser.feed(more)
    length = size and min(size, parser.stated_bytes or size)
    duration = length and length // parser.format.frame_bytes / parser.format.sample_rate
    return _decode_pcm(Rewound(bytes(seen), file), parser.format, duration, warn)


def _decode_pcm(source: Rewound, pcm_format: PcmFormat, duration: float | None, warn: Warn) -> Decoding:
    def blocks() -> Iterator[Floats]:
        decoder = PcmDecoder(pcm_format, clip_floats=False)
        while data := source.read(BLOCK_FRAMES * pcm_format.frame_bytes):
            yield decoder.decode(data)
        try:
            yield decoder.drain(last=True)
        except WrongEncodingError as guess:
            warn(str(guess))

    return Decoding(pcm_format.sample_rate, duration, blocks(), ENCODINGS[pcm_format.encoding] > 2)


class _ForwardOnly(soundfile.SoundFile):
    """soundfile seeks after every read, which restarts Opus and fails in a FLAC of unstated length."""

    def seekable(self) -> bool:
        return False


class _Nameless:
    """Hides a file's name, from which soundfile would guess its format."""

    def __init__(self, file: Any) -> None:
        self.read = file.read
        self.tell = file.tell
        self._seek = file.seek

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        try:
            return self._seek(offset, whence)
        except (OSError, ValueError, OverflowError):
            # The header is damaged, and the C caller cannot take an exception.
            return -1


def _open_with_libsndfile(file: BinaryIO, cleanup: ExitStack) -> soundfile.SoundFile | None:
    file.seek(0)
    nameless: Any = _Nameless(file)
    try:
        sound = cleanup.enter_context(_ForwardOnly(nameless))
    except soundfile.SoundFileError:
        return None
    return sound if sound.frames else None  # perhaps only its header says that it is empty


def _read_with_libsndfile(
    sound: soundfile.SoundFile, on_damage: Warn, with_ffmpeg: Callable[[], Iterator[Array]]
) -> Iterator[Array]:
    """Blocks of shape (n, channels). libsndfile gives up at damage, so FFmpeg takes over from there."""
    done = 0
    try:
        while len(block := sound.read(BLOCK_FRAMES, "float32", always_2d=True)):
            done += len(block)
            yield block
        if not done + _SLACK_SECONDS * sound.samplerate < sound.frames < _UNSTATED_FRAMES:
            return
        cause = "it is shorter than its header says"
    except soundfile.LibsndfileError as error:
        cause = error.error_string.removeprefix("Error : ").rstrip(".")
    try:
        to_skip = done
        for block in with_ffmpeg():
            if to_skip < len(block):
                yield block[to_skip:]
            to_skip = max(0, to_skip - len(block))
    except EscutaError:
        if not done:
            raise EscutaError(f"it is damaged ({cause})") from None
    on_damage(cause)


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
