"""Loading kernels and graphs before any audio needs them: at start, or when a model is first asked for.

What the cache lacks is compiled by child processes, one on each core. The compiler's memory goes when they
end, and meanwhile they hold up no stream.
"""

import asyncio
import gc
import os
from collections.abc import AsyncIterator, Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, asynccontextmanager, closing, nullcontext, suppress
from typing import Any

import psutil

from ...engine import EscutaError, Recognizer
from ...engine.jit.compiled import NotCachedError, cache_folder, cache_only
from ...engine.search_task import RequestTask
from ...models.warm_up import WarmUp, warm_ups_for
from ..errors import ServiceError
from ..runtime.children import Pool
from ..runtime.logs import log
from ..runtime.process import prepare_to_compile, return_free_memory
from ..settings import Settings
from .catalog import Catalog
from .compiler import WARMING_GRAMMAR
from .named import adopt, check
from .options import ClientOptions
from .recognizers import Recognizers

BYTES_A_PROCESS = 400 << 20
LOCK_POLL_SECONDS = 0.1
WARMING_EXAMPLES = "examples:\n  one: [warm up]\n  other: [cool down]"


class Loader:
    """Call it on the loop."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._threads = ThreadPoolExecutor(3, "loading")  # what the cache has need not wait for what it lacks
        self.with_examples = set[str]()  # the models that have needed a sentence encoder
        self._tasks: dict[object, asyncio.Future[None]] = {}

    async def load(self, options: ClientOptions, recognizer: Recognizer | None = None) -> None:
        """`options` have been through `Catalog.complete`. The work goes on if this call is cancelled."""
        catalog, name = self._catalog, str(options.model)
        lm_file = catalog.lm_files[options.lm] if options.lm is not None and not options.source else None
        model, folder = catalog.models[name], catalog.folders[name]
        if has_examples := recognizer is not None and isinstance(recognizer.task, RequestTask):
            self.with_examples.add(name)
        parts = warm_ups_for(model, folder, options.mode, has_examples or not options.source, lm_file)
        await self._once((name, *parts), lambda: self._load(options, parts))
        if recognizer:
            await self._once(
                (name, options.mode, type(recognizer.task)), lambda: self._in_thread(recognizer.warm_up)
            )

    def close(self) -> None:
        for task in self._tasks.values():
            task.cancel()
        self._threads.shutdown(wait=False, cancel_futures=True)

    async def _once(self, key: object, begin: Callable[[], Awaitable[None]]) -> None:
        task = self._tasks.get(key)
        if task is None or (task.done() and (task.cancelled() or task.exception())):
            self._tasks[key] = asyncio.ensure_future(begin())
        await asyncio.shield(self._tasks[key])

    def _in_thread(self, function: Callable[..., Any], *arguments: Any) -> asyncio.Future[Any]:
        return asyncio.wrap_future(self._threads.submit(function, *arguments))

    async def _load(self, options: ClientOptions, parts: list[WarmUp]) -> None:
        if missing := await self._in_thread(self._run, options, parts, cache_only):
            async with _cache_lock():
                if missing := await self._in_thread(self._run, options, missing, cache_only):
                    log("compiling", model=options.model, parts=[one.part for one in missing])
                    with closing(Pool(_room_for_processes(), lambda: prepare_to_compile)) as pool:
                        await asyncio.gather(*(pool.run(one.run) for one in missing), return_exceptions=True)
            # What the children could not leave in the cache, as on a full disk, is compiled here.
            await self._in_thread(self._run, options, missing, nullcontext)

    def _run(self, options: ClientOptions, parts: list[WarmUp], context: Callable[[], Any]) -> list[WarmUp]:
        """Return those that the cache lacks."""
        missing, model = [], self._catalog.models[str(options.model)]
        for one in parts:
            try:
                with context():
                    one.run(model, self._catalog.lms[str(options.lm)] if one.lm else None)
            except NotCachedError:
                missing.append(one)
        return missing


@asynccontextmanager
async def _cache_lock() -> AsyncIterator[None]:
    """Of workers that share a cache, the second finds the first one's work done."""
    with ExitStack() as held:
        with suppress(ImportError, OSError):  # Windows, or a disk that has no locks
            import fcntl

            lock = held.enter_context((cache_folder() / "compiling.lock").open("w"))
            while True:
                with suppress(BlockingIOError):
                    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                await asyncio.sleep(LOCK_POLL_SECONDS)
        yield


def _room_for_processes() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    memory = psutil.virtual_memory().available
    with suppress(OSError, ValueError), open("/sys/fs/cgroup/memory.max") as container:
        memory = min(memory, int(container.read()) - BYTES_A_PROCESS)
    return max(1, min(cores, memory // BYTES_A_PROCESS))


async def warm_up(settings: Settings, catalog: Catalog, recognizers: Recognizers, loader: Loader) -> None:
    """Make ready the models that the operator named, or else the default. Others wait for a client."""

    async def prepare(name: str, **fields: object) -> None:
        await recognizers.get(catalog.complete(ClientOptions(model=name, **fields)), None)

    for name in catalog.asked_for if settings.model else [catalog.default]:
        try:
            await prepare(name)
        except ServiceError as error:
            # Otherwise it is a model with no language model, which still serves clients with a grammar.
            if catalog.complete(ClientOptions(model=name)).has_source:
                origin = settings.grammar or "a recognition option"
                raise EscutaError(f"{origin} does not suit {name}: {error}") from None
        if catalog.runs_in_hardware(name):
            await prepare(name, mode="hardware")
        if catalog.facts[name]["kind"] == "continuous":
            for lm in catalog.lms:
                with suppress(ServiceError):  # a client that asks for this pair is told why
                    await prepare(name, lm=lm)
            with suppress(ServiceError):  # a model of whole words cannot say a new one
                await prepare(name, grammar=WARMING_GRAMMAR)
    for library in catalog.reloads:
        if await adopt(library, catalog, recognizers):
            break
    else:
        await check(catalog.library, catalog, recognizers, None)
    for name in list(loader.with_examples):  # or the first caller would wait for the compiler's own encoder
        with suppress(EscutaError):
            await recognizers.compiler.compile({"model": name, "grammar": WARMING_EXAMPLES}, 0, False)
    gc.freeze()  # or each full collection would walk every object of start-up while streams wait
    return_free_memory()
    if settings.model or catalog.grammars:  # otherwise it waits for the first grammar
        compiler = recognizers.compiler.pool.keep_one_ready()
        if catalog.grammars:  # a call's own options make it compile one again, and a caller cannot wait
            await asyncio.wait([compiler])
