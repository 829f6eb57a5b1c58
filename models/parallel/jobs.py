"""One function over many inputs, on several cores, with the results in order."""

import functools
import gc
import itertools
import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

from ...engine.errors import EscutaError

Item = TypeVar("Item")
Result = TypeVar("Result")

MAX_JOBS = 256
_MAX_BATCH = 16  # a one-second clip takes about as long as passing a message to a worker
# For each job. Results are small, so many may wait behind a long input while the other jobs carry on.
_BATCHES_AHEAD = 256

_work: Callable[[range], list[Any]]


@contextmanager
def mapped(
    function: Callable[[Item], Result], items: Sequence[Item], jobs: int
) -> Iterator[Iterator[Result]]:
    """The results of `function`, in the order of `items`.

    On Linux the jobs are forked processes, which share the loaded model and never wait for the GIL.
    Elsewhere forking is unsafe, and they are threads.
    """
    jobs = min(jobs, len(items))
    if jobs <= 1:
        yield map(function, items)
        return

    def work(batch: range) -> list[Result]:
        return [function(items[index]) for index in batch]

    size = max(1, min(_MAX_BATCH, len(items) // (32 * jobs)))
    batches = (range(len(items))[first : first + size] for first in range(0, len(items), size))
    others = set(multiprocessing.active_children())
    pool: Executor
    if sys.platform == "linux":
        pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("fork"), _adopt, (work,))
        task = _run
    else:
        pool = ThreadPoolExecutor(jobs)
        task = work
    workers = set()
    try:
        # Submitting forks the workers, which must happen before the caller starts a progress bar's thread.
        futures = in_order(functools.partial(pool.submit, task), batches, _BATCHES_AHEAD * jobs)
        workers = set(multiprocessing.active_children()) - others
        yield (result for future in futures for result in future.result())
    except BaseException as error:
        for worker in workers:
            worker.kill()
        if isinstance(error, BrokenExecutor):
            raise EscutaError("a worker was killed, perhaps for lack of memory; try fewer jobs") from None
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _adopt(work: Callable[[range], list[Any]]) -> None:
    global _work
    _work = work
    gc.freeze()  # a collection would walk, and so copy, the pages shared with the parent
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent handles Ctrl-C
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _run(batch: range) -> list[Any]:
    return _work(batch)


def in_order(submit: Callable[[Item], Any], shards: Iterable[Item], ahead: int) -> Iterator[Any]:
    """The futures of `shards`, with no more than `ahead` waiting, which bounds the memory in flight.

    The first `ahead` are submitted at once.
    """
    remaining = iter(shards)
    pending = deque(map(submit, itertools.islice(remaining, ahead)))

    def futures() -> Iterator[Any]:
        while pending:
            yield pending.popleft()
            pending.extend(map(submit, itertools.islice(remaining, 1)))

    return futures()
