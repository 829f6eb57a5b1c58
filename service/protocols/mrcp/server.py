"""One worker's MRCPv2 server: it takes SIP requests and control connections to their calls."""

import asyncio
import contextlib
import functools
import ipaddress
import socket
from collections import Counter, deque
from collections.abc import AsyncIterator

from aiosipua.message import SipRequest, SipResponse

from ...errors import ServiceError
from ...streams.hub import Hub
from ...transport.access import check_address
from ...transport.connections import keep_alive
from . import sdp
from .call import PROTOCOL, Call, Shared
from .fetching import Fetcher
from .message import VERSION, FramingError, Request, RequestError, Status, parse_request_line, parse_rest
from .rtp import Ports
from .sip import METHODS, DialogId, Incoming
from .transport import Peer, SipTransport, Sockets, write

BACKLOG = 4096
REMEMBERED_BYES = 1024  # for the client that did not get the answer, and asks again
CONNECTIONS_A_STREAM = 2  # one for SIP and one for control
SPARE_CONNECTIONS = 64


class MrcpServer:
    """Create and call it on the event loop."""

    def __init__(self, hub: Hub, sockets: Sockets) -> None:
        self._hub = hub
        self._sockets = sockets
        self._transport = SipTransport(sockets, self._receive)
        self._calls: dict[DialogId, Call] = {}
        self._channels: dict[str, Call] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        self._byes: deque[int] = deque(maxlen=REMEMBERED_BYES)
        self._connections: set[asyncio.StreamWriter] = set()
        self._controlling = Counter[str]()  # connections, by host
        self._host = sockets.udp.getsockname()[0]
        self._shared = Shared(
            hub,
            Ports(self._host, hub.settings.rtp_port_range),
            Fetcher(hub.settings.grammar_urls, hub.settings.max_message_bytes),
            self._transport.send,
            sockets.udp.getsockname()[1],
            sockets.control.getsockname()[1],
            self._calls.__len__,
            self._controlling.__contains__,
        )

    async def start(self) -> None:
        self._transport.start()
        await asyncio.start_server(self._serve_sip, sock=self._sockets.tcp, backlog=BACKLOG)
        await asyncio.start_server(self._serve_control, sock=self._sockets.control, backlog=BACKLOG)

    def close(self) -> None:
        for writer in self._connections:
            writer.close()

    # SIP

    def _receive(self, message: SipRequest | SipResponse, peer: Peer) -> None:
        if not isinstance(message, SipRequest):
            return
        try:
            incoming = Incoming(message, peer)
        except ValueError:
            return
        try:
            check_address(peer.host, self._hub.settings.sip_allow, "--sip-allow")
            response = self._respond(incoming)
        except ServiceError as error:
            if incoming.method == "INVITE":
                self._hub.refused(PROTOCOL, peer.host, error)
            response = incoming.refusal(
                {"unauthorized": 403, "bad_message": 488}.get(error.code, 503), str(error)
            )
        if response and incoming.method != "ACK":
            self._transport.send(response, incoming.peer)

    def _respond(self, incoming: Incoming) -> bytes | None:
        call, method = self._calls.get(incoming.dialog), incoming.method
        if method == "ACK":
            return call.dialog.acknowledge(incoming) if call else None
        if method not in METHODS.split(", "):
            return incoming.response(405, {"Allow": METHODS})
        if method == "CANCEL":  # the INVITE has had its answer already, so nothing comes of it (9.2)
            return incoming.response(200 if call else 481)
        if required := incoming.header("require"):
            return incoming.response(420, {"Unsupported": required})
        if method == "OPTIONS":
            self._hub.check_room()  # platforms and balancers probe with it
            headers = {"Allow": METHODS, "Accept": "application/sdp"}
            return incoming.response(200, headers, sdp.capabilities(self._address_for(incoming.peer)))
        if method == "INVITE" and incoming.to_tag is None and call is None:
            return self._invite(incoming)
        if method == "BYE" and hash((incoming.dialog, incoming.number)) in self._byes:
            return incoming.response(200)
        if call is None or (
            (method != "INVITE" or incoming.to_tag) and incoming.to_tag != call.dialog.id.server_tag
        ):
            return incoming.response(481)
        if method == "BYE" and call.is_open:
            self._byes.append(hash((incoming.dialog, incoming.number)))
            call.hang_up()
            return incoming.response(200)
        if call.dialog.answer_again(incoming):
            return None
        if incoming.to_tag is None or not call.is_open:
            return incoming.response(481)
        return call.negotiate(incoming, _offer(incoming) if incoming.request.body.strip() else None)

    def _invite(self, invite: Incoming) -> bytes | None:
        if invite.request.body and not invite.header("content-type").lower().startswith("application/sdp"):
            return invite.response(415, {"Accept": "application/sdp"})
        offer = _offer(invite)
        if offer.control is None and offer.audio is None:
            raise ServiceError("bad_message", f"offer a {sdp.CONTROL_PROTOCOL} channel for {sdp.RESOURCE}")
        if offer.control is None and any(line.media == "application" for line in offer.media):
            raise ServiceError(
                "bad_message", f"this server has only {sdp.RESOURCE}, over {sdp.CONTROL_PROTOCOL}"
            )
        call = Call(self._shared, invite, self._address_for(invite.peer))
        self._calls[invite.dialog] = self._channels[call.channel] = call
        task = asyncio.create_task(self._run(call, invite, offer))
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return None

    async def _run(self, call: Call, invite: Incoming, offer: sdp.Offer) -> None:
        try:
            await call.run(invite, offer)
        finally:
            del self._calls[call.dialog.id], self._channels[call.channel]

    def _address_for(self, peer: Peer) -> str:
        if self._hub.settings.sip_address:
            return self._hub.settings.sip_address
        if not ipaddress.ip_address(self._host).is_unspecified:
            return self._host
        try:
            with socket.socket(self._sockets.udp.family, socket.SOCK_DGRAM) as probe:
                probe.connect((peer.host, peer.port))  # this only looks up the route
                return probe.getsockname()[0]
        except OSError as error:
            raise ServiceError("internal", f"no address leads to the client ({error.strerror})") from None

    # Connections

    @contextlib.asynccontextmanager
    async def _connection(self, writer: asyncio.StreamWriter) -> AsyncIterator[None]:
        self._connections.add(writer)
        try:
            yield
        except (OSError, EOFError, ValueError, FramingError, asyncio.LimitOverrunError):
            pass  # it has closed, timed out or sent nonsense
        finally:
            self._connections.discard(writer)
            if writer.transport.get_write_buffer_size():
                writer.transport.abort()
            writer.close()

    def _admits(self, writer: asyncio.StreamWriter) -> bool:
        settings, host = self._hub.settings, _host_of(writer)
        try:
            check_address(host, settings.sip_allow, "--sip-allow")
            if len(self._connections) > CONNECTIONS_A_STREAM * settings.max_streams + SPARE_CONNECTIONS:
                raise ServiceError("server_full", "the server has too many SIP and MRCP connections")
        except ServiceError as error:
            self._hub.refused(PROTOCOL, host, error)
            return False
        keep_alive(writer.transport)
        return True

    async def _serve_sip(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        settings = self._hub.settings
        async with self._connection(writer):
            if self._admits(writer):
                # Never less than an hour once it has spoken: a long call's BYE comes on it.
                await self._transport.serve(
                    reader, writer, (settings.idle_seconds, max(settings.idle_seconds, 3600))
                )

    async def _serve_control(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        """Any number of calls may share the connection (4.5). They end if it is lost."""
        host = _host_of(writer)
        self._controlling[host] += 1
        try:
            async with self._connection(writer):
                if self._admits(writer):
                    while True:
                        await self._read_request(reader, writer)
                        await asyncio.sleep(0)
        finally:
            self._controlling -= Counter([host])
            for call in self._controlled_by(writer):
                call.lose_control()

    def _controlled_by(self, writer: asyncio.StreamWriter) -> list[Call]:
        return [call for call in self._calls.values() if call.control is writer]

    async def _read_request(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        settings, reply = self._hub.settings, functools.partial(write, writer)
        try:
            async with asyncio.timeout(settings.idle_seconds):
                line = await reader.readuntil(b"\n")
        except TimeoutError:
            if self._controlled_by(writer) or any(
                one.awaits(_host_of(writer)) for one in self._calls.values()
            ):
                return
            raise
        if not line.strip():
            return
        request, length = parse_request_line(line)
        if length > settings.max_message_bytes:
            reason = f"a message may have {settings.max_message_bytes:,} bytes"
            reply(request.refusal(RequestError(Status.TOO_LARGE, reason)))
            raise FramingError(reason)
        async with asyncio.timeout(settings.idle_seconds):
            request = parse_rest(request, await reader.readexactly(length))
        try:
            call = self._call_of(request)
            call.submit(request, reply)
            call.control = writer
        except RequestError as error:
            reply(request.refusal(error))

    def _call_of(self, request: Request) -> Call:
        if request.version != VERSION:
            raise RequestError(Status.UNSUPPORTED_VERSION, f"this server speaks {VERSION}")
        if not request.channel:
            raise RequestError(Status.MISSING_HEADER, "give the Channel-Identifier of the SDP answer")
        call = self._channels.get(request.channel.partition("@")[0])
        if call is None or not call.has_channel(request.channel):
            raise RequestError(Status.NO_SUCH_RESOURCE, "no call has this channel")
        return call


def _offer(incoming: Incoming) -> sdp.Offer:
    try:
        return sdp.parse_offer(incoming.request.body)
    except sdp.OfferError as error:
        raise ServiceError("bad_message", str(error)) from None


def _host_of(writer: asyncio.StreamWriter) -> str:
    return (writer.get_extra_info("peername") or ["0.0.0.0"])[0]
