"""Grammars by `http` address: only from where the operator allows, and within limits."""

import asyncio
from collections.abc import Sequence
from functools import cached_property
from urllib.parse import unquote

import httpx

from .message import Cause, RequestError, failure

MAX_REDIRECTS = 3
MAX_SECONDS = 10.0


class Fetcher:
    def __init__(self, prefixes: Sequence[str], max_bytes: int) -> None:
        self._prefixes = [httpx.URL(prefix) for prefix in prefixes]
        self._max_bytes = max_bytes

    @cached_property
    def _transport(self) -> httpx.AsyncHTTPTransport:
        """Below httpx's client, so with no proxy, no cookies, no .netrc and no redirects of its own."""
        return httpx.AsyncHTTPTransport()

    def allows(self, url: httpx.URL) -> bool:
        # A server may decode the path again, or drop what follows a semicolon, before it resolves the dots.
        path = unquote(url.path)
        if url.userinfo or "\\" in path or "%" in path or any(p.startswith("..") for p in path.split("/")):
            return False
        return any(
            (url.scheme, url.host, url.port) == (prefix.scheme, prefix.host, prefix.port)
            and f"{url.path}/".startswith(prefix.path.rstrip("/") + "/")
            for prefix in self._prefixes
        )

    async def fetch(self, uri: str, seconds: float) -> tuple[bytes, str | None]:
        """The body, and its character set if the server names one."""
        seconds = min(seconds or MAX_SECONDS, MAX_SECONDS)
        try:
            async with asyncio.timeout(seconds):
                return await self._follow(uri)
        except TimeoutError:
            raise _failure(uri, "timeout", f"it took more than {seconds:g} s") from None
        except (httpx.HTTPError, httpx.InvalidURL, ValueError) as error:
            raise _failure(uri, "unreachable", str(error) or type(error).__name__) from None

    async def _follow(self, uri: str) -> tuple[bytes, str | None]:
        url = httpx.URL(uri)
        for _ in range(1 + MAX_REDIRECTS):
            if not self.allows(url):
                raise _failure(uri, "forbidden", f"{url} is not under an address of --grammar-urls")
            response = await self._transport.handle_async_request(httpx.Request("GET", url))
            try:
                if not response.has_redirect_location:
                    return await self._read(uri, response), response.charset_encoding
                url = url.join(response.headers["location"])
            finally:
                await response.aclose()
        raise _failure(uri, "redirects", f"it has more than {MAX_REDIRECTS} redirects")

    async def _read(self, uri: str, response: httpx.Response) -> bytes:
        if response.status_code != 200:
            raise _failure(uri, str(response.status_code), f"the server answered {response.status_code}")
        body = bytearray()
        async for part in response.aiter_raw():  # never decompressed, so the limit is a true one
            body += part
            if len(body) > self._max_bytes:
                raise _failure(uri, "too-large", f"it has more than {self._max_bytes:,} bytes")
        return bytes(body)


def _failure(uri: str, token: str, reason: str) -> RequestError:
    return failure(
        Cause.URI, f"cannot fetch the grammar: {reason}", {"Failed-URI": uri, "Failed-URI-Cause": token}
    )
