"""The client's side of /v1/stream, with no input or output of its own."""

import dataclasses
import json
from collections.abc import Iterator, Mapping
from typing import Any, get_args, get_origin

import numpy as np
from websockets.exceptions import ConnectionClosed

from ...engine import EscutaError, Final
from ...engine.audio.encodings import decode_array, encoding_named
from ...engine.events import Event
from ...engine.jit.arrays import Array

Chunk = bytes | bytearray | memoryview | Array

PIECE_BYTES = 1 << 16
_EVENTS = {event.kind: event for event in Event.__subclasses__()}


class ServerError(EscutaError):
    """The server refused or ended the stream. `finals` are those that arrived but were not yet returned."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code
        self.finals: list[Final] = []


class Conversation:
    def __init__(self) -> None:
        self.settings: dict[str, Any] = {}
        self.duration = 0.0
        self.events: list[Event] = []
        self.answers_due = 0
        self.ended = self.done = False
        self.failure: ServerError | None = None

    @property
    def is_over(self) -> bool:
        return self.done or self.failure is not None

    def request(self, kind: str, **fields: Any) -> str:
        """The text of a message that the server will answer."""
        self._require_open()
        if kind not in ("start", "end"):
            fields["ack"] = True
        text = json.dumps({"type": kind, **fields}, default=_as_json)
        self.answers_due += 1
        self.ended = kind == "end"
        return text

    def pieces(self, chunk: Chunk) -> Iterator[bytes]:
        """A chunk as binary messages."""
        self._require_open()
        data = self._encode(chunk) if isinstance(chunk, np.ndarray) else bytes(chunk)
        return (data[at : at + PIECE_BYTES] for at in range(0, len(data), PIECE_BYTES))

    def hear(self, text: str | bytes) -> None:
        try:
            message = json.loads(text)
            kind = message.pop("type")
            if kind in _EVENTS:
                self.events.append(_from_json(_EVENTS[kind], message))
            elif kind in ("ready", "ack", "done"):
                self.answers_due -= 1
                self.done = kind == "done"
                self.duration = message.pop("duration", self.duration)
                self.settings |= message
            elif kind == "error":
                self.duration = message.get("duration", self.duration)
                self.failure = ServerError(message["code"], message["message"])
        except (ValueError, KeyError, TypeError, AttributeError):
            self.failure = ServerError("bad_reply", "the server does not speak Escuta's /v1/stream protocol")

    def hear_close(self, closed: ConnectionClosed) -> None:
        if not self.is_over:
            reason = f": {closed.rcvd.reason}" if closed.rcvd and closed.rcvd.reason else ""
            self.failure = ServerError("disconnected", f"the connection to the server was lost{reason}")

    def give_up(self, seconds: float) -> None:
        self.failure = self.failure or ServerError("timeout", f"the server said nothing for {seconds:g} s")

    def take_events(self) -> list[Event]:
        """What has arrived. A failure is raised only once the events before it have been taken."""
        if not self.events:
            self.check()
        events, self.events = self.events, []
        return events

    def take_finals(self) -> list[Final]:
        self.check()
        return [event for event in self.take_events() if isinstance(event, Final)]

    def check(self) -> None:
        if self.failure:
            self.failure.finals += [event for event in self.events if isinstance(event, Final)]
            self.events = []
            raise self.failure

    def _require_open(self) -> None:
        if self.ended:
            raise EscutaError("the stream has finished; open a new one")

    def _encode(self, array: Array) -> bytes:
        channels = self.settings["channels"]
        if array.ndim > 2 or (array.ndim == 2 and array.shape[1] != channels):
            raise EscutaError(f"the audio has shape {array.shape}; it must be (n,) or (n, {channels})")
        encoding = encoding_named(self.settings["encoding"])
        if encoding == "pcm_f32le":
            return decode_array(array).astype("<f4").tobytes()
        if encoding != "pcm_s16le":
            raise EscutaError(f"an array cannot be sent as {encoding}; give bytes, or use pcm_f32le")
        return np.clip(np.rint(decode_array(array) * 32768), -32768, 32767).astype("<i2").tobytes()


def _as_json(value: Any) -> Any:
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return dataclasses.asdict(value)
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, np.generic):
        return value.item()
    raise EscutaError(f"a {type(value).__name__} cannot be sent to a server; give text, numbers and lists")


def _from_json(kind: Any, value: Any) -> Any:
    """`value` as the type `kind`. Fields that a newer server adds are passed over."""
    if get_origin(kind) is tuple:
        return tuple([_from_json(get_args(kind)[0], item) for item in value])
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        fields = (field for field in dataclasses.fields(kind) if field.name in value)
        return kind(**{field.name: _from_json(field.type, value[field.name]) for field in fields})
    return value
