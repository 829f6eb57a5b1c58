"""Checking a grammar over HTTP, for an editor. It is admitted, queued and limited as a stream is."""

import json
import re
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import JSONResponse

from ..errors import ClientGoneError, ServiceError
from ..grammars.options import ClientOptions, parse
from ..grammars.recognizers import LARGE_JOB_BYTES
from ..streams.hub import Hub
from ..streams.session import Session
from .requests import body_pieces, request_session

router = APIRouter()

_PLACE = re.compile(r"^grammar line \d+, column \d+: ")  # an editor shows it in its own way
_BODY = {"requestBody": {"content": {"application/json": {"schema": {"type": "object"}}}}}


@router.post("/v1/grammar/check", openapi_extra=_BODY)
async def check(request: Request) -> Response:
    """Compile the options in the body, as a stream's `start` would, and list what is wrong with them."""
    hub: Hub = request.app.state.hub
    try:
        async with request_session(request, "check", _ignore) as session:
            options = parse(ClientOptions, await _read_json(request, session, hub.settings.max_message_bytes))
            faults = await _faults(options, session)
            warnings = [] if faults else await session.wait(_warnings(options, hub))
            return JSONResponse({"faults": faults, "warnings": warnings})
    except ClientGoneError:
        return Response(status_code=400)


async def _ignore(*_: object) -> None:
    """There is no audio, and so there are no events."""


async def _read_json(request: Request, session: Session, max_bytes: int) -> Any:
    body = b"".join([piece async for piece in body_pieces(request, session, max_bytes)])
    try:
        return json.loads(body)
    except (ValueError, RecursionError):
        raise ServiceError("bad_message", 'send JSON, such as {"grammar": "yes\\nno"}') from None


async def _warnings(options: ClientOptions, hub: Hub) -> list[dict[str, Any]]:
    """Only of a text that the client gave: the operator's grammars are not its to read."""
    if options.grammar is None or options.grammar in hub.catalog.grammars:
        return []
    fields = hub.catalog.engine_fields(hub.catalog.complete(options))
    findings = await hub.recognizers.compiler.findings(fields, len(options.grammar) > LARGE_JOB_BYTES)
    names = ("message", "line", "column", "source")
    return [{name: getattr(one, name) for name in names if getattr(one, name)} for one in findings]


async def _faults(options: ClientOptions, session: Session) -> list[dict[str, Any]]:
    try:
        await session.compile(options)
    except ServiceError as error:
        if error.code != "bad_options":
            raise
        return [{"message": _PLACE.sub("", str(error)), **error.place}]
    return []
