"""One stream's samples as the frames that the search takes."""

import numpy as np

from ..acoustic.model import AcousticModel
from ..acoustic.scorer import score_queued
from ..acoustic.units import SILENCE
from ..frontend import Frontend
from ..jit.arrays import Floats


class FrameSource:
    """The frontend and the scorer, and the clock that turns frames back into seconds."""

    def __init__(self, model: AcousticModel, start: float) -> None:
        self.model = model
        self._frontend = Frontend(model.frontend)
        self._scorer = model.scorer.open_stream(model.units.hmm_states[model.units.table[SILENCE, 0, 0, 0]])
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

    def time_of(self, frame: int) -> float:
        """When a frame of the open utterance begins. Counted in samples, so that it never drifts."""
        rate = self.model.frontend.sample_rate
        sample = self._flushed_samples + round((self.frames + frame) * self.model.frame_seconds * rate)
        return round(self._start + min(sample, self._samples) / rate, 3)
