"""The asyncio client."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from ssl import SSLContext
from typing import Any

from websockets.asyncio.client import ClientConnection
from websockets.asyncio.client import connect as open_websocket
from websockets.exceptions import ConnectionClosed, WebSocketException

from ...engine import Final
from ...engine.events import Event
from .address import DEFAULT_URL, connection_arguments, connection_error
from .conversation import Chunk, Conversation


@contextlib.asynccontextmanager
async def connect_async(
    url: str = DEFAULT_URL,
    *,
    api_key: str | None = None,
    ssl: SSLContext | None = None,
    timeout: float = 120,
    **settings: Any,
) -> AsyncIterator["AsyncRemoteStream"]:
    """Open a stream, for use in an `async with` statement. The arguments and errors are `connect`'s."""
    try:
        websocket = await open_websocket(**connection_arguments(url, api_key, ssl, timeout))
    except (OSError, WebSocketException) as error:
        raise connection_error(url, error) from None
    async with websocket:
        stream = AsyncRemoteStream(websocket, timeout)
        try:
            await stream._ask("start", **settings)
            yield stream
        finally:
            stream._reader.cancel()


class AsyncRemoteStream:
    """The methods and errors of `RemoteStream`, as coroutines. One task may iterate while another sends."""

    def __init__(self, websocket: ClientConnection, timeout: float) -> None:
        self._websocket, self._timeout = websocket, timeout
        self._conversation = Conversation()
        self._news = asyncio.Event()
        self._reader = asyncio.create_task(self._read())

    @property
    def settings(self) -> dict[str, Any]:
        return self._conversation.settings

    @property
    def duration(self) -> float:
        return self._conversation.duration

    async def feed(self, chunk: Chunk) -> list[Event]:
        await self.send(chunk)
        await asyncio.sleep(0)  # sending rarely has to wait, and the reader needs a turn
        return self._conversation.take_events()

    async def configure(self, **options: Any) -> None:
        await self._ask("configure", **options)

    async def start_timer(self) -> None:
        await self._ask("start_timer")

    async def stop_timer(self) -> None:
        await self._ask("stop_timer")

    async def press(self, key: str) -> list[Event]:
        await self._ask("dtmf", key=key)
        return self._conversation.take_events()

    async def flush(self) -> list[Final]:
        await self._ask("flush")
        return self._conversation.take_finals()

    async def finish(self, chunk: Chunk | None = None) -> list[Final]:
        if chunk is not None:
            await self.send(chunk)
        await self.end()
        await self._await_answers()
        return self._conversation.take_finals()

    async def send(self, chunk: Chunk) -> None:
        for piece in self._conversation.pieces(chunk):
            await self._write(piece)

    async def end(self) -> None:
        if not self._conversation.ended:
            await self._write(self._conversation.request("end"))

    async def __aiter__(self) -> AsyncIterator[Event]:
        while self._conversation.events or not self._conversation.done:
            for event in self._conversation.take_events():
                yield event
            if not self._conversation.events and not self._conversation.is_over:
                await self._news.wait()

    async def _ask(self, kind: str, **fields: Any) -> None:
        await self._write(self._conversation.request(kind, **fields))
        await self._await_answers()

    async def _await_answers(self) -> None:
        while self._conversation.answers_due and not self._conversation.is_over:
            try:
                async with asyncio.timeout(self._timeout):
                    await self._news.wait()
            except TimeoutError:
                self._conversation.give_up(self._timeout)
        self._conversation.check()

    async def _write(self, message: str | bytes) -> None:
        try:
            await self._websocket.send(message)
        except ConnectionClosed:
            await asyncio.shield(self._reader)  # it finds the server's reason, and its last words

    async def _read(self) -> None:
        while not self._conversation.is_over:
            try:
                self._conversation.hear(await self._websocket.recv())
            except ConnectionClosed as closed:
                self._conversation.hear_close(closed)
            self._news.set()
            self._news.clear()
