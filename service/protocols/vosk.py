"""The Vosk server's protocol, on a websocket at any other path: exactly one reply to each piece of audio."""

from typing import Any

from fastapi import APIRouter, WebSocket
from pydantic import ConfigDict, Field

from ...engine import Final, Partial
from ...engine.events import UNKNOWN_WORD
from ...engine.options import MAX_ALTERNATIVES
from ...models.evaluation.results import join_finals
from ..errors import ServiceError, error_response, no_such_route
from ..grammars.options import ClientOptions, Fields, parse
from ..streams.intake import AudioFormat
from .channel import PAUSE_SECONDS, Channel

router = APIRouter()

_ANY_WORDS = "#JSGF V1.0; grammar words; public <words> = <word>+;"


class Config(Fields):
    model_config = ConfigDict(extra="ignore")  # `model` among them: in Vosk it is a path on the server

    sample_rate: float = 8000
    phrase_list: list[str] = Field(default=[], fail_fast=True)
    words: bool = True
    max_alternatives: int = Field(default=0, ge=0)


class Address(Fields):
    """The query of the websocket's address, which is all that a telephone platform's module can set."""

    model_config = ConfigDict(extra="ignore")

    model: str | None = Field(default=None, max_length=200)
    grammar: str | None = None
    threshold: float | None = Field(default=None, ge=0, le=1)
    reject_threshold: float | None = Field(default=None, ge=0, le=1)
    no_match: str = Field(default="", max_length=200)
    bag_of_words: bool | None = None
    call_id: str | None = Field(default=None, max_length=200)
    sensitive: bool | None = None
    second_pass: bool | None = None


@router.websocket("/{path:path}")
async def vosk(websocket: WebSocket) -> None:
    if websocket.path_params["path"].startswith("v1/"):  # a slip in the address of our own protocol
        await websocket.send_denial_response(error_response(no_such_route(websocket.url.path)))
    else:
        await _Vosk(websocket).serve()


class _Vosk(Channel):
    """An error is told in the close frame alone: clients take every message for a result."""

    protocol = "vosk"
    subprotocol = "ws"  # which Asterisk's module alone offers
    carries = (Partial, Final)
    joins_audio = False

    def __init__(self, websocket: WebSocket) -> None:
        super().__init__(websocket)
        self._is_asterisk = self.has_subprotocol
        self.salvages = not self._is_asterisk
        self._address = Address()
        self._config = Config()
        self._applied: Config | None = None
        self._is_bag = False
        self._finals: list[Final] = []
        self._partial = ""

    def check_query(self) -> None:
        self._address = parse(Address, dict(self.websocket.query_params))
        if self._address.grammar is not None:
            self.hub.catalog.library.require(self._address.grammar)

    async def converse(self) -> None:
        session = self.session
        session.is_intermittent = self._is_asterisk
        while True:
            message = await self.receive()
            if not isinstance(message, dict):
                if self._applied is not self._config:
                    await self._apply()
                if self._is_asterisk and self.paused_seconds > PAUSE_SECONDS:
                    await self.start_question()
                    self._finals = []
                await session.feed(message)
                await self.send(self._result() if self._finals else {"partial": self._partial})
            elif "config" in message:
                self._config = self._config.updated(parse(Config, message["config"]))
            elif "eof" in message or "reset" in message:
                if session.audio_format:
                    await (session.finish() if "eof" in message else session.flush())
                self._partial = ""
                await self.send(self._result())
                if "eof" in message:
                    return
            else:
                raise ServiceError(
                    "bad_message",
                    "a Vosk message has config, eof or reset; Escuta's own protocol is at /v1/stream",
                )

    async def deliver(self, event: Partial | Final) -> None:
        if isinstance(event, Final):
            self._partial = ""
            self._finals.append(event)
        elif not self._is_asterisk:
            # Asterisk's module keeps the last partial as its result, and nothing can make it forget one.
            self._partial = event.text

    async def before_error(self) -> None:
        await super().before_error()
        if self._finals:
            await self.send(self._result())

    async def _apply(self) -> None:
        config = self._applied = self._config
        audio_format = AudioFormat.declared(round(config.sample_rate))
        if audio_format == self.session.audio_format:
            await self.session.listen_for(self._options())
        else:
            await self.session.start(self._options(), audio_format)

    def _options(self) -> ClientOptions:
        address, config = self._address, self._config
        is_bag = self.hub.settings.vosk_bag_of_words if address.bag_of_words is None else address.bag_of_words
        words = {word for phrase in config.phrase_list for word in phrase.split()} - {UNKNOWN_WORD}
        # Any run of a bag's words is as whole as any other.
        self._is_bag = self.session.sends_fragments = is_bag and bool(words)
        if self._is_bag:
            source: dict[str, Any] = {"grammar": _ANY_WORDS, "lists": {"word": sorted(words)}}
        else:
            source = {"phrases": config.phrase_list} if config.phrase_list else {"grammar": address.grammar}
        return ClientOptions(
            **source,
            omit_unpronounceable=bool(config.phrase_list),
            model=address.model,
            call_id=address.call_id,
            sensitive=address.sensitive,
            second_pass=address.second_pass,
            reject_threshold=address.reject_threshold if address.threshold is None else address.threshold,
            alternatives=min(config.max_alternatives, MAX_ALTERNATIVES),
        )

    def _result(self) -> dict[str, Any]:
        finals, self._finals = self._finals, []
        best = join_finals(finals, 0)
        if not best["text"] and any(final.cause != "no_input" for final in finals):
            asks_for_unknown = self._is_bag and UNKNOWN_WORD in self._config.phrase_list
            best["text"] = UNKNOWN_WORD if asks_for_unknown else self._address.no_match
        if not self._config.max_alternatives:
            return self._hypothesis(best)
        hypotheses = (best["words"] and best.get("alternatives")) or [best]
        return {
            "alternatives": [{"confidence": one["confidence"], **self._hypothesis(one)} for one in hypotheses]
        }

    def _hypothesis(self, hypothesis: dict[str, Any]) -> dict[str, Any]:
        """No field but `text` is ever an empty string: mod_vosk takes one anywhere to mean silence."""
        result = {"text": hypothesis["text"]}
        if self._config.words and hypothesis["words"]:
            result["result"] = [
                {"conf": word["confidence"], "start": word["start"], "end": word["end"], "word": word["word"]}
                for word in hypothesis["words"]
            ]
        if self._is_bag:
            return result
        if hypothesis["intent"]:
            result["intent"] = hypothesis["intent"]
        if slots := {name: value for name, value in hypothesis["slots"].items() if value}:
            result["slots"] = slots
        return result
