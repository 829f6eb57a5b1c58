"""The grammars that a request gives or names (RFC 6787, 9.5.1 and 9.8)."""

import email.parser
import email.policy
import html
import re
from collections.abc import Mapping
from email.message import Message

from ....engine import EscutaError
from ....models.store.files import decode_text
from ....models.store.grammar_files import decode_grammar
from .fetching import Fetcher
from .message import Cause, Request, RequestError, Status, failure

MAX_ACTIVE = 32
MAX_DEFINED = 256
URI_LISTS = ("text/uri-list", "text/grammar-ref-list")
_REFERENCE = re.compile(r"""session:[^\s"'<>#?]+""")

Grammars = dict[str, str]  # each URI's text, `builtin:` URI or name on the server; the first wins a tie


class Library:
    """What one call has defined. `named` are the grammars of --grammars."""

    def __init__(self, fetcher: Fetcher, named: Mapping[str, str], max_characters: int) -> None:
        self._fetcher = fetcher
        self._named = named
        self._max_characters = max_characters
        self._defined: dict[str, Grammars] = {}

    async def read(self, request: Request, fetch_seconds: float) -> Grammars:
        """The request's grammars. Pass them to `keep` once they have compiled."""
        if "content-type" not in request.headers or not request.body.strip():
            raise RequestError(
                Status.MISSING_HEADER, "send a grammar, and its Content-Type", Cause.GRAMMAR_LOAD
            )
        grammars: Grammars = {}
        for number, part in enumerate(_parts(request), 1):
            if part.get_content_type() in URI_LISTS:
                for uri in _uris(_text(part)):
                    grammars |= await self._resolve(uri, fetch_seconds)
                    self._require_room(grammars)
            else:
                name = _session_uri(part.get("content-id", "")) or f"inline:{number}"
                grammars[name] = _text(part)
                self._require_room(grammars)
        if not grammars:
            raise failure(Cause.GRAMMAR_LOAD, "the body names no grammar")
        return grammars

    def imports(self, grammars: Grammars) -> dict[str, str]:
        """The texts that their rules refer to as `session:ID`, and those that these do."""
        known = {uri: next(iter(group.values())) for uri, group in self._defined.items() if len(group) == 1}
        known |= grammars
        found: dict[str, str] = {}
        pending = list(grammars.values())
        for text in pending:
            for reference in _REFERENCE.finditer(text):
                uri = html.unescape(reference[0])
                if uri in known and uri not in found:
                    found[uri] = self._named.get(known[uri], known[uri])
                    pending.append(found[uri])
        return found

    def keep(self, request: Request, grammars: Grammars) -> None:
        """Make them known by their Content-IDs, for the rest of the call."""
        defined = {uri: {uri: text} for uri, text in grammars.items() if uri.startswith("session:")}
        if uri := _session_uri(request.headers.get("content-id", "")):
            defined[uri] = grammars
        defined = self._defined | defined
        size = sum(len(uri) + len(text) for group in defined.values() for uri, text in group.items())
        if len(defined) > MAX_DEFINED or size > 2 * self._max_characters:
            limit = f"{MAX_DEFINED} grammars and {2 * self._max_characters:,} characters"
            raise failure(
                Cause.GRAMMAR_DEFINITION, f"a call may define {limit}; free some with an empty body"
            )
        self._defined = defined

    def forget(self, request: Request) -> None:
        self._defined.pop(_session_uri(request.headers["content-id"]), None)

    async def _resolve(self, uri: str, fetch_seconds: float) -> Grammars:
        scheme, _, rest = uri.partition(":")
        scheme = scheme.lower()
        if scheme == "session" and (defined := self._defined.get(_session_uri(rest))):
            return defined
        if (name := uri.removeprefix("builtin:grammar/")) in self._named:
            return {uri: name}
        if scheme == "builtin":
            return {uri: uri}
        if scheme in ("http", "https") and "#" not in uri:
            return {uri: _decoded(*await self._fetcher.fetch(uri, fetch_seconds))}
        known = (
            "a defined session: URI, a builtin: URI, a name on the server or an http address with no #rule"
        )
        raise failure(Cause.GRAMMAR_LOAD, f"{uri[:200]} is not {known}", {"Failed-URI": uri[:2000]})

    def _require_room(self, grammars: Grammars) -> None:
        if len(grammars) > MAX_ACTIVE or sum(map(len, grammars.values())) > self._max_characters:
            limit = f"{MAX_ACTIVE} grammars and {self._max_characters:,} characters"
            raise failure(Cause.GRAMMAR_LOAD, f"a request may have {limit}")


def _parts(request: Request) -> list[Message]:
    whole = Message()
    whole["Content-Type"] = request.headers["content-type"].encode("ascii", "replace").decode()
    if whole.get_content_maintype() != "multipart":
        whole["Content-ID"] = request.headers.get("content-id", "")
        whole.set_payload(request.body.decode("ascii", "surrogateescape"))
        return [whole]
    boundary = (whole.get_boundary() or "").encode(errors="replace")
    # Cut here, and not by the email parser, which would follow parts within parts to any depth.
    pieces = request.body.split(b"--" + boundary, MAX_ACTIVE + 2) if boundary else []
    if not 2 < len(pieces) <= MAX_ACTIVE + 2:
        raise failure(Cause.GRAMMAR_LOAD, f"a multipart body needs a boundary, and 1 to {MAX_ACTIVE} parts")
    parser = email.parser.BytesHeaderParser(policy=email.policy.compat32)
    return [parser.parsebytes(piece.partition(b"\n")[2]) for piece in pieces[1:-1]]


def _text(part: Message) -> str:
    data = part.get_payload(decode=True)
    return _decoded(data if isinstance(data, bytes) else b"", part.get_content_charset())


def _decoded(data: bytes, charset: str | None) -> str:
    try:
        name = "the grammar"
        text = decode_text(data, name, encoding=charset) if charset else decode_grammar(data, name)
        return text.encode().decode("utf-8-sig").strip()
    except (EscutaError, ValueError) as error:
        raise failure(Cause.GRAMMAR_LOAD, str(error)) from None


def _uris(text: str) -> list[str]:
    """One a line. A reference list has them in angle brackets, with weights that are passed over."""
    lines = [line.strip() for line in text.split("\n", 4 * MAX_ACTIVE)]
    uris = [re.sub(r"^<([^>]*)>.*", r"\1", line) for line in lines if line and not line.startswith("#")]
    if len(uris) > MAX_ACTIVE or len(lines) > 4 * MAX_ACTIVE:
        raise failure(Cause.GRAMMAR_LOAD, f"a list may name {MAX_ACTIVE} grammars")
    return uris


def _session_uri(content_id: object) -> str:
    name = str(content_id).strip().strip("<>")
    return f"session:{name}" if name else ""
