"""The server's side of SIP dialogs (RFC 3261): as much as an MRCPv2 session needs."""

import asyncio
import hashlib
import secrets
from collections.abc import Callable, Mapping
from typing import NamedTuple

from aiosipua.headers import parse_address, parse_via, stringify_via
from aiosipua.message import SipRequest, SipResponse, missing_required_headers

from .transport import Peer

T1, T2 = 0.5, 4.0  # seconds: the first and the longest wait before a message is sent again
ACK_SECONDS = 64 * T1
METHODS = "INVITE, ACK, BYE, CANCEL, OPTIONS, UPDATE"
REASONS = {
    200: "OK",
    400: "Bad Request",
    403: "Forbidden",
    405: "Method Not Allowed",
    415: "Unsupported Media Type",
    420: "Bad Extension",
    481: "Call/Transaction Does Not Exist",
    488: "Not Acceptable Here",
    500: "Server Internal Error",
    503: "Service Unavailable",
}
_TAG_KEY = secrets.token_bytes(16)

Send = Callable[[bytes, Peer], None]


class DialogId(NamedTuple):
    call: str
    client_tag: str

    @property
    def server_tag(self) -> str:
        """Derived, so that a refusal is the same each time without being remembered (8.2.7)."""
        return hashlib.blake2s(repr(tuple(self)).encode(), digest_size=8, key=_TAG_KEY).hexdigest()


class Incoming:
    """A request that can be answered. Raises ValueError for any other."""

    def __init__(self, request: SipRequest, peer: Peer) -> None:
        if missing_required_headers(request):
            raise ValueError("a mandatory header is missing")
        self.request = request
        self.method = request.method
        self.number = int(self.header("cseq").partition(" ")[0])
        self.dialog = DialogId(self.header("call-id"), parse_address(self.header("from")).tag or "")
        self.to_tag = parse_address(self.header("to")).tag
        self._via = parse_via(self.header("via"))
        # The answer goes to the address that the request came from, whatever host it names (18.2.2).
        port = peer.port if "rport" in self._via.params else self._via.port or peer.port
        if not 0 < port < 1 << 16:
            raise ValueError("the port is out of range")
        self.peer = peer._replace(port=port)
        if "rport" in self._via.params:
            self._via.params["rport"] = str(peer.port)
        if "rport" in self._via.params or self._via.host != peer.host:
            self._via.params["received"] = peer.host

    def header(self, name: str) -> str:
        return self.request.get_header(name) or ""

    @property
    def to_with_tag(self) -> str:
        return self.header("to") + ("" if self.to_tag else f";tag={self.dialog.server_tag}")

    def response(self, status: int, headers: Mapping[str, str] | None = None, sdp: bytes = b"") -> bytes:
        response = SipResponse(body=sdp, status_code=status, reason_phrase=REASONS[status])
        for via in [stringify_via(self._via), *self.request.get_header_values("via")[1:]]:
            response.add_header("Via", via)
        for route in self.request.get_header_values("record-route"):
            response.add_header("Record-Route", route)
        fields = {name: self.header(name) for name in ("From", "Call-ID", "CSeq")} | {"To": self.to_with_tag}
        fields |= {"Content-Type": "application/sdp"} if sdp else {}
        for name, value in (fields | dict(headers or {})).items():
            response.set_header(name, value)
        return bytes(response)

    def refusal(self, status: int, reason: str, headers: Mapping[str, str] | None = None) -> bytes:
        text = "".join(c for c in reason if c.isprintable() and c not in '"\\')
        return self.response(status, {"Warning": f'399 escuta "{text}"', **(headers or {})})


class Dialog:
    """`place` is the server's own host and port."""

    def __init__(self, invite: Incoming, place: str, send: Send) -> None:
        self.id = invite.dialog
        self.is_confirmed = False
        self._invite = self._latest = invite
        self._place = place
        self._send = send
        self._answer = b""
        self._resending: asyncio.TimerHandle | None = None

    @property
    def client(self) -> str:
        return self._invite.peer.host

    def accept(self, incoming: Incoming, sdp: bytes) -> None:
        contact = f"<sip:escuta@{self._place}{'' if incoming.peer.connection is None else ';transport=tcp'}>"
        self._latest = incoming
        self._answer = incoming.response(200, {"Contact": contact, "Allow": METHODS}, sdp)
        self._stop_resending()
        if incoming.method == "INVITE":
            self._resend(T1, ACK_SECONDS)
        else:
            self._send(self._answer, incoming.peer)

    def answer_again(self, incoming: Incoming) -> bool:
        """Deal with a request that is not newer than the last, and say whether this was one."""
        if incoming.number > self._latest.number:
            return False
        if not self._answer:  # it is on its way
            return True
        is_repeat = incoming.number == self._latest.number
        self._send(
            self._answer if is_repeat else incoming.refusal(500, "CSeq is out of order"), incoming.peer
        )
        return True

    def acknowledge(self, ack: Incoming) -> None:
        if ack.to_tag == self.id.server_tag:
            self.is_confirmed = True
            if ack.number == self._latest.number:
                self._stop_resending()

    def end(self, tell_client: bool) -> None:
        """A BYE is sent once: the client also sees its channel refuse requests, and is often gone already."""
        self._stop_resending()
        if tell_client and self.is_confirmed:
            self._send(self._bye(), self._latest.peer)

    def _bye(self) -> bytes:
        invite, peer = self._invite, self._latest.peer
        target = self._latest.header("contact") or invite.header("contact") or invite.header("from")
        uri = target.partition("<")[2].partition(">")[0] or target.partition(";")[0]
        bye = SipRequest(method="BYE", uri=uri.replace(" ", ""))
        transport = "UDP" if peer.connection is None else "TCP"
        bye.add_header("Via", f"SIP/2.0/{transport} {self._place};branch=z9hG4bK{secrets.token_hex(8)}")
        for route in invite.request.get_header_values("record-route"):
            bye.add_header("Route", route)
        fields = {"Max-Forwards": "70", "From": invite.to_with_tag, "To": invite.header("from")}
        for name, value in (fields | {"Call-ID": self.id.call, "CSeq": "1 BYE"}).items():
            bye.add_header(name, value)
        return bytes(bye)

    def _resend(self, wait: float, seconds_left: float) -> None:
        """Section 13.3.1.4, over TCP too."""
        self._send(self._answer, self._latest.peer)
        if wait < seconds_left:
            later = asyncio.get_running_loop().call_later
            self._resending = later(wait, self._resend, min(2 * wait, T2), seconds_left - wait)

    def _stop_resending(self) -> None:
        if self._resending:
            self._resending.cancel()
            self._resending = None
