"""Recorded audio through a recognizer."""

from collections.abc import Iterable, Iterator

from ...engine import Final, Recognizer
from ...engine.jit.arrays import Array
from ...engine.turn.turn import warm_up_detectors
from ...engine.warming import buzz


def recognise(recognizer: Recognizer, blocks: Iterable[Array | bytes], sample_rate: int) -> Iterator[Final]:
    """The finals of one recording, each as soon as it is known. `blocks` are mono: shape (n,), or bytes."""
    stream = recognizer.stream(sample_rate)
    for block in blocks:
        yield from (event for event in stream.feed(block) if isinstance(event, Final))
    yield from stream.finish()


def warm_up(recognizer: Recognizer) -> None:
    """Compile or load the kernels now, so that no later audio waits for them."""
    recognizer.task.warm_up()
    rate = recognizer.task.sample_rate
    warm_up_detectors(buzz(rate), rate)
    recognizer.stream(rate).feed((buzz(rate)[:1600] * 32767).astype("<i2").tobytes())  # decoding of bytes
