"""Running the service: its sockets, and each worker from warm-up to drain."""

import asyncio
import contextlib
import functools
import gc
import logging
import os
import signal
import socket
import ssl
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import uvicorn

from ..engine import EscutaError
from .app import create_app
from .grammars.catalog import Catalog
from .protocols.wyoming import WyomingConnection
from .recording.folder import prepare_folder
from .runtime.logs import log, set_up_logging
from .runtime.process import allow_many_files, on_signal, run_loop
from .runtime.supervisor import run_workers
from .second_pass.keeper import hosting
from .settings import Settings
from .streams.hub import Hub
from .transport.access import is_loopback
from .transport.connections import HttpConnection
from .transport.websocket import WebSocketConnection

if TYPE_CHECKING:
    from .protocols.mrcp.transport import Sockets

BACKLOG = 4096
PING_SECONDS = 20
CLOSING_SECONDS = 1.0


@dataclass(frozen=True)
class Listeners:
    http: socket.socket
    wyoming: socket.socket | None
    mrcp: "Sockets | None" = None


def serve(settings: Settings) -> None:
    """Serve until a signal. Wrong settings and damaged files raise EscutaError."""
    set_up_logging(settings)
    _check_certificate(settings)
    if settings.record:
        prepare_folder(settings.record)
    catalog = Catalog(settings)
    allow_many_files()
    http = _listen(settings.host, settings.port, settings.workers, "--port")
    wyoming: list[socket.socket] | list[None] = [None] * settings.workers
    host = f"[{settings.host}]" if ":" in settings.host else settings.host
    where: dict[str, Any] = {
        "url": f"{'https' if settings.tls_cert else 'http'}://{host}:{http[0].getsockname()[1]}"
    }
    if settings.wyoming_port is not None:
        wyoming = _listen(settings.host, settings.wyoming_port, settings.workers, "--wyoming-port")
        where["wyoming"] = f"tcp://{host}:{wyoming[0].getsockname()[1]}"
    mrcp: list[Sockets] | list[None] = [None] * settings.workers
    if settings.sip_port is not None:
        from .protocols.mrcp.transport import open_sockets

        mrcp = open_sockets(settings, functools.partial(_listen, settings.host))
        where["sip"] = f"sip:{host}:{mrcp[0].udp.getsockname()[1]}"
    listeners = [Listeners(*sockets) for sockets in zip(http, wyoming, mrcp, strict=True)]

    with contextlib.ExitStack() as stack:
        if settings.second_pass:
            at_once = catalog.asked_for if settings.model else [catalog.default]
            languages = {
                name: own["language"] for name, own in catalog.facts.items() if own["kind"] == "continuous"
            }
            catalog.second_pass = stack.enter_context(hosting(settings.second_pass, languages, at_once))
        _run(settings, catalog, listeners, where)
    log("stopped")


def _run(settings: Settings, catalog: Catalog, listeners: list[Listeners], where: dict[str, Any]) -> None:
    log("listening", **where, models=list(catalog.models), workers=settings.workers)
    if not settings.api_key and not is_loopback(settings.host):
        log("no API key is set: anyone who can reach this address can use it", logging.WARNING)
    workers = [functools.partial(run_worker, settings, catalog, sockets) for sockets in listeners]
    on_ready = functools.partial(log, "ready", **where)
    if settings.workers == 1:
        workers[0](on_ready)
    else:
        run_loop(
            run_workers(
                [*workers], on_ready, functools.partial(_note_reload, catalog) if settings.grammars else None
            )
        )


def _note_reload(catalog: Catalog) -> None:
    """So that a worker that is replaced ends up with the same grammars as the others."""
    with contextlib.suppress(EscutaError):  # the workers report it
        catalog.reloads = [catalog.library.reread(), *catalog.reloads]


def _check_certificate(settings: Settings) -> None:
    if settings.tls_cert:
        try:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(settings.tls_cert, settings.tls_key, password="")
        except OSError as error:
            remedy = "--tls-cert and --tls-key take PEM files with no password"
            raise EscutaError(f"cannot use {settings.tls_cert} ({error.strerror}); {remedy}") from None


def _listen(host: str, port: int, count: int, flag: str) -> list[socket.socket]:
    """A socket for each worker."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        first = socket.create_server((host, port), family=family, backlog=BACKLOG)
        if count == 1 or sys.platform != "linux":
            return [first] * count
        # On a shared socket one worker takes most connections; Linux spreads them evenly over several.
        # The first socket has shown that no other server holds the port, which these would not notice.
        with first:
            address = first.getsockname()[:2]
        return [
            socket.create_server(address, family=family, backlog=BACKLOG, reuse_port=True)
            for _ in range(count)
        ]
    except OSError as error:
        reason = str(error.strerror).split(" (")[0]
        raise EscutaError(
            f"cannot listen on {host}:{port} ({reason}); choose another {flag} or --host"
        ) from None


class _Server(uvicorn.Server):
    @contextlib.contextmanager
    def capture_signals(self) -> Iterator[None]:  # pyright: ignore[reportIncompatibleMethodOverride]
        """uvicorn would close every websocket at the signal, before its last final."""
        yield


def run_worker(
    settings: Settings, catalog: Catalog, listeners: Listeners, on_ready: Callable[[], None]
) -> None:
    run_loop(_serve(settings, catalog, listeners, on_ready))
    gc.unfreeze()  # a resampler left among the frozen objects would have soxr print a report of leaks


async def _serve(
    settings: Settings, catalog: Catalog, listeners: Listeners, on_ready: Callable[[], None]
) -> None:
    hub = Hub(settings, catalog)
    # SIGTERM gives streams time to end by themselves; Ctrl+C ends them now.
    on_signal(signal.SIGTERM, lambda: hub.drain(settings.drain_seconds))
    on_signal(signal.SIGINT, lambda: hub.drain(0))
    if settings.grammars and hasattr(signal, "SIGHUP"):
        on_signal(signal.SIGHUP, hub.wants_reload.set)
    server = _Server(_uvicorn_config(hub))
    serving = asyncio.create_task(server.serve([listeners.http]))
    if listeners.wyoming:
        await asyncio.start_server(
            lambda reader, writer: WyomingConnection(hub, reader, writer).serve(),
            sock=listeners.wyoming,
            backlog=BACKLOG,
        )
    mrcp = None
    if listeners.mrcp:
        from .protocols.mrcp.server import MrcpServer  # its libraries take 0.3 s and 10 MB

        mrcp = MrcpServer(hub, listeners.mrcp)
        await mrcp.start()
    warming, watching = asyncio.create_task(hub.warm_up()), asyncio.create_task(hub.watch())
    try:
        await asyncio.wait([warming, watching, serving], return_when=asyncio.FIRST_COMPLETED)
        if warming.done():
            warming.result()
            on_ready()
        await asyncio.wait([watching, serving], return_when=asyncio.FIRST_COMPLETED)
        if watching.done():
            watching.result()
        await _let_clients_close(server)
    finally:
        server.should_exit = True
        await serving
        if mrcp:
            mrcp.close()
        hub.close()
    if not hub.is_warm:
        os._exit(0)  # Python would wait for the thread that is compiling kernels


async def _let_clients_close(server: uvicorn.Server) -> None:
    """Closing a socket that has unread audio resets it, and the client could then lose its last final."""
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(CLOSING_SECONDS):
            while any(isinstance(one, WebSocketConnection) for one in server.server_state.connections):
                await asyncio.sleep(0.02)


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
