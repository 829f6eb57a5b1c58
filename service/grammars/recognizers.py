"""Compiled recognizers, shared by every stream that has the same options."""

import asyncio
import hashlib
import json
import time
from collections import Counter, OrderedDict
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Protocol

from ...engine import EscutaError, Recognizer
from ..errors import ServiceError
from ..runtime.metrics import Metrics
from ..settings import MEGABYTE, Settings
from .catalog import Catalog, build_recognizer
from .compiler import Compiled, Compiler, too_slow
from .library import Library
from .options import SESSION_FIELDS, ClientOptions, Fields

# A short list cannot expand as a grammar can. It takes milliseconds, so it need not queue for a process.
SHORT_LIST_BYTES = 1500
LOCAL_SPACING_SECONDS = 0.05  # those milliseconds hold the GIL, so they are rationed
LARGE_JOB_BYTES = 50_000
BYTES_A_CHARACTER = 200  # of options compiled here; a dictation graph is mapped once, and shared
_USUAL = ClientOptions()


class Loading(Protocol):
    async def load(self, options: ClientOptions, recognizer: Recognizer | None = None) -> None: ...


class Recognizers:
    """Those that no stream is using are dropped, oldest first, by count and by size. Call it on the loop."""

    def __init__(self, settings: Settings, catalog: Catalog, metrics: Metrics, loader: Loading) -> None:
        self._settings, self._catalog, self._metrics = settings, catalog, metrics
        self._cache: OrderedDict[bytes, Compiled] = OrderedDict()
        self._cached_bytes = 0
        self._users: dict[object, bytes] = {}
        self._compiling: dict[bytes, asyncio.Task[Recognizer]] = {}
        self._awaiting = Counter[bytes]()
        self.compiler = Compiler(catalog, settings.compile_seconds, settings.compile_seconds_a_character)
        self._loader = loader
        self._local_thread = ThreadPoolExecutor(1, "compiling")
        self._local_lock = asyncio.Lock()
        self._next_local = 0.0

    async def get(
        self, options: ClientOptions, user: object | None, library: Library | None = None
    ) -> Recognizer:
        """`options` come from `Catalog.complete`. With no `user` they are the operator's own, and trusted.

        A compile is dropped when the last call that awaits it is cancelled.
        """
        unusual = {name: value for name, value in options.given().items() if value != getattr(_USUAL, name)}
        unusual = {name: value for name, value in unusual.items() if name not in SESSION_FIELDS}
        text = json.dumps(unusual, default=Fields.given, sort_keys=True)
        library = library or self._catalog.library
        key = hashlib.sha256(text.encode() + library.edition).digest()
        if user is not None:
            self._users[user] = key
        if key in self._cache:
            self._cache.move_to_end(key)
            self._metrics.cache_hits.inc()
            return self._cache[key][0]
        if key not in self._compiling:
            self._compiling[key] = asyncio.create_task(
                self._compile(key, options, library, len(text), user is None)
            )
        task = self._compiling[key]
        self._awaiting[key] += 1
        try:
            return await asyncio.shield(task)
        finally:
            self._awaiting[key] -= 1
            if not self._awaiting[key]:
                del self._awaiting[key], self._compiling[key]
                task.cancel()

    def release(self, user: object) -> None:
        self._users.pop(user, None)

    def close(self) -> None:
        self._local_thread.shutdown(wait=False, cancel_futures=True)
        self.compiler.close()

    async def _compile(
        self, key: bytes, options: ClientOptions, library: Library, size: int, is_trusted: bool
    ) -> Recognizer:
        if options.source is None:  # a grammar is built first, so that a faulty one is refused at once
            await self._loader.load(options)
        started = time.monotonic()
        try:
            recognizer, size = await self._build(
                options, self._catalog.engine_fields(options, library), size, is_trusted
            )
            seconds = time.monotonic() - started
            await self._loader.load(options, recognizer)
        except EscutaError as error:
            raise ServiceError("bad_options", str(error), getattr(error, "place", None)) from None
        self._metrics.compile_seconds.observe(seconds)
        self._make_room(size)
        self._cache[key] = recognizer, size
        self._cached_bytes += size
        self._metrics.cached_grammars.set(len(self._cache))
        return recognizer

    async def _build(
        self, options: ClientOptions, fields: dict[str, Any], size: int, is_trusted: bool
    ) -> Compiled:
        """Here if it is sure to be quick, and otherwise in a child process."""
        if is_trusted:
            return await self._build_here(fields, 0)
        is_dictation = options.source is None
        rebuilds_graph = is_dictation and bool(options.pronunciations)
        has_grammar = options.source in ("grammar", "grammars") or (options.dtmf and options.dtmf.grammar)
        is_quick = size <= SHORT_LIST_BYTES and not has_grammar and not rebuilds_graph
        is_free = not self._local_lock.locked() and time.monotonic() >= self._next_local
        # A child may have yet to map the dictation graph, so dictation waits here.
        if not (is_quick and (is_free or is_dictation)):
            size = max(
                size, sum(map(len, [*fields.get("grammars", {}).values(), *fields["imports"].values()]))
            )
            return await self.compiler.compile(fields, size, rebuilds_graph or size > LARGE_JOB_BYTES)
        try:
            async with asyncio.timeout(self._settings.compile_seconds), self._local_lock:
                await asyncio.sleep(max(self._next_local - time.monotonic(), 0))
                self._next_local = time.monotonic() + LOCAL_SPACING_SECONDS
                return await self._build_here(fields, size)
        except TimeoutError:
            raise too_slow(self._settings.compile_seconds) from None

    async def _build_here(self, fields: dict[str, Any], size: int) -> Compiled:
        building = self._local_thread.submit(
            build_recognizer, self._catalog.models, self._catalog.lms, fields
        )
        return await asyncio.wrap_future(building), BYTES_A_CHARACTER * size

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
