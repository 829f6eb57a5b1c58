"""Compiled recognizers, shared by every stream that makes the same choices."""

import asyncio
import hashlib
import json
import queue
import time
from collections import OrderedDict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from ...engine import EscutaError, Recognizer
from ...models.evaluation.transcription import warm_up
from ..errors import ServiceError
from ..runtime.metrics import Metrics
from ..settings import MEGABYTE, Settings
from .catalog import Catalog
from .choices import Choices
from .compiler import CompilerProcess, shared_parts

Result = TypeVar("Result")

COMPILER_PROCESSES = 2  # so that one slow grammar does not keep the next waiting
# A short list cannot expand as a grammar can. It takes milliseconds, so it need not queue for a process.
SHORT_LIST_BYTES = 1500
LOCAL_SPACING_SECONDS = 0.05  # those milliseconds hold the GIL, so they are rationed
BYTES_A_WORD = 70  # a dictation graph is a mapped file, so its words are all that it adds


class Recognizers:
    """Those that no stream is using are dropped, oldest first, by count and by size. Call it on the loop."""

    def __init__(self, settings: Settings, catalog: Catalog, metrics: Metrics) -> None:
        self._settings, self._catalog, self._metrics = settings, catalog, metrics
        self._cache: OrderedDict[bytes, tuple[Recognizer, int]] = OrderedDict()
        self._cached_bytes = 0
        self._next_local = 0.0
        self._users: dict[object, bytes] = {}
        self._compiling: dict[bytes, asyncio.Task[Recognizer]] = {}
        self._warm: set[tuple[str | None, str]] = set()
        parts = shared_parts(catalog)
        self._processes = [CompilerProcess(settings, catalog, parts) for _ in range(COMPILER_PROCESSES)]
        self._idle: queue.LifoQueue[CompilerProcess] = queue.LifoQueue()
        for process in self._processes:
            self._idle.put(process)
        self._local_thread = ThreadPoolExecutor(1, "compiling")
        self._process_threads = ThreadPoolExecutor(COMPILER_PROCESSES, "compiler")

    async def get(self, choices: Choices, user: object | None) -> Recognizer:
        """`choices` come from `Catalog.complete`. With no `user` they are the operator's own, and trusted."""
        text = json.dumps(dict(choices), default=dict, sort_keys=True)
        key = hashlib.sha256(text.encode()).digest()
        if user is not None:
            self._users[user] = key
        if key in self._cache:
            self._cache.move_to_end(key)
            self._metrics.cache_hits.inc()
            return self._cache[key][0]
        if key not in self._compiling:
            delay = 0.0 if user is None else self._book_locally(choices, len(text))
            task = asyncio.create_task(self._compile(key, choices, delay))
            task.add_done_callback(lambda done: done.cancelled() or done.exception())  # even if none waits
            self._compiling[key] = task
        return await asyncio.shield(self._compiling[key])

    def release(self, user: object) -> None:
        self._users.pop(user, None)

    def start_compiler(self) -> None:
        """Spare the first grammar the wait for a process."""
        self._process_threads.submit(self._processes[-1].start)

    def close(self) -> None:
        self._local_thread.shutdown(wait=False, cancel_futures=True)
        self._process_threads.shutdown(wait=False, cancel_futures=True)
        for process in self._processes:
            process.close()

    def _book_locally(self, choices: Choices, size: int) -> float | None:
        """The seconds until these choices may compile in this process, or None if a child should do it."""
        delay = max(self._next_local - time.monotonic(), 0.0)
        if choices.phrases is not None or choices.keywords is not None:
            if delay or size > SHORT_LIST_BYTES:
                return None
        elif choices.grammar is not None or choices.boost or choices.pronunciations:
            return None
        # What is left is a short list, or dictation with a graph that was built at start.
        self._next_local = time.monotonic() + delay + LOCAL_SPACING_SECONDS
        return delay

    async def _compile(self, key: bytes, choices: Choices, local_delay: float | None) -> Recognizer:
        run, started = asyncio.get_running_loop().run_in_executor, time.monotonic()
        try:
            if local_delay is not None:
                await asyncio.sleep(local_delay)
                recognizer = await run(self._local_thread, self._catalog.compile, choices)
                size = BYTES_A_WORD * len(getattr(recognizer.task, "words", ()))
            else:
                recognizer, size = await run(
                    self._process_threads, self._with_process, lambda process: process.compile(choices)
                )
            if (choices.model, choices.mode) not in self._warm:  # or the decoding thread would load kernels
                await run(self._local_thread, warm_up, recognizer)
                self._warm.add((choices.model, choices.mode))
        except EscutaError as error:
            raise ServiceError("bad_options", str(error)) from None
        finally:
            del self._compiling[key]
        self._metrics.compile_seconds.observe(time.monotonic() - started)
        self._make_room(size)
        self._cache[key] = recognizer, size
        self._cached_bytes += size
        self._metrics.cached_grammars.set(len(self._cache))
        return recognizer

    def _with_process(self, job: Callable[[CompilerProcess], Result]) -> Result:
        process = self._idle.get()
        try:
            return job(process)
        finally:
            self._idle.put(process)

    def _make_room(self, size: int) -> None:
        room, in_use = self._settings.cache_mb * MEGABYTE - size, set(self._users.values())
        limit = f"this server has {self._settings.cache_mb:g} MB for grammars"
        if room < 0:
            raise ServiceError("bad_options", f"the grammar compiles to {size / MEGABYTE:.1f} MB; {limit}")
        for key in [key for key in self._cache if key not in in_use]:
            if self._cached_bytes <= room and len(self._cache) < self._settings.cache_grammars:
                break
            self._cached_bytes -= self._cache.pop(key)[1]
        if self._cached_bytes > room:
            raise ServiceError("server_full", f"{limit}, and other streams are using them; try again later")
