"""A stream's way into its decoder: resampling, and changing decoder between utterances."""

import numpy as np

from .audio.resampler import Resampler, resample
from .contracts import Task
from .events import Event, Final, finals_among
from .jit.arrays import NO_SAMPLES, Floats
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
            self._carried = self._switch(task, NO_SAMPLES if self._carried is None else self._carried)

    def flushing(self, samples: Floats = NO_SAMPLES) -> Work[list[Final]]:
        """End the utterance after `samples`."""
        samples, finals = self._resampler.drain(samples), list[Final]()
        if self.next_task or self._carried is not None:
            finals += finals_among((yield from self._decode(samples)))
            samples = NO_SAMPLES
        self._decoded += len(samples)
        finals += yield from self.decoder.ending(samples)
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
            waiting = resample(np.concatenate([waiting, self._resampler.drain()]), old_rate, new_rate)
            self._resampler = Resampler(self._rate, new_rate)
        return waiting
