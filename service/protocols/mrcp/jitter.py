"""A call's packets to an unbroken stream of audio and keys, with word of what is missing from it.

Sequence numbers give the order and show loss. Timestamps only measure pauses, since gateways step them
back and forth. When packets stop, either the sender suppresses silence or the network has stalled. Silence
is made up soon for the first, so that the timers run, and late for the second, so that it ends no answer.
"""

import math
from collections import deque
from dataclasses import dataclass, field

from ....engine.options import KEYS
from .rtp import COMFORT_NOISE, Codec, Packet

# All in seconds:
REORDER_SECONDS = 0.06  # that a missing packet is waited for
CONCEALED_SECONDS = 0.04  # of a loss repeat the packet before it; the rest is silence
PAUSE_SECONDS = 0.2  # before silence is made up for a sender that is known to be in a pause
STALL_SECONDS = 3.0  # for one that may be
OUTAGE_SECONDS = 5.0  # for one that cannot be
UNSUPPRESSED_SECONDS = 2.0  # of quiet packets in a row show that the sender does not suppress silence
SLACK_SECONDS = 0.1  # between the sender's clock and ours
REPEAT_SECONDS = 2.0  # within which an equal packet is the network's copy
MAX_FILL_SECONDS = 5.0  # of silence at a time

REORDER_PACKETS = 10  # a missing packet is not waited for once this many later ones have come
REMEMBERED_PACKETS = 128
MAX_DROPOUT = 3000  # a greater jump of the sequence is a new start (RFC 3550, A.1)
MAX_SOURCES = 4  # some gateways send keys from a source of their own


@dataclass(frozen=True)
class MadeUp:
    """Silence for a time in which nothing came."""

    audio: bytes


@dataclass(frozen=True)
class Loss:
    """Audio or keys are missing from here on."""

    seconds: float


class Late:
    """The silence that was just made up was none: what the caller did in that time follows."""


Sound = bytes | str | MadeUp | Loss | Late  # a string is a key


def _ahead(number: int, of: int, bits: int) -> int:
    half = 1 << (bits - 1)
    return (number - of + half) % (2 * half) - half


@dataclass
class _Source:
    expected: int  # the next sequence number
    early: dict[int, tuple[Packet, float]] = field(default_factory=dict)  # with when each came
    # Recent sequence numbers, with the timestamp, or None for one that was given up on, and when.
    passed: deque[tuple[int, int | None, float]] = field(
        default_factory=lambda: deque(maxlen=REMEMBERED_PACKETS)
    )

    def give_up_on(self, count: int, now: float) -> None:
        """Those just before the expected one."""
        for before in range(min(count, REMEMBERED_PACKETS), 0, -1):
            self.passed.append(((self.expected - before) % (1 << 16), None, now))


class JitterBuffer:
    """A packet that is in order waits for nothing. Times are seconds by any clock."""

    def __init__(self, codec: Codec, event_type: int | None, now: float) -> None:
        self.codec = codec
        self.event_type = event_type
        self._ready: list[Sound] = []
        self._sources: dict[int, _Source] = {}
        self._clock: tuple[int, int] | None = None  # the source and timestamp of the next sample
        self._last_audio = b""
        self._heard_at = now
        self._made_up = 0  # samples since then
        self._patience = PAUSE_SECONDS  # after that, before any are
        self._suppresses: bool | None = None  # whether the sender does so with silence, once it is known
        self._quiet = 0  # samples in a row
        self._is_excused = True  # nothing has come since `excuse`
        self._presses: deque[tuple[int, int]] = deque(maxlen=4)  # the last keys' timestamps and codes
        self._is_key_down = False
        self._had_key = False  # since the last audio

    def push(self, packet: Packet, now: float) -> None:
        source = self._sources.get(packet.source)
        if source and packet.sequence == source.expected and not source.early:  # nearly always
            self._pass(source, packet, 0, now)
            return
        if source and not 0 <= (lead := _ahead(packet.sequence, source.expected, 16)) <= MAX_DROPOUT:
            earlier = (one[1:] for one in reversed(source.passed) if one[0] == packet.sequence)
            timestamp, when = next(earlier, (None, -math.inf))
            if lead < 0 and timestamp in (None, packet.timestamp) and now - when < REPEAT_SECONDS:
                if (press := self._press_of(packet)) and timestamp is None and press not in self._presses:
                    self._ready.append(Loss(PAUSE_SECONDS))  # a key, too late for its place
                return
            source = None
        source = source or self._start(packet, now)
        source.early.setdefault(packet.sequence, (packet, now))
        self._release(source, now)
        if len(source.early) > REORDER_PACKETS:
            self._skip_gap(source, now)

    def excuse(self, now: float) -> None:
        """Nobody listens, so the sender may stop, and no silence is owed for the time until `now`."""
        self._heard_at, self._made_up = now, 0
        self._patience, self._is_excused = PAUSE_SECONDS, True

    def take(self, now: float) -> list[Sound]:
        for source in self._sources.values():
            while source.early and now - min(when for _, when in source.early.values()) >= REORDER_SECONDS:
                self._skip_gap(source, now)
        waited = now - self._heard_at
        if waited > self._patience and not any(source.early for source in self._sources.values()):
            self._make_up(self._samples(waited - PAUSE_SECONDS) - self._made_up)
        ready, self._ready = self._ready, []
        return ready

    # Order

    def _start(self, packet: Packet, now: float) -> _Source:
        """A new source, or one that numbers its packets anew. Only time can show a loss before it."""
        for other in self._sources.values():
            while other.early:
                self._skip_gap(other, now)
        waited = now - self._heard_at
        if self._patience > PAUSE_SECONDS and waited > PAUSE_SECONDS and self._is_audio(packet):
            self._ready.append(Loss(waited))
        elif self._made_up:
            self._ready.append(Late())
        self._sources.pop(packet.source, None)
        source = self._sources[packet.source] = _Source(packet.sequence)
        source.give_up_on(REORDER_PACKETS, now)  # it may have overtaken them
        if len(self._sources) > MAX_SOURCES:
            del self._sources[next(iter(self._sources))]
        return source

    def _release(self, source: _Source, now: float, missing: int = 0) -> None:
        while held := source.early.pop(source.expected, None):
            self._pass(source, held[0], missing, now)
            missing = 0

    def _pass(self, source: _Source, packet: Packet, missing: int, now: float) -> None:
        source.passed.append((packet.sequence, packet.timestamp, now))
        source.expected = (packet.sequence + 1) % (1 << 16)
        self._hear(packet, missing, now)

    def _skip_gap(self, source: _Source, now: float) -> None:
        missing = min(_ahead(sequence, source.expected, 16) for sequence in source.early)
        source.expected = (source.expected + missing) % (1 << 16)
        source.give_up_on(missing, now)
        self._release(source, now, missing)

    # What a packet holds

    def _is_audio(self, packet: Packet) -> bool:
        return packet.payload_type == self.codec.payload_type and not len(packet.payload) % self.codec.width

    def _press_of(self, packet: Packet) -> tuple[int, int] | None:
        """All packets of one press share its timestamp and code."""
        is_event = packet.payload_type == self.event_type and len(packet.payload) >= 4
        return (packet.timestamp, packet.payload[0]) if is_event and packet.payload[0] < len(KEYS) else None

    def _hear(self, packet: Packet, missing: int, now: float) -> None:
        """`missing` packets came before it."""
        lost = missing and missing * (len(self._last_audio) // self.codec.width or self._samples(0.02))
        if self._is_audio(packet):
            if self._made_up or self._had_key or self._clock != (packet.source, packet.timestamp):
                self._bridge(packet, lost, now)
            self._take_audio(packet)
        elif packet.payload_type == COMFORT_NOISE:
            self._bridge(packet, lost, now)
            self._suppresses, self._patience = True, PAUSE_SECONDS
        elif press := self._press_of(packet):
            self._take_event(press, bool(packet.payload[1] & 0x80), lost)
        else:
            self._lose(lost)
            return
        self._heard_at, self._made_up, self._is_excused = now, 0, False

    def _bridge(self, packet: Packet, lost: int, now: float) -> None:
        """Fill the time before a packet, in which up to `lost` samples were lost."""
        source, expected = self._clock or (None, 0)
        self._clock = packet.source, packet.timestamp
        had_key, self._had_key = self._had_key, False
        gap = _ahead(packet.timestamp, expected, 32) if source == packet.source else -1
        lost = min(lost, gap) if gap >= 0 else lost
        self._lose(lost)
        if self._made_up > max(gap, 0) + self._samples(SLACK_SECONDS):
            self._ready.append(Late())
        if gap <= 0:
            return
        waited = self._samples(now - self._heard_at)
        if not (lost or had_key or self._is_excused) and self._samples(SLACK_SECONDS) < gap < 2 * waited:
            self._suppresses, self._quiet = True, 0
        # A clock that jumps ahead has made no pause, so the gap counts only as far as time has passed.
        size = min(gap, waited + self._samples(PAUSE_SECONDS)) - self._made_up
        size = min(size, self._samples(MAX_FILL_SECONDS)) * self.codec.width
        repeated = 0 if self._made_up else min(lost, self._samples(CONCEALED_SECONDS)) * self.codec.width
        filling = (self._last_audio * 4)[: min(repeated, max(size, 0))]
        self._ready.append(filling + self.codec.silence * ((size - len(filling)) // self.codec.width))

    def _take_audio(self, packet: Packet) -> None:
        size = len(packet.payload) // self.codec.width
        self._ready.append(packet.payload)
        self._last_audio = packet.payload
        self._clock = packet.source, (packet.timestamp + size) % (1 << 32)
        self._quiet = self._quiet + size if self.codec.is_quiet(packet.payload) else 0
        if self._quiet > self._samples(UNSUPPRESSED_SECONDS):
            self._suppresses = False
        if self._quiet:
            self._patience = self._patience_in_quiet()
        else:  # a sender that suppresses silence goes on for a moment after a word, but its line may be noisy
            self._patience = STALL_SECONDS if self._suppresses else OUTAGE_SECONDS

    def _take_event(self, press: tuple[int, int], is_end: bool, lost: int) -> None:
        timestamp, code = press
        last = self._presses[-1] if self._presses else None
        if is_end and press in self._presses:  # the end is sent three times, at times into the next press
            self._is_key_down &= press != last
        elif self._is_key_down and last == ((timestamp - 0xFFFF) % (1 << 32), code):
            self._presses.append(press)  # a long press is sent in segments (RFC 4733, 2.5.1.3)
            self._is_key_down = not is_end
        elif not (self._is_key_down and press == last):
            self._lose(lost)
            self._ready.append(KEYS[code])
            self._presses.append(press)
            self._is_key_down = not is_end
        self._had_key = True
        self._patience = self._patience_in_quiet() if self._last_audio else PAUSE_SECONDS

    def _patience_in_quiet(self) -> float:
        return {True: PAUSE_SECONDS, None: STALL_SECONDS, False: OUTAGE_SECONDS}[self._suppresses]

    def _lose(self, samples: int) -> None:
        if samples:
            self._ready.append(Loss(samples / self.codec.rate))

    def _make_up(self, samples: int) -> None:
        if self._patience == OUTAGE_SECONDS and not self._made_up:
            self._ready.append(Loss(OUTAGE_SECONDS))
        self._made_up += max(samples, 0)
        piece = self._samples(PAUSE_SECONDS)
        for left in range(min(samples, self._samples(MAX_FILL_SECONDS)), 0, -piece):
            self._ready.append(MadeUp(self.codec.silence * min(left, piece)))

    def _samples(self, seconds: float) -> int:
        return int(seconds * self.codec.rate)
