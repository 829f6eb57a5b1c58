"""Escuta's own protocol, on the websocket /v1/stream."""

from operator import methodcaller
from typing import Any

from fastapi import APIRouter, WebSocket
from pydantic import Field, field_validator

from ...engine import Final
from ...engine.events import Event
from ...engine.options import KEYS
from ...models.evaluation.results import final_json
from ..errors import ServiceError
from ..grammars.options import GRAMMAR_SOURCES, ClientOptions, Fields, parse
from ..streams.intake import AudioFormat
from .channel import Channel

router = APIRouter()

# These can be megabytes.
_NOT_ECHOED: Any = {
    **dict.fromkeys((*GRAMMAR_SOURCES, "boost", "pronunciations", "skip_words", "lists", "imports"), True),
    "dtmf": {"grammar"},
}


class Start(ClientOptions):
    sample_rate: int = 16000
    encoding: str = Field(default="pcm_s16le", max_length=100)
    channels: int = 1


class Configure(ClientOptions):
    ack: bool = False


class Request(Fields):
    ack: bool = False


class Key(Request):
    key: str

    @field_validator("key")
    @classmethod
    def _is_a_key(cls, key: str) -> str:
        if len(key) != 1 or key.upper() not in KEYS:
            raise ValueError(f"it must be one of {KEYS}")
        return key.upper()


_REQUESTS = {
    "configure": Configure,
    "flush": Request,
    "start_timer": Request,
    "stop_timer": Request,
    "dtmf": Key,
}


@router.websocket("/v1/stream")
async def stream(websocket: WebSocket) -> None:
    await _Native(websocket).serve()


class _Native(Channel):
    protocol = "native"
    carries = (Event,)  # the engine reports only those that the client's options ask for
    has_capable_clients = only_feeds = True

    async def converse(self) -> None:
        session = self.session
        while True:
            message = await self.receive()
            if not isinstance(message, dict):
                if session.audio_format is None:
                    await self._start(Start())
                await self.feed(message)
            elif (kind := message.pop("type", None)) == "end":
                parse(Fields, message)
                break
            elif kind == "start":
                if session.audio_format:
                    raise ServiceError("bad_message", "type: start must come first, and once; use configure")
                await self._start(parse(Start, message))
            elif isinstance(kind, str) and kind in _REQUESTS:
                await self._obey(kind, parse(_REQUESTS[kind], message))
            else:
                kinds = f"start, {', '.join(_REQUESTS)} or end"
                raise ServiceError("bad_message", f"type is {kind!r:.80}; it must be {kinds}")
        if session.audio_format:
            await session.finish()
        await self.send({"type": "done", "duration": round(session.duration, 3)})

    async def deliver(self, event: Any) -> None:
        fields = final_json(event) if isinstance(event, Final) else vars(event)
        await self.send({"type": event.kind, **fields})

    def error_message(self, error: ServiceError) -> dict[str, Any]:
        duration = round(self.session.duration, 3) if hasattr(self, "session") else 0.0
        return {
            "type": "error",
            "code": error.code,
            "message": str(error),
            "duration": duration,
            **error.place,
        }

    async def _obey(self, kind: str, request: Any) -> None:
        session = self.session
        if kind == "configure":
            await (session.configure(request) if session.audio_format else self._start(Start(), request))
        elif kind == "flush":
            if session.audio_format:
                await session.flush()
        else:
            if session.audio_format is None:
                await self._start(Start())
            await session.call(
                methodcaller("pressing", request.key) if kind == "dtmf" else methodcaller(kind)
            )
        if request.ack:
            await self.send({"type": "ack", **self._in_force()})

    async def _start(self, start: Start, options: ClientOptions | None = None) -> None:
        audio_format = AudioFormat.declared(start.sample_rate, start.encoding, start.channels)
        # The server's own `events` apply only if the client asks for them, with a null.
        await self.session.start(ClientOptions.of(events=[]).updated(options or start), audio_format)
        audio = {"sample_rate": start.sample_rate, "encoding": start.encoding, "channels": start.channels}
        await self.send({"type": "ready", **audio, **self._in_force()})

    def _in_force(self) -> dict[str, Any]:
        options = self.session.in_force
        if options is None:
            return {}
        facts = {"source": options.source, "language": self.session.language, "call_id": self.session.call_id}
        return options.model_dump(exclude=_NOT_ECHOED) | facts
