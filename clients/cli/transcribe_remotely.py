"""Batch transcription on a Dask cluster. The recognizer and the files' bytes are sent to the workers."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from ...models.parallel.cluster import map_shards, workers
from .transcriber import STDIN, Transcriber

MAX_FILE_BYTES = 256 << 20
BATCH_BYTES = 1 << 20
BATCH_FILES = 32

Batch = list[tuple[str, bytes | None]]
Result = tuple[str, str | None]


@contextmanager
def transcribed_on(
    scheduler: str, transcriber: Transcriber, sources: Sequence[str]
) -> Iterator[Iterator[Result]]:
    """Each source's output and error, in order. What cannot be sent is transcribed, or fails, here."""
    with workers(scheduler=scheduler):
        batches = map_shards(_transcribe, transcriber, _batches(sources))
        results = zip((result for batch in batches for result in batch), sources, strict=True)
        yield (result or transcriber.whole(source) for result, source in results)


def _batches(sources: Sequence[str]) -> Iterator[Batch]:
    batch: Batch = []
    for source in sources:
        batch.append((source, _content(source)))
        if len(batch) == BATCH_FILES or sum(len(content or b"") for _, content in batch) >= BATCH_BYTES:
            yield batch
            batch = []
    if batch:
        yield batch


def _content(source: str) -> bytes | None:
    with suppress(OSError, ValueError):
        path = Path(source)
        if source != STDIN and path.is_file() and path.stat().st_size <= MAX_FILE_BYTES:
            return path.read_bytes()
    return None


def _transcribe(transcriber: Transcriber, batch: Batch) -> list[Result | None]:
    return [None if content is None else transcriber.whole(source, content) for source, content in batch]
