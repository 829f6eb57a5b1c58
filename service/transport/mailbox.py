"""The messages that one connection has parsed and its stream has yet to take."""

import asyncio
from collections import deque
from collections.abc import Callable
from typing import Any

# What is parsed ahead of the stream, so that it can take several messages in one turn.
AHEAD_BYTES, AHEAD_MESSAGES = 1 << 16, 64
PATIENCE_SECONDS = 0.22  # a little over the usual time for two more messages

Message = dict[str, Any]  # an ASGI event


class Mailbox:
    """A queue with one reader, who may prefer to be woken once for several pieces of audio."""

    def __init__(self) -> None:
        self.texts = 0  # among the messages
        self.on_text: Callable[[], None] | None = None  # called for one that the reader is too busy to take
        self._loop = asyncio.get_running_loop()
        self._messages: deque[Message] = deque()
        self._bytes = self._wanted_bytes = 0
        self._waiter: asyncio.Future[None] | None = None
        self._timer: asyncio.TimerHandle | None = None

    @property
    def is_text_next(self) -> bool:
        return self.texts > 0 and "text" in self._messages[0]

    @property
    def has_room(self) -> bool:
        return len(self._messages) < AHEAD_MESSAGES and self._bytes < AHEAD_BYTES

    def put_nowait(self, message: Message) -> None:
        self._messages.append(message)
        self._bytes += _size(message)
        self.texts += "text" in message
        if self._waiter is None:
            if self.on_text and "text" in message:
                self.on_text()
            return
        if self._is_worth_taking():
            self._wake()
        else:
            self._wake_later()

    async def get(self, wanted_bytes: int = 0) -> Message:
        """Audio waits, for up to PATIENCE_SECONDS, until there are `wanted_bytes` or text follows."""
        self._wanted_bytes = wanted_bytes
        if self._messages and not self._is_worth_taking():
            self._wake_later()
        while self._timer or not self._messages:
            self._waiter = self._loop.create_future()
            await self._waiter
        message = self._messages.popleft()
        self._bytes -= _size(message)
        self.texts -= "text" in message
        return message

    def take_audio(self, most: int) -> bytes:
        """The pieces of audio at the front, joined, as far as they fit in `most` bytes."""
        pieces, size, messages = [], 0, self._messages
        while messages and (piece := messages[0].get("bytes")) is not None and size + len(piece) <= most:
            pieces.append(piece)
            size += len(piece)
            messages.popleft()
        self._bytes -= size
        return b"".join(pieces)

    def _is_worth_taking(self) -> bool:
        is_all_audio = not self.texts and "bytes" in self._messages[-1]
        return self._bytes >= self._wanted_bytes or not is_all_audio or not self.has_room

    def _wake_later(self) -> None:
        if self._timer is None:
            self._timer = self._loop.call_later(PATIENCE_SECONDS, self._wake)

    def _wake(self) -> None:
        if self._timer:
            self._timer.cancel()
        if self._waiter and not self._waiter.done():
            self._waiter.set_result(None)
        self._waiter = self._timer = None


def _size(message: Message) -> int:
    return len(message.get("bytes") or message.get("text") or "")
