"""MRCPv2 messages to and from bytes (RFC 6787, section 5)."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, IntEnum

VERSION = "MRCP/2.0"
MAX_LINE_BYTES = 256  # of the first line
MAX_HEAD_BYTES = 1 << 16
MAX_REASON_LENGTH = 500

_REQUEST_LINE = re.compile(rb"(MRCP/\d{1,2}\.\d{1,2}) +(\d{1,19}) +([A-Za-z-]{1,40}) +(\d{1,10}) *\r?\n")
_HEADER_NAME = re.compile(r"[\w!%*+.`'~-]+", re.ASCII)
_CONTROLS = re.compile(r"[\x00-\x1f\x7f]")


class Status(IntEnum):
    """Section 5.4."""

    SUCCESS = 200
    METHOD_NOT_ALLOWED = 401
    WRONG_STATE = 402
    UNSUPPORTED_HEADER = 403
    ILLEGAL_VALUE = 404
    NO_SUCH_RESOURCE = 405
    MISSING_HEADER = 406
    FAILED = 407
    UNSUPPORTED_ENTITY = 408
    OUT_OF_ORDER = 410
    UNSUPPORTED_VERSION = 502
    TOO_LARGE = 504


class Cause(Enum):
    """Section 9.4.11."""

    SUCCESS = "000 success"
    NO_MATCH = "001 no-match"
    NO_INPUT = "002 no-input-timeout"
    HOTWORD_MAXTIME = "003 hotword-maxtime"
    GRAMMAR_LOAD = "004 grammar-load-failure"
    GRAMMAR_COMPILATION = "005 grammar-compilation-failure"
    ERROR = "006 recognizer-error"
    SUCCESS_MAXTIME = "008 success-maxtime"
    URI = "009 uri-failure"
    LANGUAGE = "010 language-unsupported"
    CANCELLED = "011 cancelled"
    SEMANTICS = "012 semantics-failure"
    NO_MATCH_MAXTIME = "015 no-match-maxtime"
    GRAMMAR_DEFINITION = "016 grammar-definition-failure"


class FramingError(Exception):
    """The bytes are no request, so there is no telling where the next begins."""


class RequestError(Exception):
    """A request cannot be carried out. The call goes on."""

    def __init__(
        self,
        status: Status,
        reason: str,
        cause: Cause | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(reason)
        self.status = status
        self.headers = {**(headers or {}), **completion(cause, reason)}


def failure(cause: Cause, reason: str, headers: Mapping[str, str] | None = None) -> RequestError:
    return RequestError(Status.FAILED, reason, cause, headers)


def completion(cause: Cause | None, reason: str = "") -> dict[str, str]:
    headers = {"Completion-Cause": cause.value} if cause else {}
    if reason:
        quoted = reason[:MAX_REASON_LENGTH].replace("\\", "\\\\").replace('"', '\\"')
        headers["Completion-Reason"] = f'"{quoted}"'
    return headers


@dataclass(frozen=True)
class Request:
    method: str
    id: int
    headers: dict[str, str] = field(default_factory=dict)  # by lower-case name
    body: bytes = b""
    version: str = VERSION

    @property
    def channel(self) -> str:
        return self.headers.get("channel-identifier", "")

    def response(
        self,
        status: Status,
        state: str = "COMPLETE",
        headers: Mapping[str, str] | None = None,
        body: bytes = b"",
    ) -> bytes:
        return self._message(f"{self.id} {status.value} {state}", headers or {}, body)

    def refusal(self, error: RequestError) -> bytes:
        return self.response(error.status, headers=error.headers)

    def event(self, name: str, state: str, headers: Mapping[str, str], body: bytes = b"") -> bytes:
        return self._message(f"{name} {self.id} {state}", headers, body)

    def _message(self, start: str, headers: Mapping[str, str], body: bytes) -> bytes:
        fields = {"Channel-Identifier": self.channel} if self.channel else {}
        fields |= headers
        if body:
            fields |= {"Content-Type": "application/nlsml+xml", "Content-Length": str(len(body))}
        lines = [start, *(f"{name}: {_CONTROLS.sub(' ', value)}" for name, value in fields.items())]
        rest = "\r\n".join([*lines, "", ""]).encode(errors="replace") + body
        length = others = len(VERSION) + 2 + len(rest)
        while length != others + len(str(length)):  # the length counts its own digits
            length = others + len(str(length))
        return f"{VERSION} {length} ".encode() + rest


def parse_request_line(line: bytes) -> tuple[Request, int]:
    """The request so far, and how many more bytes it has."""
    parts = _REQUEST_LINE.fullmatch(line) if len(line) <= MAX_LINE_BYTES else None
    if parts is None or int(parts[2]) < len(line):
        raise FramingError(f"{line[:60]!r} does not begin an MRCPv2 request")
    request = Request(parts[3].decode().upper(), int(parts[4]), version=parts[1].decode())
    return request, int(parts[2]) - len(line)


def parse_rest(request: Request, rest: bytes) -> Request:
    """Add the headers and the body. The first line's length settles where the body ends."""
    blank = re.search(rb"(?:\A|\n)\r?\n", rest[:MAX_HEAD_BYTES])
    if blank is None:
        raise FramingError(f"the headers do not end within the message, or within {MAX_HEAD_BYTES:,} bytes")
    headers: dict[str, str] = {}
    for line in re.split(r"\r?\n(?![ \t])", rest[: blank.start()].decode(errors="replace")):
        name, colon, value = line.partition(":")
        if colon and _HEADER_NAME.fullmatch(name := name.strip().lower()):
            headers[name] = " ".join(value.split())
        elif line.strip():
            raise FramingError(f"{line[:60]!r} is not a header")
    return Request(request.method, request.id, headers, rest[blank.end() :], request.version)
