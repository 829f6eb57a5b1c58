"""A short cut past the websocket parser for the frames that nearly all audio comes in.

Anything else, and so every fault, is left to the parser.
"""

from typing import Any

from websockets.frames import apply_mask  # pyright: ignore[reportPrivateImportUsage]
from websockets.protocol import Protocol, State

# RFC 6455, 5.2: final and binary, with no extension; masked, with its length in the next two bytes.
_START = b"\x82\xfe"
_HEADER_BYTES = 8
_LEAST_BYTES = 126


def is_between_messages(parser: Protocol) -> bool:
    """Whether whole frames can be kept from `parser` without its noticing. If unsure, no."""
    waiting: Any = parser.parser
    while inner := getattr(waiting, "gi_yieldfrom", None):
        waiting = inner
    at_frame = getattr(waiting, "__name__", None) == "at_eof"
    return at_frame and parser.state is State.OPEN and getattr(parser, "current_size", 0) is None


def split_audio(data: bytes) -> tuple[list[bytes], bytes]:
    """The payloads of the plain binary frames that `data` starts with, and the rest."""
    payloads = []
    while data and (end := _end_of_frame(data, 0)):
        payloads.append(apply_mask(data[_HEADER_BYTES:end], data[4:_HEADER_BYTES]))
        data = data[end:]
    return payloads, data


def whole_audio_bytes(data: bytearray, enough: int) -> int:
    """The length of the plain binary frames that `data` starts with, up to the one that reaches `enough`."""
    length = 0
    while length < enough and (end := _end_of_frame(data, length)):
        length = end
    return length


def _end_of_frame(data: bytes | bytearray, start: int) -> int:
    """0 unless a whole plain binary frame lies at `start`."""
    size = int.from_bytes(data[start + 2 : start + 4])
    end = start + _HEADER_BYTES + size
    return end if data.startswith(_START, start) and size >= _LEAST_BYTES and end <= len(data) else 0
