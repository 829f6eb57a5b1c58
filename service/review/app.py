"""The page's routes. All lie under a secret path, since other users of the machine can reach the port too."""

import hmac
import re
import secrets
import socket
import threading
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Annotated, Any, Literal

import uvicorn
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse
from fastapi.staticfiles import StaticFiles
from pydantic import BaseModel, Field, StringConstraints

from ...engine import EscutaError
from ...engine.grammar.limits import MAX_CHARACTERS
from ..recording.folder import BATCH
from .views import Review

HOST = "127.0.0.1"
MAX_BODY_BYTES = 4 * MAX_CHARACTERS
_HERE = Path(__file__).parent
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}

Words = Annotated[str, StringConstraints(strip_whitespace=True, max_length=2000)]


class Label(BaseModel):
    id: str
    text: Words | None = None
    intent: Words | None = None
    slots: dict[Words, Words] | None = Field(default=None, max_length=100)


class Edit(BaseModel):
    grammar: str
    day: str = ""
    texts: dict[str, str] = {}
    threshold: float | None = Field(default=None, ge=0, le=1)


def serve(review: Review, port: int, announce: Callable[[str], None]) -> None:
    """Until Ctrl-C. `announce` gets the page's address."""
    try:
        listener = socket.create_server((HOST, port))
    except OSError as error:
        reason = str(error.strerror).split(" (")[0]
        raise EscutaError(f"cannot listen on {HOST}:{port} ({reason}); choose another --port") from None
    secret = secrets.token_urlsafe(16)
    config = uvicorn.Config(create_app(review, secret), log_level="warning", lifespan="off", ws="none")
    announce(f"http://{HOST}:{listener.getsockname()[1]}/{secret}/")
    try:
        uvicorn.Server(config).run([listener])
    finally:
        review.stop_replay()


def create_app(review: Review, secret: str) -> FastAPI:
    app, lock, root = FastAPI(openapi_url=None), threading.Lock(), f"/{secret}"

    @app.middleware("http")
    async def guard(request: Request, respond: Callable[[Request], Awaitable[Response]]) -> Response:
        response = _refusal(request, secret) or await respond(request)
        response.headers.update(_HEADERS)
        return response

    @app.get(f"{root}/overview")
    def overview(day: str = "", call: str = "") -> dict[str, Any]:
        with lock:
            return review.overview(day, call)

    @app.get(f"{root}/grammar")
    def grammar(grammar: str) -> dict[str, Any]:
        with lock:
            return review.grammar(grammar)

    @app.get(f"{root}/groups")
    def groups(
        grammar: str, kind: Literal["match", "no_match", "no_input"], day: str = "", call: str = ""
    ) -> dict[str, Any]:
        with lock:
            return review.groups(grammar, day, kind, call)

    @app.post(f"{root}/label")
    def label(label: Label) -> None:
        with lock:
            review.label(label.id, label.text, label.intent or None, label.slots)

    @app.post(f"{root}/replay")
    def start_replay(edit: Edit) -> None:
        with lock:
            review.start_replay(edit.grammar, edit.day, edit.texts, edit.threshold)

    @app.get(f"{root}/replay")
    def replay() -> dict[str, Any]:
        with lock:
            return review.replay()

    @app.get(f"{root}/audio/{{id:path}}")
    def audio(id: str) -> Response:
        if (
            not re.fullmatch(rf"{BATCH.pattern}/\d+\.wav", id)
            or not (path := review.labels.path(id)).is_file()
        ):
            return _error("this recording has aged out, or was deleted", 404)
        return FileResponse(path, media_type="audio/wav")

    @app.get(f"{root}/shared.css")
    def shared_style() -> Response:
        return FileResponse(_HERE.parent / "page" / "style.css")

    app.mount(root, StaticFiles(directory=_HERE / "page", html=True))
    app.add_exception_handler(EscutaError, lambda _, error: _error(str(error), 400))
    app.add_exception_handler(OSError, lambda _, error: _error(str(error), 500))
    app.add_exception_handler(RequestValidationError, _invalid)
    return app


def _refusal(request: Request, secret: str) -> Response | None:
    host, length = request.headers.get("host", ""), request.headers.get("content-length", "")
    # Another site can point its own name at this address, and its pages can post here.
    is_local = re.fullmatch(r"(127\.0\.0\.1|localhost)(:\d+)?", host)
    if not is_local or request.headers.get("origin", f"http://{host}") != f"http://{host}":
        return _error("only this machine's own review page may use this server", 403)
    if not hmac.compare_digest(request.scope["path"][1:].partition("/")[0].encode(), secret.encode()):
        return _error("open the whole address that escuta review printed; it is new at each start", 403)
    if request.method == "POST" and not (length.isdecimal() and int(length) <= MAX_BODY_BYTES):
        return _error(f"a request must state its length, of at most {MAX_BODY_BYTES:,} bytes", 413)
    return None


def _invalid(_: Request, error: Any) -> Response:
    fault = error.errors()[0]
    return _error(f"{fault['loc'][-1]!s:.80}: {fault['msg']}", 400)


def _error(message: str, status: int) -> Response:
    return JSONResponse({"error": message}, status)
