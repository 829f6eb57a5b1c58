"""One client's stream, whatever its protocol. Every adapter is a thin layer over this."""

import asyncio
import contextlib
import math
import secrets
import time
from collections import Counter
from collections.abc import Awaitable, Callable
from concurrent.futures import Future
from typing import Any, Protocol, TypeVar

from ...engine import EscutaError, Final, Partial, Recognizer, Stream
from ...engine.events import Event
from ...engine.jit.arrays import Floats
from ...engine.work import Work
from ..errors import ClientGoneError, ServiceError
from ..grammars.catalog import Catalog
from ..grammars.options import ClientOptions
from ..grammars.recognizers import Recognizers
from ..recording.questions import Question
from ..recording.recorder import Recorder, Take
from ..recording.tape import LONGEST, WAIT, Tape
from ..runtime.logs import log
from ..runtime.metrics import Metrics
from ..second_pass.link import Link
from ..settings import Settings
from .fragments import FragmentFilter
from .intake import AudioFormat, Intake, StreamCall
from .scheduler import Account, Scheduler, Slice

Deliver = Callable[["Session", list[Event]], Awaitable[None]]
Result = TypeVar("Result")

# Less audio than this is not worth a slice, and a busy server waits for more.
LEAST_SECONDS, BUSY_SECONDS = 0.04, 0.42
LULL_SECONDS = 0.48  # the most faint audio that is held back
# The longest that a socket goes unread on a busy server, and in a lull on a crowded one.
BUSY_UNREAD_SECONDS, LULL_UNREAD_SECONDS = 0.091, 0.061
PARKED_SECONDS = 0.25  # between looks at whether a stream that waits for a later pass still has its client
FRAME_SECONDS = 0.02  # by which the start of speech may be rounded down


class Shared(Protocol):
    """What the streams of one worker share."""

    settings: Settings
    catalog: Catalog
    metrics: Metrics
    scheduler: Scheduler
    recognizers: Recognizers
    recorder: Recorder | None
    second_pass: Link | None
    is_warm: bool
    is_crowded: bool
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
        self.call_id = secrets.token_hex(8)
        self.is_sensitive = self._was_sensitive = False  # the latest question, and that of the open utterance
        self.in_force: ClientOptions | None = None
        self.waiting_since: float | None = None  # for the client
        self.is_intermittent = False  # the client is a telephone platform that is silent between questions
        self.sends_fragments = protocol in ("native", "mrcp")  # whose clients learn why an utterance ended
        self.wanted_seconds, self._wanted_bytes = 0.0, 0  # of audio that is worth waking for
        self.gathers_lulls = False  # it waits for `wanted_bytes`, and a request in a lull can wait too
        self._hub, self._protocol = hub, protocol
        self._deliver, self._carries, self._is_gone = deliver, carries, is_gone
        self._task = asyncio.current_task()
        self._account = Account()
        self._slice: Slice | None = None
        self._asked_for = ClientOptions.of()
        self._intake: Intake | None = None
        self._fragments: FragmentFilter | None = None
        self._question: Question | None = None  # of `in_force`
        self._listening: Question | None = None  # the same, once the open utterance has ended
        self._sensitive_until = -math.inf  # in seconds of the stream's audio
        self._was_typing = False  # at that moment
        self._tape_trimmed = 0.0
        self._earlier_seconds = 0.0
        self._held = b""
        self._lull_bytes, self._lull_power = 0, 0.0  # see `Stream.lull`
        self._spare_seconds = self._lull_seconds = 0.0  # within which `leeway` must stay
        self._bytes_a_second = 1
        self._has_request = self._is_final_near = False  # the latter is looked at only on a busy server
        self._causes = Counter[str]()
        self._is_salvaging = self._is_in_mid_step = False
        self._is_interruptible = False
        self._interruption: Exception | None = None

    @property
    def audio_format(self) -> AudioFormat | None:
        """None until the stream has started."""
        return self._intake.format if self._intake else None

    @property
    def wanted_bytes(self) -> int:
        return self._wanted_bytes - len(self._held)

    @property
    def language(self) -> str | None:
        return self._hub.catalog.models[str(self.in_force.model)].language if self.in_force else None

    @property
    def is_abandoned(self) -> bool:
        """Whether the client has left while the server works for it, and so does not read from it."""
        return self.waiting_since is None and self._is_gone is not None and self._is_gone()

    async def start(self, options: ClientOptions, audio_format: AudioFormat, live: bool = True) -> None:
        """Begin, or begin again in another format; times then count from the new start.

        It is not `live` if the client gets no answer before the end of its audio.
        """
        if self._intake:
            await self.finish()
            self._intake.close()
            self._earlier_seconds = self.duration
        recognizer = await self._adopt(options, live)
        self._intake = Intake(recognizer, audio_format, live, Tape() if self._hub.recorder else None)
        self._lull_bytes, self._spare_seconds, self._lull_seconds = 0, 0.0, 0.0
        self._was_sensitive, self._sensitive_until, self._tape_trimmed = False, -math.inf, 0.0
        # Of a recording, the engine gives all the parts of a sentence or none.
        self._fragments = FragmentFilter() if live or recognizer.options.asks_for_turn else None
        self._listening = self._question

    async def configure(self, changes: ClientOptions) -> None:
        """From the next utterance on, use `changes` over the options so far."""
        await self.listen_for(self._asked_for.updated(changes))

    async def listen_for(self, options: ClientOptions) -> None:
        """From the next utterance on, use `options` in place of those so far."""
        if self._held:  # or its finals would wait for the grammar
            await self.call(lambda _: None)
        assert self._question
        recognizer = await self._adopt(options, self._question.live)
        await self._request(lambda intake: intake.configure(recognizer))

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

    async def feed(self, data: bytes, more_follows: bool = False) -> None:
        """A scrap of audio or a lull shares the slice of what comes next, as does any if `more_follows`.

        Whoever says so must soon feed again, if only nothing, or make a request.
        """
        assert self._intake
        if self.hold(data):
            return
        self._held += data
        is_scrap = self._intake.is_pcm and len(self._held) < self._intake.format.pcm.bytes_in(LEAST_SECONDS)
        if not (is_scrap or more_follows):
            data, self._held = self._held, b""
            await self._run(self._intake.feed(data))

    def hold(self, data: bytes) -> bool:
        """Take audio in place of `feed`, if it only prolongs a lull."""
        if self._lull_bytes and not (self._intake and self._intake.power_of(data) < self._lull_power):
            self._lull_bytes, self._lull_seconds = 0, 0.0
        if len(self._held) + len(data) >= self._lull_bytes:
            return False
        self._held += data
        self.waiting_since = self.waiting_since and time.monotonic()
        return True

    def leeway(self, message_bytes: int, waiting_bytes: int) -> float:
        """The seconds for which its socket may go unread. 0 if they would bring but one more message."""
        ahead = (len(self._held) + waiting_bytes) / self._bytes_a_second
        seconds = max(
            min(BUSY_UNREAD_SECONDS, self._spare_seconds - ahead),
            min(LULL_UNREAD_SECONDS, self._lull_seconds - ahead),
        )
        return seconds if seconds * self._bytes_a_second > 1.4 * message_bytes else 0.0

    async def feed_samples(self, samples: Floats, rate: int) -> None:
        assert self._intake
        await self._run(self._intake.feed_samples(samples, rate))

    async def call(self, method: StreamCall) -> None:
        """Call a method of the engine's stream, after the audio so far, and deliver its work's events."""
        await self._request(lambda intake: intake.call(method))

    async def flush(self) -> None:
        await self._request(lambda intake: intake.end(Stream.flushing))

    async def finish(self) -> None:
        started = time.monotonic()
        await self._request(lambda intake: intake.end(Stream.finishing))
        self._hub.metrics.finish_seconds.observe(time.monotonic() - started)

    async def salvage(self) -> None:
        """Before an error is reported: deliver the open utterance as `interrupted`, if that can be done."""
        if self._intake and not self._is_in_mid_step:
            self._is_salvaging, self._intake.interruption = True, None
            with contextlib.suppress(ServiceError, ClientGoneError):
                await self._request(lambda intake: intake.end(Stream.interrupting))

    async def wait(self, on_client: Awaitable[Result]) -> Result:
        """Await a read or write, which the idle limit or a drain may interrupt."""
        self.waiting_since = time.monotonic()
        return await self._interruptibly(on_client)

    def note_request(self, is_waiting: bool = True) -> None:
        """Say whether a request, such as one for the final, waits behind the audio in hand."""
        self._has_request = is_waiting
        if is_waiting and self._slice:
            self._hub.scheduler.hurry(self._slice)

    def interrupt(self, error: ServiceError | ClientGoneError) -> None:
        """End the stream with `error`: now if it waits for its client or a grammar, else after its step."""
        self._interruption = error
        if self._is_interruptible and self._task:
            self._is_interruptible = False
            self._task.cancel()

    def summary(self) -> dict[str, Any]:
        return {
            "call_id": self.call_id,
            "model": self.in_force.model if self.in_force else None,
            "grammar": self._hub.catalog.grammar_name(self.in_force) if self.in_force else "",
            "audio_seconds": round(self.duration, 3),
            "finals": self._causes.total(),
            "causes": dict(self._causes),
        }

    def close(self) -> None:
        if self._intake:
            self._intake.close()
        self._hub.recognizers.release(self)
        self._intake = self._task = self._interruption = self._slice = self._is_gone = None
        self._question = self._listening = None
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

    async def _adopt(self, options: ClientOptions, live: bool) -> Recognizer:
        self._was_sensitive |= self.is_sensitive
        self.call_id, self.is_sensitive = options.call_id or self.call_id, options.sensitive
        complete = self._hub.catalog.complete(options)
        recognizer = await self._interruptibly(self._compiled(complete, self))
        keeps_words = self._hub.settings.log_transcripts or self._hub.recorder is not None
        self.is_sensitive = keeps_words and self._hub.catalog.is_sensitive(complete)
        self._question = Question(recognizer, complete, live)
        link, name = self._hub.second_pass, str(complete.model)
        asks = complete.second_pass is not False and recognizer.task.takes_second_pass
        asks = asks and self._hub.catalog.has_second_pass(name)
        self._asked_for, self.in_force = (
            options,
            complete.model_copy(update={"beam": recognizer.options.beam, "second_pass": asks}),
        )
        # Wyoming gives its one answer at the end, but to somebody who is waiting for it.
        return (
            link.attached(recognizer, name, live or self._protocol == "wyoming")
            if link and asks
            else recognizer
        )

    async def _compiled(self, complete: ClientOptions, user: object) -> Recognizer:
        while not self._hub.is_warm:
            await asyncio.sleep(0.1)
        return await self._hub.recognizers.get(complete, user)

    async def _request(self, make: Callable[[Intake], Work[None]]) -> None:
        assert self._intake
        intake, held, self._held = self._intake, self._held, b""

        def work() -> Work[None]:
            yield from intake.feed(held) if held else ()
            yield from make(intake)

        await self._run(work(), is_request=True)

    async def _run(self, work: Work[None], is_request: bool = False) -> None:
        assert self._intake
        hub, intake = self._hub, self._intake
        while True:
            is_urgent = is_request or self._has_request or self._is_final_near
            one = self._slice = hub.scheduler.submit(self._account, work, is_urgent)
            await one.over
            self._slice, self._is_in_mid_step = None, not (one.is_last or one.failure)
            self._take_stock(intake)
            if intake.events:
                events = [self._note(event) if isinstance(event, Final) else event for event in intake.events]
                intake.events.clear()
                if carried := [event for event in events if isinstance(event, self._carries)]:
                    await self._deliver(self, carried)
            if self.is_sensitive or self._was_sensitive:
                self._keep_secret(intake, intake.duration)
            if intake.tape and intake.duration > self._tape_trimmed + WAIT:
                self._tape_trimmed = intake.duration
                kept = LONGEST if self._is_in_mid_step or intake.owes_final else WAIT
                intake.tape.forget(intake.duration - kept, intake.sample_rate)
            if not (self._is_in_mid_step or intake.is_switching):
                self._listening, self._was_sensitive = self._question, self.is_sensitive
            if one.failure:
                is_the_audios = isinstance(one.failure, EscutaError) and not isinstance(
                    one.failure, ServiceError
                )
                is_the_audios &= one.failure is not self._interruption
                raise ServiceError("bad_audio", str(one.failure)) if is_the_audios else one.failure
            while (
                one.awaits and not one.awaits.done() and not isinstance(self._interruption, ClientGoneError)
            ):
                await _done_or_timed_out(one.awaits)
            if self._interruption and not self._is_salvaging:
                if one.is_last or isinstance(self._interruption, ClientGoneError):
                    raise self._interruption
                intake.interruption = self._interruption
            if one.is_last:
                return

    def _take_stock(self, intake: Intake) -> None:
        hub, duration = self._hub, self._earlier_seconds + intake.duration
        hub.audio_seconds += duration - self.duration
        self.duration = duration
        if duration > (limit := hub.settings.max_stream_seconds) and not self._interruption:
            reason = f"the stream has passed the limit of {limit:g} s of audio"
            self._interruption = ServiceError("too_long", reason)
        self._set_pace(intake)

    def _set_pace(self, intake: Intake) -> None:
        """A busy server takes audio in larger pieces, but never larger than what a final still needs."""
        hub, pcm = self._hub, intake.pcm
        spare = intake.spare_seconds if hub.is_busy else 0.0
        self._is_final_near = hub.is_busy and spare < BUSY_SECONDS
        self._spare_seconds, self._bytes_a_second = spare if intake.is_pcm else 0.0, pcm.bytes_in(1)
        self.wanted_seconds = max(min(BUSY_SECONDS, spare), LEAST_SECONDS) * intake.is_pcm
        self._wanted_bytes = pcm.bytes_in(self.wanted_seconds)
        is_gathered = self.gathers_lulls and spare >= BUSY_SECONDS  # however loud, so a lull adds too little
        lull, self._lull_power = (0.0, 0.0) if is_gathered else intake.lull()
        self._lull_bytes = pcm.bytes_in(min(lull, LULL_SECONDS))
        # A gateway's key comes as a request, which only a busy server keeps waiting.
        takes_keys = self.in_force is not None and self.in_force.dtmf is not None
        gathers = self.gathers_lulls and (hub.is_busy or (hub.is_crowded and not takes_keys))
        self._lull_seconds = lull if gathers and self._lull_power else 0.0

    def _note(self, final: Final) -> Final:
        assert self._listening and self._intake
        intake, options = self._intake, self._listening.options
        if self._fragments and not self.sends_fragments:
            final = self._fragments.apply(final, options)
        hub, grammar = self._hub, self._hub.catalog.grammar_name(options, final.grammar)
        if is_secret := self._is_secret(final):
            rest = options.endpointing.incomplete if final.cause == "too_long" else 0.0
            self._keep_secret(intake, final.end + rest)
        self._causes[final.cause] += 1
        result = "words" if final.text else "no_input" if final.cause == "no_input" else "rejected"
        hub.metrics.finals.labels(result, final.cause, grammar).inc()
        if hub.settings.log_transcripts:
            facts: dict[str, Any] = {"grammar": grammar, "cause": final.cause, "confidence": final.confidence}
            if not is_secret:
                facts |= {"text": final.text, "heard": final.heard}
            log("final", protocol=self._protocol, call_id=self.call_id, **facts)
        if hub.recorder and is_secret:
            hub.recorder.withhold()
        elif hub.recorder and intake.tape:
            audio = intake.tape.cut(final, intake.sample_rate, options.endpointing.complete)
            hub.recorder.add(Take(final, audio, self._listening, self.call_id, self._protocol, time.time()))
        return final

    def _is_secret(self, final: Final) -> bool:
        """An answer that began under a sensitive question stays so, whatever has been asked since."""
        # Keys from a gateway take no time, so an open entry may have begun at the very last moment.
        slack = -FRAME_SECONDS if final.input == "dtmf" and self._was_typing else FRAME_SECONDS
        return self.is_sensitive or self._was_sensitive or final.start + slack < self._sensitive_until

    def _keep_secret(self, intake: Intake, until: float) -> None:
        self._sensitive_until, self._was_typing = max(self._sensitive_until, until), intake.is_typing
        if intake.tape:
            intake.tape.forget(until, intake.sample_rate, is_secret=True)


async def _done_or_timed_out(future: Future) -> None:
    """Its result, or its failure, is for the work that yielded it."""
    loop, done = asyncio.get_running_loop(), asyncio.Event()
    future.add_done_callback(lambda _: loop.call_soon_threadsafe(done.set))
    with contextlib.suppress(TimeoutError):
        await asyncio.wait_for(done.wait(), PARKED_SECONDS)
