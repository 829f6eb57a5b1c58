"""Audio files to samples."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np

from ...engine.audio.encodings import PcmFormat
from ...engine.audio.resampler import resample
from ...engine.errors import EscutaError
from ...engine.jit.arrays import Floats
from .audio_formats import decode
from .audio_level import levelled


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
    source: str | Path | IO[bytes], name: str | None = None, raw: PcmFormat | None = None
) -> Iterator[Audio]:
    """Read a path or a binary file, which may be a pipe, in flat memory. Its content tells its format.

    `name` is what errors call it. `raw` describes the samples if there is no header.
    """
    is_path = isinstance(source, str | os.PathLike)
    name = name or (str(source) if is_path else "the audio")
    with ExitStack() as cleanup:
        with _naming(name):
            file: Any = cleanup.enter_context(open(source, "rb")) if is_path else source
            decoding = decode(file, raw, cleanup)

        def blocks() -> Iterator[Floats]:
            with _naming(name):
                mono = filter(len, decoding.blocks)
                yield from levelled(mono, decoding.sample_rate) if decoding.fine_steps else mono

        yield Audio(decoding.sample_rate, decoding.duration, blocks())


def read_audio(path: str | Path, sample_rate: int | None = None) -> tuple[Floats, int]:
    """A whole file as mono samples, shape (n,), full scale 1.0, and their rate: `sample_rate` if given."""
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
