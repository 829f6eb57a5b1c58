"""Recorded audio through a recognizer."""

from collections.abc import Iterable, Iterator

from ...engine import Final, Recognizer
from ...engine.jit.arrays import Array


def recognise(recognizer: Recognizer, blocks: Iterable[Array | bytes], sample_rate: int) -> Iterator[Final]:
    """The finals of one recording, each as soon as it is known. `blocks` are mono: shape (n,), or bytes."""
    stream = recognizer.stream(sample_rate, live=False)
    for block in blocks:
        yield from (event for event in stream.feed(block) if isinstance(event, Final))
    yield from stream.finish()
