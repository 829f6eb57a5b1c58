"""Recorded audio through a recognizer."""

from collections.abc import Iterable, Iterator

from ...engine import Final, Recognizer
from ...engine.audio.encodings import PcmFormat
from ...engine.audio.pcm import PcmDecoder
from ...engine.audio.resampler import MIN_RATE, Resampler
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
    warm_up_input()


def warm_up_input() -> None:
    """The kernels that audio meets before any model's."""
    samples = buzz(MIN_RATE)
    warm_up_detectors(samples, MIN_RATE)
    PcmDecoder(PcmFormat(MIN_RATE)).decode((samples * 32767).astype("<i2").tobytes())
    Resampler(MIN_RATE, 2 * MIN_RATE).drain()  # a telephone's has a kernel
