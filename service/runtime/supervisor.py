"""Several workers: starts them, replaces one that dies, and passes signals on."""

import logging
import multiprocessing
import os
import signal
import tempfile
import threading
from collections.abc import Callable
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess

from prometheus_client.multiprocess import mark_process_dead

from ...engine import EscutaError
from .logs import log
from .metrics import SHARED_FOLDER

_READY = ""  # any other message from a worker says why it could not start

Work = Callable[[Callable[[], None]], None]  # it must pickle, and calls its argument once it is ready


def run_workers(works: list[Work], on_ready: Callable[[], None]) -> None:
    with tempfile.TemporaryDirectory(prefix="escuta-metrics-") as folder:
        os.environ[SHARED_FOLDER] = folder
        pool = _Pool()
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda received, _: pool.stop(received))
        try:
            for work in works:
                pool.start(work)
            pool.watch(on_ready)
        finally:
            pool.stop(signal.SIGTERM)
            for process, _ in pool.workers.values():
                process.join()


class _Pool:
    def __init__(self) -> None:
        self.workers: dict[Connection, tuple[BaseProcess, Work]] = {}
        self._starting: set[Connection] = set()
        self._stopping = False

    def start(self, work: Work) -> None:
        context = multiprocessing.get_context("spawn")
        pipe, workers_end = context.Pipe()
        process = context.Process(target=_work, args=(work, workers_end))
        process.start()
        workers_end.close()
        self.workers[pipe] = process, work
        self._starting.add(pipe)
        if self._stopping:
            process.terminate()

    def stop(self, signal_number: int) -> None:
        self._stopping = True
        for process, _ in self.workers.values():
            if process.pid and process.is_alive():
                os.kill(process.pid, signal_number)

    def watch(self, on_ready: Callable[[], None]) -> None:
        """Returns when every worker has stopped."""
        while self.workers:
            speaking = wait(list(self.workers))
            for pipe in [pipe for pipe in self.workers if pipe in speaking]:
                try:
                    message = pipe.recv()
                except (EOFError, OSError):
                    self._bury(pipe)
                    continue
                if message != _READY:
                    raise EscutaError(message)
                self._starting.remove(pipe)
                if not self._starting:
                    on_ready()

    def _bury(self, pipe: Connection) -> None:
        process, work = self.workers.pop(pipe)
        process.join()
        mark_process_dead(process.pid)
        if self._stopping:
            return
        if pipe in self._starting:
            raise EscutaError(f"a worker ended with status {process.exitcode} while starting")
        log("replacing a worker", logging.ERROR, worker=process.pid, status=process.exitcode)
        self.start(work)  # this process keeps the sockets open, so new connections wait and are not lost


def _work(work: Work, supervisor: Connection) -> None:
    threading.Thread(target=_stop_when_orphaned, args=(supervisor,), daemon=True).start()
    try:
        work(lambda: supervisor.send(_READY))
    except EscutaError as error:
        supervisor.send(str(error))
    except KeyboardInterrupt:
        pass


def _stop_when_orphaned(supervisor: Connection) -> None:
    wait([supervisor])  # it never writes, so this is its end
    os.kill(os.getpid(), signal.SIGTERM)
