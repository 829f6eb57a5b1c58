"""A worker's side of the second pass: a live caller never waits long for it, and a recording always does."""

import asyncio
import contextlib
import copy
import itertools
import multiprocessing
import queue
import threading
import time
from collections.abc import Sequence
from concurrent.futures import Future
from multiprocessing.connection import Client, Connection
from typing import Any

from ...engine import Recognizer
from ...engine.jit.arrays import Floats
from ...engine.large_model import RATE
from ...engine.work import Dispensable, settle
from ..errors import ServiceError
from ..runtime.metrics import Metrics
from .host import Request, authkey
from .keeper import Offer

WAIT_A_SECOND = 0.1  # more, for each second of speech
RECONNECT_SECONDS = 0.25
ABSENT_SECONDS = 120  # for which a recording waits for a process that has died
MAX_DEATHS = 2  # of the process while it had a recording's request, which may be their cause


class _Answer(Dispensable[Any]):
    def __init__(self, request: Request) -> None:
        super().__init__()
        self.request: Request | None = request  # until it is answered
        self.is_live, self.is_scoring = request.patience is not None, request.texts is not None
        self.seconds = 0.0 if self.is_scoring else len(request.values) / RATE
        self.outcome, self.deaths = "answered", 0
        self.absent_since: float | None = None


class Link:
    """Create it on the event loop. Any thread may ask, and none waits for the socket."""

    def __init__(self, offer: Offer, patience: float, metrics: Metrics) -> None:
        self._offer, self._patience, self._metrics = offer, patience, metrics
        self._loop, self._lock = asyncio.get_running_loop(), threading.Lock()
        self._numbers = itertools.count()
        self._pending: dict[int, _Answer] = {}
        self._due: queue.SimpleQueue[int | None] = queue.SimpleQueue()  # to be sent, or cancelled
        self._connection: Connection | None = None
        self._sent: set[int] = set()  # on that connection
        for outcome in ("answered", "late", "full", "dead"):
            metrics.second_pass.labels(outcome)
        threading.Thread(target=self._send_all, name="second pass", daemon=True).start()

    def attached(self, recognizer: Recognizer, model: str, is_live: bool) -> Recognizer:
        """The same, asking the large model of the streaming `model`."""
        own, patience = copy.copy(recognizer), self._patience if is_live else None
        own.task = recognizer.task.asking(_SharedModel(self, self._offer.models[model], patience))
        return own

    def close(self) -> None:
        self._due.put(None)

    def ask(self, request: Request) -> _Answer:
        number, answer = next(self._numbers), _Answer(request)
        self._pending[number] = answer
        answer.add_done_callback(lambda _: self._forget(number))
        self._due.put(number)
        return answer

    def hurry(self, answer: _Answer) -> None:
        began = time.monotonic()

        def count(done: Future) -> None:
            assert isinstance(done, _Answer)
            if not done.cancelled() and not (done.is_scoring and done.outcome == "answered"):
                self._metrics.second_pass.labels(done.outcome).inc()
                if done.is_live:
                    self._metrics.second_pass_seconds.observe(time.monotonic() - began)

        def set_deadline() -> None:
            timer = self._loop.call_later(
                self._patience + WAIT_A_SECOND * answer.seconds, _give_up, answer, "late"
            )
            answer.add_done_callback(lambda _: self._loop.call_soon_threadsafe(timer.cancel))

        answer.add_done_callback(count)
        if answer.is_live and not answer.done():
            self._loop.call_soon_threadsafe(set_deadline)

    def _forget(self, number: int) -> None:
        self._pending.pop(number).request = None
        if number in self._sent:
            self._due.put(number)

    def _send_all(self) -> None:
        while (number := self._due.get()) is not None:
            self._send(number)

    def _send(self, number: int) -> None:
        answer = self._pending.get(number)
        request = answer and answer.request
        if not (request or number in self._sent):
            return
        try:
            connection = self._connection or self._connect()
        except (EOFError, OSError, multiprocessing.AuthenticationError):
            return self._lost(number, is_death=False)
        with self._lock:
            if connection is not self._connection:
                return self._due.put(number)
            self._sent.add(number) if request else self._sent.discard(number)
        with contextlib.suppress(OSError):  # the thread that receives finds that out too
            connection.send((number, request))
        if request and number not in self._pending:  # it was given up meanwhile
            self._due.put(number)

    def _connect(self) -> Connection:
        connection = self._connection = Client(self._offer.address, authkey=authkey())
        threading.Thread(target=self._receive_all, args=(connection,), daemon=True).start()
        return connection

    def _receive_all(self, connection: Connection) -> None:
        with contextlib.suppress(EOFError, OSError):
            while True:
                self._receive(*connection.recv())
        with self._lock:
            lost, self._sent, self._connection = self._sent, set(), None
        for number in lost:
            self._lost(number, is_death=True)

    def _receive(self, number: int, result: Any) -> None:
        with self._lock:
            self._sent.discard(number)
        if (answer := self._pending.get(number)) is None:
            return
        if result is None or isinstance(result, Exception):
            _give_up(answer, "full" if result is None else "dead")
        else:
            settle(answer, result)

    def _lost(self, number: int, is_death: bool) -> None:
        if (answer := self._pending.get(number)) is None:
            return
        answer.deaths += is_death
        since = answer.absent_since = (
            time.monotonic() if is_death else answer.absent_since or time.monotonic()
        )
        if answer.is_live or answer.deaths > MAX_DEATHS or time.monotonic() > since + ABSENT_SECONDS:
            _give_up(answer, "dead")
        else:
            with contextlib.suppress(RuntimeError):  # the worker has stopped
                self._loop.call_soon_threadsafe(
                    self._loop.call_later, RECONNECT_SECONDS, self._due.put, number
                )


def _give_up(answer: _Answer, outcome: str) -> None:
    if not answer.done():
        answer.outcome = outcome
        reason = "the large model failed, as the server's log tells; try again, or set second_pass to false"
        settle(answer, None if answer.is_live else ServiceError("internal", reason))


class _SharedModel:
    """A `LargeModel`, for one stream."""

    def __init__(self, link: Link, name: str, patience: float | None) -> None:
        self._link, self._name, self._patience = link, name, patience

    def transcribe(self, samples: Floats) -> _Answer:
        return self._link.ask(Request(self._name, samples, None, self._patience))

    def score(self, frames: Floats, texts: Sequence[str]) -> _Answer:
        return self._link.ask(Request(self._name, frames, texts, self._patience))

    def hurry(self, answer: Future) -> None:
        assert isinstance(answer, _Answer)
        self._link.hurry(answer)
