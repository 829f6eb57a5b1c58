"""Wyoming, Home Assistant's voice protocol, on TCP."""

import asyncio
import contextlib
import time
from typing import Any, cast

from pydantic import ConfigDict, Field
from wyoming.asr import Transcript
from wyoming.error import Error
from wyoming.event import Event as Message
from wyoming.event import async_read_event, async_write_event
from wyoming.info import AsrModel, AsrProgram, Attribution, Info
from wyoming.ping import Ping, Pong

from ... import __version__
from ...engine import Final
from ...engine.languages.language import language_of
from ...models.evaluation.results import join_finals
from ..errors import ClientGoneError, ServiceError
from ..grammars.options import ClientOptions, Fields, parse
from ..streams.hub import Hub
from ..streams.intake import AudioFormat
from ..streams.session import Session
from ..transport.access import check_address
from ..transport.connections import has_hung_up

FAREWELL_SECONDS = 5
HALF_CLOSED_SECONDS = 2
_ENCODINGS = {1: "pcm_u8", 2: "pcm_s16le", 3: "pcm_s24le", 4: "pcm_s32le"}


class Request(Fields):
    model_config = ConfigDict(extra="ignore")

    name: str | None = None
    language: str | None = None
    context: dict[str, Any] = {}  # noqa: RUF012
    transcript_names: list[str] = Field(default=[], fail_fast=True)
    transcript_terms: list[str] = Field(default=[], fail_fast=True)


class Format(Fields):
    model_config = ConfigDict(extra="ignore")

    rate: int
    width: int = Field(ge=1, le=4)
    channels: int


class _BoundedReader:
    """The library would read a part of any length that a message states."""

    def __init__(self, reader: asyncio.StreamReader, max_bytes: int) -> None:
        self.readline = reader.readline
        self._reader, self._max_bytes = reader, max_bytes
        self.refusal: ServiceError | None = None

    async def readexactly(self, count: int) -> bytes:
        if count > self._max_bytes:
            self.refusal = ServiceError("too_large", f"a message has over {self._max_bytes:,} bytes")
            raise self.refusal
        return await self._reader.readexactly(count)


class WyomingConnection:
    """Takes a stream's place on the server only from the first audio to the transcript."""

    def __init__(self, hub: Hub, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._hub, self._writer, self._at_end = hub, writer, reader.at_eof
        self._reader = _BoundedReader(reader, hub.settings.max_message_bytes)
        self._client = (writer.get_extra_info("peername") or ["0.0.0.0"])[0]
        self._request = Request()
        self._read_at = 0.0
        self._finals: list[Final] = []

    async def serve(self) -> None:
        try:
            self._check_address()
            while True:
                async with asyncio.timeout(self._hub.settings.idle_seconds):
                    message = await self._read()
                    await self._answer(message)
                if message.type.startswith("audio-"):
                    await self._transcribe(message)
        except ServiceError as error:
            with contextlib.suppress(ClientGoneError, TimeoutError):
                async with asyncio.timeout(FAREWELL_SECONDS):
                    await self._write(Error(str(error), error.code).event())
        except (ClientGoneError, TimeoutError):
            pass
        finally:
            if self._writer.transport.get_write_buffer_size():
                asyncio.get_running_loop().call_later(FAREWELL_SECONDS, self._writer.transport.abort)
            self._writer.close()

    async def _transcribe(self, message: Message) -> None:
        """An error ends the request with no transcript: Home Assistant would act on half a sentence."""
        async with self._hub.session(
            "wyoming", self._client, self._collect, carries=(Final,), is_gone=self._is_gone
        ) as session:
            options = self._options()
            stated = None
            while message.type != "audio-stop":
                if message.type in ("audio-start", "audio-chunk"):
                    described = [message.data.get(name) for name in Format.model_fields]
                    if described != stated:
                        stated = described
                        await session.start(options, _audio_format(message), live=False)
                    await session.feed(message.payload or b"")
                else:
                    await session.wait(self._answer(message))
                message = await session.wait(self._read())
            if session.audio_format:
                await session.finish()
            await self._send_transcript(session)

    async def _answer(self, message: Message) -> None:
        if message.type == "describe":
            await self._write(_describe(self._hub).event())
        elif message.type == "ping":
            await self._write(Pong(Ping.from_event(message).text).event())
        elif message.type == "transcribe":
            self._request = parse(Request, message.data)

    def _options(self) -> ClientOptions:
        request, catalog = self._request, self._hub.catalog
        options = parse(ClientOptions, request.context.get("escuta") or {"partials": False})
        if options.model is None and (request.name or request.language):
            name = request.name if request.name in catalog.models else catalog.for_language(request.language)
            options = options.updated(ClientOptions(model=name))
        return catalog.with_hints(options, request.transcript_names + request.transcript_terms)

    async def _collect(self, _: Session, finals: list[Any]) -> None:
        self._finals += finals

    async def _send_transcript(self, session: Session) -> None:
        result = join_finals(self._finals, session.duration)
        # Home Assistant matches its sentences against the text, and knows "Lamp 2" but not "lamp two".
        written = " ".join(final.written for final in self._finals if final.text)
        self._finals, self._request = [], Request()
        transcript = Transcript(written, result, session.language and _locale(session.language))
        await session.wait(self._write(transcript.event()))

    def _check_address(self) -> None:
        try:
            check_address(self._client, self._hub.settings.wyoming_allow, "--wyoming-allow")
        except ServiceError as error:
            self._hub.refused("wyoming", self._client, error)
            raise

    def _is_gone(self) -> bool:
        # A script may close its sending half and then wait for the transcript, which looks like a hang-up.
        has_waited = time.monotonic() - self._read_at > HALF_CLOSED_SECONDS
        return self._writer.is_closing() or (has_waited and has_hung_up(self._writer.transport))

    async def _read(self) -> Message:
        await asyncio.sleep(0)  # reading what is already buffered would never let another stream run
        try:
            message = await async_read_event(cast(asyncio.StreamReader, self._reader))
        except (OSError, EOFError):
            raise ClientGoneError from None
        except (AttributeError, KeyError, TypeError, RecursionError):
            message = None
        self._read_at = time.monotonic()
        if self._reader.refusal:
            raise self._reader.refusal
        if message is None and self._at_end():
            raise ClientGoneError
        if message is None or not isinstance(message.type, str) or not isinstance(message.data, dict):
            raise ServiceError(
                "bad_message", "this port speaks Wyoming: a line of JSON with a type, then data"
            )
        return message

    async def _write(self, message: Message) -> None:
        try:
            await async_write_event(message, self._writer)
        except (OSError, RuntimeError):
            raise ClientGoneError from None


def _audio_format(message: Message) -> AudioFormat:
    stated = parse(Format, message.data)
    return AudioFormat.declared(stated.rate, _ENCODINGS[stated.width], stated.channels)


def _locale(language: str) -> str:
    """Assist picks its sentences by this, and takes a plain "pt" for European Portuguese."""
    return language if "-" in language else language_of(language).locale


def _describe(hub: Hub) -> Info:
    credit, release = Attribution(name="Escuta", url=""), __version__
    models = [
        AsrModel(name, credit, True, f"Escuta {name}", release, [_locale(hub.catalog.models[name].language)])
        for name in hub.catalog.asked_for
    ]
    return Info(asr=[AsrProgram("escuta", credit, True, "Escuta speech recognition", release, models)])
