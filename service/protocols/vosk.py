"""The Vosk server's protocol, on the websockets / and /vosk: exactly one reply to each piece of audio."""

from typing import Any

from fastapi import APIRouter, WebSocket
from pydantic import ConfigDict, Field

from ...engine import EscutaError, Final, Partial
from ...engine.events import Event
from ...engine.options import MAX_ALTERNATIVES
from ...models.evaluation.results import join_finals
from ..errors import ServiceError
from ..grammars.choices import Choices, Fields, parse
from ..streams.intake import AudioFormat
from ..streams.session import Session
from .channel import Channel

router = APIRouter()


class Config(Fields):
    model_config = ConfigDict(extra="ignore")  # `model` among them: in Vosk it is a path on the server

    sample_rate: float = 8000
    phrase_list: list[str] = Field(default=[], fail_fast=True)
    words: bool = True
    max_alternatives: int = Field(default=0, ge=0)


@router.websocket("/")
@router.websocket("/vosk")
async def vosk(websocket: WebSocket) -> None:
    conversation = _Conversation(Channel(websocket), websocket.query_params.get("model"))
    # An error is told in the close frame alone: clients take every message for a result.
    await conversation.channel.serve(
        "vosk",
        conversation.run,
        conversation.collect,
        after_salvage=conversation.last_words,
        subprotocol="ws",
    )


class _Conversation:
    def __init__(self, channel: Channel, model: str | None) -> None:
        self.channel = channel
        self._model = model
        self._config = Config()
        self._applied: Config | None = None
        self._finals: list[Final] = []
        self._partial = ""

    async def run(self, session: Session) -> None:
        while True:
            message = await self.channel.receive(session)
            if not isinstance(message, dict):
                if self._applied != self._config:
                    await self._apply(session)
                await session.feed(message)
                await self.channel.send(
                    session, self._result() if self._finals else {"partial": self._partial}
                )
            elif "config" in message:
                changes = parse(Config, message["config"]).model_dump(exclude_unset=True)
                self._config = self._config.model_copy(update=changes)
            elif "eof" in message or "reset" in message:
                if session.audio_format:
                    await (session.finish() if "eof" in message else session.flush())
                self._partial = ""
                await self.channel.send(session, self._result())
                if "eof" in message:
                    return
            else:
                raise ServiceError(
                    "bad_message",
                    "a Vosk message has config, eof or reset; Escuta's own protocol is at /v1/stream",
                )

    async def collect(self, _: Session, events: list[Event]) -> None:
        for event in events:
            if isinstance(event, Partial):
                self._partial = event.text
            elif isinstance(event, Final):
                self._partial = ""
                self._finals.append(event)

    async def last_words(self, session: Session) -> None:
        if self._finals:
            await self.channel.send(session, self._result())

    async def _apply(self, session: Session) -> None:
        config = self._applied = self._config
        choices = Choices(
            model=self._model,
            phrases=config.phrase_list or None,
            alternatives=min(config.max_alternatives, MAX_ALTERNATIVES),
        )
        try:
            audio_format = AudioFormat.declared(round(config.sample_rate))
        except EscutaError as error:
            raise ServiceError("bad_message", str(error)) from None
        await (
            session.configure(choices)
            if audio_format == session.audio_format
            else session.start(choices, audio_format)
        )

    def _result(self) -> dict[str, Any]:
        finals, self._finals = self._finals, []
        best = join_finals(finals, 0)
        if not self._config.max_alternatives:
            return self._reading(best)
        readings = (best["text"] and best.get("alternatives")) or [best]
        return {"alternatives": [{"confidence": one["confidence"], **self._reading(one)} for one in readings]}

    def _reading(self, reading: dict[str, Any]) -> dict[str, Any]:
        """No field but `text` is ever an empty string: mod_vosk takes one anywhere to mean silence."""
        result = {"text": reading["text"]}
        if self._config.words and reading["words"]:
            result["result"] = [
                {"conf": word["confidence"], "start": word["start"], "end": word["end"], "word": word["word"]}
                for word in reading["words"]
            ]
        if reading["intent"]:
            result["intent"] = reading["intent"]
        if slots := {name: value for name, value in reading["slots"].items() if value}:
            result["slots"] = slots
        return result
