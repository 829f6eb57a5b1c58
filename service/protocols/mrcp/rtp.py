"""A call's audio and keys: RTP (RFC 3550) and telephone events (RFC 4733) to an unbroken stream."""

import random
import socket
import struct
from dataclasses import dataclass
from typing import NamedTuple

from ....engine.options import KEYS
from ...errors import ServiceError

MAX_PACKET_BYTES = 4096
RECEIVE_BUFFER_BYTES = 1 << 20
REORDER_SECONDS = 0.06  # that a missing packet is waited for
REORDER_PACKETS = 10  # or until this many later ones have come
CONCEALED_SECONDS = 0.04  # of a gap repeat the packet before it; the rest is silence
MAX_GAP_SECONDS = 1.0  # a greater jump of the timestamps starts a new timeline
STALL_SECONDS = 0.2  # with no packet, after which silence is made up so that the timers run

_HEADER = struct.Struct("!BBHII")


@dataclass(frozen=True)
class Codec:
    payload_type: int
    name: str  # as SDP has it
    rate: int
    encoding: str
    silence: bytes  # one sample


class Packet(NamedTuple):
    payload_type: int
    timestamp: int
    source: int
    payload: bytes


def parse_packet(data: bytes) -> Packet | None:
    if len(data) < _HEADER.size or data[0] >> 6 != 2:
        return None
    flags, kind, _, timestamp, source = _HEADER.unpack_from(data)
    first, last = _HEADER.size + 4 * (flags & 0x0F), len(data)
    if flags & 0x10:  # an extension
        first += 4 + 4 * int.from_bytes(data[first + 2 : first + 4])
    if flags & 0x20:  # padding
        last -= data[-1]
    return Packet(kind & 0x7F, timestamp, source, data[first:last]) if first < last else None


def _ahead(timestamp: int, of: int) -> int:
    """Timestamps wrap at 32 bits."""
    return (timestamp - of + (1 << 31)) % (1 << 32) - (1 << 31)


class JitterBuffer:
    """Puts packets in order. One that is in order waits for nothing. Times are seconds by any clock."""

    def __init__(self, codec: Codec, event_type: int | None, now: float) -> None:
        self.codec = codec
        self.event_type = event_type
        self._ready: list[bytes | str] = []  # audio, and keys
        self._source: int | None = None
        self._expected = 0  # the timestamp of the next sample
        self._early: dict[int, bytes] = {}  # by timestamp
        self._waiting_since = now  # for what is missing before those
        self._last_payload = b""
        self._heard_at = now
        self._made_up = 0  # samples of silence since then
        self._event: tuple[int, int] | None = None  # the source and timestamp of the last key
        self._event_key = -1  # its code, until it has ended

    def push(self, packet: Packet, now: float) -> None:
        if packet.payload_type == self.event_type:
            self._push_event(packet)
        elif packet.payload_type == self.codec.payload_type and not len(packet.payload) % len(
            self.codec.silence
        ):
            self._push_audio(packet, now)

    def excuse(self, now: float) -> None:
        """Make up no silence for the time until `now`."""
        self._heard_at = now
        self._made_up = 0

    def take(self, now: float) -> list[bytes | str]:
        """Audio, and keys as strings, in order."""
        if self._early and now - self._waiting_since >= REORDER_SECONDS:
            self._skip_gap(now)
        owed = int((now - self._heard_at - STALL_SECONDS) * self.codec.rate) - self._made_up
        if owed > 0 and not self._early:
            self._made_up += owed
            self._ready.append(self.codec.silence * min(owed, int(MAX_GAP_SECONDS * self.codec.rate)))
        ready, self._ready = self._ready, []
        return ready

    def _push_audio(self, packet: Packet, now: float) -> None:
        lead = _ahead(packet.timestamp, self._expected)
        if packet.source != self._source or abs(lead) > MAX_GAP_SECONDS * self.codec.rate:
            while self._early:
                self._skip_gap(now)
            self._source = packet.source
            self._expected = packet.timestamp
            lead = 0
        if lead < 0:  # too late, or a duplicate
            return
        if not self._early:
            self._waiting_since = now
        self._early[packet.timestamp] = packet.payload
        self._release(now)
        if len(self._early) > REORDER_PACKETS:
            self._skip_gap(now)

    def _release(self, now: float) -> None:
        while payload := self._early.pop(self._expected, None):
            self._ready.append(payload)
            self._expected = (self._expected + len(payload) // len(self.codec.silence)) % (1 << 32)
            self._last_payload = payload
            self._heard_at = now
            self._made_up = 0

    def _skip_gap(self, now: float) -> None:
        first = min(self._early, key=lambda timestamp: _ahead(timestamp, self._expected))
        missing = _ahead(first, self._expected) - self._made_up
        if missing > 0:
            width = len(self.codec.silence)
            repeated = 0 if self._made_up else min(missing, int(CONCEALED_SECONDS * self.codec.rate))
            filling = (self._last_payload * 4)[: repeated * width]
            self._ready.append(filling + self.codec.silence * (missing - len(filling) // width))
        self._expected = first
        self._release(now)

    def _push_event(self, packet: Packet) -> None:
        """All packets of one press share its timestamp, so the first to come counts."""
        if len(packet.payload) < 4 or (code := packet.payload[0]) >= len(KEYS):
            return
        lead = 1
        if self._event and self._event[0] == packet.source:
            lead = _ahead(packet.timestamp, self._event[1])
        if -10 * self.codec.rate < lead < 0:
            return
        goes_on = code == self._event_key and lead == 0xFFFF  # a long press is sent in segments (2.5.1.3)
        if lead and not goes_on:
            self._ready.append(KEYS[code])
        self._event = packet.source, packet.timestamp
        self._event_key = -1 if packet.payload[1] & 0x80 else code


class Ports:
    """Hands out ports in turn, so that a call does not get the last one's stray packets.

    Workers share the range: the system refuses a port that another has.
    """

    def __init__(self, host: str, ports: range) -> None:
        self._host = host
        self._ports = ports
        self._next = random.randrange(len(self._ports))

    def open(self) -> socket.socket:
        opened = None
        try:
            opened = socket.socket(
                socket.AF_INET6 if ":" in self._host else socket.AF_INET, socket.SOCK_DGRAM
            )
            opened.setblocking(False)
            opened.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, RECEIVE_BUFFER_BYTES)
            for tries_left in reversed(range(len(self._ports))):
                self._next = (self._next + 1) % len(self._ports)
                try:
                    opened.bind((self._host, self._ports[self._next]))
                    break
                except OSError:
                    if not tries_left:
                        raise
            return opened
        except OSError as error:
            if opened:
                opened.close()
            raise ServiceError("server_full", f"no port of --rtp-ports is free ({error.strerror})") from None
