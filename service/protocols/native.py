"""Escuta's own protocol, on the websocket /v1/stream."""

from typing import Any

from fastapi import APIRouter, WebSocket
from pydantic import Field

from ...engine import EscutaError, Final, Partial
from ...engine.events import Event
from ...models.evaluation.results import final_json
from ..errors import ServiceError
from ..grammars.choices import Choices, Fields, parse
from ..streams.intake import AudioFormat
from ..streams.session import Session
from .channel import Channel

router = APIRouter()

_NOT_ECHOED = {"grammar", "phrases", "keywords", "boost", "pronunciations", "lists"}  # can be megabytes


class Start(Choices):
    sample_rate: int = 16000
    encoding: str = Field(default="pcm_s16le", max_length=100)
    channels: int = 1


class Configure(Choices):
    ack: bool = False


class Flush(Fields):
    ack: bool = False


@router.websocket("/v1/stream")
async def stream(websocket: WebSocket) -> None:
    conversation = _Conversation(Channel(websocket))
    await conversation.channel.serve(
        "native", conversation.run, conversation.deliver, error_message=conversation.error_message
    )


class _Conversation:
    def __init__(self, channel: Channel) -> None:
        self.channel = channel
        self._session: Session | None = None

    async def run(self, session: Session) -> None:
        self._session = session
        while True:
            message = await self.channel.receive(session, session.wanted_bytes)
            if isinstance(message, dict):
                kind = message.pop("type", None)
                if kind == "end":
                    parse(Fields, message)
                    break
                await self._obey(session, kind, message)
            else:
                if session.audio_format is None:
                    await self._start(session, Start())
                message += self.channel.take_audio(session.turn_bytes - len(message))
                await session.feed(message, before_request=self.channel.has_request)
        if session.audio_format:
            await session.finish()
        await self.channel.send(session, {"type": "done", "duration": round(session.duration, 3)})

    async def deliver(self, session: Session, events: list[Event]) -> None:
        for event in events:
            if isinstance(event, Final):
                await self.channel.send(session, {"type": "final", **final_json(event)})
            elif isinstance(event, Partial):
                await self.channel.send(session, {"type": "partial", "text": event.text})

    def error_message(self, error: ServiceError) -> dict[str, Any]:
        duration = round(self._session.duration, 3) if self._session else 0.0
        return {"type": "error", "code": error.code, "message": str(error), "duration": duration}

    async def _obey(self, session: Session, kind: Any, fields: dict[str, Any]) -> None:
        if kind == "start":
            if session.audio_format:
                raise ServiceError("bad_message", "type: start must come first, and once; use configure")
            await self._start(session, parse(Start, fields))
            return
        if kind == "configure":
            request = parse(Configure, fields)
            if session.audio_format:
                await session.configure(request)
            else:
                await self._start(session, Start().updated(request))
        elif kind == "flush":
            request = parse(Flush, fields)
            if session.audio_format:
                await session.flush()
        else:
            raise ServiceError(
                "bad_message", f"type is {kind!r:.80}; it must be start, configure, flush or end"
            )
        if request.ack:
            await self.channel.send(session, {"type": "ack", **_in_force(session)})

    async def _start(self, session: Session, start: Start) -> None:
        try:
            audio_format = AudioFormat.declared(start.sample_rate, start.encoding, start.channels)
        except EscutaError as error:
            others = ", or webm or ogg" if str(error).startswith("encoding") else ""
            raise ServiceError("bad_message", f"{error}{others}") from None
        await session.start(start, audio_format)
        audio = {"sample_rate": start.sample_rate, "encoding": start.encoding, "channels": start.channels}
        await self.channel.send(session, {"type": "ready", **audio, **_in_force(session)})


def _in_force(session: Session) -> dict[str, Any]:
    choices = session.in_force
    if choices is None:
        return {}
    source = next((name for name in ("grammar", "phrases", "keywords") if getattr(choices, name)), None)
    return choices.model_dump(exclude=_NOT_ECHOED) | {"source": source, "language": session.language}
