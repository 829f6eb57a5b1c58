"""OpenAI's realtime transcription sessions, beta and current, on the websocket /v1/realtime."""

import base64
import itertools
import secrets
from typing import Any, Literal

from fastapi import APIRouter, WebSocket
from pydantic import ConfigDict, Field

from ...engine import Final, Stream
from ...engine.events import SpeechStart
from ...models.evaluation.results import join_finals
from ..errors import ServiceError
from ..grammars.options import MAX_FIELDS, ClientOptions, Fields, parse
from ..streams.intake import AudioFormat
from .channel import Channel
from .openai import is_foreign

router = APIRouter()

_BUFFER, _TRANSCRIPTION = "input_audio_buffer", "conversation.item.input_audio_transcription"
_UPDATES = ("session.update", "transcription_session.update")
_BETA_FORMATS = {"pcm16": "audio/pcm", "g711_ulaw": "audio/pcmu", "g711_alaw": "audio/pcma"}
_ENCODINGS = {"audio/pcm": "pcm_s16le", "audio/pcmu": "pcm_mulaw", "audio/pcma": "pcm_alaw"}
# LiveKit gives up for good on an `error` event, but connects again after a bare close.
_WORTH_RETRYING = ("idle", "too_long", "server_full", "shutting_down")


class Lenient(Fields):
    model_config = ConfigDict(extra="ignore")  # `prompt`, `noise_reduction` and the like mean nothing here


class Address(Lenient):
    model: str | None = Field(default=None, max_length=200)
    grammar: str | None = None
    reject_threshold: float | None = Field(default=None, ge=0, le=1)
    call_id: str | None = Field(default=None, max_length=200)
    sensitive: bool | None = None
    second_pass: bool | None = None


class Format(Lenient):
    type: Literal["audio/pcm", "audio/pcmu", "audio/pcma"] = "audio/pcm"
    rate: int = 24000


class Transcription(Lenient):
    model: str | None = Field(default=None, max_length=200)
    language: str | None = Field(default=None, max_length=100)
    languages: list[str] = Field(default=[], max_length=100)
    keywords: list[str] = Field(default=[], fail_fast=True)


class TurnDetection(Lenient):
    type: Literal["server_vad", "semantic_vad"] = "server_vad"
    silence_duration_ms: int | None = Field(default=None, ge=0, le=60_000)


class Input(Lenient):
    format: Format = Format()
    transcription: Transcription = Transcription()
    turn_detection: TurnDetection = TurnDetection()


class Audio(Lenient):
    input: dict[str, Any] = Field(default={}, max_length=MAX_FIELDS)


class Settings(Lenient):
    type: Literal["transcription"] = "transcription"
    audio: Audio = Audio()
    input_audio_format: Literal["pcm16", "g711_ulaw", "g711_alaw"] | None = None
    escuta: dict[str, Any] = Field(default={}, max_length=MAX_FIELDS)


# LiveKit adds "/realtime" to its address, so only a path can name its grammar.
@router.websocket("/v1/realtime")
@router.websocket("/v1/grammars/{grammar:path}/realtime")
async def realtime(websocket: WebSocket) -> None:
    await _Realtime(websocket).serve()


class _Realtime(Channel):
    """Partials may shrink and deltas may not, so a delta is a whole final."""

    protocol = "realtime"
    subprotocol = "realtime"
    carries = (SpeechStart, Final)

    def __init__(self, websocket: WebSocket) -> None:
        super().__init__(websocket)
        offers = [websocket.headers.get("openai-beta", ""), *websocket.scope.get("subprotocols", ())]
        self._is_beta = any("realtime=v1" in offer or "beta.realtime-v1" in offer for offer in offers)
        self._id, self._serials = secrets.token_hex(8), itertools.count(1)
        self._own = ClientOptions()  # from the address, and the session's field `escuta`
        self._input, self._detects_turns = Input(), True
        self._origin = 0.0  # seconds of audio before the format last changed
        self._previous_item: str | None = None
        self._item = self._new_id("item")
        self._finals: list[Final] = []  # of that item
        self._item_start, self._is_speaking = 0.0, False

    def check_query(self) -> None:
        # Pipecat adds its own query even to an address that has one.
        query = self.websocket.query_params.items()
        fields = {name: value.removesuffix("?intent=transcription") for name, value in query}
        address, catalog = parse(Address, fields | self.websocket.path_params), self.hub.catalog
        if address.grammar is not None:
            catalog.library.require(address.grammar)
        given = address.given()
        if not address.model or is_foreign(address.model, catalog):
            given.pop("model", None)
        self._own = parse(ClientOptions, given)
        catalog.complete(self._own)

    async def converse(self) -> None:
        kind = "transcription_session.created" if self._is_beta else "session.created"
        await self._tell(kind, session=self._description())
        while True:
            message = await self.receive()
            if not isinstance(message, dict):
                raise ServiceError("bad_message", f"send audio as base64, in {_BUFFER}.append")
            kind = message.get("type")
            if kind == f"{_BUFFER}.append":
                audio = _decoded(message.get("audio"))
                if self.session.audio_format is None:
                    await self._apply()
                await self.session.feed(audio)
            elif kind == f"{_BUFFER}.commit":
                await self._commit()
            elif kind == f"{_BUFFER}.clear":
                await self._clear()
            elif kind in _UPDATES:
                await self._update(kind, message.get("session"))
            else:
                kinds = f"{', '.join(_UPDATES)}, or {_BUFFER}.append, .commit or .clear"
                raise ServiceError("bad_message", f"type is {kind!r:.80}; a transcription takes {kinds}")

    async def deliver(self, event: SpeechStart | Final) -> None:
        if isinstance(event, Final) and event.cause == "no_input":
            return
        if self._detects_turns and not self._is_speaking:
            self._is_speaking = True
            await self._tell_of_item(f"{_BUFFER}.speech_started", audio_start_ms=self._ms(event.start))
        if isinstance(event, SpeechStart):
            return
        self._finals.append(event)
        if self._detects_turns:
            await self._complete(event)
        else:
            await self._send_delta(event)

    async def before_error(self) -> None:
        await super().before_error()
        if self._finals or self._is_speaking:
            await self._complete()

    def error_message(self, error: ServiceError) -> dict[str, Any] | None:
        if error.code in _WORTH_RETRYING:
            return None
        return {"type": "error", "event_id": self._new_id("event"), **error.as_json()}

    async def _update(self, kind: str, fields: Any) -> None:
        if not isinstance(fields, dict):
            raise ServiceError("bad_message", "session: it must be an object")
        settings = parse(Settings, fields)
        names = {"input_audio_transcription": "transcription", "turn_detection": "turn_detection"}
        given = {new: fields[old] for old, new in names.items() if old in fields} | settings.audio.input
        if settings.input_audio_format:
            given["format"] = {"type": _BETA_FORMATS[settings.input_audio_format]}
        changes = parse(Input, given)
        self._input = self._input.updated(changes)
        self._own = self._own.updated(parse(ClientOptions, settings.escuta))
        self._is_beta = kind != "session.update" or (self._is_beta and "audio" not in fields)
        if "turn_detection" in given:
            self._detects_turns = given["turn_detection"] is not None
        await self._apply()
        await self._tell(f"{kind}d", session=self._description())

    async def _apply(self) -> None:
        session, wanted = self.session, self._input.format
        rate = wanted.rate if wanted.type == "audio/pcm" else 8000
        audio_format = AudioFormat.declared(rate, _ENCODINGS[wanted.type])
        if audio_format == session.audio_format:
            await session.listen_for(self._options())
        else:
            await session.start(self._options(), audio_format)
            self._origin = session.duration

    def _options(self) -> ClientOptions:
        catalog, asked = self.hub.catalog, self._input.transcription
        fields: dict[str, Any] = {"partials": False, "events": ["speech_start"] * self._detects_turns}
        if asked.model and not is_foreign(asked.model, catalog):
            fields["model"] = asked.model
        elif languages := [asked.language] if asked.language else asked.languages:
            fields["model"] = self._own.model or catalog.for_language(*languages)
        options = parse(ClientOptions, fields).updated(self._own)
        catalog.library.refuse_misspelt(options.grammar)
        if (silence := self._input.turn_detection.silence_duration_ms) is not None:
            # A grammar knows better whether more may follow, and one pause must not split its sentence.
            name = "extendable" if catalog.takes_dictation(catalog.complete(options)) else "complete"
            waits = {"endpointing": {name: max(0.05, silence / 1000)}}
            options = parse(ClientOptions, waits).updated(options)
        return catalog.with_hints(options, asked.keywords)

    async def _commit(self) -> None:
        """With nothing to commit the transcript is empty: both frameworks would end the call on an error."""
        item = self._item
        if self.session.audio_format:
            await self.session.flush()
        if self._item == item or self._finals or self._is_speaking:
            await self._complete()

    async def _clear(self) -> None:
        if self.session.audio_format:
            await self.session.call(Stream.cancelling)
        await self._stop_speaking(self.session.duration - self._origin)
        self._next_item()
        await self._tell(f"{_BUFFER}.cleared")

    async def _complete(self, last: Final | None = None) -> None:
        """End the item. `last` is among its finals, and has had no delta yet."""
        await self._stop_speaking(last.end if last else self.session.duration - self._origin)
        await self._tell_of_item(f"{_BUFFER}.committed", previous_item_id=self._previous_item)
        content = [{"type": "input_audio", "transcript": None}]
        item = {"id": self._item, "object": "realtime.item", "type": "message", "role": "user"}
        await self._tell(
            "conversation.item.created" if self._is_beta else "conversation.item.added",
            previous_item_id=self._previous_item,
            item=item | {"status": "completed", "content": content},
        )
        if last:
            await self._send_delta(last)
        result = join_finals(self._finals, self.session.duration - self._item_start)
        await self._tell_of_item(
            f"{_TRANSCRIPTION}.completed",
            content_index=0,
            transcript=result["written"],
            usage={"type": "duration", "seconds": result["duration"]},
            escuta=result | {"cause": self._cause()},
        )
        self._previous_item = self._item
        self._next_item()

    def _cause(self) -> str:
        causes = [final.cause for final in self._finals]
        return next((one for one in ("interrupted", "match", *causes) if one in causes), "no_input")

    async def _send_delta(self, final: Final) -> None:
        if final.text:
            space = " " * any(earlier.text for earlier in self._finals[:-1])
            await self._tell_of_item(f"{_TRANSCRIPTION}.delta", content_index=0, delta=space + final.written)

    async def _stop_speaking(self, seconds: float) -> None:
        if self._is_speaking:
            self._is_speaking = False
            await self._tell_of_item(f"{_BUFFER}.speech_stopped", audio_end_ms=self._ms(seconds))

    def _next_item(self) -> None:
        self._item, self._finals, self._item_start = self._new_id("item"), [], self.session.duration

    def _description(self) -> dict[str, Any]:
        heard = self._input.transcription.model_dump(exclude_defaults=True)
        turns = self._input.turn_detection.model_dump(exclude_none=True)
        shared = {"turn_detection": turns if self._detects_turns else None}
        session = {"id": f"sess_{self._id}", "object": "realtime.transcription_session"}
        audio_format = self._input.format
        if self._is_beta:
            name = next(name for name, kind in _BETA_FORMATS.items() if kind == audio_format.type)
            return session | shared | {"input_audio_format": name, "input_audio_transcription": heard}
        stated = audio_format.model_dump(exclude=None if audio_format.type == "audio/pcm" else {"rate"})
        audio = {"input": {"format": stated, "transcription": heard, **shared}}
        return session | {"type": "transcription", "audio": audio}

    async def _tell_of_item(self, kind: str, **fields: Any) -> None:
        await self._tell(kind, item_id=self._item, **fields)

    async def _tell(self, kind: str, **fields: Any) -> None:
        await self.send({"type": kind, "event_id": self._new_id("event"), **fields})

    def _new_id(self, kind: str) -> str:
        return f"{kind}_{self._id}{next(self._serials)}"

    def _ms(self, seconds: float) -> int:
        return round(1000 * (self._origin + seconds))


def _decoded(audio: Any) -> bytes:
    try:
        return base64.b64decode(audio, validate=True)
    except (TypeError, ValueError):
        raise ServiceError("bad_message", "audio: it must be a string of base64") from None
