"""One stream's samples as the frames that the search takes, and what is kept of both."""

import sys
from collections import deque
from dataclasses import dataclass

import numpy as np

from ..acoustic.model import AcousticModel
from ..acoustic.scorer import Scoring
from ..jit.arrays import NO_SAMPLES, Floats, Records
from ..work import Work
from .levels import TRACK, LevelMeter

Scored = tuple[Floats, Records]  # frames as a scorer gives them, and their records of `levels.TRACK`


@dataclass
class Clock:
    """Turns the open utterance's frames back into seconds. It counts samples, so that it never drifts."""

    start: float  # seconds into the stream
    rate: int
    frame_seconds: float
    samples: int = 0  # received
    flushed: int = 0  # samples up to the last flush
    frames: int = 0  # since then, before the open utterance

    def sample_of(self, frame: int) -> int:
        return min(self.flushed + round((self.frames + frame) * self.frame_seconds * self.rate), self.samples)

    def time_of(self, frame: int) -> float:
        return round(self.start + self.sample_of(frame) / self.rate, 3)


class FrameSource:
    def __init__(self, model: AcousticModel, start: float) -> None:
        self._scorer, rate = model.scorer, model.frontend.sample_rate
        self._stream = model.scorer.open_stream(model.frontend, model.silent_states)
        self.clock = Clock(start, rate, model.frame_seconds)
        self._meter = LevelMeter(self.clock.frame_seconds, rate)
        self.audio: deque[tuple[int, Floats]] = deque()  # the latest pieces, each after its first's number

    def score(self, samples: Floats, is_last: bool = False) -> Work[Scored]:
        """Keep samples, shape (n,), and return the frames now due."""
        self.audio.append((self.clock.samples, samples))
        self.clock.samples += len(samples)
        yield (request := Scoring(self._scorer, self._stream, samples, is_last))
        return np.ascontiguousarray(request.frames, np.float32), self._meter.track(
            samples, len(request.frames)
        )

    def finish(self) -> Work[Scored]:
        return self.score(NO_SAMPLES, is_last=True)

    def resume(self) -> None:
        self.clock.flushed, self.clock.frames = self.clock.samples, 0
        self._meter.restart()

    def drop_before(self, frame: int) -> None:
        first = self.clock.sample_of(frame)
        while len(self.audio) > 1 and self.audio[1][0] <= first:
            self.audio.popleft()


class KeptFrames:
    """The frames of the open utterance and their track, numbered as the search numbers them."""

    def __init__(self) -> None:
        self._pieces: deque[Scored] = deque()
        self._first = 0  # the number of the first piece's first frame

    def copy(self) -> "KeptFrames":
        other = KeptFrames()
        other._pieces, other._first = self._pieces.copy(), self._first
        return other

    def append(self, frames: Floats, track: Records) -> None:
        self._pieces.append((frames, track))

    def drop_before(self, frame: int) -> None:
        while self._pieces and self._first + len(self._pieces[0][0]) <= frame:
            self._first += len(self._pieces.popleft()[0])

    def renumber(self, frame: int) -> None:
        """Make `frame` the first of the utterance."""
        self.drop_before(frame)
        self._first -= frame

    def pieces(self, first: int, last: int) -> list[Scored]:
        """Frames first:last, as they came."""
        parts, start = [], self._first
        for frames, track in self._pieces:
            if first < start + len(frames) and start < last:
                rows = slice(max(0, first - start), last - start)
                parts.append((frames[rows], track[rows]))
            start += len(frames)
        return parts

    def track(self, first: int, last: int) -> Records:
        tracks = (track.data for _, track in self.pieces(first, last))
        return np.frombuffer(bytearray().join(tracks), TRACK)  # far faster than concatenate

    def rewind(self, frame: int) -> Scored:
        """Make `frame` the first of the utterance, and return all from there on as one piece."""
        frames = np.concatenate([frames for frames, _ in self.pieces(frame, sys.maxsize)])
        piece = frames, self.track(frame, sys.maxsize)
        self._pieces, self._first = deque([piece]), 0
        return piece
