"""What the streams of one worker share: admission, the watch on idleness and load, and draining."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import Any

from ...engine import EscutaError
from ...engine.events import Event, Final, Partial
from ..errors import ClientGoneError, ServiceError
from ..grammars.catalog import Catalog
from ..grammars.named import reload
from ..grammars.options import ClientOptions
from ..grammars.recognizers import Recognizers
from ..grammars.warm_up import Loader, warm_up
from ..recording.recorder import Recorder
from ..runtime.logs import log
from ..runtime.metrics import Metrics
from ..second_pass.link import Link
from ..settings import Settings
from ..transport.ticks import Ticks
from .scheduler import Scheduler
from .session import Deliver, Session

SLOW_START_SECONDS = 5
WATCH_SECONDS = 0.25
DRAIN_IDLE_SECONDS = 2.0  # a draining server does not wait long for a client that is sending nothing
# With this many streams, a worker is crowded, and busy from the first load until it falls to the second.
# Being busy cuts the load to a third, so a higher bound would only make it flap.
BUSY_FROM_STREAMS, BUSY_LOAD, CALM_LOAD = 100, 0.85, 0.3


def shutting_down() -> ServiceError:
    return ServiceError("shutting_down", "the server is shutting down; connect again")


class Hub:
    """Create and call it on the event loop."""

    def __init__(self, settings: Settings, catalog: Catalog) -> None:
        self.settings, self.catalog = settings, catalog
        self.metrics = Metrics()
        self.scheduler = Scheduler()
        self.ticks = Ticks()
        self._loader = Loader(catalog)
        self.recognizers = Recognizers(settings, catalog, self.metrics, self._loader)
        self.recorder = Recorder(settings, catalog, self.metrics) if settings.record else None
        offer = catalog.second_pass
        self.second_pass = Link(offer, settings.second_pass_wait, self.metrics) if offer else None
        self.is_warm = self.is_crowded = self.is_busy = False
        self.audio_seconds = 0.0
        self._sessions: set[Session] = set()
        self._drain_deadline: float | None = None
        self.wants_reload = asyncio.Event()
        self._tasks: list[asyncio.Task[None]] = []

    @property
    def draining(self) -> bool:
        return self._drain_deadline is not None

    async def warm_up(self) -> None:
        slow = "warming up; the first start compiles the engine"
        notice = asyncio.get_running_loop().call_later(SLOW_START_SECONDS, log, slow)
        await self._loader.load(self.catalog.complete(ClientOptions()))
        if self.settings.home_assistant:
            from ..home_assistant.follower import HomeFollower

            home = HomeFollower(self.settings, self.catalog, self.recognizers)
            await home.start()
            self._tasks.append(asyncio.create_task(home.follow()))
        await warm_up(self.settings, self.catalog, self.recognizers, self._loader)
        self._tasks.append(asyncio.create_task(self._reload_when_asked()))
        notice.cancel()
        self.is_warm = True

    async def _reload_when_asked(self) -> None:
        while await self.wants_reload.wait():
            self.wants_reload.clear()
            try:
                await reload(self.catalog, self.recognizers)
            except Exception as failure:
                log("grammars kept", logging.ERROR, failure=failure)

    def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        self._loader.close()
        self.recognizers.close()
        self.scheduler.close()
        if self.second_pass:
            self.second_pass.close()
        if self.recorder:
            self.recorder.close()

    def check_room(self) -> None:
        """Raise what a new stream would be refused with."""
        if self.draining:
            raise shutting_down()
        if len(self._sessions) >= (limit := self.settings.max_streams):
            reason = f"the server is at its limit of {limit} streams; try again later"
            raise ServiceError("server_full", reason)

    @asynccontextmanager
    async def session(
        self,
        protocol: str,
        client: str,
        deliver: Deliver,
        *,
        carries: tuple[type[Event], ...] = (Partial, Final),
        is_gone: Callable[[], bool] | None = None,
    ) -> AsyncIterator[Session]:
        """Admit a stream, and log one line when it ends. Only ServiceError and ClientGoneError come out.

        `deliver` gets the kinds of event in `carries`, and no others. `is_gone` is asked while the server
        works for the stream, when nothing reads from the client.
        """
        session = Session(self, protocol, deliver, carries, is_gone)
        outcome, detail, crash = "done", {}, None
        started = time.monotonic()
        try:
            self.check_room()
            self._sessions.add(session)
            self._count_streams()
            yield session
        except (ClientGoneError, asyncio.CancelledError):
            outcome = "disconnected"
            raise
        except ServiceError as error:
            outcome, detail = error.code, error.for_log() | ({"private": {}} if session.is_sensitive else {})
            raise
        except Exception as error:
            outcome, crash = "internal", error
            raise ServiceError(
                "internal", "the server failed on this stream; its log has the cause"
            ) from None
        finally:
            self._sessions.discard(session)
            self._count_streams()
            self.metrics.streams.labels(protocol, outcome).inc()
            level = logging.ERROR if crash else logging.WARNING if detail else logging.INFO
            facts: dict[str, Any] = (
                session.summary() | {"seconds": round(time.monotonic() - started, 3)} | detail
            )
            log("stream", level, failure=crash, protocol=protocol, client=client, outcome=outcome, **facts)
            session.close()

    def refused(self, protocol: str, client: str, error: ServiceError) -> None:
        self.metrics.streams.labels(protocol, error.code).inc()
        log(
            "refused",
            logging.WARNING,
            protocol=protocol,
            client=client,
            outcome=error.code,
            **error.for_log(),
        )

    def drain(self, seconds: float) -> None:
        """Take no new stream, and end the open ones within `seconds`."""
        deadline = time.monotonic() + seconds
        self._drain_deadline = min(deadline, self._drain_deadline or deadline)
        log("draining", streams=len(self._sessions), seconds=seconds)

    async def watch(self) -> None:
        """Interrupt streams that are idle or out of time. Returns once the server has drained."""
        while self._sessions or not self.draining:
            before, used, occupied = time.monotonic(), time.process_time(), self.scheduler.occupied_seconds
            await asyncio.sleep(WATCH_SECONDS)
            if self.scheduler.crash:
                log("decoding has stopped", logging.ERROR, failure=self.scheduler.crash)
                raise EscutaError("the decoding thread has failed; the log has the cause")
            now = time.monotonic()
            # On a shared or throttled core, processor time stays low however far behind the worker is.
            spent = max(time.process_time() - used, self.scheduler.occupied_seconds - occupied)
            load = spent / (now - before)
            bound = CALM_LOAD if self.is_busy else BUSY_LOAD
            self.is_crowded = len(self._sessions) >= BUSY_FROM_STREAMS
            self.is_busy = self.is_crowded and load > bound
            for session in self._sessions:
                self._review(session, now)
            self.publish_metrics()

    def publish_metrics(self) -> None:
        self.metrics.publish(self.audio_seconds, self.scheduler.busy_seconds)

    def _review(self, session: Session, now: float) -> None:
        waited = now - (session.waiting_since or now)
        idle_seconds, drain_idle_seconds = self.settings.idle_seconds, DRAIN_IDLE_SECONDS
        if session.is_intermittent:
            idle_seconds = drain_idle_seconds = self.settings.idle_call_seconds
        if self._drain_deadline and (now > self._drain_deadline or waited > drain_idle_seconds):
            session.interrupt(shutting_down())
        elif waited > idle_seconds:
            reason = f"the client was idle for {idle_seconds:g} s; send audio, and read the replies"
            session.interrupt(ServiceError("idle", reason))
        elif session.is_abandoned:
            session.interrupt(ClientGoneError())

    def _count_streams(self) -> None:
        self.scheduler.open_streams = len(self._sessions)
        self.metrics.open_streams.set(len(self._sessions))
