"""Who may use the routes that recognise: API keys, and the Origin of a browser's request."""

import hashlib
import hmac
import ipaddress
from collections.abc import Sequence
from typing import Any, cast
from urllib.parse import urlsplit

from pydantic import IPvAnyNetwork
from starlette.requests import HTTPConnection

from ..errors import ServiceError
from ..settings import Settings


def check_access(connection: HTTPConnection, settings: Settings) -> None:
    origin = connection.headers.get("origin")
    if origin is not None and not _is_trusted(origin, connection.headers.get("host", ""), settings):
        remedy = "the operator can add it with --allow-origin"
        raise ServiceError("forbidden_origin", f"pages at {origin[:200]!r} may not use this server; {remedy}")
    if settings.api_key and not _has_key(connection, settings.api_key):
        remedy = "send it as 'Authorization: Bearer KEY' or as ?api_key=KEY"
        raise ServiceError("unauthorized", f"the API key is missing or wrong; {remedy}")


def check_address(client: str, networks: Sequence[IPvAnyNetwork], flag: str) -> None:
    """For protocols that have no keys. With no `networks`, anyone may connect."""
    if networks and not any(ipaddress.ip_address(client) in cast(Any, network) for network in networks):
        raise ServiceError("unauthorized", f"{client} is not among the {flag} addresses")


def client_address(connection: HTTPConnection) -> str:
    return connection.client.host if connection.client else "unknown"


def allowed_origins(settings: Settings) -> list[str]:
    return [origin.lower().rstrip("/") for origin in settings.allow_origin]


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost" or host.endswith(".localhost")


def _is_trusted(origin: str, host: str, settings: Settings) -> bool:
    if {origin.lower(), "*"} & set(allowed_origins(settings)):
        return True
    try:
        page, server = urlsplit(origin), urlsplit(f"//{host}")
        default_port = 443 if page.scheme == "https" else 80
        same = (page.hostname, page.port or default_port) == (server.hostname, server.port or default_port)
    except ValueError:
        return False
    if not same or not page.hostname:
        return False
    # A site can point its own name at 127.0.0.1 (DNS rebinding), and is then the same origin as this server.
    return is_loopback(page.hostname) or not is_loopback(settings.host)


def _has_key(connection: HTTPConnection, keys: list[str]) -> bool:
    scheme, _, token = connection.headers.get("authorization", "").partition(" ")
    offers = [token.strip() if scheme.lower() == "bearer" else "", connection.query_params.get("api_key", "")]
    # Digests have one length, and every pair is compared, so the time taken tells nothing about a key.
    matches = [hmac.compare_digest(_digest(offer), _digest(key)) for offer in offers for key in keys]
    return any(matches)


def _digest(key: str) -> bytes:
    return hashlib.sha256(key.encode(errors="replace")).digest()
