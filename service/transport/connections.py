"""uvicorn's connections, with bounds on what a client can make them hold or do."""

import asyncio
import time
import weakref
from typing import Any, cast

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol
from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol

from .audio_frames import is_between_messages, split_audio, whole_audio_bytes
from .mailbox import Mailbox

CONNECTION = "escuta.connection"  # its key in a websocket's scope
SLICE_BYTES = 8192
SLOW_SLICE_SECONDS = 0.001  # only hundreds of tiny frames take this long
MAX_UNSENT_BYTES = 1 << 20
REQUEST_HEAD_SECONDS = 30
LINGER_SECONDS = 15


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
        self._rest_seconds = 0.0
        self._between_messages = False
        self.mailbox = Mailbox()
        self.queue = cast(Any, self.mailbox)  # where the parent puts what it has parsed

    def handle_connect(self, event: Any) -> None:
        super().handle_connect(event)
        if hasattr(self, "scope"):
            cast(dict[str, Any], self.scope)[CONNECTION] = weakref.proxy(self)

    def data_received(self, data: bytes) -> None:
        if len(data) <= SLICE_BYTES and not self._backlog and not self._rest_seconds and self._is_wanted():
            self._parse(data)
        else:
            self._backlog += data
            self.transport.pause_reading()
            self._go_on()

    async def receive(self, wanted_bytes: int = 0) -> Any:
        if self._backlog:
            self._go_on()
        return await self.mailbox.get(wanted_bytes)

    def on_task_complete(self, task: asyncio.Task[None]) -> None:
        super().on_task_complete(task)
        if not self.disconnected:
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

    def _parse(self, data: bytes) -> None:
        if self._between_messages and not self.close_sent:
            payloads, data = split_audio(data)
            for payload in payloads:
                self.mailbox.put_nowait({"type": "websocket.receive", "bytes": payload})
            if not data:
                self._rest_seconds = 0.0
                return
        started = time.perf_counter()
        super().data_received(data)
        self._between_messages = is_between_messages(self.conn)
        spent = time.perf_counter() - started
        self._rest_seconds = min(4 * spent, 0.02) if spent > SLOW_SLICE_SECONDS else 0.0

    def handle_ping(self) -> None:
        # Pongs are written whether or not the client reads.
        if self.transport.is_closing():
            return
        if self.transport.get_write_buffer_size() > MAX_UNSENT_BYTES:
            self.transport.abort()
        else:
            super().handle_ping()


class HttpConnection(HttpToolsProtocol):
    """Closes a connection that never completes the head of its first request."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # pyright: ignore[reportIncompatibleMethodOverride]
        super().connection_made(transport)
        self._head_timer = self.loop.call_later(REQUEST_HEAD_SECONDS, transport.abort)

    def on_headers_complete(self) -> None:
        self._head_timer.cancel()
        super().on_headers_complete()

    def handle_websocket_upgrade(self) -> None:
        super().handle_websocket_upgrade()
        # It refers back to us. Cycles left by every call would bring on collections that stall all streams.
        self.parser = cast(Any, None)

    def connection_lost(self, exc: Exception | None) -> None:
        self._head_timer.cancel()
        super().connection_lost(exc)
