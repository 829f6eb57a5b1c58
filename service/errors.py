"""Why a stream ends early, and how each protocol says so."""

from typing import Any

from starlette.responses import JSONResponse

from ..engine.errors import EscutaError
from ..engine.grammar.syntax import Place

# An error's code, to its HTTP status and websocket close code.
CODES = {
    "bad_message": (400, 1008),
    "bad_options": (400, 1008),
    "bad_audio": (400, 1007),
    "unknown_model": (404, 1008),
    "not_found": (404, 1008),
    "unauthorized": (401, 1008),
    "forbidden_origin": (403, 1008),
    "too_large": (413, 1009),
    "too_long": (413, 1008),
    "idle": (408, 1008),
    "server_full": (503, 1013),
    "shutting_down": (503, 1012),
    "internal": (500, 1011),
}
_QUOTING = ("bad_message", "bad_options", "bad_audio", "unknown_model", "not_found")
MAX_MESSAGE_LENGTH = 1000  # messages quote what the client sent


class ServiceError(EscutaError):
    def __init__(self, code: str, message: str, place: Place | None = None) -> None:
        super().__init__(message[:MAX_MESSAGE_LENGTH].encode(errors="replace").decode())
        self.code = code
        self.place = place._asdict() if place else {}  # of a grammar's fault: line, column and source
        self.status, self.close_code = CODES[code]

    def for_log(self) -> dict[str, Any]:
        """Keywords for `log`."""
        place = {name: self.place[name] for name in ("line", "column") if name in self.place}
        return {"private": {"error": str(self)}, **place} if self.code in _QUOTING else {"error": str(self)}

    def as_json(self) -> dict[str, dict[str, Any]]:
        """The body of an HTTP error, in the shape that the OpenAI libraries read."""
        kind = "server_error" if self.status >= 500 else "invalid_request_error"
        return {"error": {"message": str(self), "type": kind, "code": self.code, **self.place}}


class ClientGoneError(Exception):
    """The connection is lost, so there is nobody to tell."""


def no_such_route(path: str) -> ServiceError:
    routes = "live recognition is on the websocket /v1/stream, and /docs lists the HTTP routes"
    return ServiceError("not_found", f"this server has no such route as {path[:200]!r}; {routes}")


def error_response(error: ServiceError) -> JSONResponse:
    headers = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "1"}}.get(error.status)
    return JSONResponse(error.as_json(), error.status, headers)
