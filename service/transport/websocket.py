"""A websocket's way from bytes to messages, with bounds on what a client can make it hold or do.

Plain binary frames, in which nearly all audio comes, take a short cut past the general parser. Anything else,
and so every fault, is left to it.
"""

import asyncio
import struct
import time
import weakref
from collections import deque
from collections.abc import Awaitable, Callable
from typing import Any, cast

from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol
from websockets.frames import apply_mask  # pyright: ignore[reportPrivateImportUsage]
from websockets.protocol import Protocol, State

from .connections import CONNECTION, keep_alive

SLICE_BYTES = 8192
SLOW_SLICE_SECONDS = 0.001  # only hundreds of tiny frames take this long
MAX_UNSENT_BYTES = 1 << 20
LINGER_SECONDS = 15
AHEAD_BYTES, AHEAD_MESSAGES = 1 << 16, 64  # what is parsed ahead of the stream
# Reading a short message costs more than decoding it. A stream that waits for this many at once has them left
# with the operating system for a moment, and read together. A request behind them waits as long.
GATHERED_MESSAGES, GATHERING_SECONDS = 6, 0.09
# RFC 6455, 5.2: final and binary, with no extension; masked, with its length in the next two bytes.
_START = 0x82FE
_read_start = struct.Struct(">HH").unpack_from
_HEADER_BYTES = 8
_LEAST_BYTES = 126

Message = dict[str, Any]  # an ASGI event


class WebSocketConnection(WebSocketsSansIOProtocol):
    """Parses a slice at a time, and only as the stream asks for it.

    The parent parses all that it reads at once, which a flood of tiny frames turns into a long stall. It also
    pauses the socket after every message, which costs two system calls; here that waits for a real backlog.
    """

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.read_paused = True  # tells the parent to leave the socket alone
        self._backlog = bytearray()
        self._next_slice: asyncio.Handle | None = None
        self._gathering: asyncio.TimerHandle | None = None
        self._wanted_bytes = self._gathered_bytes = 0
        self._rest_seconds = 0.0
        self._between_messages = False
        self.mailbox = Mailbox()
        self.queue = cast(Any, self.mailbox)  # where the parent puts what it has parsed

    def handle_connect(self, event: Any) -> None:
        super().handle_connect(event)
        if hasattr(self, "scope"):
            cast(dict[str, Any], self.scope)[CONNECTION] = weakref.proxy(self)

    def never_ping(self) -> None:
        """Call it before the handshake."""
        self.ping_interval = None
        keep_alive(self.transport)

    def data_received(self, data: bytes) -> None:
        if len(data) <= SLICE_BYTES and not self._backlog and not self._rest_seconds and self._is_wanted():
            self._gathered_bytes = GATHERED_MESSAGES * self._parse(data)
            if 0 < self._gathered_bytes <= self._wanted_bytes and not self._gathering:
                self.transport.pause_reading()
                self._gathering = self.loop.call_later(GATHERING_SECONDS, self._read_on)
        else:
            self._backlog += data
            self.transport.pause_reading()
            self._go_on()

    @property
    def has_message(self) -> bool:
        self._go_on()
        return bool(self.mailbox.messages)

    async def receive(self) -> Any:
        message = await self.next_message()
        return {"type": "websocket.receive", "bytes": message} if isinstance(message, bytes) else message

    def next_message(self, wanted_bytes: int = 0, patience: float = 0.0) -> Awaitable[bytes | Message]:
        self._wanted_bytes = wanted_bytes
        if wanted_bytes < self._gathered_bytes or not wanted_bytes:
            self._read_on()
        self._go_on()
        return self.mailbox.get(wanted_bytes, patience)

    def on_task_complete(self, task: asyncio.Task[None]) -> None:
        super().on_task_complete(task)
        self._wanted_bytes = 0
        if not self.disconnected:
            self._read_on()
            self._go_on()  # the client's closing frame may lie in the backlog
            # A plain close waits for ever on a client that does not read.
            self._abort_timer = self.loop.call_later(LINGER_SECONDS, self.transport.abort)

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        self._backlog.clear()
        self.conn.parser.close()  # left suspended by a dropped connection, it is part of a cycle
        if timer := getattr(self, "_abort_timer", None):
            timer.cancel()

    def _is_wanted(self) -> bool:
        return self.mailbox.has_room or self.close_sent

    def _read_on(self) -> None:
        if self._gathering:
            self._gathering.cancel()
            self._gathering = None
            if not self._backlog and not self.transport.is_closing():
                self.transport.resume_reading()

    def _go_on(self) -> None:
        if self._backlog and not self._next_slice and self._is_wanted():
            self._next_slice = self.loop.call_later(self._rest_seconds, self._parse_slice)

    def _parse_slice(self) -> None:
        self._next_slice = None
        # A slice that ended inside a frame would close the short cut for the rest of the backlog.
        size = (self._between_messages and whole_audio_bytes(self._backlog, SLICE_BYTES)) or SLICE_BYTES
        data = bytes(self._backlog[:size])
        del self._backlog[:size]
        if not self.transport.is_closing():
            self._parse(data)
        if self.transport.is_closing():
            return
        if self._backlog:
            self._go_on()
        else:
            self.transport.resume_reading()

    def _parse(self, data: bytes) -> int:
        """Return the size of the last message if all of `data` took the short cut, and else 0."""
        if self._between_messages and not self.close_sent:
            payloads, data = split_audio(data)
            for payload in payloads:
                self.mailbox.put_audio(payload)
            if payloads and not data:
                self._rest_seconds = 0.0
                return len(payloads[-1])
        started = time.perf_counter()
        super().data_received(data)
        self._between_messages = is_between_messages(self.conn)
        spent = time.perf_counter() - started
        self._rest_seconds = min(4 * spent, 0.02) if spent > SLOW_SLICE_SECONDS else 0.0
        return 0

    def handle_ping(self) -> None:
        # Pongs are written whether or not the client reads.
        if self.transport.is_closing():
            return
        if self.transport.get_write_buffer_size() > MAX_UNSENT_BYTES:
            self.transport.abort()
        else:
            super().handle_ping()


class Mailbox:
    """A queue with one reader. Audio that waits is joined here, so a server that is behind does less work."""

    def __init__(self) -> None:
        self.join_bytes = 0  # the most that one joined piece may have
        self.on_texts: Callable[[bool], None] | None = None  # told whether any wait behind the reader's work
        self._loop = asyncio.get_running_loop()
        self.messages: deque[bytes | Message] = deque()
        self._bytes = self._texts = self._wanted_bytes = 0
        self._patience = 0.0
        self._waiter: asyncio.Future[None] | None = None
        self._timer: asyncio.TimerHandle | None = None

    @property
    def has_room(self) -> bool:
        return len(self.messages) < AHEAD_MESSAGES and self._bytes < AHEAD_BYTES

    @property
    def is_text_next(self) -> bool:
        return self._texts > 0 and not isinstance(self.messages[0], bytes)

    def put_nowait(self, message: Message) -> None:
        if (audio := message.get("bytes")) is not None:
            return self.put_audio(audio)
        self.messages.append(message)
        self._bytes += len(message.get("text", ""))
        self._texts += "text" in message
        if self.on_texts:
            self.on_texts(self._texts > 0)
        self._wake()

    def put_audio(self, audio: bytes) -> None:
        last = self.messages[-1] if self.messages else None
        if isinstance(last, bytes) and 0 < len(last) + len(audio) <= self.join_bytes:
            self.messages[-1] = last + audio
        else:
            self.messages.append(audio)
        self._bytes += len(audio)
        if self._waiter:
            self._review()

    async def get(self, wanted_bytes: int = 0, patience: float = 0.0) -> bytes | Message:
        """Audio waits, for up to `patience` seconds, until it has `wanted_bytes` or something follows it."""
        self._wanted_bytes, self._patience = wanted_bytes, patience
        waiter = self._waiter = self._loop.create_future()
        if self.messages:
            self._review()
        await waiter
        message = self.messages.popleft()
        if isinstance(message, bytes):
            self._bytes -= len(message)
        else:
            self._bytes -= len(message.get("text", ""))
            self._texts -= "text" in message
        if self.on_texts:
            self.on_texts(self._texts > 0)
        return message

    def _review(self) -> None:
        is_short = isinstance(self.messages[0], bytes) and self._bytes < min(self._wanted_bytes, AHEAD_BYTES)
        if len(self.messages) > 1 or not is_short:
            self._wake()
        elif self._timer is None:
            self._timer = self._loop.call_later(self._patience, self._wake)

    def _wake(self) -> None:
        if self._timer:
            self._timer.cancel()
        if self._waiter and not self._waiter.done():
            self._waiter.set_result(None)
        self._waiter = self._timer = None


def is_between_messages(parser: Protocol) -> bool:
    """Whether whole frames can be kept from `parser` without its noticing. If unsure, no."""
    waiting: Any = parser.parser
    while inner := getattr(waiting, "gi_yieldfrom", None):
        waiting = inner
    at_frame = getattr(waiting, "__name__", None) == "at_eof"
    return at_frame and parser.state is State.OPEN and getattr(parser, "current_size", 0) is None


def split_audio(data: bytes) -> tuple[list[bytes], bytes]:
    """The payloads of the plain binary frames that `data` starts with, and the rest."""
    payloads, at = [], 0
    while end := _end_of_frame(data, at):
        payloads.append(apply_mask(data[at + _HEADER_BYTES : end], data[at + 4 : at + _HEADER_BYTES]))
        at = end
    return payloads, data[at:]


def whole_audio_bytes(data: bytearray, enough: int) -> int:
    """The length of the plain binary frames that `data` starts with, up to the one that reaches `enough`."""
    length = 0
    while length < enough and (end := _end_of_frame(data, length)):
        length = end
    return length


def _end_of_frame(data: bytes | bytearray, start: int) -> int:
    """0 unless a whole plain binary frame lies at `start`."""
    if start + _HEADER_BYTES > len(data):
        return 0
    kind, size = _read_start(data, start)
    end = start + _HEADER_BYTES + size
    return end if kind == _START and size >= _LEAST_BYTES and end <= len(data) else 0
