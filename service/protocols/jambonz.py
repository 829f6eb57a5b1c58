"""jambonz's protocol for a custom speech vendor, on the websocket /jambonz."""

import logging
from typing import Any, Literal

from fastapi import APIRouter, WebSocket
from pydantic import ConfigDict, Field, Json

from ...engine import Final, Partial
from ...models.evaluation.results import final_json
from ..errors import ServiceError
from ..grammars.options import MAX_FIELDS, ClientOptions, Fields, parse
from ..runtime.logs import log
from ..streams.intake import AudioFormat
from .channel import Channel

router = APIRouter()

_ADDED_BY_JAMBONZ = {"hints", "hintsBoost", "callSid"}


class Start(Fields):
    model_config = ConfigDict(extra="ignore")

    language: str | None = Field(default=None, max_length=100)
    encoding: Literal["LINEAR16"] = "LINEAR16"
    sample_rate: int = Field(default=8000, alias="sampleRateHz")
    partials: bool = Field(default=False, alias="interimResults")
    options: dict[str, Any] = Field(default={}, max_length=MAX_FIELDS)


class Hint(Fields):
    model_config = ConfigDict(extra="ignore")

    phrase: str


class Hints(Fields):
    """Hints with a boost of their own come as a string of JSON."""

    model_config = ConfigDict(extra="ignore")

    hints: list[str | Hint] | Json[list[str | Hint]] = Field(default=[])


@router.websocket("/jambonz")
async def jambonz(websocket: WebSocket) -> None:
    await _Jambonz(websocket).serve()


class _Jambonz(Channel):
    protocol = "jambonz"
    carries = (Partial, Final)
    salvages = False
    only_feeds = True

    _language: str | None = None
    _has_grammar = False

    async def converse(self) -> None:
        session = self.session
        while True:
            message = await self.receive()
            kind = message.get("type") if isinstance(message, dict) else "audio"
            if kind == "stop":
                break
            if kind == "start" and not session.audio_format:
                await self._start(parse(Start, message))
            elif isinstance(message, dict) or not session.audio_format:
                raise ServiceError("bad_message", "send start, then audio, then stop")
            else:
                await self.feed(message)
        if session.audio_format:
            await session.finish()

    async def deliver(self, event: Partial | Final) -> None:
        if isinstance(event, Final):
            fields = final_json(event)
            hypotheses = (event.text and fields.get("alternatives")) or [fields]
            alternatives = [_alternative(hypothesis) for hypothesis in hypotheses]
        else:
            # Its fastRecognitionTimeout takes a partial for the answer. Barge-in only counts the words.
            text = " ".join("…" for _ in event.text.split()) if self._has_grammar else event.text
            fields, alternatives = {"heard": event.text}, [{"transcript": text, "confidence": 0.0}]
        reply = {"is_final": isinstance(event, Final), "channel": 1, "language": self._language}
        await self.send({"type": "transcription", **fields, **reply, "alternatives": alternatives})

    def error_message(self, error: ServiceError) -> dict[str, Any]:
        return {"type": "error", "error": str(error), "code": error.code}

    async def _start(self, start: Start) -> None:
        catalog = self.hub.catalog
        fields = {name: value for name, value in start.options.items() if name in ClientOptions.model_fields}
        # jambonz may add more of its own, so an unknown one cannot be an error.
        if unknown := start.options.keys() - fields.keys() - _ADDED_BY_JAMBONZ:
            log(
                "options ignored",
                logging.WARNING,
                protocol=self.protocol,
                names=[n[:80] for n in sorted(unknown)],
            )
        options = parse(
            ClientOptions, {"partials": start.partials, "call_id": start.options.get("callSid")} | fields
        )
        catalog.library.refuse_misspelt(options.grammar)
        if options.model is None and options.mode != "hardware":
            options = options.updated(ClientOptions(model=catalog.for_language(start.language)))
        hints = [hint if isinstance(hint, str) else hint.phrase for hint in parse(Hints, start.options).hints]
        await self.session.start(catalog.with_hints(options, hints), AudioFormat.declared(start.sample_rate))
        self._has_grammar = not catalog.takes_dictation(catalog.complete(options))
        self._language = start.language or self.session.language


def _alternative(hypothesis: dict[str, Any]) -> dict[str, Any]:
    meaning = {name: hypothesis[name] for name in ("confidence", "intent", "slots")}
    return {"transcript": hypothesis["text"], **meaning}
