"""Audio files to samples."""

import io
import itertools
import logging
import math
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from ...engine.audio.encodings import ENCODINGS, PcmFormat, peak
from ...engine.audio.pcm import PcmDecoder
from ...engine.audio.resampler import resample
from ...engine.audio.sniffing import container_of
from ...engine.audio.wav import MAGIC_BYTES, CompressedWavError, WavParser, is_wav
from ...engine.errors import EscutaError
from ...engine.jit.arrays import Floats

_BLOCK_FRAMES = 1 << 15
_MAX_WAV_HEADER_BYTES = 16 << 20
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

_AUDIBLE = 2.0**-7  # -42 dB: from here up the frontend's own normalisation is enough
_TARGET = 2.0**-3
_NOTHING = 2.0**-26  # below this there is only rounding error
_LOOK_AHEAD_SECONDS = 30
_SIXTEEN_BIT_SCALE = 16.0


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

    A damaged file gives what can be decoded, and a warning on the "escuta" logger.

    Args:
        source: A path, or a binary file, which may be a pipe.
        name: What errors and warnings call it. The default is its path.
        raw: The format of its samples, if it has no header.
        filename: Its name, if `source` and `name` do not tell. Asterisk's files are known by their endings.

    Raises:
        EscutaError: It cannot be read, or holds no audio. Iterating can raise this too.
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
        EscutaError: It cannot be read, or holds no audio.
    """
    with open_audio(path) as audio:
        samples = np.concatenate([np.zeros(0, np.float32), *audio])
    rate = sample_rate or audio.sample_rate
    return resample(samples, audio.sample_rate, rate), rate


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

    def read(self, size: int, /) -> bytes:
        """What has arrived, without waiting for all of `size`."""
        return self._head.read(size) or self._read(size)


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
    if not container and not demuxer and (bare := _bare_format(raw, ending)):
        return _plain(_Rewound(bytes(head), file), bare, size)
    if container == "WAV" and (wav := _wav_header(head, file)) and wav.format:
        return _plain(_Rewound(bytes(head), file), wav.format, size and min(size, wav.stated_bytes or size))
    if not head:
        raise EscutaError("it is empty")
    from .audio_ffmpeg import decode  # only now, since importing FFmpeg takes longer than a short file does

    source: Any = file if size else _Rewound(bytes(head), file)
    unfinished = head.startswith(b"FORM\0\0\0\0")
    if unfinished or (not size and container in _NEED_SEEKING):
        source = cleanup.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        shutil.copyfileobj(_Rewound(bytes(head), file), source)
        if unfinished:
            _finish_aiff(source)
    rate, duration, bits, blocks = decode(source, demuxer, cleanup, warn)
    return Audio(rate, duration, _levelled(blocks, rate) if bits > 16 else blocks)


def _finish_aiff(file: IO[bytes]) -> None:
    """An AIFF that was written to a pipe has 0 for its lengths, which FFmpeg refuses."""
    end = file.tell()
    file.seek(0)
    for chunk in (0, max(0, file.read(4096).find(b"SSND"))):
        file.seek(chunk + 4)
        file.write(min(end - chunk - 8, 2**31 - 1).to_bytes(4, "big", signed=True))


def _bare_format(stated: PcmFormat | None, ending: str) -> PcmFormat | None:
    """What was stated wins, but an encoding left at its default gives way to the ending's."""
    named = _BARE_SAMPLES.get(ending)
    if stated and named and stated.encoding == PcmFormat.encoding:
        return replace(stated, encoding=named.encoding)
    return stated or named


def _wav_header(head: bytearray, file: Any) -> WavParser | None:
    """None if the samples are compressed. What is read is added to `head`."""
    parser, source = WavParser(), _Rewound(b"", file)
    parser.feed(bytes(head))
    while parser.format is None:
        if len(head) > _MAX_WAV_HEADER_BYTES or not (more := source.read(4096)):
            raise EscutaError("its WAV header is cut short or damaged")
        head += more
        try:
            parser.feed(more)
        except CompressedWavError:
            return None
    return parser


def _plain(source: _Rewound, pcm: PcmFormat, size: int | None) -> Audio:
    def blocks() -> Iterator[Floats]:
        decoder = PcmDecoder(pcm, clip_floats=False)
        while data := source.read(_BLOCK_FRAMES * pcm.frame_bytes):
            yield decoder.decode(data)
        yield decoder.drain(last=True)

    rate = pcm.sample_rate
    duration = size and size // pcm.frame_bytes / rate
    return Audio(rate, duration, _levelled(blocks(), rate) if ENCODINGS[pcm.encoding] > 2 else blocks())


def _levelled(blocks: Iterator[Floats], sample_rate: int) -> Iterator[Floats]:
    """Bring mono blocks, shape (n,), that 16 bits could not hold, too quiet or too loud, into their range.

    Ordinary audio is unchanged. A gain is a power of two, and only ever falls.
    """
    ahead = []
    count = 0
    loudest = 0.0
    for block in blocks:
        if len(block):
            ahead.append(block)
            count += len(block)
            loudest = max(loudest, peak(block - block.mean()))
        if loudest >= _AUDIBLE or count >= _LOOK_AHEAD_SECONDS * sample_rate:
            break
    gain = 1.0
    offset = 0.0
    if _NOTHING < loudest < _AUDIBLE:
        gain = 2.0 ** math.floor(math.log2(_TARGET / loudest))
        offset = float(np.concatenate(ahead).mean(dtype=np.float64))
    for block in itertools.chain(ahead, blocks):
        if offset:
            block = block - offset
        if peak(block) * gain > 1:
            gain = _lowered(gain, block)
            yield np.clip(block * gain, -1, 1)
        else:
            yield block if gain == 1 else block * gain


def _lowered(gain: float, block: Floats) -> float:
    level = float(np.quantile(np.abs(block), 0.99))  # not the peak, or one click would mute the rest
    if gain > 1:
        return max(1.0, min(gain, 2.0 ** math.floor(math.log2(_TARGET / max(level, _NOTHING)))))
    if level * gain <= 1.5:  # lossy codecs overshoot a little
        return gain
    fitting = 2.0 ** -math.ceil(math.log2(level))
    return min(fitting, 2.0**-15) if level > _SIXTEEN_BIT_SCALE else fitting
