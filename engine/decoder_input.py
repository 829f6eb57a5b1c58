"""A stream's way into its decoder: resampling, and changing decoder between utterances."""

import math
from collections.abc import Callable
from typing import cast

from .audio.resampler import Resampler, resample
from .contracts import Deferring, Task
from .events import Event, Final
from .jit.arrays import Floats

# A waiting change of task is looked at on this grid of samples, so chunking cannot move it.
SWITCH_GRID = 160


class DecoderInput:
    """Samples are mono, shape (n,), full scale 1.0, at the stream's own rate."""

    def __init__(self, task: Task, rate: int) -> None:
        self._task = task
        self.next_task: Task | None = None
        self.set_rate(rate)
        self._decoder = task.decoder(0.0)
        self._decoder_start = 0.0
        self._decoded = 0

    @property
    def in_utterance(self) -> bool:
        return self._decoder.in_utterance

    @property
    def may_end_soon(self) -> bool:
        return getattr(self._decoder, "is_pausing", True)

    @property
    def spare_seconds(self) -> float:
        return getattr(self._decoder, "spare_seconds", 0.0 if self.may_end_soon else math.inf)

    def set_rate(self, rate: int) -> None:
        """Call it before the first samples."""
        self._rate = rate
        self._resampler = Resampler(rate, self._task.sample_rate)

    def defer(self, samples: Floats) -> Callable[[], list[Event]]:
        samples = self._resampler.process(samples)
        if self.next_task or not len(samples) or not hasattr(self._decoder, "defer"):
            events = self._decode(samples)
            return lambda: events
        self._decoded += len(samples)
        return cast(Deferring, self._decoder).defer(samples)

    def configure(self, task: Task) -> None:
        self.next_task = task
        if not self._decoder.in_utterance:
            self._decode(self._switch(task, self._resampler.nothing))

    def flush(self) -> list[Final]:
        events = self._decode(self._resampler.drain())
        finals = [event for event in events if isinstance(event, Final)] + self._decoder.flush()
        if self.next_task:
            self.configure(self.next_task)
        return finals

    def _decode(self, samples: Floats) -> list[Event]:
        events: list[Event] = []
        while len(samples):
            count = SWITCH_GRID - self._decoded % SWITCH_GRID if self.next_task else len(samples)
            piece, samples = samples[:count], samples[count:]
            events += self._decoder.accept(piece)
            self._decoded += len(piece)
            if self.next_task and self._decoded % SWITCH_GRID == 0 and not self._decoder.in_utterance:
                samples = self._switch(self.next_task, samples)
        return events

    def _switch(self, task: Task, waiting: Floats) -> Floats:
        """Change decoder, and return the `waiting` samples at the new one's rate."""
        old_rate, new_rate = self._task.sample_rate, task.sample_rate
        self._decoder_start += self._decoded / old_rate
        self._decoder = task.decoder(self._decoder_start, self._decoder)
        self._task = task
        self.next_task = None
        self._decoded = 0
        if new_rate != old_rate:
            waiting = resample(self._resampler.drain(after=waiting), old_rate, new_rate)
            self._resampler = Resampler(self._rate, new_rate)
        return waiting
