"""uvicorn's connections, with bounds on what a client can make them hold or do."""

import asyncio
import time
import weakref
from typing import Any, cast

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol
from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol

CONNECTION = "escuta.connection"  # its key in a websocket's scope
SLICE_BYTES = 8192
# What is parsed ahead of the stream, so that one which has fallen behind can take several messages at once.
AHEAD_BYTES, AHEAD_MESSAGES = 1 << 16, 16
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
        self._parsed_ahead = 0

    @property
    def has_message(self) -> bool:
        """Whether `receive` would return at once."""
        return not self.queue.empty()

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

    async def receive(self) -> Any:
        if self._backlog:
            self._go_on()
        return await self.queue.get()

    def on_task_complete(self, task: asyncio.Task[None]) -> None:
        super().on_task_complete(task)
        if not self.disconnected:
            self._go_on()  # the client's closing frame may lie in the backlog
            # A plain close waits for ever on a client that does not read.
            self._abort_timer = self.loop.call_later(LINGER_SECONDS, self.transport.abort)

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        self._backlog.clear()
        if timer := getattr(self, "_abort_timer", None):
            timer.cancel()

    def _is_wanted(self) -> bool:
        waiting = self.queue.qsize()
        return (
            not waiting or self.close_sent or (waiting < AHEAD_MESSAGES and self._parsed_ahead < AHEAD_BYTES)
        )

    def _go_on(self) -> None:
        if self._backlog and not self._next_slice and self._is_wanted():
            self._next_slice = self.loop.call_later(self._rest_seconds, self._parse_slice)

    def _parse_slice(self) -> None:
        self._next_slice = None
        data = bytes(self._backlog[:SLICE_BYTES])
        del self._backlog[:SLICE_BYTES]
        if not self.transport.is_closing():
            self._parse(data)
        if self.transport.is_closing():
            return
        if self._backlog:
            self._go_on()
        else:
            self.transport.resume_reading()

    def _parse(self, data: bytes) -> None:
        self._parsed_ahead = len(data) + (self._parsed_ahead if self.has_message else 0)
        started = time.perf_counter()
        super().data_received(data)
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

    def connection_lost(self, exc: Exception | None) -> None:
        self._head_timer.cancel()
        super().connection_lost(exc)
