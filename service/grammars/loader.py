"""Loads a model's kernels and graphs when they are first asked for."""

import asyncio
import functools
from concurrent.futures import ThreadPoolExecutor

from ...engine.jit.compiled import NotCachedError, cache_only
from ...models.rehearsals import Rehearsal, rehearsals_for
from ..runtime.logs import log
from ..runtime.precompiler import Precompiler
from .catalog import Catalog
from .options import ClientOptions


class Loader:
    """Call it on the loop."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._precompiler = Precompiler()
        # What the cache has need not wait for what it lacks.
        self._loading, self._compiling = ThreadPoolExecutor(1, "loading"), ThreadPoolExecutor(1, "filling")
        self._tasks: dict[tuple[str, tuple[Rehearsal, ...]], asyncio.Task[None]] = {}

    async def load(self, options: ClientOptions) -> None:
        """`options` have been through `Catalog.complete`. The work goes on if this call is cancelled."""
        catalog, name = self._catalog, str(options.model)
        lm_file = catalog.lm_files[options.lm] if options.lm is not None and not options.source else None
        model, folder = catalog.models[name], catalog.folders[name]
        rehearsals = tuple(rehearsals_for(model, folder, options.mode, not options.source, lm_file))
        task = self._tasks.get(key := (name, rehearsals))
        if task is None or (task.done() and (task.cancelled() or task.exception())):
            self._tasks[key] = asyncio.create_task(self._load(options, rehearsals))
        await asyncio.shield(self._tasks[key])

    def close(self) -> None:
        for task in self._tasks.values():
            task.cancel()
        self._precompiler.close()
        for thread in (self._loading, self._compiling):
            thread.shutdown(wait=False, cancel_futures=True)

    async def _load(self, options: ClientOptions, rehearsals: tuple[Rehearsal, ...]) -> None:
        missing = functools.partial(self._load_cached, options, rehearsals)

        def fill_cache() -> None:
            with self._precompiler.turn():
                if still_missing := missing():
                    log("compiling", model=options.model, parts=[one.part for one in still_missing])
                    self._precompiler.run(still_missing)
            missing()

        if await asyncio.wrap_future(self._loading.submit(missing)):
            await asyncio.wrap_future(self._compiling.submit(fill_cache))

    def _load_cached(self, options: ClientOptions, rehearsals: tuple[Rehearsal, ...]) -> list[Rehearsal]:
        """Return those that the cache lacks."""
        missing, model = [], self._catalog.models[str(options.model)]
        for rehearsal in rehearsals:
            try:
                with cache_only():
                    rehearsal.run(model, self._catalog.lms[str(options.lm)] if rehearsal.lm else None)
            except NotCachedError:
                missing.append(rehearsal)
        return missing
