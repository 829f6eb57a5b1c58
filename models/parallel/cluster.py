"""Where heavy work runs: in this thread, on several cores, or on a Dask cluster.

Work is cut into shards that depend on the data alone, and results come back in the shards' order. Sums
of them are therefore the same, bit for bit, wherever and in whatever order they were computed.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

import numpy as np

from ...engine.jit.arrays import Array
from .dask_cluster import Runner, connected
from .jobs import in_order

Common = TypeVar("Common")
Shard = TypeVar("Shard")
Result = TypeVar("Result")

MAX_SHARDS = 64
LEAST_SHARD_FRAMES = 20_000

_runner: ContextVar[Runner | None] = ContextVar("runner", default=None)


@contextmanager
def workers(jobs: int = 1, scheduler: str | None = None) -> Iterator[None]:
    """Within this block, shards go to `jobs` threads, or to the Dask scheduler at that address."""
    with connected(scheduler) if scheduler is not None else _threads(jobs) as runner:
        token = _runner.set(runner)
        try:
            yield
        finally:
            _runner.reset(token)


def map_shards(
    function: Callable[[Common, Shard], Result], common: Common, shards: Iterable[Shard]
) -> Iterator[Result]:
    """`function(common, shard)` for each shard, in order. `function` must be importable and pure."""
    runner = _runner.get()
    return runner(function, common, shards) if runner else (function(common, shard) for shard in shards)


def shard_ranges(frames: Sequence[int] | Array) -> list[range]:
    """Runs of items with about equal work, given each item's number of `frames`."""
    ends = np.cumsum(frames)
    if not len(ends):
        return []
    count = int(np.clip(ends[-1] // LEAST_SHARD_FRAMES, 1, MAX_SHARDS))
    cuts = np.searchsorted(ends, np.arange(1, count) * int(ends[-1]) // count) + 1
    return [range(*pair) for pair in itertools.pairwise(sorted({0, *cuts.tolist(), len(ends)}))]


@contextmanager
def _threads(jobs: int) -> Iterator[Runner | None]:
    if jobs == 1:
        yield None
        return
    pool = ThreadPoolExecutor(jobs)  # the kernels release the GIL

    def run(function: Callable[[Any, Any], Any], common: Any, shards: Iterable[Any]) -> Iterator[Any]:
        futures = in_order(lambda shard: pool.submit(function, common, shard), shards, 2 * jobs)
        return (future.result() for future in futures)

    try:
        yield run
    finally:
        pool.shutdown(cancel_futures=True)
