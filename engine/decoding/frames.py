"""One stream's samples as the frames that the search takes."""

import sys
from collections import deque

import numpy as np

from ..acoustic.model import AcousticModel
from ..acoustic.scorer import score_queued
from ..acoustic.units import SILENCE
from ..frontend import Frontend
from ..jit.arrays import Floats, Records
from .levels import TRACK, LevelMeter


class FrameSource:
    """The frontend and the scorer, and the clock that turns frames back into seconds."""

    def __init__(self, model: AcousticModel, start: float) -> None:
        self.model = model
        self._frontend = Frontend(model.frontend)
        self._scorer = model.scorer.open_stream(model.units.hmm_states[model.units.table[SILENCE, 0, 0, 0]])
        self.meter = LevelMeter(model.frame_seconds, model.frontend.sample_rate)
        self._start = start
        self._samples = self._flushed_samples = 0
        self.frames = 0  # since the last flush, in utterances that have ended

    def queue(self, samples: Floats) -> Floats:
        """As `process`, but the frames may hold nothing until this thread calls `score_queued`."""
        self._samples += len(samples)
        return self._scorer.queue(self._frontend.process(samples))

    def process(self, samples: Floats) -> Floats:
        frames = self.queue(samples)
        score_queued()
        return frames

    def finish(self) -> Floats:
        frames = self._scorer.queue(self._frontend.finish())
        score_queued()
        return np.concatenate([frames, self._scorer.finish()])

    def resume(self) -> None:
        self._flushed_samples, self.frames = self._samples, 0
        self.meter.restart()

    def time_of(self, frame: int) -> float:
        """When a frame of the open utterance begins. Counted in samples, so that it never drifts."""
        rate = self.model.frontend.sample_rate
        sample = self._flushed_samples + round((self.frames + frame) * self.model.frame_seconds * rate)
        return round(self._start + min(sample, self._samples) / rate, 3)


class KeptFrames:
    """The frames of the open utterance and their track, numbered as the search numbers them."""

    def __init__(self) -> None:
        self._pieces: deque[tuple[Floats, Records]] = deque()
        self._first = 0  # the number of the first piece's first frame

    def append(self, frames: Floats, track: Records) -> None:
        self._pieces.append((frames, track))

    def drop_before(self, frame: int) -> None:
        while self._pieces and self._first + len(self._pieces[0][0]) <= frame:
            self._first += len(self._pieces.popleft()[0])

    def renumber(self, frame: int) -> None:
        """Make `frame` the first of the utterance."""
        self.drop_before(frame)
        self._first -= frame

    def pieces(self, first: int, last: int) -> list[tuple[Floats, Records]]:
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

    def rewind(self, frame: int) -> tuple[Floats, Records]:
        """Make `frame` the first of the utterance, and return all from there on as one piece."""
        frames = np.concatenate([frames for frames, _ in self.pieces(frame, sys.maxsize)])
        piece = frames, self.track(frame, sys.maxsize)
        self._pieces, self._first = deque([piece]), 0
        return piece
