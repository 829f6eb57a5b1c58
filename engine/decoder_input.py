"""A stream's way into its decoder: resampling, and changing decoder between utterances."""

import numpy as np

from .audio.resampler import Resampler, resample
from .contracts import Task
from .events import Event, Final
from .jit.arrays import Floats
from .work import Work

# A waiting change of task is looked at on this grid of samples, so chunking cannot move it.
SWITCH_GRID = 160


class DecoderInput:
    """Samples are mono, shape (n,), full scale 1.0, at the stream's own rate."""

    def __init__(self, task: Task, rate: int, live: bool) -> None:
        self._task, self._live = task, live
        self.next_task: Task | None = None
        self.set_rate(rate)
        self.decoder = task.decoder(0.0, None, live)
        self._decoder_start = 0.0
        self._decoded = 0
        self._carried: Floats | None = None  # what the last decoder's resampler still held

    def set_rate(self, rate: int) -> None:
        """Call it before the first samples."""
        self._rate = rate
        self._resampler = Resampler(rate, self._task.sample_rate)

    def feeding(self, samples: Floats) -> Work[list[Event]]:
        return self._decode(self._resampler.process(samples))

    def configure(self, task: Task) -> None:
        self.next_task = task
        if not self.decoder.in_utterance:
            self._carried = self._switch(
                task, self._resampler.nothing if self._carried is None else self._carried
            )

    def flushing(self) -> Work[list[Final]]:
        events = yield from self._decode(self._resampler.drain())
        finals = [event for event in events if isinstance(event, Final)] + (
            yield from self.decoder.flushing()
        )
        if self.next_task:
            self.configure(self.next_task)
        return finals

    def _decode(self, samples: Floats) -> Work[list[Event]]:
        if self._carried is not None:
            samples, self._carried = np.concatenate([self._carried, samples]), None
        events: list[Event] = []
        while len(samples):
            count = SWITCH_GRID - self._decoded % SWITCH_GRID if self.next_task else len(samples)
            piece, samples = samples[:count], samples[count:]
            events += yield from self.decoder.accepting(piece)
            self._decoded += len(piece)
            if self.next_task and self._decoded % SWITCH_GRID == 0 and not self.decoder.in_utterance:
                samples = self._switch(self.next_task, samples)
        return events

    def _switch(self, task: Task, waiting: Floats) -> Floats:
        """Change decoder, and return the `waiting` samples at the new one's rate."""
        old_rate, new_rate = self._task.sample_rate, task.sample_rate
        self._decoder_start += self._decoded / old_rate
        self.decoder = task.decoder(self._decoder_start, self.decoder, self._live)
        self._task = task
        self.next_task = None
        self._decoded = 0
        if new_rate != old_rate:
            waiting = resample(self._resampler.drain(after=waiting), old_rate, new_rate)
            self._resampler = Resampler(self._rate, new_rate)
        return waiting
