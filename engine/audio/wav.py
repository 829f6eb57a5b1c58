"""WAV as a stream of bytes: the header may come in pieces, and its lengths may be wrong."""

import re
import struct

from ..errors import EscutaError
from .encodings import ENCODINGS, PcmFormat

MAGIC_BYTES = 12
_MAX_FORMAT_BYTES = 4096
_PCM = 1
_FLOAT = 3
_ALAW = 6
_MULAW = 7
_EXTENSIBLE = 0xFFFE
_SIGNATURES = (b"RIFF", b"RIFX", b"RF64", b"BW64")
_TRAILER = re.compile(rb"\w\w\w[\w ]")


class CompressedWavError(EscutaError):
    """A WAV whose samples are not PCM, µ-law or A-law."""


def is_wav(head: bytes) -> bool:
    return head.startswith(_SIGNATURES) and head[8:12] == b"WAVE"


class WavParser:
    """Separates the samples from everything else. `format` is set when the header ends.

    Writers that stream state a length of 0, a huge one, or that of their first piece. So where the stated
    length ends, the stream goes on as samples unless another chunk or another WAV starts there.
    """

    def __init__(self) -> None:
        self.format: PcmFormat | None = None
        self.stated_bytes: int | None = None
        self._header_format: PcmFormat | None = None
        self._long_length: int | None = None
        self._order = "<"
        self._waiting = b""
        self._skip = 0
        self._samples_left: float = 0
        self._padded = False
        self._in_header = True
        self._after_samples = False

    def feed(self, data: bytes, last: bool = False) -> bytes:
        """The sample bytes in `data`. Up to a few bytes wait for the next call, unless this is the `last`."""
        data = self._waiting + data
        at = 0
        samples = []
        while at < len(data):
            if self._skip or self._samples_left:
                count = int(min(self._skip or self._samples_left, len(data) - at))
                if self._skip:
                    self._skip -= count
                else:
                    samples.append(data[at : at + count])
                    self._samples_left -= count
                at += count
            elif (used := self._read_chunk(data[at : at + _MAX_FORMAT_BYTES + 8], last)) is None:
                break
            else:
                at += used
        self._waiting = data[at:]
        return b"".join(samples)

    def _read_chunk(self, data: bytes, last: bool) -> int | None:
        """How many bytes of `data` were used, or None if more are needed."""
        if self._after_samples:
            return self._look_past_samples(data, last)
        if data.startswith(_SIGNATURES):
            self._order = ">" if data[3:4] == b"X" else "<"
            self._in_header = True
            return MAGIC_BYTES if len(data) >= MAGIC_BYTES else None
        if len(data) < 8:
            return None
        if data[0] == 0:  # the pad byte after a chunk of odd size, which some writers leave out
            return 1
        name, size = struct.unpack_from(self._order + "4sI", data)
        if not self._in_header and not _is_name(name):
            return len(data)
        if not _is_name(name) or (name in (b"fmt ", b"ds64") and not 16 <= size <= _MAX_FORMAT_BYTES):
            raise EscutaError("the WAV header is damaged; save the audio again")
        if name in (b"fmt ", b"ds64") and len(data) < 8 + size:
            return None
        if name == b"fmt ":
            self._header_format = _read_format(data[8 : 8 + size], self._order)
        elif name == b"ds64":
            self._long_length = struct.unpack_from("<Q", data, 16)[0]
        if name == b"data":
            self._start_samples(size)
        else:
            self._skip = size
        return 8

    def _start_samples(self, size: int) -> None:
        if self._header_format is None:
            raise EscutaError("the WAV header has no format before its samples; save the audio again")
        if self.format not in (None, self._header_format):
            raise EscutaError("a second WAV header changes the format; send it in a stream of its own")
        self.format = self._header_format
        if size == 0xFFFFFFFF:
            size = self._long_length or 0
        self.stated_bytes = size or None
        self._samples_left = size
        self._padded = size % 2 == 1
        self._in_header = False
        self._after_samples = True

    def _look_past_samples(self, data: bytes, last: bool) -> int | None:
        pad = int(self._padded and data[0] == 0)
        after = data[pad:]
        if len(after) < MAGIC_BYTES and not last:
            return None
        self._after_samples = False
        if len(after) < MAGIC_BYTES and self.stated_bytes:
            return len(data)
        size = int.from_bytes(after[4:8], "little" if self._order == "<" else "big")
        named = _TRAILER.match(after) if self.stated_bytes else after.startswith((b"LIST", b"id3 "))
        if after.startswith((b"ID3", b"TAG")) and self.stated_bytes:  # tags of MP3's kind end the file
            self._skip = 1 << 62
        elif not is_wav(after) and not (named and size < 1 << 24):
            self._samples_left = float("inf")
            return 0
        return pad


def _is_name(name: bytes) -> bool:
    return len(name) == 4 and all(32 <= letter < 127 for letter in name)


def _read_format(body: bytes, order: str) -> PcmFormat:
    tag, channels, rate, _, frame_bytes, bits = struct.unpack_from(order + "HHIIHH", body)
    if tag == _EXTENSIBLE and len(body) >= 26:
        (tag,) = struct.unpack_from(order + "H", body, 24)
    # 24 bits may sit in 4 bytes, but some writers get the frame size wrong instead.
    padded = bits == 24 and frame_bytes == 4 * channels
    sized = f"{32 if padded else (bits + 7) // 8 * 8}{'le' if order == '<' else 'be'}"
    kinds = {_PCM: "u8" if bits == 8 else f"s{sized}", _FLOAT: f"f{sized}", _ALAW: "alaw", _MULAW: "mulaw"}
    if (encoding := f"pcm_{kinds.get(tag)}") not in ENCODINGS:
        raise CompressedWavError(
            f"the WAV holds compressed audio (format {tag:#x}); send PCM, µ-law or A-law"
        )
    try:
        return PcmFormat(rate, encoding, channels)
    except EscutaError as error:
        raise EscutaError(f"in the WAV header, {error}") from None
