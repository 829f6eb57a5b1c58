"""The large model's process. It answers the workers over a socket that only they can use.

A request is (number, Request), or (number, None) to cancel one. An answer is (number, result or exception).
"""

import contextlib
import functools
import logging
import multiprocessing
import os
import shutil
import threading
import time
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from multiprocessing.connection import Connection, Listener
from typing import Any, NamedTuple

from ...engine import EscutaError
from ...engine.jit.arrays import Floats
from ...engine.work import settle
from ...models.large.local import queue_for
from ..runtime.children import answer_early
from ..runtime.logs import log
from ..runtime.process import return_free_memory

RETRY_SECONDS = 60  # after a model has failed to load


class Request(NamedTuple):
    model: str
    values: Floats  # the samples to transcribe, or the frames to score `texts` on
    texts: Sequence[str] | None
    patience: float | None  # seconds, for a live caller


def authkey() -> bytes:
    """A secret that a process's children inherit."""
    return multiprocessing.current_process().authkey


def run_host(address: str, folder: str, models: Sequence[str]) -> None:
    """Load `models`, and serve until the parent has gone. `folder` is the socket's."""
    host = _Host()
    for name in models:
        host.loaded(name).result()
    with contextlib.suppress(OSError):
        os.unlink(address)  # a process before this one left it
    listener = Listener(address, backlog=256, authkey=authkey())
    threading.Thread(target=host.accept, args=(listener,), daemon=True).start()
    answer_early()
    if parent := multiprocessing.parent_process():
        parent.join()
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(0)


class _Host:
    def __init__(self) -> None:
        self._models: dict[str, tuple[Future, float]] = {}  # with when the loading began
        self._lock, self._loader = threading.Lock(), ThreadPoolExecutor(1, "loading")

    def loaded(self, name: str) -> Future:
        with self._lock:
            model, began = self._models.get(name, (None, 0.0))
            if not model or (model.done() and model.exception() and time.monotonic() > began + RETRY_SECONDS):
                self._models[name] = self._loader.submit(_load, name), time.monotonic()
            return self._models[name][0]

    def accept(self, listener: Listener) -> None:
        while True:
            with contextlib.suppress(EOFError, OSError, multiprocessing.AuthenticationError):
                threading.Thread(target=self._serve, args=(listener.accept(),), daemon=True).start()

    def _serve(self, worker: Connection) -> None:
        # A worker that is slow to read must not hold up the model.
        sender, pending = ThreadPoolExecutor(1, "answering"), dict[int, Future]()

        def reply(number: int, answer: Future) -> None:
            pending.pop(number, None)
            if not answer.cancelled():
                sender.submit(worker.send, (number, answer.exception() or answer.result()))

        with contextlib.suppress(EOFError, OSError):
            while True:
                number, request = worker.recv()
                if request:
                    answer = pending[number] = self._begin(request)
                    answer.add_done_callback(functools.partial(reply, number))
                elif answer := pending.get(number):
                    answer.cancel()
                del request, answer  # or the last audio would stay in memory
        for answer in list(pending.values()):
            answer.cancel()

    def _begin(self, request: Request) -> Future:
        def ask(model: Future) -> None:
            if failure := model.exception():
                settle(answer, failure)
            elif not answer.done():
                queue, values, texts = model.result(), request.values, request.texts
                own = (
                    queue.transcribe(values, request.patience)
                    if texts is None
                    else queue.score(values, texts)
                )
                _follow(own, answer)

        answer, model = Future[Any](), self.loaded(request.model)
        if model.done():
            ask(model)
        elif request.patience is None:
            model.add_done_callback(ask)
        else:
            answer.set_exception(EscutaError("the large model is still being loaded"))
        return answer


def _follow(own: Future, answer: Future) -> None:
    """Pass its outcome on, and a cancellation back. Once done, the two do not refer to each other."""
    link = [own]
    answer.add_done_callback(lambda _: link.pop().cancel())
    own.add_done_callback(lambda done: done.cancelled() or settle(answer, done.exception() or done.result()))


def _load(name: str) -> Any:
    try:
        queue = queue_for(name)
    except EscutaError as error:
        log("the large model did not load", logging.ERROR, model=name, error=str(error))
        raise
    return_free_memory()
    log("large model loaded", model=name)
    return queue
