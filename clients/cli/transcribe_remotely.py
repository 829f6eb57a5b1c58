"""Batch transcription on a Dask cluster. The recognizer and the files' bytes are sent to the workers."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from ...models.parallel.cluster import map_shards, workers
from .transcriber import STDIN, Transcriber

MAX_FILE_BYTES = 256 << 20
SHARD_BYTES = 1 << 20
SHARD_FILES = 32

Shard = list[tuple[str, bytes | None]]
Result = tuple[str, str | None]


@contextmanager
def transcribed_on(
    scheduler: str, transcriber: Transcriber, sources: Sequence[str]
) -> Iterator[Iterator[Result]]:
    """Each source's output and error, in order. What cannot be sent is transcribed, or fails, here."""
    with workers(scheduler=scheduler):
        shards = map_shards(_transcribe, transcriber, _shards(sources))
        results = zip((result for shard in shards for result in shard), sources, strict=True)
        yield (result or transcriber.whole(source) for result, source in results)


def _shards(sources: Sequence[str]) -> Iterator[Shard]:
    shard: Shard = []
    for source in sources:
        shard.append((source, _content(source)))
        if len(shard) == SHARD_FILES or sum(len(content or b"") for _, content in shard) >= SHARD_BYTES:
            yield shard
            shard = []
    if shard:
        yield shard


def _content(source: str) -> bytes | None:
    with suppress(OSError, ValueError):
        path = Path(source)
        if source != STDIN and path.is_file() and path.stat().st_size <= MAX_FILE_BYTES:
            return path.read_bytes()
    return None


def _transcribe(transcriber: Transcriber, shard: Shard) -> list[Result | None]:
    return [None if content is None else transcriber.whole(source, content) for source, content in shard]
