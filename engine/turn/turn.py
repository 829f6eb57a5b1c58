"""The turn: it stands between a stream's audio and its decoder, and adds barge-in, timers and keys.

Two detectors run ahead of the decoder, and stamp what they find with the sample at which they knew it. The
audio is then cut at those samples and at the timers' deadlines, so the decoder's events fall between them in
an order that depends on the audio alone. Most chunks hold no such sample, and stay whole for batching.
"""

import dataclasses
import math
from collections.abc import Sequence

from ..audio.tones import Tone, ToneFilter
from ..decoder_input import DecoderInput
from ..events import Event, Final, KeyPress, Partial, SpeechStart, finals_among
from ..grammar import Grammar
from ..jit.arrays import Floats
from ..options import Dtmf, Options
from ..work import Work
from .keypad import Entry
from .speech import Heard, SpeechDetector

PIECE_SECONDS = 2  # a long chunk is taken in pieces, which the speech detector's history must outlast
# All in seconds:
GRACE = 0.25  # that `no_input` waits for the verdict on a sound that has just begun
RECHECK = 0.25  # between looks at a timer that waits for the decoder
DECODER_LEAD = 0.75  # the decoder has the same limits and applies them better, so it gets this much start
TAIL = 0.2  # speech that starts this soon after a final's end is only its tail
SAME_KEY = 0.3  # a gateway's key and a tone of the same key this close together are one press
LATE_TERMINATOR = 2.0  # after an entry that needed none, it is habit and no answer to the next question


@dataclasses.dataclass
class _Speech:
    """Speech that has begun, and has had no final yet."""

    start: float
    limit: float  # when it is too long
    given_up: float  # when it counts as no match, if the decoder has nothing


class Turn:
    def __init__(self, decoder: DecoderInput, rate: int, position: int) -> None:
        """`position` is the count of samples that the decoder has already had."""
        self._input = decoder
        self._position = position  # in samples; all else is in seconds
        self.set_rate(rate)
        self._options = Options()
        self._keypad: Grammar | None = None
        self._no_input_at = math.inf
        self._had_grace = False
        self._speech: _Speech | None = None
        self._speech_ended = -math.inf  # by the last final
        self._tone_ended = -math.inf  # infinite while a key is down
        self._partial: Partial | None = None  # held back until speech starts
        self._entry: Entry | None = None
        self._entry_ends = math.inf
        self._last_press = ("", False, -math.inf)  # the key, whether it was a tone, and when it was last down
        self._spare_terminator = ("", -math.inf)  # the key, and until when

    @property
    def is_urgent(self) -> bool:
        """Whether the next audio may stop a prompt or run out a timer."""
        awaits_speech = self._speech is None and SpeechStart.kind in self._options.events
        return awaits_speech or self._entry is not None or self._deadline() - self._now < RECHECK

    @property
    def lull(self) -> tuple[float, float]:
        """For how many seconds nothing happens, in audio below which mean square."""
        if self._speech or self._entry or self._tone_ended == math.inf:
            return 0.0, 0.0
        return self._deadline() - self._now, self._detector.faint_power

    def set_rate(self, rate: int) -> None:
        """Call it before the first samples."""
        self._rate = rate
        self._tones = ToneFilter(rate, self._position)
        self._detector = SpeechDetector(rate, self._position)

    def configure(self, options: Options, keypad: Grammar | None) -> None:
        self._options = options
        self._keypad = keypad
        self._set_timer()

    def start_timer(self) -> None:
        if self._speech is None and self._entry is None:
            self._set_timer()

    def stop_timer(self) -> None:
        self._no_input_at = math.inf

    def pressing(self, key: str) -> Work[list[Event]]:
        return [] if self._is_repeat(key, False) else (yield from self._enter(key, self._now))

    def feeding(self, samples: Floats) -> Work[list[Event]]:
        events: list[Event] = []
        self._detector.sensitivity = self._options.sensitivity
        for first in range(0, len(samples) or 1, PIECE_SECONDS * self._rate):
            piece = samples[first : first + PIECE_SECONDS * self._rate]
            end = self._position + len(piece)
            marks = [*self._tones.process(piece), *self._detector.process(piece)]
            for mark in sorted(marks, key=lambda mark: mark.at):
                events += yield from self._run_to(mark.at)
                events += (
                    (yield from self._on_tone(mark)) if isinstance(mark, Tone) else self._on_speech(mark)
                )
            events += yield from self._run_to(end)
        return events

    def flushing(self, samples: Floats) -> Work[list[Final]]:
        """End the utterance or the entry after `samples`."""
        events = (yield from self.feeding(samples)) if len(samples) else []
        events += yield from self._end_speech()
        if self._entry:
            events += yield from self._end_entry(self._entry)
        return finals_among(events)

    @property
    def _now(self) -> float:
        return self._position / self._rate

    def _seconds(self, sample: int) -> float:
        return round(max(sample, 0) / self._rate, 3)

    def _decode(self, position: int) -> Work[list[Event]]:
        self._position = position
        samples = self._tones.take(position - self._tones.delay)
        samples = 0 * samples if self._is_keys_only else samples  # the decoder's clock must run
        return self._screen((yield from self._input.feeding(samples)))

    def _flush_decoder(self) -> Work[list[Event]]:
        events = yield from self._input.feeding(self._tones.take(self._position))
        return [*events, *(yield from self._input.flushing())]

    # Timers

    def _set_timer(self) -> None:
        seconds = self._options.no_input
        self._no_input_at = math.inf if seconds is None else self._now + seconds
        self._had_grace = False

    def _deadline(self) -> float:
        speech = min(self._speech.limit, self._speech.given_up) if self._speech else math.inf
        return min(self._no_input_at, self._entry_ends, speech)

    def _run_to(self, until: int) -> Work[list[Event]]:
        """Decode up to a sample, and run out the timers on the way."""
        events: list[Event] = []
        while (deadline := self._deadline()) * self._rate <= until:
            events += yield from self._decode(max(math.ceil(deadline * self._rate), self._position))
            if self._deadline() == deadline:  # unless a final has just made it moot
                events += yield from self._expire(deadline)
        return events + (yield from self._decode(until))

    def _expire(self, deadline: float) -> Work[list[Event]]:
        if self._entry and deadline == self._entry_ends:
            return (yield from self._end_entry(self._entry))
        if self._speech and deadline == self._speech.limit:
            if self._input.decoder.is_overtime:
                self._speech.limit += RECHECK
                return []
            events = yield from self._end_speech()
            return [event.unfinished("too_long") if isinstance(event, Final) else event for event in events]
        if self._speech and deadline == self._speech.given_up:
            self._speech.given_up += RECHECK
            return [] if self._input.decoder.in_utterance else (yield from self._end_speech())
        if self._speech or self._entry:  # they began before `configure`, and answer the question before
            self._no_input_at += RECHECK
            return []
        if not self._had_grace and self._detector.is_undecided(self._position):
            self._had_grace = True
            self._no_input_at += GRACE
            return []
        self.stop_timer()
        now = self._seconds(self._position)
        return [Final("", 0.0, now, now, cause="no_input")]

    # Speech

    @property
    def _awaits_speech(self) -> bool:
        follows_speech = self._options.no_input is not None or SpeechStart.kind in self._options.events
        return follows_speech and self._speech is None

    @property
    def _is_keys_only(self) -> bool:
        return self._options.dtmf is not None and self._options.dtmf.only

    @property
    def _keys_have_the_turn(self) -> bool:
        return self._is_keys_only or (self._entry is not None and self._entry.grammar is not None)

    def _on_speech(self, heard: Heard) -> list[Event]:
        start = self._seconds(heard.start)
        if self._speech:
            self._speech.given_up = self._patience()
            return []
        is_tail = start < self._speech_ended + TAIL or start < self._tone_ended
        if not self._awaits_speech or self._keys_have_the_turn or is_tail:
            return []
        limit = start + self._options.endpointing.max_utterance + DECODER_LEAD
        self._speech = _Speech(start, limit, self._patience())
        events = self._announce(start)
        return [*events, self._partial] if self._partial else events

    def _patience(self) -> float:
        return self._now + self._options.endpointing.extendable + DECODER_LEAD

    def _announce(self, start: float) -> list[Event]:
        self.stop_timer()
        self._entry = None  # its keys could match nothing
        self._entry_ends = math.inf
        return [SpeechStart(start)] if SpeechStart.kind in self._options.events else []

    def _screen(self, decoded: Sequence[Event]) -> list[Event]:
        """What the client gets of the decoder's events."""
        events: list[Event] = []
        for event in () if self._keys_have_the_turn else decoded:
            if isinstance(event, Final):
                events += self._on_final(event)
            elif isinstance(event, Partial) and self._is_quiet_since_tone():
                continue  # it is a guess at the hole that the tone left
            elif isinstance(event, Partial) and self._speech is None and self._options.no_input is not None:
                self._partial = event
            else:
                events.append(event)
        return events

    def _on_final(self, final: Final) -> list[Event]:
        self._partial = None
        events: list[Event] = []
        span = round(final.start * self._rate), round(final.end * self._rate)
        if self._speech and final.end > self._speech.start:
            longest = self._options.endpointing.max_utterance
            if final.cause == "no_match" and final.end + TAIL >= self._speech.start + longest:
                final = dataclasses.replace(final, cause="too_long")  # not every kind of decoder says so
            self._speech = None
        elif self._awaits_speech and final.text and self._detector.believes(*span, final.confidence):
            events = self._announce(final.start)
        elif self._options.no_input is not None:
            return []  # a cough, music or an echo is no answer, whatever the decoder made of it
        elif final.start <= self._tone_ended + TAIL and not self._detector.was_possible(*span):
            return []  # nor is the hole that a tone leaves
        self._speech_ended = final.end
        return [*events, final]

    def _is_quiet_since_tone(self) -> bool:
        if self._speech or self._tone_ended == -math.inf:
            return False
        first = round((min(self._tone_ended, self._now) - TAIL) * self._rate)
        return not self._detector.was_possible(first, self._position)

    def _end_speech(self) -> Work[list[Event]]:
        events = self._screen((yield from self._flush_decoder()))
        if self._speech:
            events.append(Final("", 0.0, self._speech.start, self._seconds(self._position)))
            self._speech = None
        self._partial = None
        return events

    # Keys

    def _on_tone(self, tone: Tone) -> Work[list[Event]]:
        if tone.end is not None:
            self._tone_ended = self._seconds(tone.end)
            self._last_press = (*self._last_press[:2], self._now)
            if self._entry:
                self._entry_ends = self._now + self._entry.wait
            return []
        self._tone_ended = math.inf
        start = self._seconds(tone.start)
        events: list[Event] = [KeyPress(tone.key, start)] if KeyPress.kind in self._options.events else []
        if not self._is_repeat(tone.key, True):
            events += yield from self._enter(tone.key, start)
        if self._entry:
            self._entry_ends = math.inf  # the wait starts when the key is released
        return events

    def _is_repeat(self, key: str, is_tone: bool) -> bool:
        """Some gateways report a key and leave its tone in the audio too."""
        last_key, was_tone, when = self._last_press
        is_recent = self._now - when <= SAME_KEY or (was_tone and self._tone_ended == math.inf)
        is_repeat = key == last_key and is_tone != was_tone and is_recent
        self._last_press = ("" if is_repeat else key, is_tone, self._now)
        return bool(is_repeat)

    def _enter(self, key: str, start: float) -> Work[list[Event]]:
        if self._entry is None:
            (spare, until), self._spare_terminator = self._spare_terminator, ("", -math.inf)
            if key == spare and self._now <= until:
                return []
            if self._keypad:  # a key is surer than speech, and takes the turn from it
                yield from self._end_speech()
            elif self._speech or (self._options.no_input is None and self._options.dtmf is None):
                return []
            self.stop_timer()
            self._entry = Entry(self._options.dtmf or Dtmf(), self._keypad, round(start, 3))
        entry = self._entry
        entry.add(key, round(start, 3), self._seconds(self._position))
        self._entry_ends = self._now + entry.wait
        if entry.wait:
            return []
        if not entry.is_terminated:
            self._spare_terminator = (entry.settings.terminator, self._now + LATE_TERMINATOR)
        return (yield from self._end_entry(entry))

    def _end_entry(self, entry: Entry) -> Work[list[Event]]:
        if self._keys_have_the_turn:
            yield from self._flush_decoder()
        self._entry = None
        self._entry_ends = math.inf
        return [entry.final(self._options.alternatives)]
