"""What the datapath makes of a manifest: accuracy, latency, cycles, and the slowest clock that keeps up."""

import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...engine import EscutaError, Final, Recognizer
from ...engine.hardware import design
from ...engine.hardware.decoder import HardwareDecoder, HardwareTask
from ...engine.hardware.emulator import Decimator, Emulator
from ...engine.jit.arrays import Array, Floats
from ...engine.words.decoder import UNKNOWN
from ..corpus.audio import read_audio
from ..corpus.manifest import Clip, evenly_spaced
from ..evaluation.scoring import ClipScore, Evaluation, score_clip
from ..parallel.progress import progress
from .duty import Duty
from .precision import stage_errors
from .trace import Trace, record

REPORT_VERSION = 1
PROBED_CLIPS = 20
PROBED_SECONDS = 3
CLOCK_STEP_HZ = 1000
PERCENTILES = {"p50": 50, "p90": 90, "p99": 99, "max": 100}


class _KeepingDecimator(Decimator):
    def __init__(self) -> None:
        super().__init__()
        self.pieces: list[Array] = [np.zeros(0, np.int16)]

    def run(self, words: Array) -> Array:
        self.pieces.append(super().run(words))
        return self.pieces[-1]


@dataclass
class Measurements:
    recognizer: Recognizer
    fixed: list[ClipScore] = field(default_factory=list)
    floating: list[ClipScore] = field(default_factory=list)
    timings: list[dict[str, Any]] = field(default_factory=list)  # one for each decision
    saturations: Counter[str] = field(default_factory=Counter)
    traces: list[Trace] = field(default_factory=list)
    duty: Duty = field(default_factory=Duty)
    overruns: int = 0
    lowest_clock_hz: int = CLOCK_STEP_HZ
    audio_seconds: float = 0.0
    cpu_seconds: float = 0.0
    failed: int = 0

    @property
    def task(self) -> HardwareTask:
        assert isinstance(self.recognizer.task, HardwareTask)
        return self.recognizer.task

    def add(self, clip: Clip, samples: Floats, probed: bool) -> None:
        task = self.task
        language = self.recognizer.model.language
        decimator = _KeepingDecimator()
        started = time.process_time()
        decoder = HardwareDecoder(task, 0.0, decimator)
        finals = [event for event in (*decoder.accept(samples), *decoder.flush()) if isinstance(event, Final)]
        self.cpu_seconds += time.process_time() - started
        self.audio_seconds += len(samples) / task.sample_rate
        self.duty.add(decoder.emulator)

        timings = [final.hardware for final in finals if final.hardware]
        self.timings += [timing for timing in timings if timing["cycles"]]
        self.overruns += sum(timing["overruns"] for timing in timings)
        self.saturations.update(decoder.emulator.saturations)
        self.fixed.append(
            score_clip(clip, " ".join(f.text for f in finals if f.text != UNKNOWN), None, language)
        )
        self.floating.append(score_clip(clip, " ".join(task.in_floating_point(samples)), None, language))
        pcm = np.concatenate(decimator.pieces)
        self.lowest_clock_hz = lowest_clock(task, pcm, self.lowest_clock_hz)
        if probed and len(pcm):
            self.traces.append(record(task, pcm[: PROBED_SECONDS * design.SAMPLE_RATE]))

    def summary(self) -> dict[str, Any]:
        """Every figure, as JSON. Rates are fractions, and None where nothing was measured."""
        fixed = Evaluation(self.fixed)
        floating = Evaluation(self.floating)
        stages = ["decimator", *self.task.image.stage_bits]
        cycles = {name: [timing["stages"][name] for timing in self.timings] for name in stages}
        return {
            "format_version": REPORT_VERSION,
            "clips": len(self.fixed),
            "failed": self.failed,
            "decisions": len(self.timings),
            "clock_hz": self.task.clock_hz,
            "overruns": self.overruns,
            "lowest_clock_hz": self.lowest_clock_hz if self.audio_seconds else None,
            "word_error": fixed.word_error,
            "word_error_interval": fixed.word_error_interval(),
            "floating_point_word_error": floating.word_error,
            **{
                name: _percentiles([timing[name] for timing in self.timings])
                for part in ("latency", "wait", "compute", "input", "output")
                for name in (f"{part}_us", f"{part}_cycles")
            },
            "stages": {
                name: {
                    "mean_cycles": round(float(np.mean(cycles[name]))) if self.timings else None,
                    "max_cycles": max(cycles[name], default=None),
                    "saturations": self.saturations[name],
                }
                for name in stages
            },
            "saturations": self.saturations.total(),
            "duty": self.duty.summary(),
            "stage_errors": stage_errors(self.traces),
            "memory_bits": self.task.image.memory_bits(),
            "times_real_time": self.audio_seconds / self.cpu_seconds if self.cpu_seconds else None,
        }


def measure(recognizer: Recognizer, clips: Sequence[Clip], on_failure: Callable[[str], None]) -> Measurements:
    """Each clip goes through a datapath that has just been reset."""
    measurements = Measurements(recognizer)
    probed = set(map(id, evenly_spaced(clips, PROBED_CLIPS)))
    recognizer.warm_up()
    for clip in progress(clips, "Emulating", len(clips)):
        try:
            samples, _ = read_audio(clip.path, design.MICROPHONE_RATE)
        except EscutaError as error:
            measurements.failed += 1
            on_failure(str(error))
        else:
            measurements.add(clip, samples, id(clip) in probed)
    return measurements


def lowest_clock(task: HardwareTask, pcm: Array, at_least_hz: int = CLOCK_STEP_HZ) -> int:
    """The slowest clock, in whole steps from `at_least_hz` up, at which no sample is lost; by bisection."""

    def keeps_up(steps: int) -> bool:
        emulator = Emulator(task.memories, at_least_hz + steps * CLOCK_STEP_HZ)
        return not any(decision.overruns for decision in emulator.run(pcm)) and not emulator.take_overruns()

    failing = -1
    passing = 0
    while not keeps_up(passing):
        failing = passing
        passing = 4 * passing + 1
    while passing - failing > 1:
        middle = (failing + passing) // 2
        failing, passing = (failing, middle) if keeps_up(middle) else (middle, passing)
    return at_least_hz + passing * CLOCK_STEP_HZ


def deadline_miss(summary: dict[str, Any], deadline_us: float) -> str | None:
    """Why the deadline is not met, if it is not."""
    if summary["overruns"]:
        return "{overruns:,} samples were lost; the clock must reach {lowest_clock_hz:,} Hz".format(**summary)
    if not summary["decisions"]:
        return "no word was detected, so there is no latency to check"
    slowest = summary["latency_us"]["max"]
    if slowest > deadline_us:
        return f"the slowest decision took {slowest / 1000:.3f} ms, not {deadline_us / 1000:g} ms"
    return None


def _percentiles(values: list[float]) -> dict[str, float] | None:
    if not values:
        return None
    return {name: np.percentile(values, rank, method="higher").item() for name, rank in PERCENTILES.items()}
