"""What the websocket protocols share: the handshake, reading and writing, and one way to end."""

import asyncio
import contextlib
import functools
import json
import time
from abc import ABC, abstractmethod
from typing import Any, ClassVar

from pydantic_core import from_json
from starlette.websockets import WebSocket, WebSocketDisconnect

from ...engine import Stream
from ...engine.events import Event
from ..errors import ClientGoneError, ServiceError, error_response
from ..streams.hub import Hub
from ..streams.session import Session
from ..transport.access import check_access, client_address
from ..transport.connections import CONNECTION, has_hung_up
from ..transport.websocket import AHEAD_BYTES, WebSocketConnection

FAREWELL_SECONDS = 5
PAUSE_SECONDS = 1.0  # Asterisk sends audio without a break during a question, and none between two
MAX_REASON_BYTES = 123  # RFC 6455, 5.5

_encode = json.JSONEncoder(ensure_ascii=False).encode


class Channel(ABC):
    """One websocket and its stream. A protocol's adapter is a subclass."""

    protocol: ClassVar[str]  # its name in logs and metrics
    carries: ClassVar[tuple[type[Event], ...]]  # the kinds of event that `deliver` gets
    subprotocol: ClassVar[str | None] = None
    # Whether its clients can take a ping, and read why they are refused once the websocket is open.
    has_capable_clients: ClassVar[bool] = False
    joins_audio: ClassVar[bool] = True  # it need not see each message of audio
    only_feeds: ClassVar[bool] = (
        False  # it does nothing with audio but `feed` it, once the stream has started
    )

    # Whether an error first ends the open utterance. A telephone menu would act on that half of a sentence.
    salvages = True
    session: Session  # from the start of `converse` on

    def __init__(self, websocket: WebSocket) -> None:
        self.hub: Hub = websocket.app.state.hub
        self.websocket = websocket
        self.has_subprotocol = self.subprotocol in websocket.scope.get("subprotocols", ())
        self.has_closed_normally = False
        self.paused_seconds = 0.0  # for which the last message was awaited
        # Under our own transport, messages are taken straight from it.
        self._connection: WebSocketConnection | None = websocket.scope.get(CONNECTION)
        self._max_bytes = self.hub.settings.max_message_bytes
        if self._connection and self.joins_audio:
            self._connection.mailbox.join_bytes = min(self._max_bytes, AHEAD_BYTES)

    @abstractmethod
    async def converse(self) -> None:
        """Take the client's messages until it has finished."""

    @abstractmethod
    async def deliver(self, event: Any) -> None: ...

    def check_query(self) -> None:  # noqa: B027
        """Raise ServiceError to refuse the handshake."""

    async def before_error(self) -> None:
        """Give the client the words so far."""
        if self.salvages:
            await self.session.salvage()

    def error_message(self, error: ServiceError) -> dict[str, Any] | None:
        """With None, the close frame alone tells it."""
        return None

    async def serve(self) -> None:
        """Run the conversation. On an error, the words so far go out, then its message, then the close."""
        try:
            # In a task of its own, or every message would resume the framework's twenty coroutines above.
            await asyncio.create_task(self._run())
        except ClientGoneError:
            return
        except ServiceError as error:
            await self._close(error.close_code, str(error), self.error_message(error))
        else:
            await self._close(1000, "", None)

    @property
    def has_message(self) -> bool:
        """Whether `receive` would return at once. Under another transport than ours, that is not known."""
        return self._connection is not None and self._connection.has_message

    async def receive(self) -> bytes | dict[str, Any]:
        """Audio, or a JSON object."""
        session, connection, started = self.session, self._connection, time.monotonic()
        wanted = (session.wanted_bytes, session.wanted_seconds) if self.joins_audio else (0, 0.0)
        data: Any = await session.wait(
            connection.next_message(*wanted) if connection else self.websocket.receive()
        )
        self.paused_seconds = time.monotonic() - started
        if not isinstance(data, bytes):
            if data["type"] == "websocket.disconnect":
                self.has_closed_normally = data.get("code") == 1000
                raise ClientGoneError
            data = data.get("bytes") or b"" if data.get("text") is None else data["text"]
        if len(data) > self._max_bytes:
            limit = f"the limit is {self._max_bytes:,}, so send smaller pieces"
            raise ServiceError("too_large", f"a message has {len(data):,} bytes; {limit}")
        return _read_object(data) if isinstance(data, str) else data

    async def feed(self, audio: bytes) -> None:
        is_text_next = self._connection is not None and self._connection.mailbox.is_text_next
        await self.session.feed(audio, more_follows=is_text_next)

    async def start_question(self) -> None:
        """What is left of the last question's speech is no answer to this one."""
        await self.session.call(Stream.cancelling)
        await self.session.call(Stream.start_timer)

    async def send(self, message: dict[str, Any]) -> None:
        await self.session.wait(self._write(message))

    async def _run(self) -> None:
        # With no pause before admission, or a drain could begin when a proxy can no longer try elsewhere.
        await self._accept()
        client, connection = client_address(self.websocket), self._connection
        is_gone = functools.partial(has_hung_up, connection.transport) if connection else None
        async with self.hub.session(
            self.protocol, client, self._deliver_each, carries=self.carries, is_gone=is_gone
        ) as self.session:
            if connection:
                self._attach(connection)
            try:
                await self.converse()
            except ServiceError:
                with contextlib.suppress(ServiceError, ClientGoneError):
                    await self.before_error()
                raise

    def _attach(self, connection: WebSocketConnection) -> None:
        connection.mailbox.on_texts = self.session.note_request
        if self.only_feeds:
            connection.mailbox.hold, self.session.gathers_lulls = self.session.hold, True
        if self.joins_audio:
            connection.pace(self.hub.ticks, self.session.leeway)

    async def _deliver_each(self, _: Session, events: list[Event]) -> None:
        for event in events:
            await self.deliver(event)

    async def _write(self, message: dict[str, Any]) -> None:
        try:
            await self.websocket.send_text(_encode(message))
        except (WebSocketDisconnect, RuntimeError):  # the latter when the transport has closed by itself
            raise ClientGoneError from None

    async def _accept(self) -> None:
        """Shake hands, or refuse and raise ClientGoneError."""
        try:
            check_access(self.websocket, self.hub.settings)
            self.check_query()
            if self.hub.draining or not self.has_capable_clients:
                self.hub.check_room()  # as an HTTP status, on which a proxy can try another server
        except ServiceError as error:
            self.hub.refused(self.protocol, client_address(self.websocket), error)
            await self.websocket.send_denial_response(error_response(error))
            raise ClientGoneError from None
        if self._connection and not self.has_capable_clients:
            self._connection.never_ping()  # after a ping, Asterisk's Vosk module blocks its call
        await self.websocket.accept(self.subprotocol if self.has_subprotocol else None)

    async def _close(self, code: int, reason: str, message: dict[str, Any] | None) -> None:
        with contextlib.suppress(TimeoutError, ClientGoneError, WebSocketDisconnect, RuntimeError):
            async with asyncio.timeout(FAREWELL_SECONDS):
                if message:
                    await self._write(message)
                await self.websocket.close(code, reason.encode()[:MAX_REASON_BYTES].decode(errors="ignore"))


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
