"""One client's stream, whatever its protocol. Every adapter is a thin layer over this."""

import asyncio
import contextlib
import itertools
import time
from collections.abc import Awaitable, Callable
from typing import Any, Protocol, TypeVar

from ...engine import EscutaError, Final, Partial, Recognizer
from ...engine.events import Event
from ...engine.jit.arrays import Floats
from ..errors import ClientGoneError, ServiceError
from ..grammars.catalog import Catalog
from ..grammars.options import ClientOptions
from ..grammars.recognizers import Recognizers
from ..runtime.logs import log
from ..runtime.metrics import Metrics
from ..settings import Settings
from .fragments import FragmentFilter
from .intake import AudioFormat, Intake, StreamCall
from .scheduler import Account, Scheduler, Steps, Turn

Deliver = Callable[["Session", list[Event]], Awaitable[None]]
Result = TypeVar("Result")

# Shorter pieces wait for the next, or a client that sends hundreds a second would fall behind.
LEAST_SECONDS_A_TURN = 0.04
# Messages that have already come are joined up to this much, so a server that falls behind does less work.
MOST_SECONDS_JOINED = 0.3
BUSY_SECONDS_A_TURN = 0.36  # what a busy server waits for
BUSY_SECONDS_JOINED = 1.0  # the further behind it is, the less a second of audio costs, so it catches up


class Shared(Protocol):
    """What the streams of one worker share."""

    settings: Settings
    catalog: Catalog
    metrics: Metrics
    scheduler: Scheduler
    recognizers: Recognizers
    is_warm: bool
    is_busy: bool
    audio_seconds: float


class Session:
    """Does one thing at a time, so a client that sends too fast is slowed by TCP and nothing piles up.

    One task opens it with `Hub.session` and makes every call. A call returns once its events have been
    delivered. It raises ServiceError to end the stream, or ClientGoneError if there is nobody to tell.
    """

    def __init__(
        self,
        hub: Shared,
        protocol: str,
        deliver: Deliver,
        carries: tuple[type[Event], ...] = (Partial, Final),
        is_gone: Callable[[], bool] | None = None,
    ) -> None:
        self.duration = 0.0
        self.in_force: ClientOptions | None = None
        self.waiting_since: float | None = None  # for the client
        self.is_intermittent = False  # the client is a telephone platform that is silent between questions
        self.sends_fragments = protocol in ("native", "mrcp")  # whose clients learn why an utterance ended
        self.wanted_bytes = 0  # of audio that is worth waking for
        self.turn_bytes = 0  # of audio that is worth joining
        self._hub, self._protocol = hub, protocol
        self._deliver, self._carries, self._is_gone = deliver, carries, is_gone
        self._task = asyncio.current_task()
        self._account = Account()
        self._turn: Turn | None = None
        self._asked_for = ClientOptions()
        self._intake: Intake | None = None
        self._fragments = FragmentFilter()
        self._earlier_seconds = 0.0
        self._held = b""
        self._least_bytes = 0
        self._has_request = False
        self._may_end_soon = False  # looked at only on a busy server
        self._finals = 0
        self._salvaging = False
        self._is_interruptible = False
        self._interruption: Exception | None = None

    @property
    def audio_format(self) -> AudioFormat | None:
        """None until the stream has started."""
        return self._intake.format if self._intake else None

    @property
    def language(self) -> str | None:
        return self._hub.catalog.models[str(self.in_force.model)].language if self.in_force else None

    @property
    def is_urgent(self) -> bool:
        """Whether the client is waiting for an answer, or soon will be. The scheduler knows nothing else."""
        return self._has_request or self._may_end_soon

    @property
    def is_abandoned(self) -> bool:
        """Whether the client has left while its grammar compiles."""
        is_compiling = self._is_interruptible and self.waiting_since is None
        return is_compiling and self._is_gone is not None and self._is_gone()

    async def start(self, options: ClientOptions, audio_format: AudioFormat) -> None:
        """Begin, or begin again in another format; times then count from the new start."""
        if self._intake:
            await self.finish()
            self._intake.close()
            self._earlier_seconds = self.duration
        self._intake = Intake(await self._adopt(options), audio_format)
        self._fragments = FragmentFilter()
        self._least_bytes = audio_format.bytes_in(LEAST_SECONDS_A_TURN)
        self.turn_bytes = audio_format.bytes_in(MOST_SECONDS_JOINED)

    async def configure(self, changes: ClientOptions) -> None:
        """From the next utterance on, use `changes` over the options so far."""
        await self.listen_for(self._asked_for.updated(changes))

    async def listen_for(self, options: ClientOptions) -> None:
        """From the next utterance on, use `options` in place of those so far."""
        intake = await self._caught_up()
        await self._run(intake.configure(await self._adopt(options)))

    async def compile(self, options: ClientOptions) -> Recognizer:
        """The recognizer for `options`, without switching to it. The stream can go on after a refusal."""
        return await self._interruptibly(self.prepare(options))

    async def prepare(self, options: ClientOptions) -> Recognizer:
        """As `compile`, for another task to run while the stream's own goes on. That one must cancel it."""
        user = object()
        try:
            return await self._compiled(self._hub.catalog.complete(options), user)
        finally:
            self._hub.recognizers.release(user)

    async def feed(self, data: bytes, before_request: bool = False) -> None:
        """Audio that comes just `before_request`, such as `end`, is left to share the request's turn."""
        assert self._intake
        self._held += data
        enough = self.turn_bytes if before_request else self._least_bytes
        if len(self._held) >= enough or not self._intake.is_pcm:
            await self._run(self._feed_held())

    async def feed_samples(self, samples: Floats, rate: int) -> None:
        assert self._intake
        await self._run(self._intake.feed_samples(samples, rate))

    async def call(self, method: StreamCall) -> None:
        """Call a method of the engine's stream, after the audio so far, and deliver what it returns."""
        await self._request(lambda intake: intake.call(method))

    async def flush(self) -> None:
        await self._request(Intake.flush)

    async def finish(self) -> None:
        started = time.monotonic()
        await self._request(Intake.finish)
        self._hub.metrics.finish_seconds.observe(time.monotonic() - started)

    async def salvage(self) -> None:
        """Before an error is reported: deliver the open utterance as `interrupted`, if that can be done."""
        if self._intake:
            self._salvaging = True
            with contextlib.suppress(ServiceError, ClientGoneError):
                await self._caught_up()
                await self._run(self._intake.interrupt())

    async def wait(self, on_client: Awaitable[Result]) -> Result:
        """Await a read or write, which the idle limit or a drain may interrupt."""
        self.waiting_since = time.monotonic()
        return await self._interruptibly(on_client)

    def note_request(self, is_waiting: bool = True) -> None:
        """Say whether a request, such as one for the final, waits behind the audio in hand."""
        self._has_request = is_waiting
        if is_waiting and self._turn:
            self._hub.scheduler.hurry(self._turn)

    def interrupt(self, error: ServiceError | ClientGoneError) -> None:
        """End the stream with `error`: now if it waits for its client or a grammar, else after its turn."""
        self._interruption = error
        if self._is_interruptible and self._task:
            self._is_interruptible = False
            self._task.cancel()

    def summary(self) -> dict[str, Any]:
        model = self.in_force.model if self.in_force else None
        return {"model": model, "audio_seconds": round(self.duration, 3), "finals": self._finals}

    def close(self) -> None:
        if self._intake:
            self._intake.close()
        self._hub.recognizers.release(self)
        self._intake = self._task = self._interruption = self._turn = self._is_gone = None
        del self._deliver  # its owner refers to this session, and a cycle would wait for the collector

    async def _interruptibly(self, work: Awaitable[Result]) -> Result:
        self._is_interruptible = True
        try:
            return await work
        except asyncio.CancelledError:
            if not self._is_interruptible and self._interruption and self._task and not self._task.uncancel():
                raise self._interruption from None
            raise
        finally:
            self._is_interruptible = False
            self.waiting_since = None

    async def _adopt(self, options: ClientOptions) -> Recognizer:
        complete = self._hub.catalog.complete(options)
        recognizer = await self._interruptibly(self._compiled(complete, self))
        self._asked_for, self.in_force = options, complete
        return recognizer

    async def _compiled(self, complete: ClientOptions, user: object) -> Recognizer:
        while not self._hub.is_warm:
            await asyncio.sleep(0.1)
        return await self._hub.recognizers.get(complete, user)

    async def _caught_up(self) -> Intake:
        assert self._intake
        if self._held:
            await self._run(self._feed_held())
        return self._intake

    async def _request(self, work: Callable[[Intake], Steps]) -> None:
        assert self._intake
        held = self._feed_held() if self._held else ()
        self._has_request = True
        try:
            await self._run(itertools.chain(held, work(self._intake)))
        finally:
            self._has_request = False

    def _feed_held(self) -> Steps:
        assert self._intake
        data, self._held = self._held, b""
        return self._intake.feed(data, whole_bytes=self.turn_bytes)

    async def _run(self, steps: Steps) -> None:
        assert self._intake
        hub = self._hub
        while True:
            turn = self._turn = hub.scheduler.submit(self._account, steps, self.is_urgent)
            await turn.over
            self._turn = None
            self._plan_next_turn(self._intake)
            duration = self._earlier_seconds + self._intake.duration
            hub.audio_seconds += duration - self.duration
            self.duration = duration
            if turn.events:
                events = [self._note(event) if isinstance(event, Final) else event for event in turn.events]
                if carried := [event for event in events if isinstance(event, self._carries)]:
                    await self._deliver(self, carried)
            if isinstance(turn.failure, EscutaError):
                raise ServiceError("bad_audio", str(turn.failure))
            if turn.failure:
                raise turn.failure
            if not self._salvaging:
                self._check_limits()
            if turn.exhausted:
                return

    def _plan_next_turn(self, intake: Intake) -> None:
        """A busy server takes audio in larger pieces, but never larger than what a final still needs."""
        is_busy = self._hub.is_busy
        seconds = min(BUSY_SECONDS_A_TURN, intake.spare_seconds) if is_busy else 0.0
        self._may_end_soon = is_busy and seconds < BUSY_SECONDS_A_TURN
        self.wanted_bytes = intake.format.bytes_in(seconds) if intake.is_pcm else 0
        self.turn_bytes = intake.format.bytes_in(BUSY_SECONDS_JOINED if is_busy else MOST_SECONDS_JOINED)

    def _check_limits(self) -> None:
        if self._interruption:
            raise self._interruption
        if self.duration > (limit := self._hub.settings.max_stream_seconds):
            raise ServiceError("too_long", f"the stream has passed the limit of {limit:g} s of audio")

    def _note(self, final: Final) -> Final:
        if self.in_force and not self.sends_fragments:
            final = self._fragments.apply(final, self.in_force)
        self._finals += 1
        result = "words" if final.text else "no_input" if final.cause == "no_input" else "rejected"
        self._hub.metrics.finals.labels(result).inc()
        if self._hub.settings.log_transcripts:
            log(
                "final",
                protocol=self._protocol,
                text=final.text,
                heard=final.heard,
                confidence=final.confidence,
            )
        return final
