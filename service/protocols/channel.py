"""What the websocket protocols share: the handshake, reading and writing, and one way to end."""

import asyncio
import contextlib
import json
from collections.abc import Awaitable, Callable
from typing import Any

from pydantic_core import from_json
from starlette.responses import JSONResponse
from starlette.websockets import WebSocket, WebSocketDisconnect

from ..errors import ClientGoneError, ServiceError
from ..streams.hub import Hub, shutting_down
from ..streams.session import Deliver, Session
from ..transport.access import check_access, client_address
from ..transport.connections import CONNECTION, WebSocketConnection

FAREWELL_SECONDS = 5
MAX_REASON_BYTES = 123  # RFC 6455, 5.5

_encode = json.JSONEncoder(ensure_ascii=False).encode


class Channel:
    def __init__(self, websocket: WebSocket) -> None:
        self.hub: Hub = websocket.app.state.hub
        self._websocket = websocket
        # Under our own transport, messages are taken straight from it.
        self._connection: WebSocketConnection | None = websocket.scope.get(CONNECTION)
        self._max_bytes = self.hub.settings.max_message_bytes

    async def serve(
        self,
        protocol: str,
        converse: Callable[[Session], Awaitable[None]],
        deliver: Deliver,
        *,
        after_salvage: Callable[[Session], Awaitable[None]] | None = None,
        error_message: Callable[[ServiceError], dict[str, Any]] | None = None,
        subprotocol: str | None = None,
    ) -> None:
        """Run a conversation. On an error, the words so far go out, then its message, then the close."""

        async def run() -> None:
            # With no pause before admission, or a drain could begin when a proxy can no longer try elsewhere.
            await self._accept(protocol, subprotocol)
            async with self.hub.session(protocol, client_address(self._websocket), deliver) as session:
                if self._connection:
                    self._connection.mailbox.on_text = session.hurry
                try:
                    await converse(session)
                except ServiceError:
                    await session.salvage()
                    if after_salvage:
                        with contextlib.suppress(ServiceError, ClientGoneError):
                            await after_salvage(session)
                    raise

        try:
            # In a task of its own, or every message would resume the framework's twenty coroutines above.
            await asyncio.create_task(run())
        except ClientGoneError:
            return
        except ServiceError as error:
            await self._close(error.close_code, str(error), error_message(error) if error_message else None)
        else:
            await self._close(1000, "", None)

    @property
    def has_request(self) -> bool:
        """Whether the next message has come, and is text."""
        return self._connection is not None and self._connection.mailbox.is_text_next

    def take_audio(self, most: int) -> bytes:
        """Further audio that has already come, up to `most` bytes."""
        return (
            self._connection.mailbox.take_audio(min(most, int(self._max_bytes))) if self._connection else b""
        )

    async def receive(self, session: Session, wanted_bytes: int = 0) -> bytes | dict[str, Any]:
        """Audio, or a JSON object. Less audio than `wanted_bytes` may wait a moment for more."""
        connection = self._connection
        message = await session.wait(
            connection.receive(wanted_bytes) if connection else self._websocket.receive()
        )
        session.is_hurried = connection is not None and connection.mailbox.texts > 0
        data = message.get("bytes")
        if data is None:
            data = message.get("text")
            if data is None:
                raise ClientGoneError
        if len(data) > self._max_bytes:
            limit = f"the limit is {self._max_bytes:,}, so send smaller pieces"
            raise ServiceError("too_large", f"a message has {len(data):,} bytes; {limit}")
        return _read_object(data) if isinstance(data, str) else data

    async def send(self, session: Session, message: dict[str, Any]) -> None:
        await session.wait(self._write(message))

    async def _write(self, message: dict[str, Any]) -> None:
        try:
            await self._websocket.send_text(_encode(message))
        except (WebSocketDisconnect, RuntimeError):  # the latter when the transport has closed by itself
            raise ClientGoneError from None

    async def _accept(self, protocol: str, subprotocol: str | None) -> None:
        """Shake hands, or refuse and raise ClientGoneError."""
        try:
            check_access(self._websocket, self.hub.settings)
            if self.hub.draining:
                raise shutting_down()  # as an HTTP status, on which a proxy can try another server
        except ServiceError as error:
            self.hub.refused(protocol, client_address(self._websocket), error)
            await self._websocket.send_denial_response(JSONResponse(error.as_json(), error.status))
            raise ClientGoneError from None
        offered = subprotocol in self._websocket.scope.get("subprotocols", ())
        await self._websocket.accept(subprotocol if offered else None)

    async def _close(self, code: int, reason: str, message: dict[str, Any] | None) -> None:
        with contextlib.suppress(TimeoutError, ClientGoneError, WebSocketDisconnect, RuntimeError):
            async with asyncio.timeout(FAREWELL_SECONDS):
                if message:
                    await self._write(message)
                await self._websocket.close(code, reason.encode()[:MAX_REASON_BYTES].decode(errors="ignore"))


def _read_object(text: str) -> dict[str, Any]:
    try:
        fields = from_json(text.removeprefix("\ufeff"))
    except ValueError as error:
        raise ServiceError(
            "bad_message", f"a text message is not JSON ({error}); send audio as binary"
        ) from None
    if not isinstance(fields, dict):
        raise ServiceError("bad_message", "a text message must be a JSON object")
    return fields
