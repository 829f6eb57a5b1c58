"""Several workers: starts them, replaces one that dies, and passes signals on."""

import asyncio
import contextlib
import functools
import logging
import multiprocessing
import os
import signal
import tempfile
import threading
from collections.abc import Callable

from prometheus_client.multiprocess import mark_process_dead

from ...engine import EscutaError
from .children import Child, answer_early
from .logs import log
from .metrics import SHARED_FOLDER
from .process import on_signal

RETRY_SECONDS = 5  # after a replacement has failed to start

Worker = Callable[[Callable[[], None]], None]  # it must pickle, and calls its argument once it is ready


async def run_workers(
    workers: list[Worker], on_ready: Callable[[], None], on_hang_up: Callable[[], None] | None
) -> None:
    children, starting, stopping = set[Child](), set(workers), asyncio.Event()
    missed_hang_up: dict[Child, bool] = {}  # of those that are not ready, which it could kill

    def hang_up() -> None:
        assert on_hang_up
        on_hang_up()
        missed_hang_up.update(dict.fromkeys(missed_hang_up, True))
        for child in children - missed_hang_up.keys():
            child.signal(signal.SIGHUP)

    def pass_on(number: int) -> None:
        stopping.set()
        for child in children:
            child.signal(number)

    async def keep(worker: Worker) -> None:
        while not stopping.is_set():
            children.add(child := Child())
            rest, missed_hang_up[child] = RETRY_SECONDS, False
            try:
                await child.call(functools.partial(_work, worker))
                if missed_hang_up.pop(child):
                    child.signal(signal.SIGHUP)
                if starting == {worker}:
                    on_ready()
                starting.discard(worker)
                rest = 0
                await child.call()
            except (EscutaError, RuntimeError) as error:
                if worker in starting and not stopping.is_set():
                    pass_on(signal.SIGTERM)
                    raise EscutaError(f"a worker did not start: {error}") from None
                reason = str(error)
            else:
                reason = "it stopped"
            finally:
                children.remove(child)
                missed_hang_up.pop(child, None)
                child.kill()
                mark_process_dead(child.process.pid)
            if not stopping.is_set():  # this process keeps the sockets open, so new connections wait
                log("replacing a worker", logging.ERROR, worker=child.process.pid, error=reason)
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(stopping.wait(), rest)

    for number in (signal.SIGINT, signal.SIGTERM):
        on_signal(number, functools.partial(pass_on, number))
    if on_hang_up and hasattr(signal, "SIGHUP"):
        on_signal(signal.SIGHUP, hang_up)
    with tempfile.TemporaryDirectory(prefix="escuta-metrics-") as folder:
        os.environ[SHARED_FOLDER] = folder
        for failure in filter(None, await asyncio.gather(*map(keep, workers), return_exceptions=True)):
            raise failure


def _work(worker: Worker) -> None:
    threading.Thread(target=_stop_when_orphaned, daemon=True).start()
    worker(answer_early)


def _stop_when_orphaned() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os.kill(os.getpid(), signal.SIGTERM)
