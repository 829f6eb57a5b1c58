"""Hardware mode: live audio through the emulated circuit, from the microphone's words to the UART's bytes."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from ..contracts import Decoder, Task
from ..events import Event, Final, Partial
from ..jit.arrays import Array, Floats
from ..options import Options
from ..work import Work
from . import design
from .emulator import Decimator, Decision, Emulator, load_memories
from .image import Image, PhoneImage
from .reader import Reader
from .reference import decimate, to_pcm

# A clock can be too slow for any word to come out, so lost samples are looked at on this grid as well.
OVERRUN_GRID = 4 * design.MICROPHONE_RATE


class HardwareTask(Task):
    def __init__(
        self,
        image: Image | PhoneImage,
        reader: Reader,
        options: Options,
        exact: Callable[[Floats], list[str]],
    ) -> None:
        """`exact` is `in_floating_point` at the datapath's rate."""
        self._exact = exact
        self.image = image
        self.reader = reader
        self.clock_hz = round(options.clock_hz or design.DEFAULT_CLOCK_HZ)
        self.partials = options.partials
        self.alternatives = options.alternatives
        self.memories = load_memories(image)

    @property
    def sample_rate(self) -> int:
        return design.MICROPHONE_RATE

    def in_floating_point(self, samples: Floats) -> list[str]:
        """The sentences in a clip, by the circuit's method with no rounding."""
        return self._exact(decimate(samples))

    def decoder(self, start: float, previous: Decoder | None = None, live: bool = True) -> "HardwareDecoder":
        return HardwareDecoder(self, start, Decimator())


class HardwareDecoder(Decoder):
    def __init__(self, task: HardwareTask, start: float, decimator: Decimator) -> None:
        self._task = task
        self._decimator = decimator
        self.emulator = Emulator(task.memories, task.clock_hz)
        self._start = start
        self._received = 0
        self._padding = 0  # samples of silence that flushes have given the datapath
        self._reported = 0  # the microphone's sample where the last final ended
        self._partial = ""

    @property
    def in_utterance(self) -> bool:
        return self.emulator.in_utterance

    def accepting(self, samples: Floats) -> Work[list[Event]]:
        events: list[Event] = []
        pcm = to_pcm(samples)
        while len(pcm):
            piece, pcm = np.split(pcm, [OVERRUN_GRID - self._received % OVERRUN_GRID])
            self._received += len(piece)
            events += map(self._final, self.emulator.run(self._decimator.run(piece)))
            if self._received % OVERRUN_GRID == 0 and not self.in_utterance:
                events += self._overruns_alone()
            if len(pcm):
                yield
        leader = self._task.reader.text(self.emulator.leader) if self._task.partials else ""
        if leader and leader != self._partial:
            self._partial = leader
            events.append(Partial(leader))
        return events

    def flushing(self) -> Work[list[Final]]:
        """The circuit has no such input: it hears silence until its detector closes, as a board would."""
        yield
        decisions, added = self.emulator.run_out()
        finals = [self._final(decision) for decision in decisions] + self._overruns_alone()
        self._padding += added
        self._reported = self._received
        return finals

    def _final(self, decision: Decision) -> Final:
        first, last = (
            (sample - self._padding) * design.DECIMATION // design.PHASES
            for sample in (decision.first_sample, decision.last_sample)
        )
        self._partial = ""
        final = self._task.reader.final(decision.result, *self._span(first, last), self._task.alternatives)
        timing = self._timing(decision) | {"overruns": decision.overruns, "saturations": decision.saturations}
        return dataclasses.replace(final, hardware=timing)

    def _overruns_alone(self) -> list[Final]:
        overruns = self.emulator.take_overruns()
        if not overruns:
            return []
        timing = self._timing(None) | {"overruns": overruns, "saturations": 0}
        return [Final("", 0.0, *self._span(self._received, self._received), hardware=timing)]

    def _span(self, first: int, last: int) -> tuple[float, float]:
        """Seconds, kept after the last final and within the audio."""
        first = min(max(first, self._reported), self._received)
        self._reported = min(max(last, first), self._received)
        rate = design.MICROPHONE_RATE
        return self._start + first / rate, self._start + self._reported / rate

    def _timing(self, decision: Decision | None) -> dict[str, Any]:
        """The microphone and its decimator keep the default clock, whatever the datapath's is."""
        clock_hz, names = self._task.clock_hz, ("decimator", *self.emulator.stages)
        stages = dict.fromkeys(names, 0)
        entering = wait = compute = 0
        if decision:
            counts: Array = np.append(decision.samples * design.FIR_CYCLES, decision.stage_cycles)
            stages = dict(zip(names, counts.tolist(), strict=True))
            entering = design.INPUT_CYCLES * clock_hz // design.DEFAULT_CLOCK_HZ
            wait, compute = entering + decision.wait_cycles, decision.compute_cycles
        parts = {"latency": wait + compute, "wait": wait, "compute": compute}
        timing: dict[str, Any] = {"clock_hz": clock_hz, "cycles": sum(stages.values())}
        for name, cycles in (parts | {"input": entering, "output": stages["uart"]}).items():
            timing |= {f"{name}_cycles": cycles, f"{name}_us": cycles * 1e6 / clock_hz}
        return timing | {"stages": stages}
