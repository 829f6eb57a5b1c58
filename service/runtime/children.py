"""Child processes: one that makes the calls sent to it, and a pool of them. Use both on the event loop.

Only our own children write to the pipes, so what comes back may be unpickled.
"""

import asyncio
import contextlib
import functools
import itertools
import logging
import math
import multiprocessing
import os
import signal
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from multiprocessing.connection import Connection
from typing import Any

import psutil

from ...engine.errors import EscutaError
from .logs import log, logging_for_child

Call = Callable[[], Any]  # it must pickle

SMALL_JOB_SECONDS = 1.0  # of processor time; a few words can expand, so a job may turn out large
REVIEW_SECONDS = 0.1
START_SECONDS = 120
NICENESS = 5  # on a shared core, live streams come first
RETRIES = 2  # a child may have died while it was idle

_parent: Connection  # in a child


class ChildDiedError(RuntimeError):
    pass


class Child:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, its_end = context.Pipe()
        self.process = context.Process(target=_serve, args=(its_end, logging_for_child()))
        with its_end:
            self.process.start()
        self._thread = ThreadPoolExecutor(1, "child")

    def call(self, function: Call | None = None) -> asyncio.Future[Any]:
        """Its first answer. With no `function`, the next answer of one that uses `answer_early`."""
        return asyncio.wrap_future(self._thread.submit(self._exchange, function))

    def processor_seconds(self) -> float:
        with contextlib.suppress(psutil.Error):
            return sum(psutil.Process(self.process.pid).cpu_times()[:2])
        return 0.0

    def signal(self, number: int) -> None:
        if self.process.pid and self.process.is_alive():
            os.kill(self.process.pid, number)

    def kill(self) -> None:
        self.process.kill()
        self._thread.submit(self.process.join)
        self._thread.shutdown(wait=False)

    def _exchange(self, function: Call | None) -> Any:
        try:
            if function:
                self._pipe.send(function)
            answer = self._pipe.recv()
        except (EOFError, OSError):
            self.process.kill()
            self.process.join()
            raise ChildDiedError(f"a child process ended with status {self.process.exitcode}") from None
        if isinstance(answer, Exception):
            raise answer
        return answer


def answer_early() -> None:
    _parent.send(None)


def _serve(parent: Connection, set_up_logging: Call) -> None:
    global _parent
    _parent = parent
    set_up_logging()
    with contextlib.suppress(EOFError, OSError, KeyboardInterrupt):  # the parent has gone, or is going
        while function := parent.recv():
            try:
                answer = function()
            except EscutaError as error:
                answer = error if hasattr(error, "place") else EscutaError(str(error))  # not all pickle
            except Exception as error:
                log("a child process failed", logging.ERROR, failure=error)
                answer = RuntimeError("a child process failed")
            parent.send(answer)
            del function, answer
    os._exit(0)


def in_background(call: Call) -> None:
    """For a child that works for the streams."""
    # A signal to the whole group starts a drain, during which streams still need their jobs done.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    if hasattr(os, "nice"):
        os.nice(NICENESS)
    call()


@dataclass(eq=False)
class _Job:
    call: Call
    size: int
    is_large: bool
    deadline: float
    result: asyncio.Future[Any]  # done also once nobody awaits it
    seconds_before: float | None = None  # its child's processor time, from when the child is ready
    number: int = field(default_factory=itertools.count().__next__)  # in the order of arrival
    failures: int = 0


class Pool:
    """Runs the smallest job first, in children that start when they are needed."""

    def __init__(self, size: int, preparation: Callable[[], Call], for_small_jobs: int = 0) -> None:
        """A child first makes the call that `preparation` gives. Large jobs leave `for_small_jobs` free."""
        self._size, self._preparation, self._for_small_jobs = size, preparation, for_small_jobs
        self._ready: dict[Child, asyncio.Future[Any]] = {}  # every child
        self._running: dict[Child, _Job] = {}
        self._waiting: list[_Job] = []
        self._timer: asyncio.TimerHandle | None = None
        self._reviewed_at = 0.0

    async def run(self, call: Call, size: int = 0, is_large: bool = True, seconds: float = math.inf) -> Any:
        """Cancelling this drops the job. It raises TimeoutError after `seconds`, its wait included."""
        job = _Job(call, size, is_large, time.monotonic() + seconds, asyncio.Future())
        self._waiting.append(job)
        self._review()
        return await job.result

    def keep_one_ready(self) -> asyncio.Future[Any]:
        """Spare the next small job the wait for a process."""
        return self._ready[self._idle_child()]

    def close(self) -> None:
        self._size = 0
        for job in (*self._waiting, *self._running.values()):
            job.result.cancel()
        for child in list(self._ready):
            self._stop(child)

    def _review(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._expire()
        self._dispatch()
        if self._running:
            self._timer = asyncio.get_running_loop().call_later(REVIEW_SECONDS, self._review)

    def _expire(self) -> None:
        now = time.monotonic()
        for child, job in self._running.items():
            if job.seconds_before is None:  # starting a process is not the job's doing
                job.deadline += now - self._reviewed_at
            else:
                job.is_large |= child.processor_seconds() - job.seconds_before > SMALL_JOB_SECONDS
        self._reviewed_at = now
        for job in (*self._waiting, *self._running.values()):
            if now > job.deadline and not job.result.done():
                job.result.set_exception(TimeoutError())
        self._waiting = [job for job in self._waiting if not job.result.done()]
        for child, job in list(self._running.items()):
            # A small job ends sooner than a new process would start.
            if job.result.done() and (job.is_large or now > job.deadline):
                self._stop(child)

    def _dispatch(self) -> None:
        for job in sorted(self._waiting, key=lambda job: (job.is_large, job.size)):
            large = [child for child, running in self._running.items() if running.is_large]
            if 0 < len(large) == self._size and not job.is_large:  # the latest goes back in the queue
                latest = max(large, key=lambda child: self._running[child].number)
                self._waiting.append(self._running[latest])
                self._stop(latest)
            if len(self._running) == self._size or (
                job.is_large and len(large) >= self._size - self._for_small_jobs
            ):
                break
            self._waiting.remove(job)
            try:
                # A large job leaves a child that is ready to the small ones.
                child = (
                    self._start() if job.is_large and len(self._ready) < self._size else self._idle_child()
                )
            except OSError as error:  # no more processes are allowed
                job.result.set_exception(error)
                continue
            self._running[child], job.seconds_before = job, None
            self._ready[child].add_done_callback(lambda _, child=child: self._begin(child))
        if (
            self._for_small_jobs
            and len(self._running) < self._size
            and all(job.is_large for job in self._running.values())
        ):
            with contextlib.suppress(OSError):
                self.keep_one_ready()

    def _idle_child(self) -> Child:
        return next((child for child in self._ready if child not in self._running), None) or self._start()

    def _start(self) -> Child:
        child = Child()
        ready = self._ready[child] = child.call(functools.partial(in_background, self._preparation()))
        timer = asyncio.get_running_loop().call_later(START_SECONDS, child.process.kill)
        # If it has failed, its first job finds that out.
        ready.add_done_callback(lambda _: (timer.cancel(), ready.cancelled() or ready.exception()))
        return child

    def _stop(self, child: Child) -> None:
        del self._ready[child]
        self._running.pop(child, None)
        child.kill()

    def _begin(self, child: Child) -> None:
        if job := self._running.get(child):
            job.seconds_before = child.processor_seconds()
            child.call(job.call).add_done_callback(lambda answer: self._conclude(child, answer))

    def _conclude(self, child: Child, answer: asyncio.Future[Any]) -> None:
        failure, job = answer.exception(), self._running.pop(child, None)
        if job is None:  # it was stopped
            return
        if has_died := isinstance(failure, ChildDiedError):
            self._stop(child)
            job.failures += 1
        if has_died and job.failures <= RETRIES:
            self._waiting.append(job)
        elif not job.result.done():
            job.result.set_exception(failure) if failure else job.result.set_result(answer.result())
        self._review()
