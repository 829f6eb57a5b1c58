"""A websocket's way from bytes to messages, with bounds on what a client can make it hold or do.

Plain binary frames, in which nearly all audio comes, take a short cut past the general parser. Anything else,
and so every fault, is left to it. Reading a short message costs more than decoding it, so a stream that can
wait has several left with the operating system, and read together. A request behind them waits as long.
"""

import asyncio
import os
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
from .ticks import TICK_SECONDS, Callbacks, Ticks

SLICE_BYTES = 8192
SLOW_SLICE_SECONDS = 0.001  # only hundreds of tiny frames take this long
MAX_UNSENT_BYTES = 1 << 20
LINGER_SECONDS = 15
AHEAD_BYTES, AHEAD_MESSAGES = 1 << 16, 64  # what is parsed ahead of the stream
# RFC 6455, 5.2: final and binary, with no extension; masked, with its length in the next two bytes.
_START = 0x82FE
_read_header = struct.Struct(">HH4s").unpack_from
_HEADER_BYTES = 8
_LEAST_BYTES = 126

Message = dict[str, Any]  # an ASGI event
# For how many seconds the socket may go unread, from the bytes of its last message and of all that wait.
Leeway = Callable[[int, int], float]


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
        self._pacing: tuple[Ticks, Leeway] | None = None
        self._gathering: Callbacks | None = None  # those of the tick on which the socket is read again
        self._gathering_ticks = 0
        self._descriptor: int | None = None  # of the socket, unless only the transport can read it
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

    def pace(self, ticks: Ticks, leeway: Leeway) -> None:
        self._pacing = ticks, leeway
        if os.name == "posix" and not self.transport.get_extra_info("sslcontext"):
            self._descriptor = self.transport.get_extra_info("socket").fileno()

    def data_received(self, data: bytes) -> None:
        if self._take(data):
            self.transport.pause_reading()

    @property
    def has_message(self) -> bool:
        self._go_on()
        return bool(self.mailbox.messages)

    async def receive(self) -> Any:
        message = await self.next_message()
        return {"type": "websocket.receive", "bytes": message} if isinstance(message, bytes) else message

    def next_message(self, wanted_bytes: int = 0, patience: float = 0.0) -> Awaitable[bytes | Message]:
        if self._gathering is not None and self._pacing:
            seconds = self._pacing[1](0, self.mailbox.size)
            if seconds < self._gathering_ticks * TICK_SECONDS:
                self._read_on()
        self._go_on()
        return self.mailbox.get(wanted_bytes, patience)

    def on_task_complete(self, task: asyncio.Task[None]) -> None:
        super().on_task_complete(task)
        self._pacing = None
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

    def _take(self, data: bytes) -> bool:
        """Return whether the socket is to be left unread, until a tick or until the backlog is parsed."""
        if len(data) > SLICE_BYTES or self._backlog or self._rest_seconds or not self._is_wanted():
            self._backlog += data
            self._go_on()
            return True
        if (size := self._parse(data)) and self._pacing and self._gathering is None:
            ticks, leeway = self._pacing
            if (count := int(leeway(size, self.mailbox.size) / TICK_SECONDS)) > 0:
                self._gathering, self._gathering_ticks = ticks.ahead(count), count
                self._gathering.add(self._read_gathered)
                return True
        return False

    def _read_gathered(self) -> None:
        """A plain socket is read here: resuming the transport and pausing it again costs more than that."""
        self._gathering = None
        if self.transport.is_closing():
            return
        try:
            data = b"" if self._descriptor is None else os.read(self._descriptor, AHEAD_BYTES)
        except OSError:  # there is nothing yet, or a fault that the transport will meet too
            data = b""
        if not (data and self._take(data)):
            self._resume()

    def _read_on(self) -> None:
        if self._gathering is not None:
            self._gathering.discard(self._read_gathered)
            self._gathering = None
            self._resume()

    def _resume(self) -> None:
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
            is_joined = len(payloads) > 1 and sum(map(len, payloads)) <= self.mailbox.join_bytes
            for audio in [b"".join(payloads)] if is_joined else payloads:
                self.mailbox.put_audio(audio)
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
        # Offered the audio that the reader would get next. If it takes it, the reader is not woken.
        self.hold: Callable[[bytes], bool] | None = None
        self._loop = asyncio.get_running_loop()
        self.messages: deque[bytes | Message] = deque()
        self.size = 0  # of the messages, in bytes
        self._texts = self._wanted_bytes = 0
        self._patience = 0.0
        self._waiter: asyncio.Future[None] | None = None
        self._timer: asyncio.TimerHandle | None = None

    @property
    def has_room(self) -> bool:
        return len(self.messages) < AHEAD_MESSAGES and self.size < AHEAD_BYTES

    @property
    def is_text_next(self) -> bool:
        return self._texts > 0 and not isinstance(self.messages[0], bytes)

    def put_nowait(self, message: Message) -> None:
        if (audio := message.get("bytes")) is not None:
            return self.put_audio(audio)
        self.messages.append(message)
        self.size += len(message.get("text", ""))
        self._texts += "text" in message
        if self.on_texts:
            self.on_texts(self._texts > 0)
        self._wake()

    def put_audio(self, audio: bytes) -> None:
        last = self.messages[-1] if self.messages else None
        if last is None and self._waiter and self.hold and len(audio) <= self.join_bytes and self.hold(audio):
            self._wanted_bytes -= len(audio)
            return
        if isinstance(last, bytes) and 0 < len(last) + len(audio) <= self.join_bytes:
            self.messages[-1] = last + audio
        else:
            self.messages.append(audio)
        self.size += len(audio)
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
            self.size -= len(message)
        else:
            self.size -= len(message.get("text", ""))
            self._texts -= "text" in message
        if self.on_texts:
            self.on_texts(self._texts > 0)
        return message

    def _review(self) -> None:
        is_short = isinstance(self.messages[0], bytes) and self.size < min(self._wanted_bytes, AHEAD_BYTES)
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
    payloads, at, length = [], 0, len(data)
    while (first := at + _HEADER_BYTES) <= length:
        kind, size, mask = _read_header(data, at)
        if kind != _START or size < _LEAST_BYTES or first + size > length:
            break
        at = first + size
        payloads.append(apply_mask(data[first:at], mask))
    return payloads, data[at:]


def whole_audio_bytes(data: bytearray, enough: int) -> int:
    """The length of the plain binary frames that `data` starts with, up to the one that reaches `enough`."""
    length = 0
    while length < enough and length + _HEADER_BYTES <= len(data):
        kind, size, _ = _read_header(data, length)
        if kind != _START or size < _LEAST_BYTES or length + _HEADER_BYTES + size > len(data):
            break
        length += _HEADER_BYTES + size
    return length
