"""Audio files to samples."""

import io
import logging
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from ...engine.audio.encodings import ENCODINGS, PcmFormat
from ...engine.audio.pcm import PcmDecoder
from ...engine.audio.resampler import resample
from ...engine.audio.sniffing import container_of
from ...engine.audio.wav import MAGIC_BYTES, CompressedWavError, WavParser, is_wav
from ...engine.errors import EscutaError
from ...engine.jit.arrays import Floats
from ..store.files import replacing
from .audio_damage import MissingAudioError
from .audio_level import LOOK_AHEAD_SECONDS, amplified, scaled

_BLOCK_FRAMES = 1 << 15
_MAX_WAV_HEADER_BYTES = 16 << 20
_PLACEHOLDER_BYTES = 10**9  # a WAV's writer that cannot know the length states more than this, or 0
_SLACK_BYTES = 128  # some writers count the header as samples
_LIVE_LOOK_AHEAD_SECONDS = 2
_NEED_SEEKING = ("MP4", "CAF", "AIFF")  # what describes their samples may follow them

# Asterisk's files have no header, and are known by their endings.
_BARE_SAMPLES = {
    **dict.fromkeys((".sln", ".slin"), PcmFormat(8000)),
    **{f".sln{khz}": PcmFormat(1000 * khz) for khz in (12, 16, 24, 32, 48, 96, 192)},
    ".sln44": PcmFormat(44100),
    **dict.fromkeys((".ulaw", ".ul", ".ulw", ".mu"), PcmFormat(8000, "pcm_mulaw")),
    **dict.fromkeys((".alaw", ".al", ".alw"), PcmFormat(8000, "pcm_alaw")),
}
_BARE_CODECS = {".gsm": "gsm", ".g722": "g722"}  # to FFmpeg's demuxer


@dataclass(frozen=True)
class Audio:
    """Iterate once for blocks of mono samples, shape (n,), full scale 1.0."""

    sample_rate: int
    duration: float | None  # seconds, as far as the header tells
    blocks: Iterator[Floats]

    def __iter__(self) -> Iterator[Floats]:
        return self.blocks


@contextmanager
def open_audio(
    source: str | Path | IO[bytes],
    name: str | None = None,
    raw: PcmFormat | None = None,
    filename: str | None = None,
) -> Iterator[Audio]:
    """Open audio for a `with` statement, to be read in flat memory. Its content tells its format.

    Damage too brief to hide a word becomes silence, with a warning on the "escuta" logger.

    Args:
        source: A path, or a binary file, which may be a pipe.
        name: What errors and warnings call it. The default is its path.
        raw: The format of its samples, if it has no header.
        filename: Its name, if `source` and `name` do not tell. Asterisk's files are known by their endings.

    Raises:
        EscutaError: It cannot be read, or holds no audio. Iterating raises it where audio is missing.
    """
    is_path = isinstance(source, str | os.PathLike)
    names = (filename, source if is_path else getattr(source, "name", None), name)
    endings = (Path(given).suffix.lower() for given in names if isinstance(given, str | os.PathLike))
    ending = next(filter(None, endings), "")
    name = name or (str(source) if is_path else "the audio")
    warnings: dict[str, None] = {}  # in order, each once
    with ExitStack() as cleanup:
        with _naming(name):
            file: Any = cleanup.enter_context(open(source, "rb")) if is_path else source
            audio = _decode(file, raw, ending, cleanup, warnings.setdefault)

        def blocks() -> Iterator[Floats]:
            with _naming(name):
                yield from filter(len, audio)
            if warnings:
                logging.getLogger("escuta").warning("warning: %s: %s", name, next(iter(warnings)))

        yield replace(audio, blocks=blocks())


def read_audio(path: str | Path, sample_rate: int | None = None) -> tuple[Floats, int]:
    """Read a whole file, as `open_audio` does.

    Args:
        path: The file.
        sample_rate: The rate to convert it to, in Hz. The default is its own.

    Returns:
        Mono samples, shape (n,), full scale 1.0, and their rate.

    Raises:
        EscutaError: It cannot be read, holds no audio, or lacks some of it.
    """
    with open_audio(path) as audio:
        samples = np.concatenate([np.zeros(0, np.float32), *audio])
    rate = sample_rate or audio.sample_rate
    return resample(samples, audio.sample_rate, rate), rate


def write_audio(path: Path, samples: Floats, sample_rate: int) -> None:
    """Save mono samples, shape (n,), in 16 bits, as the WAV or FLAC that the ending names."""
    import av

    steps = np.clip(np.round(samples * 32768), -32768, 32767).astype(np.int16)
    frame = av.AudioFrame.from_ndarray(steps[np.newaxis], "s16", "mono")
    frame.sample_rate = sample_rate
    kind = path.suffix[1:]
    with replacing(path) as draft, draft.open("wb") as file, av.open(file, "w", kind) as container:
        track: Any = container.add_stream(
            "flac" if kind == "flac" else "pcm_s16le", sample_rate, layout="mono"
        )
        container.mux(track.encode(frame) + track.encode(None))


@contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise EscutaError(f"cannot read {name}: {error.strerror or error}") from None
    except EscutaError as error:
        raise EscutaError(f"cannot read {name}: {error}") from None


class _Rewound:
    """A pipe with the bytes that were already taken from it put back."""

    def __init__(self, head: bytes, rest: Any) -> None:
        self._head = io.BytesIO(head)
        self._read = getattr(rest, "read1", rest.read)
        self.count = 0

    def read(self, size: int = -1, /) -> bytes:
        """What has arrived, without waiting for all of `size`."""
        data = self._head.read(size) or self._read(size)
        self.count += len(data)
        return data


def _decode(
    file: Any, raw: PcmFormat | None, ending: str, cleanup: ExitStack, warn: Callable[[str], None]
) -> Audio:
    """Plain samples are read as a stream's are, and all else is FFmpeg's to decode."""
    size = None
    if getattr(file, "seekable", bool)() and file.tell() == 0:
        size = file.seek(0, io.SEEK_END)
        file.seek(0)
    head = bytearray()
    while len(head) < MAGIC_BYTES and (more := file.read(MAGIC_BYTES - len(head))):
        head += more
    container = "WAV" if is_wav(bytes(head)) else container_of(bytes(head))
    demuxer = None if container else _BARE_CODECS.get(ending)
    bare = None if container or demuxer else _bare_format(raw, ending)
    if not head and not bare:
        raise EscutaError("it is empty")
    wav, promised = _wav_header(head, file) if container == "WAV" else (None, 0)
    if container == "Wave64":
        head += file.read(12)
        promised = max(0, int.from_bytes(head[16:24], "little", signed=True))
    pipe = _Rewound(bytes(head), file)
    if pcm := bare or (wav and wav.format):
        rate, blocks, bits = pcm.sample_rate, _plain(pipe, pcm), 8 * ENCODINGS[pcm.encoding]
        duration = size and min(size, (wav and wav.stated_bytes) or size) // pcm.frame_bytes / rate
        floats = pcm.encoding.startswith("pcm_f")
    else:
        from .audio_ffmpeg import decode  # only now, as importing FFmpeg takes longer than a short file does

        source: Any = file if size else pipe
        unfinished = head.startswith(b"FORM\0\0\0\0") or (container == "Wave64" and not promised)
        if unfinished or (not size and container in _NEED_SEEKING):
            source = cleanup.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            shutil.copyfileobj(pipe, source)
            if unfinished:
                _fill_in_lengths(source)
        rate, duration, samples, blocks = decode(source, bytes(head), demuxer, cleanup, warn)
        bits, floats = samples.bits, samples.name.startswith(("flt", "dbl"))

    def whole() -> Iterator[Floats]:
        yield from blocks
        if (size or pipe.count) + _SLACK_BYTES < promised:
            raise MissingAudioError(f"it is cut short, at {size or pipe.count:,} of {promised:,} bytes")

    # A pipe of no stated length may be live, so it cannot wait long.
    look_ahead = LOOK_AHEAD_SECONDS if size or duration or promised else _LIVE_LOOK_AHEAD_SECONDS * bool(pcm)
    mono = scaled(whole(), look_ahead * rate) if floats else whole()
    return Audio(rate, duration, amplified(mono, rate) if bits > 16 else mono)


def _fill_in_lengths(file: IO[bytes]) -> None:
    """An AIFF or Wave64 that was written to a pipe has none, which FFmpeg refuses."""
    end = file.tell()
    file.seek(0)
    head = file.read(4096)
    is_aiff = head.startswith(b"FORM")
    for chunk in (0, max(0, head.find(b"SSND" if is_aiff else b"data"))):
        size = end - chunk
        file.seek(chunk + (4 if is_aiff else 16))
        file.write(((size - 8) % 2**32).to_bytes(4, "big") if is_aiff else size.to_bytes(8, "little"))


def _bare_format(stated: PcmFormat | None, ending: str) -> PcmFormat | None:
    """What was stated wins, but an encoding left at its default gives way to the ending's."""
    named = _BARE_SAMPLES.get(ending)
    if stated and named and stated.encoding == PcmFormat.encoding:
        return replace(stated, encoding=named.encoding)
    return stated or named


def _wav_header(head: bytearray, file: Any) -> tuple[WavParser, int]:
    """The header, which has no `format` if the samples are compressed, and the bytes that it promises.

    What is read is added to `head`. Writers get one length wrong more often than both, so the lesser counts.
    """
    parser, source = WavParser(), _Rewound(b"", file)
    parser.feed(bytes(head))
    with suppress(CompressedWavError):
        while parser.format is None:
            if len(head) > _MAX_WAV_HEADER_BYTES or not (more := source.read(4096)):
                raise EscutaError("its WAV header is cut short or damaged")
            head += more
            parser.feed(more)
    promised = int.from_bytes(head[4:8], "big" if head.startswith(b"RIFX") else "little")
    if parser.format:
        promised = min(promised, head.find(b"data") + (parser.stated_bytes or 0)) * bool(parser.stated_bytes)
    is_true = promised < _PLACEHOLDER_BYTES or (parser.format and head[12:16] == b"ds64")
    return parser, promised + 8 if promised and is_true else 0


def _plain(source: _Rewound, pcm: PcmFormat) -> Iterator[Floats]:
    decoder = PcmDecoder(pcm, clip_floats=False)
    while data := source.read(_BLOCK_FRAMES * pcm.frame_bytes):
        yield decoder.decode(data)
    yield decoder.drain(last=True)
