"""Fills the cache in child processes, one on each core.

The compiler's memory goes when they end, and meanwhile they hold up no stream. They only fill the cache: what
one of them fails to compile, the worker compiles when it needs it, and then reports any fault.
"""

import contextlib
import gc
import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Iterator
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess

import psutil

from ...engine.jit.compiled import cache_folder
from ...models.rehearsals import Rehearsal
from .process import keep_large_blocks_apart

NICENESS = 5  # on a shared core, live streams come first
BYTES_A_PROCESS = 400 << 20
LOCK_POLL_SECONDS = 0.1


class Precompiler:
    def __init__(self) -> None:
        self._children: dict[Connection, BaseProcess] = {}
        self._closed = threading.Event()

    @contextlib.contextmanager
    def turn(self) -> Iterator[None]:
        """Workers that share a cache take turns, so the second finds the first one's work done."""
        with contextlib.ExitStack() as held:
            with contextlib.suppress(ImportError, OSError):  # Windows, or a disk that has no locks
                import fcntl

                lock = held.enter_context((cache_folder() / "compiling.lock").open("w"))
                while not self._closed.is_set():
                    with contextlib.suppress(BlockingIOError):
                        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                        break
                    self._closed.wait(LOCK_POLL_SECONDS)
            yield

    def run(self, rehearsals: list[Rehearsal]) -> None:
        """Return when all are done, or at `close`. Call it from one thread at a time."""
        waiting = deque(rehearsals)
        with contextlib.suppress(OSError):  # no more processes are allowed
            for _ in range(min(len(waiting), _room_for_processes())):
                self._start()
        while self._children:
            if self._closed.is_set():
                self.close()
            speaking = wait(list(self._children))
            for pipe in [pipe for pipe in self._children if pipe in speaking]:
                try:
                    pipe.recv()
                    pipe.send(waiting.popleft())
                except (EOFError, OSError, IndexError):
                    pipe.close()
                    self._children.pop(pipe).join()

    def close(self) -> None:
        self._closed.set()
        for child in list(self._children.values()):
            child.kill()

    def _start(self) -> None:
        context = multiprocessing.get_context("spawn")
        pipe, childs_end = context.Pipe()
        child = context.Process(target=_work, args=(childs_end,))
        child.start()
        childs_end.close()
        self._children[pipe] = child


def _room_for_processes() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    memory = psutil.virtual_memory().available
    with contextlib.suppress(OSError, ValueError), open("/sys/fs/cgroup/memory.max") as container:
        memory = min(memory, int(container.read()) - BYTES_A_PROCESS)
    return max(1, min(cores, memory // BYTES_A_PROCESS))


def _work(worker: Connection) -> None:
    # A signal to the whole group starts a drain, and a stream may be waiting for this work.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    if hasattr(os, "nice"):
        os.nice(NICENESS)
    gc.disable()
    keep_large_blocks_apart()
    try:
        while True:
            worker.send(None)
            worker.recv().run()
    finally:
        os._exit(0)  # the worker has no more work, or has gone
