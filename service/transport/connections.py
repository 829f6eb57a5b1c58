"""TCP and HTTP connections: finding peers that have died, hung up or stalled."""

import asyncio
import contextlib
import select
import socket
import weakref
from typing import Any, cast

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

CONNECTION = "escuta.connection"  # its key in the scope of a request or a websocket
REQUEST_HEAD_SECONDS = 30
MAX_HEAD_BYTES = 1 << 16
MAX_PIPELINED = 16  # requests that wait behind the one being answered
# A peer that has vanished is given up after 30 s of quiet and three probes 10 s apart.
_KEEPALIVE = {"TCP_KEEPIDLE": 30, "TCP_KEEPALIVE": 30, "TCP_KEEPINTVL": 10, "TCP_KEEPCNT": 3}


def keep_alive(transport: asyncio.BaseTransport) -> None:
    """Have TCP probe a quiet peer. Unlike a websocket's ping, that needs nothing of the peer's program."""
    with contextlib.suppress(OSError, AttributeError):
        connection = transport.get_extra_info("socket")
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for name, value in _KEEPALIVE.items():
            if hasattr(socket, name):
                connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)


def has_hung_up(transport: asyncio.BaseTransport) -> bool:
    """Whether the peer has closed. On Linux that shows even behind data that has not been read."""
    if transport.is_closing():
        return True
    if not hasattr(select, "POLLRDHUP"):
        return False
    poll = select.poll()
    poll.register(transport.get_extra_info("socket").fileno(), select.POLLRDHUP)
    return bool(poll.poll(0))


class HttpConnection(HttpToolsProtocol):
    """Bounds what a client can make it hold before any key is checked. The parent keeps all that comes."""

    _head_bytes = 0  # or trailers, since the parser last had something to pass on

    def connection_made(self, transport: asyncio.Transport) -> None:  # pyright: ignore[reportIncompatibleMethodOverride]
        super().connection_made(transport)
        self._head_timer = self.loop.call_later(REQUEST_HEAD_SECONDS, transport.abort)

    def data_received(self, data: bytes) -> None:
        self._head_bytes += len(data)
        super().data_received(data)
        if self._head_bytes > MAX_HEAD_BYTES:
            self.transport.abort()

    def on_body(self, body: bytes) -> None:
        self._head_bytes = 0
        super().on_body(body)

    def on_headers_complete(self) -> None:
        self._head_bytes = 0
        self._head_timer.cancel()
        if len(self.pipeline) >= MAX_PIPELINED:
            self.transport.abort()
            return
        cast(dict[str, Any], self.scope)[CONNECTION] = weakref.proxy(self)
        super().on_headers_complete()

    def handle_websocket_upgrade(self) -> None:
        super().handle_websocket_upgrade()
        # It refers back to us. Cycles left by every call would bring on collections that stall all streams.
        self.parser = cast(Any, None)

    def connection_lost(self, exc: Exception | None) -> None:
        self._head_timer.cancel()
        self.pipeline.clear()
        super().connection_lost(exc)
