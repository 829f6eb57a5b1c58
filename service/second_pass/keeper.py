"""Starting the large model's process, and replacing it if it dies."""

import asyncio
import contextlib
import functools
import logging
import os
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from typing import NamedTuple

from ...engine import EscutaError
from ...engine.work import settle
from ...models.large.fetching import fetch, name_for
from ..runtime.children import Child, in_background
from ..runtime.logs import log
from .host import run_host

RETRY_SECONDS = 5  # after a replacement has failed to start


class Offer(NamedTuple):
    """What a worker needs to know."""

    address: str
    models: Mapping[str, str]  # by the name of a streaming model, that of its large one


@contextlib.contextmanager
def hosting(name: str, languages: Mapping[str, str], at_once: Sequence[str]) -> Iterator[Offer]:
    """`languages` are the streaming models'. The large models of those not `at_once` wait for a client."""
    models = {model: own for model, language in languages.items() if (own := name_for(name, language))}
    if not models:
        spoken = ", ".join(dict.fromkeys(languages.values())) or "a model of continuous speech, such as en"
        raise EscutaError(
            f"--second-pass {name} is of no use to this server's models; it would need to serve {spoken}"
        )
    first = (
        list(dict.fromkeys(models[model] for model in at_once if model in models)) or [*models.values()][:1]
    )
    for own in first:
        fetch(own)
    with tempfile.TemporaryDirectory(prefix="escuta-large-", ignore_cleanup_errors=True) as folder:
        is_windows = sys.platform == "win32"
        address = rf"\\.\pipe\{os.path.basename(folder)}" if is_windows else os.path.join(folder, "socket")
        started, loop = Future[None](), asyncio.new_event_loop()
        keeping = loop.create_task(_keep(functools.partial(run_host, address, folder, first), started))
        thread = threading.Thread(
            target=loop.run_until_complete, args=(asyncio.wait([keeping]),), daemon=True
        )
        thread.start()
        try:
            started.result()
            yield Offer(address, models)
        finally:
            loop.call_soon_threadsafe(keeping.cancel)
            thread.join()
            loop.close()


async def _keep(host: Callable[[], None], started: Future[None]) -> None:
    while True:
        child, rest = None, RETRY_SECONDS
        try:
            child = Child()
            await child.call(functools.partial(in_background, host))
            settle(started, None)
            rest = 0
            await child.call()
        except (EscutaError, OSError, RuntimeError) as error:
            if settle(started, EscutaError(f"the second pass did not start: {error}")):
                return
            log("replacing the large model's process", logging.ERROR, error=str(error))
        finally:
            if child:
                child.kill()
        await asyncio.sleep(rest)
