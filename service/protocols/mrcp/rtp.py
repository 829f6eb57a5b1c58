"""RTP (RFC 3550): its packets, codecs and ports."""

import random
import socket
import struct
from dataclasses import dataclass
from typing import NamedTuple

from ...errors import ServiceError

MAX_PACKET_BYTES = 4096
RECEIVE_BUFFER_BYTES = 1 << 20
COMFORT_NOISE = 13  # the payload type that announces a pause (RFC 3389)

_HEADER = struct.Struct("!BBHII")
_RTCP = range(192, 224)  # its second byte, where it shares the port (RFC 5761, section 4)
# For each codec, the leading bytes of samples under about -36 dBFS.
_QUIET = {
    "PCMU": bytes(code for code in range(256) if ~code & 0x7F < 0x24),
    "PCMA": bytes(code for code in range(256) if (code ^ 0x55) & 0x7F < 0x20),
    "L16": bytes([0, 1, 0xFE, 0xFF]),
}


@dataclass(frozen=True)
class Codec:
    payload_type: int
    name: str  # as SDP has it
    rate: int
    encoding: str
    silence: bytes  # one sample

    @property
    def width(self) -> int:
        return len(self.silence)

    def is_quiet(self, audio: bytes) -> bool:
        leading = audio[:: self.width]
        return 10 * len(leading.translate(None, _QUIET[self.name])) < len(leading)


class Packet(NamedTuple):
    payload_type: int
    sequence: int
    timestamp: int
    source: int
    payload: bytes


def parse_packet(data: bytes) -> Packet | None:
    if len(data) < _HEADER.size or data[0] >> 6 != 2 or data[1] in _RTCP:
        return None
    flags, kind, sequence, timestamp, source = _HEADER.unpack_from(data)
    first, last = _HEADER.size + 4 * (flags & 0x0F), len(data)
    if flags & 0x10:  # an extension
        first += 4 + 4 * int.from_bytes(data[first + 2 : first + 4])
    if flags & 0x20:  # padding
        last -= data[-1]
    return Packet(kind & 0x7F, sequence, timestamp, source, data[first:last]) if first < last else None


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
