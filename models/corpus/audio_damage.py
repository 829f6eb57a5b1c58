"""Noticing audio that a damaged or truncated file has lost. FFmpeg passes over most of it in silence."""

import math
from collections.abc import Callable
from typing import Any

from ...engine.errors import EscutaError

_MAX_LOST_SECONDS = 0.1  # less than a word
_RECOVERY = 0.1  # seconds of loss that each second of good audio makes up for
_PADDING_SECONDS = 0.15  # what a lossy codec's stated length may count beyond its packets
_JITTER_SECONDS = 0.03  # of timestamps
_MAX_FRAMING_BYTES = 400  # what a container may put between two packets
# FFmpeg estimates these formats' lengths, from their bit rate or their last bytes.
_STATE_NO_LENGTH = ("aac", "ac3", "amr", "eac3", "g722", "gsm", "mpeg", "mpegts", "ogg", "wav")
_MATROSKA_BLOCKS = (b"\xa0", b"\xa3", b"\x1f\x43\xb6\x75")


class MissingAudioError(EscutaError):
    def __init__(self, cause: str) -> None:
        super().__init__(f"{cause}; get the whole file, or convert it with ffmpeg to keep what is left")


class Losses:
    """Follows a container's packets, and raises MissingAudioError where a word could be gone."""

    def __init__(self, container: Any, warn: Callable[[str], None]) -> None:
        self._container = container
        self._track = container.streams.audio[0]
        self._format = container.format.name.partition(",")[0]
        self._warn = warn
        self._heard = self._reached = self._lost = self._recent_loss = 0.0  # seconds
        self._next_time: float | None = None
        self._position = self._next_position = self._track_bytes = self._tag_end = 0
        self._skipped = self._format == "flac"  # whose packets swallow what cannot be parsed
        self._last: Any = b""
        self._untimed = False
        self._jitter = 1e-6 if self._format == "flac" else _JITTER_SECONDS

    def follow(self, packet: Any) -> None:
        """Take a packet of any track. A jump in time over no bytes is a pause that a recorder left out."""
        if packet.pos is not None and packet.pos != self._position:
            self._skipped |= 0 < self._next_position < packet.pos - _MAX_FRAMING_BYTES
            self._position = self._next_position = packet.pos
        self._next_position += packet.size
        self._last = packet if packet.size else self._last
        self._untimed = packet.pts is None or not packet.duration
        if packet.pts is None:
            return
        unit = float(packet.time_base)
        start, end = packet.pts * unit, (packet.pts + (packet.duration or 0)) * unit
        self._reached = max(self._reached, end)
        if packet.stream is self._track:
            self._track_bytes += packet.size
            if self._skipped and self._next_time is not None and start - self._next_time > self._jitter:
                self._lost += start - self._next_time
            self._next_time = end

    def undecodable(self, packet: Any) -> None:
        if self._format == "mp3" and (tag := bytes(packet).partition(b"ID3")[2][3:7]):  # of joined files
            self._tag_end = self._next_position + sum(byte << 7 * k for k, byte in enumerate(tag[::-1]))
        if self._format in ("aac", "ac3", "eac3"):  # nothing tells how much was passed over with it
            self._lost = math.inf
        elif self._position >= self._tag_end:
            seconds = float((packet.duration or 0) * (packet.time_base or 0)) or _JITTER_SECONDS
            runs_on = self._track.name.startswith("mp3")  # to the next good packet
            self._lost += max(seconds, self._seconds_in(packet.size) * runs_on)

    def silence_before(self, seconds: float) -> float:
        """Take a decoded frame's length, and return the seconds that were lost just before it."""
        lost, self._lost = self._lost, 0.0
        self._recent_loss = max(0.0, self._recent_loss - _RECOVERY * seconds) + lost
        if self._recent_loss > _MAX_LOST_SECONDS:
            raise MissingAudioError(f"it is damaged, and audio is missing at about {self._heard:.1f} s")
        if lost:
            self._warn(
                f"it is damaged at about {self._heard:.1f} s, where {1000 * lost:.0f} ms became silence"
            )
        self._heard += lost + seconds
        if self._untimed and self._next_time is not None:
            self._next_time += seconds
        return lost

    def check_end(self, tail: bytes, failed: bool) -> None:
        """`tail` is the last bytes that were read, and `failed` whether the reading ended in an error."""
        stated = (self._container.duration or 0) / 1e6
        if self._format == "caf" and self._track.name.startswith("pcm"):
            stated = self._track.frames / self._track.sample_rate
        estimated = self._format in _STATE_NO_LENGTH
        if self._format == "mp3":  # an estimate is never more than the bytes would last
            estimated = stated < self._seconds_in(self._track_bytes) + _PADDING_SECONDS
        reached = self._heard if self._skipped and len(self._container.streams) == 1 else self._reached
        is_cut = self._lost > 0 and self._format != "mp3"  # which often ends in tags or padding
        if stated and not estimated:
            is_cut |= reached + _PADDING_SECONDS < stated
        elif self._format == "ogg":
            page = tail[tail.rfind(b"OggS\0") :].ljust(27, b"\xff")
            is_cut |= len(page) < 27 + page[26] + sum(page[27 : 27 + page[26]])
            is_cut |= self._skipped and self._heard + _PADDING_SECONDS < stated
        elif self._format == "matroska":
            is_cut |= tail.rpartition(bytes(self._last))[2].startswith(_MATROSKA_BLOCKS)
        if is_cut or (failed and (estimated or not stated)):
            raise MissingAudioError(f"it is damaged or cut short, at about {self._heard:.1f} s")

    def _seconds_in(self, count: int) -> float:
        return 8 * count / self._track.bit_rate if self._track.bit_rate else 0.0
