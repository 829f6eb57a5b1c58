"""SIP over UDP and TCP (RFC 3261, section 18), and between workers.

A platform sends all its calls from one address, so the system would give them all to one worker, and may send
a call's BYE on another connection, which would reach another. So a call belongs to the worker that its
Call-ID picks, and whichever worker reads a message relays it there.
"""

import asyncio
import contextlib
import itertools
import json
import logging
import re
import socket
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from aiosipua.message import SipMessage, SipRequest, SipResponse

from ....engine import EscutaError
from ...settings import Settings

MAX_MESSAGE_BYTES = 1 << 15
SOCKET_BUFFER_BYTES = 1 << 22
FREE_PORT_TRIES = 10  # a port that is free for TCP may not be for UDP
MAX_UNSENT_BYTES = 1 << 20
READS_A_WAKING = 32  # so that a flood leaves the loop time for the calls
_CONTENT_LENGTH = re.compile(rb"\n(?:content-length|l)[ \t]*:[ \t]*(\d{1,9})\s", re.IGNORECASE)

Listen = Callable[[int, int, str], list[socket.socket]]  # opens TCP sockets, given a port, a count and a flag

logging.getLogger("aiosipua").setLevel(logging.ERROR)  # or anyone could fill the log with odd messages


@dataclass(frozen=True)
class Sockets:
    """One worker's listening sockets."""

    udp: socket.socket  # all workers share it
    tcp: socket.socket
    control: socket.socket  # its own port, since a channel's requests must reach the worker that has the call
    worker: int = 0
    relay_in: socket.socket | None = None
    relays_out: tuple[socket.socket, ...] = ()  # to each worker


def open_sockets(settings: Settings, listen: Listen) -> list[Sockets]:
    """Each worker's."""
    udp, tcp = _open_sip(settings, listen, 0 if settings.sip_port else FREE_PORT_TRIES)
    first, workers = settings.mrcp_port, range(settings.workers)
    controls = [listen(first + worker if first else 0, 1, "--mrcp-port")[0] for worker in workers]
    if settings.workers == 1:
        return [Sockets(udp, tcp[0], controls[0])]
    inlets, outlets = zip(*(socket.socketpair(type=socket.SOCK_DGRAM) for _ in workers), strict=True)
    for outlet in outlets:
        outlet.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, SOCKET_BUFFER_BYTES)
    return [
        Sockets(udp, tcp[worker], controls[worker], worker, inlets[worker], outlets) for worker in workers
    ]


def _open_sip(settings: Settings, listen: Listen, retries: int) -> tuple[socket.socket, list[socket.socket]]:
    tcp = listen(settings.sip_port or 0, settings.workers, "--sip-port")
    udp = socket.socket(tcp[0].family, socket.SOCK_DGRAM)
    try:
        udp.bind(tcp[0].getsockname())
    except OSError as error:
        for opened in (udp, *tcp):
            opened.close()
        if retries:
            return _open_sip(settings, listen, retries - 1)
        raise EscutaError(
            f"cannot listen for SIP on UDP ({error.strerror}); choose another --sip-port"
        ) from None
    with contextlib.suppress(OSError):
        udp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, SOCKET_BUFFER_BYTES)
    return udp, tcp


class Peer(NamedTuple):
    host: str
    port: int
    worker: int  # that read its message
    connection: int | None  # that worker's number for it; None over UDP


def write(writer: asyncio.StreamWriter, data: bytes) -> None:
    """Never waits: a peer that does not read is cut off."""
    if writer.transport.get_write_buffer_size() > MAX_UNSENT_BYTES:
        writer.transport.abort()
    elif not writer.is_closing():
        writer.write(data)


class SipTransport:
    def __init__(self, sockets: Sockets, receive: Callable[[SipRequest | SipResponse, Peer], None]) -> None:
        self._sockets = sockets
        self._receive = receive
        self._writers: dict[int, asyncio.StreamWriter] = {}
        self._numbers = itertools.count()

    def start(self) -> None:
        loop = asyncio.get_running_loop()
        for one in filter(None, (self._sockets.udp, self._sockets.relay_in, *self._sockets.relays_out)):
            one.setblocking(False)
        loop.add_reader(self._sockets.udp, self._read_datagrams)
        if self._sockets.relay_in:
            loop.add_reader(self._sockets.relay_in, self._read_relayed, self._sockets.relay_in)

    def send(self, data: bytes, peer: Peer) -> None:
        if peer.connection is None:
            with contextlib.suppress(OSError):  # as good as lost on the way
                self._sockets.udp.sendto(data, (peer.host, peer.port))
        elif peer.worker != self._sockets.worker:
            self._relay(peer.worker, "out", data, peer)
        elif writer := self._writers.get(peer.connection):
            write(writer, data)

    async def serve(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, patience: tuple[float, float]
    ) -> None:
        """`patience` is the seconds to wait for the first message, and for each later one."""
        number = next(self._numbers)
        host, port = writer.get_extra_info("peername")[:2]
        peer = Peer(host, port, self._sockets.worker, number)
        self._writers[number] = writer
        try:
            for seconds in itertools.chain(patience[:1], itertools.repeat(patience[1])):
                async with asyncio.timeout(seconds):
                    head = await reader.readuntil(b"\r\n\r\n")
                    stated = _CONTENT_LENGTH.search(head)
                    length = int(stated[1]) if stated else 0
                    if len(head) + length > MAX_MESSAGE_BYTES:
                        return
                    body = await reader.readexactly(length)
                if head.strip():
                    self._route(head + body, peer)
                else:
                    write(writer, b"\r\n")  # a keep-alive (RFC 5626, 4.4.1)
                await asyncio.sleep(0)
        finally:
            del self._writers[number]

    def _read_datagrams(self) -> None:
        for _ in range(READS_A_WAKING):
            try:
                data, sender = self._sockets.udp.recvfrom(MAX_MESSAGE_BYTES)
            except OSError:
                return
            self._route(data, Peer(sender[0], sender[1], self._sockets.worker, None))

    def _route(self, data: bytes, peer: Peer) -> None:
        try:
            message = SipMessage.parse(data.lstrip(b"\r\n"))
        except ValueError:
            return
        owner = zlib.crc32((message.call_id or "").encode()) % max(len(self._sockets.relays_out), 1)
        if owner == self._sockets.worker:
            self._receive(message, peer)
        else:
            self._relay(owner, "in", data, peer)

    def _relay(self, worker: int, direction: str, data: bytes, peer: Peer) -> None:
        with contextlib.suppress(OSError):  # that worker is hundreds of messages behind
            self._sockets.relays_out[worker].send(json.dumps([direction, *peer]).encode() + b"\n" + data)

    def _read_relayed(self, relay: socket.socket) -> None:
        for _ in range(READS_A_WAKING):
            try:
                envelope, _, data = relay.recv(4 * MAX_MESSAGE_BYTES).partition(b"\n")
            except OSError:
                return
            direction, *peer = json.loads(envelope)
            (self._route if direction == "in" else self.send)(data, Peer(*peer))
