"""Asterisk's External Application Protocol for speech (res_speech_aeap), on the websocket /aeap.

Asterisk gives up on a request after a second, so requests are answered while a grammar compiles. It marks
neither the start nor the end of a question: a `set`, a result or a pause in the audio stands for both.
"""

import asyncio
import contextlib
import json
import logging
import uuid
from typing import Any

from fastapi import APIRouter, WebSocket
from pydantic import ConfigDict, Field

from ...engine import Alternative, EscutaError, Final, Recognizer, Stream
from ...engine.options import KEYS, MAX_TIMER_SECONDS
from ...engine.work import Work
from ...models.evaluation.results import final_json
from ..errors import ClientGoneError, ServiceError
from ..grammars.options import ClientOptions, Fields, parse
from ..runtime.logs import log
from ..streams.intake import AudioFormat
from .channel import PAUSE_SECONDS, Channel

router = APIRouter()

ANSWER_SECONDS = 0.3  # a `set` waits this long for its grammar, so that a fault can reach Asterisk's log
POLL_SECONDS = 0.02
MAX_WAITING_SECONDS = 60  # of audio kept while a grammar compiles
STRAGGLING_SECONDS = 0.2  # more audio than this after a result is the next question's
STEP_SECONDS = 0.4  # of audio that is decoded between two looks for a result
MAX_VALUE_LENGTH = 2000  # Asterisk hangs up on a message of over 32 kB
TOP_SCORE = 1000
# A slot that was not said must not read as a time, nor one that was said change the dialplan's course.
_SLOTS_ALONE, _FIELDS_ALONE = ("start", "end"), ("cause", "error")
_CODECS = {
    "ulaw": (8000, "pcm_mulaw"),
    "alaw": (8000, "pcm_alaw"),
    "slin": (8000, "pcm_s16le"),
    "slin16": (16000, "pcm_s16le"),
}


class Codec(Fields):
    model_config = ConfigDict(extra="ignore")

    name: str


class Message(Fields):
    model_config = ConfigDict(extra="ignore")

    request: str | None = None
    response: str | None = None
    id: str = Field(default="", max_length=200)
    codecs: list[Codec] = Field(default=[], max_length=100)
    params: dict[str, Any] | list[str] = Field(default={}, max_length=100)


@router.websocket("/aeap")
async def aeap(websocket: WebSocket) -> None:
    await _Aeap(websocket).serve()


class _Aeap(Channel):
    protocol = "aeap"
    subprotocol = "speech_to_text"
    carries = (Final,)
    salvages = False

    def __init__(self, websocket: WebSocket) -> None:
        super().__init__(websocket)
        self._format: AudioFormat | None = None
        self._settings: dict[str, Any] = {}  # as the dialplan gave them
        self._options = ClientOptions()
        self._compiling: asyncio.Task[Recognizer] | None = None
        self._waiting_audio = bytearray()
        self._fault: str | None = None  # of the settings; until they are mended, nothing matches
        self._result: Final | None = None
        self._is_muted = False  # from a result until Asterisk has taken it
        self._bytes_since_result = 0
        self._is_new_question = False

    async def converse(self) -> None:
        self.session.is_intermittent = True
        try:
            while True:
                await self._await_grammar_or_message()
                await self._take(await self.receive())
        except ClientGoneError:
            if not self.has_closed_normally:
                raise
        finally:
            self._drop_compile()

    async def deliver(self, event: Final) -> None:
        if not self._is_muted:
            self._result, self._is_muted, self._bytes_since_result = event, True, 0
            await self.send(
                {"request": "set", "id": str(uuid.uuid4()), "params": {"results": self._results()}}
            )

    async def _take(self, message: bytes | dict[str, Any]) -> None:
        if not isinstance(message, dict):
            await self._hear(message)
            return
        request = parse(Message, message)
        if request.response:
            self._is_muted = False
        elif request.request == "get":
            await self._answer(request, params={name: self._value(name) for name in request.params})
        elif request.request == "setup":
            await self._set_up(request)
        elif request.request == "set" and self._format and isinstance(request.params, dict):
            await self._set(request, request.params)
        else:
            await self._answer(request, error_msg="a request is setup, and then set or get")

    async def _answer(self, request: Message, **fields: Any) -> None:
        await self.send({"response": request.request or "", "id": request.id, **fields})

    async def _set_up(self, request: Message) -> None:
        codec = next((codec.name for codec in request.codecs if codec.name in _CODECS), None)
        params = dict(request.params) if isinstance(request.params, dict) else {}
        try:
            if codec is None or self._format:
                raise EscutaError(f"setup comes once, with one of the codecs {', '.join(_CODECS)}")
            # Asterisk calls linear audio "slin" at any rate.
            rate, encoding = _CODECS[codec]
            rate = parse(_Rate, {"sample_rate": params.pop("sample_rate", rate)}).sample_rate
            self._format = AudioFormat.declared(rate, encoding)
            self._change(params)
        except EscutaError as error:
            await self._answer(request, error_msg=str(error))
            raise (
                error if isinstance(error, ServiceError) else ServiceError("bad_message", str(error))
            ) from None
        await self._answer(request, codecs=[{"name": codec}])

    async def _set(self, request: Message, params: dict[str, Any]) -> None:
        keys = params.pop("dtmf") if isinstance(params.get("dtmf"), str) else None
        params.pop("results_type", None)  # `alternatives` says how many are listed
        self._end_question()
        try:
            if params:
                self._change(params)
            if self._compiling and (await asyncio.wait([self._compiling], timeout=ANSWER_SECONDS))[0]:
                self._compiling.result()
        except EscutaError as error:
            self._fail(error)
            await self._answer(request, error_msg=str(error))
        else:
            await self._answer(request)
        if keys:
            await self._interpret(keys)

    def _change(self, params: dict[str, Any]) -> None:
        """Begin to compile the settings with these changes. An empty value restores a default."""
        self._drop_compile()
        self._settings = {name: value for name, value in (self._settings | params).items() if value != ""}
        self._options, self._fault = self._read_settings(), None
        self.session.call_id = self._options.call_id or self.session.call_id
        self._compiling = asyncio.create_task(self.session.prepare(self._options))

    def _read_settings(self) -> ClientOptions:
        catalog, fields = self.hub.catalog, _nested(self._settings)
        language = fields.pop("language", None)
        if language and "model" not in fields:
            fields["model"] = catalog.for_language(str(language))
        catalog.library.refuse_misspelt(fields.get("grammar"))
        # With a timer running, a cough gives no final, and so does not end SpeechBackground.
        usual = {"partials": False, "no_input": catalog.defaults.no_input or MAX_TIMER_SECONDS}
        options = parse(ClientOptions, usual | fields)
        catalog.complete(options)
        return options

    def _fail(self, error: EscutaError) -> None:
        self._drop_compile()
        self._fault = str(error)
        private = {} if self._settings.get("sensitive") else {"error": self._fault}
        log(
            "settings refused",
            logging.WARNING,
            protocol=self.protocol,
            call_id=self.session.call_id,
            private=private,
        )

    def _drop_compile(self) -> None:
        compiling, self._compiling = self._compiling, None
        if compiling and not compiling.cancel() and not compiling.cancelled():
            compiling.exception()  # or asyncio would log that nobody looked

    async def _await_grammar_or_message(self) -> None:
        """Until audio comes the stream is left alone, so that a run of requests never waits for decoding."""
        while self._compiling and self._waiting_audio:
            assert self._format
            if self._compiling.done():
                await self._switch_grammar(self._compiling)
            elif self.has_message and len(self._waiting_audio) < self._format.pcm.bytes_in(
                MAX_WAITING_SECONDS
            ):
                return
            else:
                await self.session.wait(asyncio.wait([self._compiling], timeout=POLL_SECONDS))

    async def _switch_grammar(self, compiled: asyncio.Task[Recognizer]) -> None:
        assert self._format
        self._compiling = None
        await self._start_question()
        try:
            compiled.result()
        except EscutaError as error:
            self._fail(error)
        else:
            if self.session.audio_format:
                await self.session.listen_for(self._options)
            else:
                await self.session.start(self._options, self._format)
        audio, self._waiting_audio = bytes(self._waiting_audio), bytearray()
        if audio:
            await self._decode(audio)

    async def _hear(self, audio: bytes) -> None:
        if self._format is None:
            raise ServiceError("bad_message", "audio came before the setup request")
        if self.paused_seconds > PAUSE_SECONDS:
            self._end_question()
        elif self._result and not self._is_muted:
            self._bytes_since_result += len(audio)
            if self._bytes_since_result > self._format.pcm.bytes_in(STRAGGLING_SECONDS):
                self._result = None
                if self.session.audio_format:
                    await self.session.call(Stream.start_timer)
        if self._compiling:
            self._waiting_audio += audio
        else:
            await self._decode(audio)

    async def _decode(self, audio: bytes) -> None:
        """Audio after a result is dropped, since the requests behind it must not wait."""
        if self._fault:
            if not self._result:
                await self.deliver(Final("", 0.0, 0.0, 0.0))
            return
        await self._start_question()
        assert self._format
        step = self._format.pcm.bytes_in(STEP_SECONDS)
        for at in range(0, len(audio), step):
            if not self._is_muted:
                await self.session.feed(audio[at : at + step])

    def _end_question(self) -> None:
        self._result, self._is_muted, self._is_new_question = None, False, True
        self._waiting_audio.clear()

    async def _start_question(self) -> None:
        if self._is_new_question and self.session.audio_format:
            self._is_muted = True
            await self.start_question()
            self._is_muted = False
        self._is_new_question = False

    async def _interpret(self, keys: str) -> None:
        """Asterisk has collected the keys, and has its own result. Their meaning is kept for `get`."""
        if self._compiling and self._compiling.done():
            await self._switch_grammar(self._compiling)
        await self._start_question()
        self._result = Final("", 0.0, 0.0, 0.0, input="dtmf", heard=keys[:MAX_VALUE_LENGTH])
        if self._fault or self._compiling or not self.session.audio_format or not set(keys) <= set(KEYS):
            return
        events: list[Any] = []

        def press_all(stream: Stream) -> Work[list[Final]]:
            for key in keys[:MAX_VALUE_LENGTH]:
                events.extend((yield from stream.pressing(key)))
            events.extend((yield from stream.flushing()))
            return []

        await self.session.call(press_all)
        finals = [event for event in events if isinstance(event, Final)]
        if len(finals) == 1:  # with more, the grammar took only the first of the keys
            self._result = finals[0]

    def _results(self) -> list[dict[str, Any]]:
        """Asterisk reverses the list."""
        final = self._result
        if final is None:
            return []
        others = final.alternatives[1:] if final.text else ()
        return [_result_json(hypothesis) for hypothesis in reversed((final, *others))]

    def _value(self, name: str) -> Any:
        """A field of the last result or one of its slots, as a string; empty if there is none."""
        if name == "results":
            return self._results()
        fields: dict[str, Any] = (
            final_json(self._result) if self._result else {"cause": "no_input", "slots": {}}
        )
        if self._fault:
            fields |= {"cause": "error", "error": self._fault}
        slots, (prefix, _, inner) = fields["slots"], name.partition(".")
        if inner and prefix in ("final", "slots", "slot"):
            value = (fields if prefix == "final" else slots).get(inner)
        elif name in _SLOTS_ALONE or (name in slots and name not in _FIELDS_ALONE):
            value = slots.get(name)
        else:
            value = fields.get(name)
        text = value if isinstance(value, str | None) else json.dumps(value, ensure_ascii=False)
        return (text or "")[:MAX_VALUE_LENGTH]


class _Rate(Fields):
    sample_rate: int


def _nested(settings: dict[str, Any]) -> dict[str, Any]:
    """The dialplan's strings as the fields of `start`: `a.b` is a field of an object, and lists are JSON."""
    fields: dict[str, Any] = {}
    for path, value in settings.items():
        name, _, inner = path.partition(".")
        if isinstance(value, str) and value[0] in "[{" and "grammar" not in (name, inner):
            with contextlib.suppress(ValueError, RecursionError):
                value = json.loads(value)
        if inner and isinstance(fields.setdefault(name, {}), dict):
            fields[name] = fields[name] | {inner: value}
        else:
            fields["reject_threshold" if name == "threshold" else name] = value
    return fields


def _result_json(hypothesis: Final | Alternative) -> dict[str, Any]:
    score = round(TOP_SCORE * hypothesis.confidence) if hypothesis.text else 0
    label = hypothesis.intent or hypothesis.grammar or ""
    return {"text": hypothesis.text[:MAX_VALUE_LENGTH], "score": score, "grammar": label, "best": 0}
