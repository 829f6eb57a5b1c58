"""A stream's recent audio, from which utterances are cut. Times are seconds from the start of the stream."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from ...engine import Final
from ...engine.audio.tones import ToneFilter
from ...engine.jit.arrays import Array, Floats

LEAD, TAIL = 0.5, 0.3  # the margins of an utterance
WAIT = 5.0  # of the silence before `no_input`, in which a faint answer may be heard
LONGEST = 90.0  # no utterance with its pauses is longer
EDGE = 0.05  # a tone that a cut leaves shorter than this is not found
SHORTEST = 0.1  # keys may come with no audio, and an empty file is no recording


@dataclass(frozen=True)
class Cut:
    """It shares the tape's arrays, so that the work of joining them falls to the writer's thread."""

    pieces: list[Floats]
    skip: int  # samples of the first piece
    count: int
    rate: int
    start: float
    tones_from: int  # the sample from which keys' tones are looked for; before it there is only speech
    has_tail: bool

    def pcm(self) -> Array:
        """int16, shape (n,), with no key's tone: it may be typed ahead of a sensitive question, or after."""
        samples = np.concatenate(self.pieces or [np.zeros(0, np.float32)])[self.skip : self.skip + self.count]
        if len(doubtful := samples[self.tones_from :]):
            tones, edge = ToneFilter(self.rate), round(EDGE * self.rate)
            tones.process(doubtful)
            doubtful[:] = tones.take(len(doubtful))
            doubtful[: 0 if self.tones_from else edge] = 0
            if self.has_tail:
                doubtful[-edge:] = 0
        samples *= 32768
        pcm = np.clip(samples, -32768, 32767, out=samples).astype("<i2")
        return pcm if len(pcm) else np.zeros(round(SHORTEST * self.rate), "<i2")


class Tape:
    """The decoding thread appends to `pieces`; all else happens between its slices."""

    def __init__(self) -> None:
        self.pieces: deque[Floats] = deque()
        self._first = 0  # the place in the stream of the first piece's first sample
        self._floor = 0.0  # nothing earlier is ever cut
        self._has_secret = False

    def forget(self, until: float, rate: int, is_secret: bool = False) -> None:
        self._floor, self._has_secret = max(self._floor, until), self._has_secret or is_secret
        floor = self._floor * rate
        while self.pieces and self._first + len(self.pieces[0]) <= floor:
            self._first += len(self.pieces.popleft())

    def cut(self, final: Final, rate: int, pause: float) -> Cut:
        """`pause` is the least silence between utterances, past which a margin could reach the next."""
        is_whole_speech = final.input == "speech" and final.cause in ("match", "no_match")
        tail = min(TAIL, pause) if is_whole_speech else 0.0
        start = max(final.start - (WAIT if final.cause == "no_input" else LEAD), self._floor)
        self.forget(start, rate)
        first, last = max(round(start * rate), self._first), round((final.end + tail) * rate)
        pieces, reached = [], self._first
        for piece in self.pieces:
            if reached >= last:
                break
            pieces.append(piece)
            reached += len(piece)
        count, skip = max(min(last, reached) - first, 0), first - self._first
        spoken = max(round((final.end - EDGE) * rate) - first, 1)
        tones_from = spoken if is_whole_speech and not self._has_secret else 0
        has_tail = not is_whole_speech or first + count >= (final.end + EDGE) * rate
        self.forget(final.end, rate)
        return Cut(pieces, skip, count, rate, first / rate, tones_from, has_tail)
