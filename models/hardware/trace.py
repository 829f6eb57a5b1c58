"""One clip through the emulator with every stage probed: the source of traces, vectors and error figures."""

from dataclasses import dataclass

import numpy as np

from ...engine.errors import EscutaError
from ...engine.hardware import design
from ...engine.hardware.decoder import HardwareTask
from ...engine.hardware.emulator import Decision, Emulator
from ...engine.hardware.emulator.board import BUSY, PROBE_FLAG_BITS, TAKEN
from ...engine.jit.arrays import Array

MAX_SECONDS = 30  # a second takes about 5 MB


@dataclass(frozen=True, eq=False)
class Trace:
    clock_hz: int
    pcm: Array  # int16, with the silence that let the last utterance end
    cycles: int
    changes: Array  # rows of (cycle, stage, probe)
    decisions: list[Decision]
    overruns: int
    stage_bits: dict[str, int]

    def outputs(self, stage: str) -> Array:
        """The words that a stage handed on, in order."""
        _, lengths, probes = self._spans(stage)
        return np.repeat(probes >> PROBE_FLAG_BITS, np.where(probes & TAKEN, lengths, 0))

    def busy(self, stage: str) -> tuple[Array, Array]:
        """The first cycle and the length of each stretch in which a stage worked."""
        firsts, _, probes = self._spans(stage)
        edges = np.diff(probes & BUSY, prepend=0, append=0)
        cycles = np.append(firsts, self.cycles)
        return cycles[edges > 0], cycles[edges < 0] - cycles[edges > 0]

    def _spans(self, stage: str) -> tuple[Array, Array, Array]:
        firsts, _, probes = self.changes[self.changes[:, 1] == list(self.stage_bits).index(stage)].T
        return firsts, np.diff(firsts, append=self.cycles), probes


def record(task: HardwareTask, pcm: Array, clock_hz: int | None = None, run_out: bool = True) -> Trace:
    """`pcm` is int16 at the datapath's rate. With `run_out`, silence follows until no utterance is open."""
    if not 0 < len(pcm) <= MAX_SECONDS * design.SAMPLE_RATE:
        seconds = len(pcm) / design.SAMPLE_RATE
        raise EscutaError(
            f"the audio lasts {seconds:.1f} s; give a clip of up to {MAX_SECONDS} s that is not empty"
        )
    emulator = Emulator(task.memories, clock_hz or task.clock_hz, traced=True)
    decisions = emulator.run(pcm)
    silence = np.zeros(16 * design.HOP, np.int16)
    added = 0
    while run_out and emulator.in_utterance:
        decisions += emulator.run(silence)
        added += len(silence)
    overruns = emulator.take_overruns() + sum(decision.overruns for decision in decisions)
    pcm = np.pad(pcm, (0, added))
    stage_bits = task.image.stage_bits
    return Trace(emulator.clock_hz, pcm, emulator.cycle, emulator.changes, decisions, overruns, stage_bits)
