"""Recorded audio through a recognizer."""

from collections.abc import Iterable, Iterator

import numpy as np

from ...engine import Final, Recognizer
from ...engine.decoding.task import SearchTask
from ...engine.jit.arrays import Array


def recognise(recognizer: Recognizer, blocks: Iterable[Array | bytes], sample_rate: int) -> Iterator[Final]:
    """The finals of one recording, each as soon as it is known. `blocks` are mono: shape (n,), or bytes."""
    stream = recognizer.stream(sample_rate)
    for block in blocks:
        yield from (event for event in stream.feed(block) if isinstance(event, Final))
    yield from stream.finish()


def warm_up(recognizer: Recognizer) -> None:
    """Compile or load the kernels now, so that no later audio waits for them."""
    task, rate = recognizer.task, recognizer.task.sample_rate
    if isinstance(task, SearchTask):
        task.load_rare_kernels()
    buzz = (np.arange(rate // 2) * 120 / rate % 1 - 0.5) * np.hanning(rate // 2)
    list(recognise(recognizer, [np.pad(buzz * 32767, rate // 4).astype("<i2").tobytes()], rate))
