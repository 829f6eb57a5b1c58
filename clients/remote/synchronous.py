"""The blocking client."""

import contextlib
from collections.abc import Iterator
from ssl import SSLContext
from typing import Any

from websockets.exceptions import ConnectionClosed, WebSocketException
from websockets.sync.client import ClientConnection
from websockets.sync.client import connect as open_websocket

from ...engine import Final
from ...engine.events import Event
from .address import DEFAULT_URL, connection_arguments, connection_error
from .conversation import Chunk, Conversation


@contextlib.contextmanager
def connect(
    url: str = DEFAULT_URL,
    *,
    api_key: str | None = None,
    ssl: SSLContext | None = None,
    timeout: float = 120,
    **settings: Any,
) -> Iterator["RemoteStream"]:
    """Open a stream, for use in a `with` statement.

    Args:
        url: The server's address, such as ws://127.0.0.1:2700.
        api_key: The default is $ESCUTA_API_KEY.
        ssl: For wss://, if the system's certificates will not do.
        timeout: The longest wait for an answer, in seconds.
        settings: The fields of the `start` message: options, and the audio's format.

    Raises:
        ServerError: The server cannot be reached, is full, or refuses the key or the settings.
    """
    with contextlib.ExitStack() as stack:
        try:
            websocket = stack.enter_context(
                open_websocket(**connection_arguments(url, api_key, ssl, timeout))
            )
        except (OSError, WebSocketException) as error:
            raise connection_error(url, error) from None
        yield RemoteStream(websocket, timeout, settings)


class RemoteStream:
    """Use from one thread, or from one that calls `send` and `end` and another that iterates.

    Any method that sends or waits raises ServerError if the server has reported an error, the connection is
    lost, or no answer comes in time. The stream is then over, and the error holds the finals not yet taken.
    """

    def __init__(self, websocket: ClientConnection, timeout: float, settings: dict[str, Any]) -> None:
        self._websocket, self._timeout = websocket, timeout
        self._conversation = Conversation()
        self._ask("start", **settings)

    @property
    def settings(self) -> dict[str, Any]:
        """The settings in force, as the server reports them."""
        return self._conversation.settings

    @property
    def duration(self) -> float:
        """Seconds of audio that the server decoded; known once the stream is over."""
        return self._conversation.duration

    def feed(self, chunk: Chunk) -> list[Event]:
        """Send bytes, or an integer or float (full scale 1.0) array. Returns the events that have arrived."""
        self.send(chunk)
        while not self._conversation.is_over and self._listen(0):
            pass
        return self._conversation.take_events()

    def configure(self, **options: Any) -> None:
        """Change options from the next utterance on."""
        self._ask("configure", **options)

    def start_timer(self) -> None:
        """The prompt has ended: start `no_input` again."""
        self._ask("start_timer")

    def stop_timer(self) -> None:
        """A prompt is playing: hold `no_input` until the next `start_timer` or `configure`."""
        self._ask("stop_timer")

    def press(self, key: str) -> list[Event]:
        """Send a key that the gateway detected. Returns the events so far, with its final if it has one."""
        self._ask("dtmf", key=key)
        return self._conversation.take_events()

    def flush(self) -> list[Final]:
        """End the utterance now, wait for its final, and go on listening."""
        self._ask("flush")
        return self._conversation.take_finals()

    def finish(self, chunk: Chunk | None = None) -> list[Final]:
        """End the stream after any last audio, and wait for the finals that are still due."""
        if chunk is not None:
            self.send(chunk)
        self.end()
        self._await_answers()
        return self._conversation.take_finals()

    def send(self, chunk: Chunk) -> None:
        """Send audio and leave its events for the iterator."""
        for piece in self._conversation.pieces(chunk):
            self._write(piece)

    def end(self) -> None:
        """Say that no more audio will come."""
        if not self._conversation.ended:
            self._write(self._conversation.request("end"))

    def __iter__(self) -> Iterator[Event]:
        """Each event as it arrives, until the stream is over."""
        while self._conversation.events or not self._conversation.done:
            yield from self._conversation.take_events()
            if not self._conversation.is_over:
                self._listen(None)

    def _ask(self, kind: str, **fields: Any) -> None:
        self._write(self._conversation.request(kind, **fields))
        self._await_answers()

    def _await_answers(self) -> None:
        while self._conversation.answers_due and not self._conversation.is_over:
            if not self._listen(self._timeout):
                self._conversation.give_up(self._timeout)
        self._conversation.check()

    def _write(self, message: str | bytes) -> None:
        with contextlib.suppress(ConnectionClosed):  # reading finds the server's reason, and its last words
            self._websocket.send(message)

    def _listen(self, seconds: float | None) -> bool:
        try:
            self._conversation.hear(self._websocket.recv(seconds))
        except ConnectionClosed as closed:
            self._conversation.hear_close(closed)
        except TimeoutError:
            return False
        return True
