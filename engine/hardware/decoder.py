"""Hardware mode: live audio through the emulated datapath."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..contracts import Decoder, Task
from ..events import Alternative, Event, Final, Partial
from ..jit.arrays import Array, Floats
from ..options import Options
from ..words.decoder import UNKNOWN, spread_words
from ..words.vocabulary import Vocabulary, hypothesis
from ..work import Work
from . import design
from .emulator import Decision, Emulator, load_memories
from .image import Image, PhoneImage
from .reference import to_pcm

# A clock can be too slow for any word to come out, so lost samples are looked at on this grid as well.
OVERRUN_GRID = 4 * design.SAMPLE_RATE


@dataclass(frozen=True)
class Calibration:
    """The chance that the best word is right is logistic in its margin, in nats, over its rival."""

    slope: float
    bias: float
    reject_threshold: float

    def confidence(self, margin: float) -> float:
        return (1 + math.tanh((self.slope * margin + self.bias) / 2)) / 2

    def least_margin(self, options: Options) -> float:
        least = self.reject_threshold if options.reject_threshold is None else options.reject_threshold
        if not options.reject or least == 0:
            return -math.inf
        return math.inf if least == 1 else (math.log(least / (1 - least)) - self.bias) / self.slope


class HardwareTask(Task):
    def __init__(
        self,
        image: Image | PhoneImage,
        words: Sequence[str],
        vocabulary: Vocabulary,
        calibration: Calibration,
        options: Options,
        in_floating_point: Callable[[Floats], list[str]] | None = None,
    ) -> None:
        """`in_floating_point` gives the words in a clip's samples, by the same method with no rounding."""
        self.in_floating_point = in_floating_point
        self.image = image
        self.words = tuple(words[index] for index in vocabulary.meanings)  # as the circuit numbers them
        self.meanings = list(vocabulary.meanings.values())
        self.reports_unknown = vocabulary.reports_unknown
        self.calibration = calibration
        self.clock_hz = round(options.clock_hz or design.DEFAULT_CLOCK_HZ)
        self.partials = options.partials
        self.alternatives = options.alternatives
        self.memories = load_memories(image)

    @property
    def sample_rate(self) -> int:
        return design.SAMPLE_RATE

    def decoder(self, start: float, previous: Decoder | None = None, live: bool = True) -> "HardwareDecoder":
        return HardwareDecoder(self, start)


class HardwareDecoder(Decoder):
    def __init__(self, task: HardwareTask, start: float) -> None:
        self._task = task
        self.emulator = Emulator(task.memories, task.clock_hz)
        self._start = start
        self._received = 0
        self._padding = 0  # samples of silence that flushes have added
        self._reported = 0  # the sample where the last final ended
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
            events += map(self._final, self.emulator.run(piece))
            if self._received % OVERRUN_GRID == 0 and not self.in_utterance:
                events += self._overruns_alone()
            if len(pcm):
                yield
        leader = self.emulator.leader if self._task.partials else None
        if leader is not None and self._task.words[leader] != self._partial:
            self._partial = self._task.words[leader]
            events.append(Partial(self._partial))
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
        start, end = self._span(decision.first_sample - self._padding, decision.last_sample - self._padding)
        self._partial = ""
        timing = self._timing(decision.stage_cycles, decision.wait_cycles, decision.compute_cycles)
        timing |= {"overruns": decision.overruns, "saturations": decision.saturations}
        margin = decision.margin / design.SCORE_UNIT
        calibration = self._task.calibration
        confidence = calibration.confidence(margin)
        if not decision.accepted and self._task.reports_unknown:
            unknown = spread_words(UNKNOWN, start, end, 1 - confidence)
            return Final(UNKNOWN, 1 - confidence, start, end, unknown, hardware=timing)
        if not decision.accepted:
            return Final("", 0.0, start, end, hardware=timing)
        best = self._hypothesis(decision.word, confidence, start, end)
        hypotheses = [best]
        if decision.rival < len(self._task.words):
            chance = min(confidence, 1 - confidence, calibration.confidence(-margin))
            hypotheses.append(self._hypothesis(decision.rival, chance, start, end))
        final = Final.of(best, start, end, hypotheses[: self._task.alternatives])
        return dataclasses.replace(final, hardware=timing)

    def _hypothesis(self, word: int, confidence: float, start: float, end: float) -> Alternative:
        text = self._task.words[word]
        return hypothesis(
            text, confidence, spread_words(text, start, end, confidence), self._task.meanings[word]
        )

    def _overruns_alone(self) -> list[Final]:
        overruns = self.emulator.take_overruns()
        if not overruns:
            return []
        timing = self._timing(np.zeros(len(design.STAGES), int), 0, 0)
        timing |= {"overruns": overruns, "saturations": 0}
        return [Final("", 0.0, *self._span(self._received, self._received), hardware=timing)]

    def _span(self, first: int, last: int) -> tuple[float, float]:
        """Seconds, kept after the last final and within the audio."""
        first = min(max(first, self._reported), self._received)
        self._reported = min(max(last, first), self._received)
        return self._start + first / design.SAMPLE_RATE, self._start + self._reported / design.SAMPLE_RATE

    def _timing(self, stage_cycles: Array, wait: int, compute: int) -> dict[str, Any]:
        timing: dict[str, Any] = {"clock_hz": self._task.clock_hz, "cycles": int(stage_cycles.sum())}
        for name, cycles in (("latency", wait + compute), ("wait", wait), ("compute", compute)):
            timing |= {f"{name}_cycles": cycles, f"{name}_us": cycles * 1e6 / self._task.clock_hz}
        return timing | {"stages": dict(zip(self.emulator.stages, stage_cycles.tolist(), strict=True))}
