"""Compiles grammars in child processes, where they cannot hold this one's GIL and can be stopped.

A child gets a pickled copy of the models, so it does not matter what has since become of their files. A
recognizer comes back pickled, with whatever belongs to a model replaced by its place in a list that both
sides have. Only our own children write to the pipes.
"""

import asyncio
import contextlib
import io
import mmap
import multiprocessing
import os
import pickle
import signal
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import IO, Any

import numpy as np
import psutil

from ...engine import EscutaError, Recognizer
from ...engine.grammar import GrammarError
from ...engine.grammar.limits import MAX_CHARACTERS
from .catalog import Catalog, build_recognizer
from .options import GRAMMAR_SOURCES

PROCESSES = 2  # one of which is always left for small jobs
SMALL_JOB_SECONDS = 1.0  # of processor time; a few words can expand, so a job may turn out large
REVIEW_SECONDS = 0.1
START_SECONDS = 120
NICENESS = 5  # on a shared core, live streams come first
# Compiling it loads a reader, the lexicon and the letter-to-sound model.
WARMING_GRAMMAR = "#JSGF V1.0; grammar warming; public <word> = zorblax {slot};"
_MAX_SHARED_CONTAINER = 64  # longer ones are tables of words, whose items are not worth listing

Compiled = tuple[Recognizer, int]  # with the bytes that it does not share


def too_slow(seconds: float) -> EscutaError:
    return EscutaError(f"the grammar did not compile within {seconds:g} s; make it smaller, or try later")


@dataclass(eq=False)
class _Job:
    fields: dict[str, Any]
    size: int
    is_large: bool
    limit_seconds: float
    deadline: float
    result: asyncio.Future[Compiled]  # done also once nobody awaits it


class Compiler:
    """The queue of jobs, smallest first. Create it before the models are used, and call it on the loop."""

    def __init__(self, catalog: Catalog, limit_seconds: float, seconds_a_character: float = 0.0) -> None:
        """A job has the longer of `limit_seconds` and what its size earns it."""
        self._limit_seconds, self._seconds_a_character = limit_seconds, seconds_a_character
        parts = shared_parts(catalog)
        self._copy = tempfile.TemporaryFile()  # noqa: SIM115
        pickle.dump((catalog.models, catalog.lms, parts), self._copy, pickle.HIGHEST_PROTOCOL)
        self._copy.flush()
        self._idle = [CompilerProcess(self._copy, catalog, parts) for _ in range(PROCESSES)]
        self._running: dict[CompilerProcess, _Job] = {}
        self._waiting: list[_Job] = []
        self._timer: asyncio.TimerHandle | None = None
        self._reviewed_at = 0.0
        self._closed = False

    async def compile(self, fields: dict[str, Any], size: int, is_large: bool) -> Compiled:
        """Cancelling this drops the job. Its time in the queue counts against the limit."""
        limit = max(self._limit_seconds, round(min(size, MAX_CHARACTERS) * self._seconds_a_character))
        result = asyncio.get_running_loop().create_future()
        job = _Job(fields, size, is_large, limit, time.monotonic() + limit, result)
        self._waiting.append(job)
        self._review()
        return await job.result

    def keep_one_ready(self) -> None:
        """Spare the next small job the wait for a process."""
        if self._idle and not self._closed and not any(process.is_started for process in self._idle):
            self._idle[0].start()

    async def started(self) -> None:
        """Return when the processes that are starting can take a job, or have failed to."""
        await asyncio.gather(*(process.caught_up() for process in self._idle))

    def close(self) -> None:
        self._closed = True
        for process in (*self._idle, *self._running):
            process.close()
        self._copy.close()

    def _review(self) -> None:
        if self._timer:
            self._timer.cancel()
        if self._closed:
            return
        self._expire()
        self._make_way()
        self._dispatch()
        if self._running:
            self._timer = asyncio.get_running_loop().call_later(REVIEW_SECONDS, self._review)

    def _expire(self) -> None:
        now = time.monotonic()
        for process, job in self._running.items():
            if not process.is_compiling:  # starting a process is not the grammar's doing
                job.deadline += now - self._reviewed_at
        self._reviewed_at = now
        for job in (*self._waiting, *self._running.values()):
            if now > job.deadline and not job.result.done():
                job.result.set_exception(too_slow(job.limit_seconds))
        self._waiting = [job for job in self._waiting if not job.result.done()]
        for process, job in self._running.items():
            job.is_large |= process.job_seconds() > SMALL_JOB_SECONDS
            # A small job ends sooner than a new process would start.
            if job.result.done() and (job.is_large or now > job.deadline):
                process.abort()

    def _make_way(self) -> None:
        """If large jobs hold every process while a small one waits, the latest goes back in the queue."""
        is_blocked = not self._idle and all(job.is_large for job in self._running.values())
        is_clearing = any(process.is_aborted for process in self._running)
        if is_blocked and not is_clearing and any(not job.is_large for job in self._waiting):
            max(self._running, key=lambda process: self._running[process].deadline).abort()

    def _dispatch(self) -> None:
        for job in sorted(self._waiting, key=lambda job: (job.is_large, job.size)):
            large = sum(running.is_large for running in self._running.values())
            if not self._idle or (job.is_large and large >= PROCESSES - 1):
                break
            # A large job leaves a process that is ready to the small ones.
            process = max(self._idle, key=lambda process: process.is_started != job.is_large)
            self._idle.remove(process)
            self._waiting.remove(job)
            self._running[process] = job
            work = process.compile(job.fields)
            work.add_done_callback(lambda work, process=process: self._conclude(process, work))
        if all(job.is_large for job in self._running.values()):
            self.keep_one_ready()

    def _conclude(self, process: "CompilerProcess", work: asyncio.Future[Compiled]) -> None:
        job = self._running.pop(process)
        self._idle.append(process)
        failure = None if work.cancelled() else work.exception()
        if work.cancelled() or job.result.done():
            job.result.cancel()
        elif not failure:
            job.result.set_result(work.result())
        elif process.is_aborted:
            self._waiting.append(job)
        else:
            job.result.set_exception(failure)
        self._review()


class CompilerProcess:
    """One child, and the thread that waits on it. It starts when first needed, and again after an abort."""

    def __init__(self, copy: IO[bytes], catalog: Catalog, parts: list[Any]) -> None:
        self.is_started = self.is_compiling = self.is_aborted = False
        self._copy, self._catalog, self._parts = copy, catalog, parts
        self._child: tuple[BaseProcess, Connection] | None = None
        self._seconds_before_job = 0.0
        self._closed = False
        self._thread = ThreadPoolExecutor(1, "compiler")

    def start(self) -> None:
        self.is_started = True
        self._thread.submit(self._pipe)

    def compile(self, fields: dict[str, Any]) -> asyncio.Future[Compiled]:
        self.is_started = True
        return asyncio.wrap_future(self._thread.submit(self._compile, fields))

    def caught_up(self) -> asyncio.Future[None]:
        return asyncio.wrap_future(self._thread.submit(lambda: None))

    def job_seconds(self) -> float:
        """The processor time of the job in hand."""
        return self._seconds() - self._seconds_before_job if self.is_compiling else 0.0

    def abort(self) -> None:
        if self.is_compiling:
            self.is_aborted, self.is_started = True, False
            self._kill()

    def close(self) -> None:
        self._closed = True
        self._thread.shutdown(wait=False, cancel_futures=True)
        self._kill()

    def _kill(self) -> None:
        if child := self._child:
            child[0].kill()

    def _seconds(self) -> float:
        with contextlib.suppress(psutil.Error):
            if child := self._child:
                return sum(psutil.Process(child[0].pid).cpu_times()[:2])
        return 0.0

    def _compile(self, fields: dict[str, Any]) -> Compiled:
        try:
            pipe = self._pipe()
            self._seconds_before_job = self._seconds()
            self.is_compiling = True
            pipe.send(fields)
            packed = pipe.recv_bytes()
        except (EOFError, OSError) as error:
            self._stop()
            raise RuntimeError("the grammar compiler stopped") from error
        finally:
            self.is_compiling = False
        unpacker = _Unpacker(io.BytesIO(packed))
        unpacker.parts = self._parts + _dictation_parts(self._catalog.models, self._catalog.lms, fields)
        result = unpacker.load()
        if isinstance(result, Exception):
            raise result
        return result, len(packed)

    def _pipe(self) -> Connection:
        if self._child and (self.is_aborted or not self._child[0].is_alive()):
            self._stop()
        self.is_aborted = False
        if self._child is None:
            context = multiprocessing.get_context("spawn")
            pipe, childs_end = context.Pipe()
            process = context.Process(target=_serve, args=(childs_end,))
            process.start()
            childs_end.close()
            self._child = process, pipe
            if self._closed:
                self._kill()
            with mmap.mmap(self._copy.fileno(), 0, access=mmap.ACCESS_READ) as models:
                pipe.send_bytes(models[:])
            if not pipe.poll(START_SECONDS):
                raise TimeoutError
            pipe.recv()
        return self._child[1]

    def _stop(self) -> None:
        self._kill()
        child, self._child = self._child, None
        if child:
            child[0].join()


def shared_parts(catalog: Catalog) -> list[Any]:
    """The objects that make up a catalog's models. Call it before they are first used."""
    parts: list[Any] = [*catalog.models.values(), *catalog.lms.values()]
    seen = set(map(id, parts))
    for part in parts:
        if isinstance(part, dict | list | tuple):
            members = part.values() if isinstance(part, dict) else part
            members = members if len(part) <= _MAX_SHARED_CONTAINER else ()
        else:
            members = getattr(part, "__dict__", {}).values()
        for member in members:
            is_ours = type(member).__module__.startswith("escuta.")
            is_data = isinstance(member, np.ndarray | dict | list | tuple) and member.__sizeof__() > 24
            if (is_ours or is_data) and id(member) not in seen:
                seen.add(id(member))
                parts.append(member)
    return parts


def _dictation_parts(models: dict[str, Any], lms: dict[str, Any], fields: dict[str, Any]) -> list[Any]:
    """The graph and words of plain dictation, which each process maps for itself and a job may build on."""
    if fields.keys() & GRAMMAR_SOURCES:
        return []
    try:
        plain = build_recognizer(
            models, lms, {name: fields[name] for name in fields.keys() & {"model", "lm"}}
        )
    except EscutaError:
        return []
    return [getattr(plain.task, name) for name in ("graph", "words") if hasattr(plain.task, name)]


class _Packer(pickle.Pickler):
    places: dict[int, int]

    def persistent_id(self, obj: Any) -> int | None:
        return self.places.get(id(obj))


class _Unpacker(pickle.Unpickler):
    parts: list[Any]

    def persistent_load(self, pid: Any) -> Any:
        return self.parts[pid]


def _serve(pipe: Connection) -> None:
    # A signal to the whole group starts a drain, during which streams may still change grammar.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    if hasattr(os, "nice"):
        os.nice(NICENESS)
    try:
        models, lms, parts = pickle.loads(pipe.recv_bytes())
        with contextlib.suppress(EscutaError):  # a model of whole words cannot say a new one
            build_recognizer(models, lms, {"model": next(iter(models)), "grammar": WARMING_GRAMMAR})
        pipe.send(None)
        while True:
            pipe.send_bytes(_compile_packed(models, lms, pipe.recv(), parts))
    except (EOFError, OSError):
        os._exit(0)  # the server has gone


def _compile_packed(
    models: dict[str, Any], lms: dict[str, Any], fields: dict[str, Any], parts: list[Any]
) -> bytes:
    packed = io.BytesIO()
    packer = _Packer(packed, pickle.HIGHEST_PROTOCOL)
    try:
        parts = parts + _dictation_parts(models, lms, fields)
        packer.places = {id(part): place for place, part in enumerate(parts)}
        packer.dump(build_recognizer(models, lms, fields))
    except EscutaError as error:
        return pickle.dumps(error if isinstance(error, GrammarError) else EscutaError(str(error)))
    except Exception as error:
        return pickle.dumps(RuntimeError(f"the grammar compiler failed: {error!r}"))
    return packed.getvalue()
