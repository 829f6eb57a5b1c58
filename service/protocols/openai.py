"""File upload, as the OpenAI client libraries send it."""

import asyncio
import contextlib
import dataclasses
import math
from collections.abc import AsyncIterator
from typing import Any, Literal

from fastapi import APIRouter, Request, Response
from fastapi.responses import JSONResponse, PlainTextResponse
from pydantic import ConfigDict, Field, Json
from starlette.datastructures import FormData, UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser

from ...engine import EscutaError, Final
from ...models.corpus.audio import open_audio
from ...models.evaluation.results import final_json, join_finals, to_srt, to_vtt
from ..errors import ClientGoneError, ServiceError
from ..grammars.catalog import Catalog
from ..grammars.options import ClientOptions, Fields, parse
from ..settings import MEGABYTE
from ..streams.hub import Hub
from ..streams.intake import AudioFormat
from ..streams.session import Session
from .requests import body_pieces, request_session

router = APIRouter()

_FOREIGN_MODELS = ("whisper", "gpt-")  # names that clients hard-code
_MAX_FIELDS = 2000  # each of `keywords[]` is one
_LISTS = ("languages", "keywords")


class Form(Fields):
    model_config = ConfigDict(extra="ignore")  # `prompt`, `temperature` and the like mean nothing here

    model: str | None = Field(
        default=None, description="A name from /v1/models; whisper-1 is the language's default."
    )
    language: str | None = Field(default=None, description="Such as en or pt-BR.")
    languages: list[str] = Field(default=[], description="The first that the server has is used.")
    keywords: list[str] = Field(default=[], description="Words and phrases to favour in dictation.")
    response_format: Literal["json", "text", "srt", "vtt", "verbose_json"] = "json"
    stream: bool = Field(default=False, description="Ignored for whisper-1. For live results use /v1/stream.")
    grammar: str | None = Field(default=None, description="JSGF, SRGS or one phrase a line.")
    second_pass: bool | None = Field(default=None, description="False declines the server's large model.")
    options: Json[dict[str, Any]] | None = Field(
        default=None, description="Fields of a start message, as JSON."
    )


def _request_body() -> dict[str, Any]:
    schema = Form.model_json_schema()
    schema["properties"] = {"file": {"type": "string", "format": "binary"}, **schema["properties"]}
    return {"requestBody": {"content": {"multipart/form-data": {"schema": schema | {"required": ["file"]}}}}}


# The form is read by hand, because FastAPI would store the whole body before any key or limit was checked.
@router.post("/v1/audio/transcriptions", openapi_extra=_request_body())
async def transcribe(request: Request) -> Response:
    """Recognise an audio file of any usual format."""
    hub: Hub = request.app.state.hub
    finals: list[Final] = []

    async def collect(_: Session, events: list[Any]) -> None:
        finals.extend(events)

    try:
        async with (
            request_session(request, "upload", collect) as session,
            _form(request, session, hub) as parts,
        ):
            file = parts.get("file")
            if not isinstance(file, UploadFile):
                raise ServiceError("bad_message", "file: attach the audio as a file field of this name")
            form = _read_form(parts)
            await session.start(_options(form, hub.catalog), AudioFormat.declared(16000), live=False)
            await _decode(file, session, hub.settings.max_upload_seconds)
            assert session.in_force
            is_dictation = hub.catalog.takes_dictation(session.in_force)
            return await asyncio.to_thread(
                _respond, form, finals, session.duration, session.language, is_dictation
            )
    except ClientGoneError:
        return Response(status_code=400)


@contextlib.asynccontextmanager
async def _form(request: Request, session: Session, hub: Hub) -> AsyncIterator[FormData]:
    body = body_pieces(request, session, hub.settings.max_upload_mb * MEGABYTE)
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        raise ServiceError("bad_message", "send multipart/form-data with the audio in a field named file")
    limits = {"max_files": 1, "max_fields": _MAX_FIELDS, "max_part_size": hub.settings.max_message_bytes}
    try:
        parts = await MultiPartParser(request.headers, body, **limits).parse()  # pyright: ignore[reportArgumentType]
    except ServiceError:
        raise
    except (MultiPartException, ValueError) as error:
        raise ServiceError("bad_message", f"the form cannot be read: {error}") from None
    try:
        yield parts
    finally:
        await parts.close()


def _read_form(parts: FormData) -> Form:
    fields: dict[str, Any] = {name: value for name, value in parts.items() if value != ""}
    for name in _LISTS:
        fields[name] = [value for value in parts.getlist(f"{name}[]") + parts.getlist(name) if value != ""]
    form = parse(Form, fields)
    # OpenAI answers for Whisper in one piece whatever `stream` says; for other models a client awaits events.
    if form.stream and not (form.model or "").lower().startswith("whisper"):
        raise ServiceError("bad_message", "stream: results come in one piece; for live ones use /v1/stream")
    return form


def is_foreign(name: str, catalog: Catalog) -> bool:
    return name not in catalog.models and name.lower().startswith(_FOREIGN_MODELS)


def _options(form: Form, catalog: Catalog) -> ClientOptions:
    fields: dict[str, Any] = {"partials": False, **(form.options or {})}
    if form.grammar:
        fields["grammar"] = form.grammar
    if form.second_pass is not None:
        fields["second_pass"] = form.second_pass
    name, languages = form.model, [form.language] if form.language else form.languages
    if name and not is_foreign(name, catalog):
        fields["model"] = name
    elif languages and fields.get("mode") != "hardware":
        fields.setdefault("model", catalog.for_language(*languages))
    return catalog.with_hints(parse(ClientOptions, fields), form.keywords)


async def _decode(file: UploadFile, session: Session, max_seconds: float) -> None:
    """The file is read in another thread, a block at a time, so that its length costs no memory."""
    too_long = ServiceError("too_long", f"the audio is longer than the limit of {max_seconds:g} s")
    with contextlib.ExitStack() as stack:
        try:
            opening = open_audio(file.file, name="the file", filename=file.filename)
            audio = await asyncio.to_thread(stack.enter_context, opening)
            blocks = iter(audio)
            while (block := await asyncio.to_thread(next, blocks, None)) is not None:
                if session.duration + len(block) / audio.sample_rate > max_seconds:
                    raise too_long
                await session.feed_samples(block, audio.sample_rate)
        except ServiceError:
            raise
        except EscutaError as error:
            raise ServiceError("bad_audio", str(error)) from None
    await session.finish()


def _respond(
    form: Form, finals: list[Final], duration: float, language: str | None, is_dictation: bool
) -> Response:
    if form.response_format == "srt":
        return PlainTextResponse(to_srt(finals))
    if form.response_format == "vtt":
        return PlainTextResponse(to_vtt(finals), media_type="text/vtt")
    if is_dictation:  # OpenAI's clients read only `text`; the spoken words are still in `heard`
        finals = [dataclasses.replace(final, text=final.written) for final in finals]
    result = join_finals(finals, duration)
    if form.response_format == "text":
        return PlainTextResponse(result["text"] + "\n")
    if form.response_format == "verbose_json":
        segments = [_segment(number, final) for number, final in enumerate(f for f in finals if f.text)]
        result.pop("utterances", None)
        result["rejected"] = [final_json(final) for final in finals if not final.text]
        return JSONResponse({"task": "transcribe", "language": language, **result, "segments": segments})
    del result["words"]
    return JSONResponse(result)


def _segment(number: int, final: Final) -> dict[str, Any]:
    """Typed clients insist on Whisper's fields; those with no meaning here hold neutral values."""
    neutral = {"seek": 0, "tokens": [], "temperature": 0.0, "compression_ratio": 1.0, "no_speech_prob": 0.0}
    log_confidence = round(math.log(max(final.confidence, 1e-6)), 4)
    return {"id": number, **final_json(final), "avg_logprob": log_confidence, **neutral}
