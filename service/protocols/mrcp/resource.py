"""The recognizer resource (RFC 6787, section 9): its methods and events, over one session."""

import asyncio
import math
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from ....engine import Alternative, EscutaError, Event, Final, KeyPress, Recognizer, SpeechStart, Stream
from ....engine.grammar import DisallowedError, grammar_mode
from ....engine.languages.language import base_language
from ...errors import ServiceError
from ...grammars.catalog import Catalog
from ...grammars.options import ClientOptions, parse
from ...streams.intake import AudioFormat
from ...streams.session import Session
from . import nlsml
from .gaps import Gaps
from .grammars import Grammars, Library
from .jitter import Late, Loss, MadeUp, Sound
from .language import declared_language
from .meaning import could_go_on, interpretation, with_intent
from .message import Cause, Request, RequestError, Status, completion, failure
from .parameters import Parameters, require_known

EVENTS = (Final, SpeechStart, KeyPress)
MAX_QUEUED = 8
MAX_TYPED_AHEAD = 64
MAX_INTERPRETED_CHARACTERS = 1000
# An answer that could go on, and that made-up silence has ended, waits this long for packets that are late.
HOLD_SECONDS = 2.0

_MATCHES = (Cause.SUCCESS, Cause.SUCCESS_MAXTIME)

Reply = Callable[[bytes], None]


@dataclass
class _Recognition:
    request: Request
    reply: Reply
    parameters: Parameters
    options: ClientOptions
    recognizer: Recognizer
    has_input: bool = False
    gaps: Gaps = field(default_factory=Gaps)
    is_made_up: bool = False  # the last audio
    held: tuple[Final, float] | None = None  # and for how many more seconds
    keys_until: float = math.inf  # by the stream's clock
    is_out_of_time: bool = False

    @property
    def is_hotword(self) -> bool:
        return self.parameters["Recognition-Mode"] == "hotword"

    def complete(self, cause: Cause, reason: str = "", body: bytes = b"") -> None:
        headers = completion(cause, reason)
        if self.parameters["Save-Waveform"]:
            headers["Waveform-URI"] = ""  # the way to say that nothing was saved (9.4.8)
        self.reply(self.request.event("RECOGNITION-COMPLETE", "COMPLETE", headers, body))


class Resource:
    """The session's task makes every call, one at a time."""

    def __init__(self, catalog: Catalog, library: Library) -> None:
        self.audio_format: AudioFormat | None = None  # the call's, while it has audio
        self._catalog = catalog
        self._library = library
        self._parameters = Parameters()
        self._active: _Recognition | None = None
        self._queued: deque[_Recognition] = deque()
        self._result: Final | None = None
        self._typed_ahead: deque[tuple[str | Loss, float]] = deque(maxlen=MAX_TYPED_AHEAD)
        self._needs_timer = False
        self._clock = 0.0  # seconds of audio that the stream has had

    @property
    def is_listening(self) -> bool:
        return self._active is not None

    async def handle(self, session: Session, request: Request, reply: Reply) -> None:
        methods = {
            "SET-PARAMS": self._set_params,
            "GET-PARAMS": self._get_params,
            "DEFINE-GRAMMAR": self._define_grammar,
            "RECOGNIZE": self._recognize,
            "START-INPUT-TIMERS": self._start_input_timers,
            "STOP": self._stop,
            "GET-RESULT": self._get_result,
            "INTERPRET": self._interpret,
        }
        try:
            if request.method not in methods:
                raise RequestError(Status.METHOD_NOT_ALLOWED, f"the methods are {', '.join(methods)}")
            await methods[request.method](session, request, reply)
        except RequestError as error:
            reply(request.refusal(error))
        except ServiceError as error:
            reply(request.refusal(failure(Cause.ERROR, str(error))))
            raise
        await self._go_on(session)

    async def hear(self, session: Session, sound: Sound) -> None:
        if self._active and self._active.held:
            self._wait_on(self._active, sound)
        if self._active is None:
            if isinstance(sound, str | Loss):
                self._typed_ahead.append((sound, time.monotonic()))
        elif not self._active.held:
            await self._take(session, self._active, sound)
        await self._go_on(session)

    async def deliver(self, _: Session, events: list[Event]) -> None:
        for event in events:
            if (recognition := self._active) is None or recognition.held:
                continue
            if not isinstance(event, Final):
                self._start_input(recognition, "dtmf" if isinstance(event, KeyPress) else "speech")
            elif (
                event.cause == "match"
                and recognition.is_made_up
                and could_go_on(recognition.recognizer, event)
            ):
                recognition.held = event, HOLD_SECONDS
            else:
                self._conclude(recognition, event)

    def abort(self, reason: str) -> None:
        """The call must end, so whatever was heard so far is no result."""
        self._cancel_queued()
        if self._active:
            self._active.complete(Cause.ERROR, reason)
            self._active = None

    # Methods

    async def _set_params(self, _: Session, request: Request, reply: Reply) -> None:
        parameters = self._parameters.updated(request.headers)
        require_known(request.headers)
        self._parameters = parameters
        reply(request.response(Status.SUCCESS))

    async def _get_params(self, session: Session, request: Request, reply: Reply) -> None:
        require_known(request.headers)
        options = self._options(self._parameters, {})
        recognizer = await self._compile(session, options)
        threshold = getattr(recognizer.task, "threshold", 0.5)
        in_force = self._catalog.complete(options)
        fields = self._parameters.report(request.headers, in_force, threshold, recognizer.model.language)
        reply(request.response(Status.SUCCESS, headers=fields))

    async def _define_grammar(self, session: Session, request: Request, reply: Reply) -> None:
        self._require_idle()
        if not request.headers.get("content-id"):
            raise RequestError(Status.MISSING_HEADER, "give the grammar a Content-ID")
        if request.body.strip():
            await self._prepare(session, request, reply)
        else:
            self._library.forget(request)
        self._result = None
        reply(request.response(Status.SUCCESS, headers=completion(Cause.SUCCESS)))

    async def _recognize(self, session: Session, request: Request, reply: Reply) -> None:
        if self.audio_format is None:
            raise failure(Cause.ERROR, "the call has no audio stream")
        if len(self._queued) >= MAX_QUEUED:
            raise failure(Cause.ERROR, f"{MAX_QUEUED} requests are already waiting")
        recognition = await self._prepare(session, request, reply)
        if self._active and self._active.parameters["Cancel-If-Queue"]:
            self._active.complete(Cause.CANCELLED)
            self._active = None
        if self._active or self._queued:
            self._queued.append(recognition)
            reply(request.response(Status.SUCCESS, "PENDING"))
        else:
            await self._begin(session, recognition)
            reply(request.response(Status.SUCCESS, "IN-PROGRESS"))
            await self._replay_keys(session, recognition)

    async def _start_input_timers(self, session: Session, request: Request, reply: Reply) -> None:
        if not self._active:
            raise RequestError(Status.WRONG_STATE, "no RECOGNIZE is in progress")
        reply(request.response(Status.SUCCESS))
        await session.call(Stream.start_timer)

    async def _stop(self, _: Session, request: Request, reply: Reply) -> None:
        listed = request.headers.get("active-request-id-list", "").replace(",", " ").split()
        known = [*filter(None, [self._active]), *self._queued]
        stopped = [one.request.id for one in known if not listed or str(one.request.id) in listed]
        self._queued = deque(one for one in self._queued if one.request.id not in stopped)
        if self._active and self._active.request.id in stopped:
            self._active = None
        self._result = None
        headers = {"Active-Request-Id-List": ",".join(map(str, stopped))} if stopped else {}
        reply(request.response(Status.SUCCESS, headers=headers))

    async def _get_result(self, _: Session, request: Request, reply: Reply) -> None:
        """It can narrow the last result. What RECOGNIZE left out or rejected is gone."""
        if self._active or self._result is None:
            raise RequestError(Status.WRONG_STATE, "there is no result")
        limits = Parameters().updated(request.headers)
        most = limits["N-Best-List-Length"] if "n-best-list-length" in request.headers else None
        reply(
            request.response(Status.SUCCESS, body=_nlsml(self._result, limits["Confidence-Threshold"], most))
        )

    async def _interpret(self, session: Session, request: Request, reply: Reply) -> None:
        self._require_idle()
        if (text := request.headers.get("interpret-text")) is None:
            raise RequestError(Status.MISSING_HEADER, "give the words as Interpret-Text")
        if len(text) > MAX_INTERPRETED_CHARACTERS:
            raise RequestError(
                Status.ILLEGAL_VALUE, f"Interpret-Text has over {MAX_INTERPRETED_CHARACTERS} characters"
            )
        recognition = await self._prepare(session, request, reply)
        reply(request.response(Status.SUCCESS, "IN-PROGRESS"))
        try:
            found = await asyncio.to_thread(interpretation, recognition.recognizer, text)
            headers = completion(Cause.SUCCESS if found else Cause.NO_MATCH)
        except DisallowedError:
            found, headers = None, completion(Cause.NO_MATCH)
        except EscutaError as error:
            found, headers = None, completion(Cause.SEMANTICS, str(error))
        body = (
            nlsml.matches([with_intent(recognition.recognizer, found)], None)
            if found
            else nlsml.nothing("nomatch")
        )
        reply(request.event("INTERPRETATION-COMPLETE", "COMPLETE", headers, body))

    def _require_idle(self) -> None:
        if self._active:
            raise RequestError(Status.WRONG_STATE, "a RECOGNIZE is in progress")

    # From a request to options

    async def _prepare(self, session: Session, request: Request, reply: Reply) -> _Recognition:
        parameters = self._parameters.updated(request.headers)
        grammars = await session.wait(self._library.read(request, parameters["Fetch-Timeout"]))
        options = self._options(parameters, grammars)
        recognizer = await self._compile(session, options)
        self._library.keep(request, grammars)
        return _Recognition(
            Request(request.method, request.id, request.headers), reply, parameters, options, recognizer
        )

    def _options(self, parameters: Parameters, grammars: Grammars) -> ClientOptions:
        fields = parameters.options(self._catalog.defaults)
        keys = {uri: text for uri, text in grammars.items() if self._is_for_keys(text)}
        spoken = {uri: text for uri, text in grammars.items() if uri not in keys}
        fields["model"] = self._model_for(spoken, parameters["Speech-Language"])
        if imports := self._library.imports(grammars):
            fields["imports"] = self._catalog.defaults.imports | imports
        if spoken:
            fields["grammars"] = spoken
        elif self._catalog.facts[fields["model"]]["kind"] == "continuous":
            fields["phrases"] = ["a"]  # it hears no speech, so the smallest graph will do
        fields["dtmf"] |= {"grammar": keys or None, "only": bool(keys and not spoken)}
        return parse(ClientOptions, fields)

    def _model_for(self, spoken: Grammars, otherwise: str | None) -> str:
        declared = [declared_language(self._catalog.grammars.get(text, text)) for text in spoken.values()]
        languages = {base_language(tag): tag for tag in declared if tag}
        if len(languages) > 1:
            named = " and ".join(languages.values())
            raise failure(Cause.LANGUAGE, f"the grammars are in {named}; a request listens in one language")
        try:
            return self._catalog.for_language(next(iter(languages.values()), otherwise))
        except ServiceError as error:
            raise failure(Cause.LANGUAGE, str(error)) from None

    def _is_for_keys(self, grammar: str) -> bool:
        return grammar_mode(self._catalog.grammars.get(grammar, grammar)) == "dtmf"

    async def _compile(self, session: Session, options: ClientOptions) -> Recognizer:
        try:
            return await session.compile(options)
        except ServiceError as error:
            if error.code == "bad_options":
                raise failure(Cause.GRAMMAR_COMPILATION, str(error)) from None
            if error.code == "server_full":
                raise failure(Cause.ERROR, str(error)) from None
            raise

    # A recognition

    async def _begin(self, session: Session, recognition: _Recognition) -> None:
        assert self.audio_format
        if session.audio_format == self.audio_format:
            await session.call(Stream.cancelling)
            await session.listen_for(recognition.options)
        else:
            await session.start(recognition.options, self.audio_format)
            self._clock = 0.0
        # This also opens a new stream, whose first bytes are then not taken for a file's signature.
        await session.call(
            Stream.start_timer if recognition.parameters["Start-Input-Timers"] else Stream.stop_timer
        )
        self._active = recognition
        self._result = None

    async def _go_on(self, session: Session) -> None:
        if self._active and session.audio_format != self.audio_format:
            self.abort("the call's audio has changed")
        if self._needs_timer:
            self._needs_timer = False
            await session.call(Stream.start_timer)
        while self._queued and not self._active:
            await self._begin(session, self._queued.popleft())

    async def _replay_keys(self, session: Session, recognition: _Recognition) -> None:
        """Type-ahead (9.4.31 and 9.4.32)."""
        if recognition.parameters["Clear-DTMF-Buffer"]:
            self._typed_ahead.clear()
        oldest = time.monotonic() - recognition.parameters["DTMF-Buffer-Time"]
        while self._typed_ahead and self._active is recognition:
            sound, when = self._typed_ahead.popleft()
            if when > oldest:
                await self._take(session, recognition, sound)

    async def _take(self, session: Session, recognition: _Recognition, sound: Sound) -> None:
        if isinstance(sound, Loss | Late):
            recognition.gaps.note(sound, self._clock)
            return
        recognition.is_made_up = isinstance(sound, MadeUp)
        if isinstance(sound, str):
            self._start_input(recognition, "dtmf")
            await session.call(lambda stream: stream.pressing(sound))
            return
        audio = sound.audio if isinstance(sound, MadeUp) else sound
        self._clock += self._seconds(audio)
        await session.feed(audio, more_follows=audio is sound and 0 < len(audio) < session.wanted_bytes)
        if self._active is recognition and not recognition.held and self._clock > recognition.keys_until:
            recognition.is_out_of_time, recognition.is_made_up = True, False
            await session.flush()
            if self._active is recognition:
                self._conclude(recognition, Final("", 0.0, self._clock, self._clock, input="dtmf"))

    def _wait_on(self, recognition: _Recognition, sound: Sound) -> None:
        """Whatever comes from the sender settles whether the silence that ended the answer was real."""
        assert recognition.held
        final, seconds = recognition.held
        if isinstance(sound, MadeUp):
            recognition.held = final, seconds - self._seconds(sound.audio)
            if recognition.held[1] > 0:
                return
        elif not isinstance(sound, bytes):
            recognition.gaps.note(Late(), math.inf)
        self._conclude(recognition, final)

    def _seconds(self, audio: bytes) -> float:
        return len(audio) / self.audio_format.pcm.bytes_in(1) if self.audio_format else 0.0

    def _start_input(self, recognition: _Recognition, kind: str) -> None:
        if kind == "speech":
            recognition.keys_until = math.inf  # the engine limits speech
        elif recognition.keys_until == math.inf:
            recognition.keys_until = self._clock + (recognition.parameters["Recognition-Timeout"] or math.inf)
        if not (recognition.has_input or recognition.is_hotword):
            recognition.has_input = True
            request = recognition.request
            headers = {
                "Input-Type": kind,
                "Proxy-Sync-Id": f"{request.channel.partition('@')[0]}-{request.id}",
            }
            recognition.reply(request.event("START-OF-INPUT", "IN-PROGRESS", headers))

    def _conclude(self, recognition: _Recognition, final: Final) -> None:
        cause, reason = _cause(recognition, final), final.error or ""
        if cause in _MATCHES and recognition.gaps.spoil(final, could_go_on(recognition.recognizer, final)):
            cause, reason = Cause.NO_MATCH, "part of the answer may have been lost on the network"
        if recognition.is_hotword and cause is Cause.NO_MATCH:
            recognition.held, recognition.gaps, recognition.keys_until = None, Gaps(), math.inf
            self._needs_timer = True
            return
        is_match = cause in _MATCHES
        others = tuple(with_intent(recognition.recognizer, one) for one in final.alternatives)
        final = replace(with_intent(recognition.recognizer, final), alternatives=others)
        self._result = final if is_match else Final("", 0.0, 0.0, 0.0, cause=final.cause, input=final.input)
        self._active = None
        recognition.complete(cause, reason, _nlsml(self._result))
        if not is_match:
            self._cancel_queued()

    def _cancel_queued(self) -> None:
        while self._queued:
            self._queued.popleft().complete(Cause.CANCELLED)


def _cause(recognition: _Recognition, final: Final) -> Cause:
    if final.cause == "no_input":
        return Cause.NO_INPUT
    if final.cause == "interrupted":
        return Cause.ERROR
    if final.error:
        return Cause.SEMANTICS
    if final.cause == "too_long" or recognition.is_out_of_time:
        if recognition.is_hotword:
            return Cause.HOTWORD_MAXTIME
        # Whole keys that only awaited their terminator. Speech that is cut off is never known to be whole.
        is_whole = (
            final.cause == "match"
            and final.input == "dtmf"
            and not could_go_on(recognition.recognizer, final)
        )
        return Cause.SUCCESS_MAXTIME if is_whole else Cause.NO_MATCH_MAXTIME
    if recognition.is_hotword and final.input == "speech":
        seconds, longest = final.end - final.start, recognition.parameters["Hotword-Max-Duration"]
        if seconds < recognition.parameters["Hotword-Min-Duration"] or 0 < longest < seconds:
            return Cause.NO_MATCH
    return Cause.SUCCESS if final.cause == "match" else Cause.NO_MATCH


def _nlsml(final: Final, threshold: float | None = None, most: int | None = None) -> bytes:
    if final.cause == "no_input":
        return nlsml.nothing("noinput")
    best = Alternative(
        final.text, final.confidence, (), final.intent, final.slots, final.value, final.grammar
    )
    kept = [one for one in (best, *final.alternatives[1:]) if one.text and one.confidence >= (threshold or 0)]
    return nlsml.matches(kept[:most], final.input) if kept else nlsml.nothing("nomatch", final.input)
