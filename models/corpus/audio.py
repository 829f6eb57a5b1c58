"""Audio files to samples."""

import itertools
import logging
import math
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np

from ...engine.audio.encodings import PcmFormat, peak
from ...engine.audio.resampler import resample
from ...engine.errors import EscutaError
from ...engine.jit.arrays import Floats
from .audio_formats import decode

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
            decoding = decode(file, raw, cleanup, ending, warnings.setdefault)

        def blocks() -> Iterator[Floats]:
            with _naming(name):
                mono = filter(len, decoding.blocks)
                yield from levelled(mono, decoding.sample_rate) if decoding.fine_steps else mono
            if warnings:
                logging.getLogger("escuta").warning("warning: %s: %s", name, next(iter(warnings)))

        yield Audio(decoding.sample_rate, decoding.duration, blocks())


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


def levelled(blocks: Iterator[Floats], sample_rate: int) -> Iterator[Floats]:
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
