"""A large model in this process, loaded once for all its recognizers."""

import functools
import os
import threading
from collections.abc import Sequence
from concurrent.futures import Future
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...engine.errors import EscutaError
from ...engine.jit.arrays import Floats
from ...engine.large_model import Transcript
from ...engine.work import Dispensable
from .fetching import fetch, name_for

if TYPE_CHECKING:
    from .queue import ModelQueue

MAX_THREADS = 4
_loading = threading.Lock()


class LocalModel:
    """A `LargeModel` that is always waited for. It pickles as its name."""

    def __init__(self, name: str, language: str) -> None:
        if (own := name_for(name, language)) is None:
            raise EscutaError(f"the second pass {name} does not know the language {language!r}")
        self._name, self._language, self._queue = own, language, queue_for(own)

    def __reduce__(self) -> tuple[Any, ...]:
        return LocalModel, (self._name, self._language)

    def transcribe(self, samples: Floats) -> Dispensable[Transcript | None]:
        return self._queue.transcribe(samples)

    def score(self, frames: Floats, texts: Sequence[str]) -> Dispensable[list[float] | None]:
        return self._queue.score(frames, texts)

    def hurry(self, answer: Future) -> None:
        pass


def queue_for(name: str) -> "ModelQueue":
    """`name` is a Hugging Face name or a folder."""
    with _loading:
        return _load(fetch(name).resolve())


@functools.cache
def _load(folder: Path) -> "ModelQueue":
    from .parakeet import Parakeet
    from .queue import ModelQueue

    return ModelQueue(Parakeet(folder, _threads()))


def _threads() -> int:
    if (asked := os.environ.get("OMP_NUM_THREADS", "")).isdecimal() and 0 < int(asked) <= 256:
        return int(asked)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, MAX_THREADS)
