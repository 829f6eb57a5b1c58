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
    while data.startswith(_START):
        end = _HEADER_BYTES + int.from_bytes(data[2:4])
        if not _HEADER_BYTES + _LEAST_BYTES <= end <= len(data):
            break
        payloads.append(apply_mask(data[_HEADER_BYTES:end], data[4:_HEADER_BYTES]))
        data = data[end:]
    return payloads, data
