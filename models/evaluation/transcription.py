"""Recorded audio through a recognizer."""

from collections.abc import Iterable, Iterator

from ...engine import Final, Recognizer
from ...engine.events import finals_among
from ...engine.jit.arrays import Array


def recognise(recognizer: Recognizer, blocks: Iterable[Array | bytes], sample_rate: int) -> Iterator[Final]:
    """The finals of one recording, each as soon as it is known. `blocks` are mono: shape (n,), or bytes."""
    stream = recognizer.stream(sample_rate, live=False)
    # Any other iterable may be a pipe, and a look ahead would hold a final back.
    blocks, last = (blocks[:-1], blocks[-1]) if isinstance(blocks, list) and blocks else (blocks, None)
    for block in blocks:
        yield from finals_among(stream.feed(block))
    yield from stream.finish(last)
