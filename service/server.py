"""Starting the service: checks, sockets, and one worker or several."""

import logging
import socket
import ssl
import sys
from typing import Any

from ..engine import EscutaError
from .grammars.catalog import Catalog
from .runtime.logs import log, set_up_logging
from .runtime.process import allow_many_files
from .runtime.supervisor import supervise
from .settings import Settings
from .transport.access import is_loopback
from .worker import BACKLOG, Listeners, run_worker


def serve(settings: Settings) -> None:
    """Serve until a signal. Wrong settings and damaged files raise EscutaError."""
    set_up_logging(settings)
    _check_certificate(settings)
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
    listeners = [Listeners(*pair) for pair in zip(http, wyoming, strict=True)]

    log("listening", **where, models=list(catalog.models), workers=settings.workers)
    if not settings.api_key and not is_loopback(settings.host):
        log("no API key is set: anyone who can reach this address can use it", logging.WARNING)
    if settings.workers == 1:
        run_worker(settings, catalog, listeners[0], lambda: log("ready", **where))
    else:
        supervise(settings, listeners, lambda: log("ready", **where))
    log("stopped")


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
