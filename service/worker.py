"""One serving process, from warm-up to drain."""

import asyncio
import contextlib
import os
import signal
import socket
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import uvicorn

from .app import create_app
from .grammars.catalog import Catalog
from .protocols.wyoming import WyomingConnection
from .runtime.process import run_loop
from .settings import Settings
from .streams.hub import Hub
from .transport.connections import HttpConnection, WebSocketConnection

BACKLOG = 4096
PING_SECONDS = 20
CLOSING_SECONDS = 1.0


@dataclass(frozen=True)
class Listeners:
    http: socket.socket
    wyoming: socket.socket | None


class _Server(uvicorn.Server):
    @contextlib.contextmanager
    def capture_signals(self) -> Iterator[None]:  # pyright: ignore[reportIncompatibleMethodOverride]
        """uvicorn would close every websocket at the signal, before its last final."""
        yield


def run_worker(
    settings: Settings, catalog: Catalog, listeners: Listeners, on_ready: Callable[[], None]
) -> None:
    run_loop(_serve(settings, catalog, listeners, on_ready))


async def _serve(
    settings: Settings, catalog: Catalog, listeners: Listeners, on_ready: Callable[[], None]
) -> None:
    hub = Hub(settings, catalog)
    _drain_on_signals(hub)
    server = _Server(_uvicorn_config(hub))
    serving = asyncio.create_task(server.serve([listeners.http]))
    if listeners.wyoming:
        await asyncio.start_server(
            lambda reader, writer: WyomingConnection(hub, reader, writer).serve(),
            sock=listeners.wyoming,
            backlog=BACKLOG,
        )
    warming, watching = asyncio.create_task(hub.warm_up()), asyncio.create_task(hub.watch())
    try:
        await asyncio.wait([warming, watching, serving], return_when=asyncio.FIRST_COMPLETED)
        if warming.done():
            warming.result()
            on_ready()
        await asyncio.wait([watching, serving], return_when=asyncio.FIRST_COMPLETED)
        await _let_clients_close(server)
    finally:
        server.should_exit = True
        await serving
        hub.recognizers.close()
    if not hub.is_warm:
        os._exit(0)  # Python would wait for the thread that is compiling kernels


async def _let_clients_close(server: uvicorn.Server) -> None:
    """Closing a socket that has unread audio resets it, and the client could then lose its last final."""
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(CLOSING_SECONDS):
            while any(isinstance(one, WebSocketConnection) for one in server.server_state.connections):
                await asyncio.sleep(0.02)


def _drain_on_signals(hub: Hub) -> None:
    """SIGTERM gives streams time to end by themselves; Ctrl+C ends them now. Both send the finals."""
    loop = asyncio.get_running_loop()
    for number, seconds in ((signal.SIGTERM, hub.settings.drain_seconds), (signal.SIGINT, 0)):
        try:
            loop.add_signal_handler(number, hub.drain, seconds)
        except NotImplementedError:  # Windows
            signal.signal(number, lambda *_, seconds=seconds: loop.call_soon_threadsafe(hub.drain, seconds))


def _uvicorn_config(hub: Hub) -> uvicorn.Config:
    settings = hub.settings
    return uvicorn.Config(
        create_app(hub),
        http=HttpConnection,
        ws=WebSocketConnection,
        # Up to this size the stream can still explain the limit; past it the socket is closed with 1009.
        ws_max_size=2 * settings.max_message_bytes,
        ws_per_message_deflate=False,
        ws_ping_interval=PING_SECONDS,
        ws_ping_timeout=None,  # a pong can wait behind minutes of audio; the idle limit finds dead clients
        ssl_certfile=settings.tls_cert,
        ssl_keyfile=settings.tls_key,
        backlog=BACKLOG,
        lifespan="off",
        log_config=None,
        access_log=False,
        server_header=False,
        timeout_graceful_shutdown=3,
    )
