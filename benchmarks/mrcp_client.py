"""A telephone platform's side of MRCPv2, for the service's benchmarks and tests. It shares no code."""

import itertools
import re
import secrets
import socket
import struct
from dataclasses import dataclass

import numpy as np

HOST = "127.0.0.1"
CODECS = {"PCMU": (0, 160), "PCMA": (8, 160), "L16": (96, 320)}  # payload type, and bytes in 20 ms
EVENT_TYPE = 101


@dataclass
class Message:
    start: list[str]
    headers: dict[str, str]
    body: str

    @classmethod
    def parse(cls, data: bytes) -> "Message":
        head, _, body = data.decode().partition("\r\n\r\n")
        start, *lines = head.split("\r\n")
        fields = (line.partition(":") for line in lines)
        return cls(start.split(), {name.lower(): value.strip() for name, _, value in fields}, body)

    @property
    def summary(self) -> str:
        """Such as "200 IN-PROGRESS", or "RECOGNITION-COMPLETE 000 success"."""
        what = self.start[3:] if self.start[2].isdigit() else self.start[2:3]
        cause = self.headers.get("completion-cause")
        return " ".join([*what, cause] if cause else what)


class Call:
    """Sockets wait `timeout` seconds. `sip` is a socket to share with other calls."""

    def __init__(
        self,
        port: int,
        transport: str = "UDP",
        codec: str = "PCMU",
        sip: socket.socket | None = None,
        timeout: float = 60,
    ) -> None:
        self._transport, self._timeout = transport, timeout
        self.sip = sip or self.connect(port, socket.SOCK_DGRAM if transport == "UDP" else socket.SOCK_STREAM)
        self._shares_sip = sip is not None
        self.rtp = socket.socket(type=socket.SOCK_DGRAM)
        self.rtp.bind((HOST, 0))
        self.control: socket.socket | None = None
        self.id = secrets.token_hex(8)
        self._to = f"<sip:mrcp@{HOST}:{port}>"
        self.codec = codec
        self.cseq = 0
        self._request_ids = itertools.count(1)
        self._sequence = itertools.count(65000)
        self.timestamp = (1 << 32) - 4000  # so that it wraps
        self._unread = b""

    def __enter__(self) -> "Call":
        return self

    def __exit__(self, *_: object) -> None:
        self.drop()

    def connect(self, port: int, kind: int = socket.SOCK_STREAM) -> socket.socket:
        opened = socket.socket(type=kind)
        opened.settimeout(self._timeout)
        opened.connect((HOST, port))
        if kind == socket.SOCK_STREAM:
            opened.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return opened

    def offer(self) -> str:
        number = CODECS.get(self.codec, (18,))[0]
        return (
            f"v=0\r\no=- 1 1 IN IP4 {HOST}\r\ns=-\r\nc=IN IP4 {HOST}\r\nt=0 0\r\n"
            "m=application 9 TCP/MRCPv2 1\r\n"
            "a=setup:active\r\na=connection:new\r\na=resource:speechrecog\r\na=cmid:1\r\n"
            f"m=audio {self.rtp.getsockname()[1]} RTP/AVP {number} {EVENT_TYPE}\r\n"
            f"a=rtpmap:{number} {self.codec}/8000\r\na=rtpmap:{EVENT_TYPE} telephone-event/8000\r\n"
            "a=sendonly\r\na=mid:1\r\n"
        )

    def sip_request(self, method: str, body: str = "") -> bytes:
        self.cseq += method != "ACK"
        here = f"{HOST}:{self.sip.getsockname()[1]}"
        return (
            f"{method} sip:mrcp@{HOST} SIP/2.0\r\nVia: SIP/2.0/{self._transport} {here};branch=z9hG4bK"
            f"{secrets.token_hex(4)}\r\nFrom: <sip:ivr@{here}>;tag=1\r\n"
            f"To: {self._to}\r\nCall-ID: {self.id}\r\n"
            f"CSeq: {self.cseq} {method}\r\nContact: <sip:ivr@{here}>\r\nContent-Type: application/sdp\r\n"
            f"Content-Length: {len(body)}\r\n\r\n{body}"
        ).encode()

    def hear_sip(self, method: str) -> Message:
        """The next message about `method` of this call."""
        while True:
            data = self.sip.recv(65536)
            if not data:
                raise ConnectionError("the server has closed the SIP connection")
            message = Message.parse(data)
            if message.headers["call-id"] == self.id and message.headers["cseq"].endswith(method):
                return message

    def ask(self, method: str, body: str = "") -> Message:
        self.sip.sendall(self.sip_request(method, body))
        return self.hear_sip(method)

    def invite(self, offer: str | None = None, acknowledge: bool = True) -> Message:
        return self.take_answer(self.ask("INVITE", self.offer() if offer is None else offer), acknowledge)

    def take_answer(self, response: Message, acknowledge: bool = True) -> Message:
        if response.start[1] == "200":
            self._to = response.headers["to"]
            self.control_port, self.audio_port = map(int, re.findall(r"m=\w+ (\d+)", response.body)[:2])
            self.channel = "".join(re.findall(r"a=channel:(\S+)", response.body))
            if acknowledge:
                self.sip.sendall(self.sip_request("ACK"))
        return response

    def dial(self) -> "Call":
        self.open_control(self.invite())
        return self

    def open_control(self, response: Message) -> None:
        if response.start[1] != "200":
            raise ConnectionError(f"the call was refused: {response}")
        self.control = self.connect(self.control_port)

    def send(self, method: str, body: str | bytes = "", **headers: object) -> None:
        """In a header's name, `_` stands for `-`."""
        assert self.control
        data = body.encode() if isinstance(body, str) else body
        kind = "text/uri-list" if re.match(rb"\w+:\S", data) else "application/srgs+xml"
        content = {"Content_Type": kind, "Content_Length": len(data)} if data else {}
        fields = {"Channel_Identifier": self.channel} | content | headers
        lines = "".join(f"{name.replace('_', '-')}: {value}\r\n" for name, value in fields.items())
        rest = f" {method} {next(self._request_ids)}\r\n{lines}\r\n".encode() + data
        self.control.sendall(b"MRCP/2.0 %08d" % (len(rest) + 17) + rest)

    def take_message(self) -> Message | None:
        """One that has been read whole."""
        stated = re.match(rb"MRCP/2\.0 (\d+) ", self._unread)
        if not stated or len(self._unread) < int(stated[1]):
            return None
        data, self._unread = self._unread[: int(stated[1])], self._unread[int(stated[1]) :]
        return Message.parse(data)

    def read(self) -> None:
        assert self.control
        data = self.control.recv(65536)
        if not data:
            raise ConnectionError("the server has closed the control connection")
        self._unread += data

    def hear(self) -> Message:
        while not (message := self.take_message()):
            self.read()
        return message

    def request(self, method: str, body: str | bytes = "", **headers: object) -> Message:
        self.send(method, body, **headers)
        return self.hear()

    def packet(self, payload: bytes, payload_type: int | None = None, samples: int = 160) -> bytes:
        kind = CODECS[self.codec][0] if payload_type is None else payload_type
        header = struct.pack("!BBHII", 0x80, kind, next(self._sequence) % 65536, self.timestamp, 7)
        self.timestamp = (self.timestamp + samples) % (1 << 32)
        return header + payload

    def packets(self, audio: bytes) -> list[bytes]:
        size = CODECS[self.codec][1]
        return [self.packet(audio[at : at + size]) for at in range(0, len(audio) - size + 1, size)]

    def play(self, packets: list[bytes]) -> None:
        """At once, so no more than the server's socket can hold: five seconds or so."""
        for packet in packets:
            self.rtp.sendto(packet, (HOST, self.audio_port))

    def press(self, keys: str) -> None:
        for key in keys:
            code = "0123456789*#ABCD".index(key)
            reports = [struct.pack("!BBH", code, flags, 800) for flags in (10, 10, 0x8A, 0x8A, 0x8A)]
            self.play([self.packet(report, EVENT_TYPE, samples=0) for report in reports])
            self.timestamp = (self.timestamp + 1600) % (1 << 32)

    def drop(self) -> None:
        """Close every socket, with no BYE."""
        for opened in filter(None, (self.rtp, self.control, not self._shares_sip and self.sip)):
            opened.close()


def mu_law(samples: np.ndarray) -> bytes:
    """G.711, from floats of full scale 1.0."""
    size = np.minimum(abs(samples) * 32768, 32635).astype(int) + 132
    segment = np.log2(size).astype(int) - 7
    return (255 - ((samples < 0) << 7 | segment << 4 | size >> (segment + 3) & 15)).astype(np.uint8).tobytes()
