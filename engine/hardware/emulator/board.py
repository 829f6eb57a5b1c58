"""The datapath on a bench: samples that never wait, a clock, counters and a logic analyser."""

from dataclasses import dataclass

import numpy as np

from ...jit.arrays import Array
from ...jit.compiled import kernel
from .. import design
from ..design import DEFAULT_CLOCK_HZ, FRAME, HOP, SAMPLE_CYCLES
from ..message import Format, Result
from .datapath import SCORER, SEARCH, power_up, tick
from .gaussians import run_gaussians
from .link import Record, registers
from .phone_search import WAITING, run_phone_viterbi
from .traceback import leading

# A probe is a stage's state during one cycle: these flags, and above them its output while that is valid.
BUSY, VALID, TAKEN = 1, 2, 4
PROBE_FLAG_BITS = 3

_STAGES = len(design.STAGES)
_FRAME_RING = 2 * (design.MAX_FRAMES + 1)
_AROUND_SEARCH = 0b111 << (SEARCH - 1)
_BENCH = registers(
    "clock_hz cycle awake due remainder arrived frames missing overruns padding "
    "decisions changes saturations_before arrived_before",
    frame_ends=_FRAME_RING,
    cycles_before=_STAGES,
    outputs=_STAGES,
    probes=_STAGES,
)
_COUNTS = registers("cycle samples overruns saturations", cycles=_STAGES)
_NO_CHANGES = np.zeros((0, 3), np.int64)
_SILENCE = np.zeros(design.SAMPLE_RATE, np.int16)


@dataclass(frozen=True)
class Decision:
    """A result of the circuit, and what the bench measured about it."""

    message: bytes  # as the UART sent it
    result: Result
    first_sample: int
    last_sample: int
    cycle: int  # the last of its last stop bit
    wait_cycles: int  # from the sentence's last sample to the last one that the detector needed
    compute_cycles: int  # from there to `cycle`
    samples: int  # since the detector opened
    stage_cycles: Array  # busy cycles, likewise
    saturations: int  # likewise
    overruns: int  # samples lost since the result before


def format_of(memories: Array) -> Format:
    return Format(
        int(memories["words"][0]), int(memories["settings"][0, 3]), bool(memories["gaussian_words"][0])
    )


def arrival(sample: int, clock_hz: int) -> int:
    """The cycle in which the decimator gives the datapath a sample, counted from its first."""
    return sample * SAMPLE_CYCLES * clock_hz // DEFAULT_CLOCK_HZ


class Emulator:
    """A sample is lost if the circuit cannot take it in the cycle of its `arrival`."""

    def __init__(self, memories: Array, clock_hz: int, traced: bool = False) -> None:
        self.clock_hz = clock_hz
        self._format = format_of(memories)
        self.stages = design.PHONE_STAGES if self._format.has_phones else design.STAGES
        self._memories = memories
        self._datapath, self._links = power_up()
        self._bench = np.zeros(1, _BENCH)
        self._bench["clock_hz"], self._bench["missing"], self._bench["awake"] = clock_hz, FRAME, 1 << SEARCH
        self._changes: list[Array] | None = [] if traced else None

    @property
    def cycle(self) -> int:
        return int(self._bench["cycle"][0])

    @property
    def in_utterance(self) -> bool:
        return _in_utterance(self._datapath[0], self._bench[0])

    @property
    def leader(self) -> tuple[int, ...]:
        """The best sentence so far, while it leads its rival."""
        d = self._datapath[0]
        if self._format.has_phones:
            return leading(d["traceback"], d["phone_viterbi"])
        decision = d["decision"]
        return (int(decision["word"]),) if decision["best"] > max(decision["second"], 0) else ()

    @property
    def samples(self) -> int:
        return int(self._bench["arrived"][0])

    @property
    def busy_cycles(self) -> dict[str, int]:
        return dict(zip(self.stages, self._links["busy_cycles"][1:].tolist(), strict=True))

    @property
    def search_accesses(self) -> dict[str, int]:
        """The cycles in which the phone datapath's search has used each of its memories."""
        search = self._datapath["phone_viterbi"][0]
        return {name: int(search[name]) for name in ("graph_accesses", "row_reads", "record_accesses")}

    @property
    def saturations(self) -> dict[str, int]:
        return dict(zip(self.stages, self._links["saturations"][1:].tolist(), strict=True))

    @property
    def changes(self) -> Array:
        """If traced, a row (cycle, stage, probe) for each change of a probe. They all start at 0."""
        return np.concatenate([_NO_CHANGES, *(self._changes or [])])

    def take_overruns(self) -> int:
        """The lost samples that no result has counted yet."""
        overruns, self._bench["overruns"] = int(self._bench["overruns"][0]), 0
        return overruns

    def run(self, pcm: Array) -> list[Decision]:
        """Step through int16 samples, shape (n,), up to the cycle in which the next would arrive."""
        if self._changes is None:
            return self._run(pcm, _NO_CHANGES)
        decisions = []
        # No frame changes the probes 32,768 times, and fewer than eight are ever in the pipeline.
        changes = np.empty((8 * 32_768, 3), np.int64)
        for first in range(0, len(pcm), HOP):
            self._bench["changes"] = 0
            decisions += self._run(pcm[first : first + HOP], changes)
            self._changes.append(changes[: self._bench["changes"][0]].copy())
        return decisions

    def run_out(self) -> tuple[list[Decision], int]:
        """Feed silence until no utterance is open. Returns the results and the number of samples added."""
        decisions, before = [], self.samples
        self._bench["padding"] = 1
        while self.in_utterance:
            decisions += self.run(_SILENCE)
        self._bench["padding"] = 0
        return decisions, self.samples - before

    def _run(self, pcm: Array, changes: Array) -> list[Decision]:
        decisions, counts = [], np.zeros(1, _COUNTS)[0]
        while True:
            before = self.samples
            if not _run(
                self._datapath[0], self._memories[0], self._links, self._bench[0], pcm, counts, changes
            ):
                return decisions
            decisions.append(self._decision(counts))
            pcm = pcm[self.samples - before :]

    def _decision(self, counts: Record) -> Decision:
        """A frame stands for the middle one of its three segments."""
        uart, detector = self._datapath["uart"][0], self._datapath["detector"][0]
        message, uart["length"] = bytes(uart["message"][: uart["length"]].tolist()), 0
        result = self._format.read(message)
        opened, closed, loud = (int(detector[name]) for name in ("opened_at", "closed_at", "loud_at"))
        last = closed - design.FEATURE_DELAY - result.age
        first = opened - design.ONSET_FRAMES + 1 if result.length is None else last - result.length
        # A last state can hold on through silence, which would make the wait look shorter than it is.
        frames = np.maximum([min(first, loud), min(last, loud), closed], 0) % _FRAME_RING
        first_end, last_end, closing = self._bench["frame_ends"][0, frames].tolist()
        return Decision(
            message=message,
            result=result,
            first_sample=first_end - 2 * HOP + 1,
            last_sample=last_end - HOP,
            wait_cycles=arrival(closing, self.clock_hz) - arrival(last_end - HOP, self.clock_hz),
            compute_cycles=int(counts["cycle"]) - arrival(closing, self.clock_hz),
            stage_cycles=counts["cycles"].copy(),
            **{name: int(counts[name]) for name in ("cycle", "samples", "overruns", "saturations")},
        )


@kernel(allocates=False)
def _run(
    d: Record, memories: Record, links: Array, bench: Record, pcm: Array, counts: Record, changes: Array
) -> bool:
    """It stops after a sample during which a message ended, and says whether one did."""
    decisions, converter, traced = bench.decisions, links[0], len(changes) > 0
    for sample in pcm:
        if not _in_utterance(d, bench):
            if bench.padding:
                break
            _restart_counts(links, bench)
        elapsed = bench.remainder + bench.clock_hz * SAMPLE_CYCLES
        bench.due, bench.remainder = bench.due + elapsed // DEFAULT_CLOCK_HZ, elapsed % DEFAULT_CLOCK_HZ
        converter.valid, converter.data = 1, sample & 0xFFFF
        if bench.cycle == bench.due:  # the next sample falls in the same cycle
            _record_arrival(bench, False)
        awake = bench.awake | 1
        while bench.cycle < bench.due:
            if traced:
                for stage in range(_STAGES):
                    out = links[stage + 1]
                    bench.outputs[stage] = out.data << PROBE_FLAG_BITS | VALID if out.valid else 0
            was_awake = awake
            busy, awake = tick(d, memories, links, awake)
            if converter.valid:
                converter.valid = 0
                _record_arrival(bench, converter.ready != 0)
            if traced:
                _record_changes(links, bench, busy, changes)
            bench.cycle += 1
            if d.uart.messages != bench.decisions:
                _record_counts(links, bench, counts)
            if not was_awake:  # no register can change before the next sample
                bench.cycle = bench.due
            elif was_awake == awake == 1 << SCORER and d.gaussians.issuing:  # as in most cycles
                out = links[SCORER + 1]
                cycles = run_gaussians(d.gaussians, memories, out, bench.due - bench.cycle)
                bench.cycle += cycles
                out.busy_cycles += cycles
                awake |= out.valid << (SCORER + 1)
            elif (
                busy == 1 << SEARCH and not (traced or awake & ~_AROUND_SEARCH) and _is_searching(d, memories)
            ):
                search, out = d.phone_viterbi, links[SEARCH + 1]
                left = bench.due - bench.cycle
                cycles = run_phone_viterbi(search, d.phone_emission, memories, links[SEARCH], out, left)
                bench.cycle += cycles
                out.busy_cycles += cycles
                awake |= out.valid << (SEARCH + 1)
        bench.awake = awake
        if bench.decisions != decisions:
            return True
    return False


@kernel(inline=True, allocates=False)
def _is_searching(d: Record, memories: Record) -> bool:
    return memories.gaussian_words != 0 and d.phone_viterbi.phase < WAITING


@kernel(inline=True, allocates=False)
def _in_utterance(d: Record, bench: Record) -> bool:
    return (d.detector.open | d.detector.run) != 0 or d.detector.closings != bench.decisions


@kernel(inline=True, allocates=False)
def _restart_counts(links: Array, bench: Record) -> None:
    bench.saturations_before, bench.arrived_before = 0, bench.arrived
    for stage in range(_STAGES):
        bench.cycles_before[stage] = links[stage + 1].busy_cycles
        bench.saturations_before += links[stage + 1].saturations


@kernel(inline=True, allocates=False)
def _record_arrival(bench: Record, accepted: bool) -> None:
    """Lost samples stretch a frame, so the time of each one's end is kept."""
    if accepted:
        bench.missing -= 1
        if bench.missing == 0:
            bench.frame_ends[bench.frames % _FRAME_RING] = bench.arrived
            bench.frames, bench.missing = bench.frames + 1, HOP
    elif not bench.padding:
        bench.overruns += 1
    bench.arrived += 1


@kernel(inline=True, allocates=False)
def _record_counts(links: Array, bench: Record, counts: Record) -> None:
    counts.cycle, counts.overruns = bench.cycle, bench.overruns
    counts.samples, counts.saturations = bench.arrived - bench.arrived_before, -bench.saturations_before
    for stage in range(_STAGES):
        counts.cycles[stage] = links[stage + 1].busy_cycles - bench.cycles_before[stage]
        counts.saturations += links[stage + 1].saturations
    bench.overruns, bench.decisions = 0, bench.decisions + 1
    _restart_counts(links, bench)


@kernel(inline=True, allocates=False)
def _record_changes(links: Array, bench: Record, busy: int, changes: Array) -> None:
    for stage in range(_STAGES):
        probe = bench.outputs[stage] | busy >> stage & BUSY
        if probe & VALID and links[stage + 1].ready:
            probe |= TAKEN
        if probe != bench.probes[stage] and bench.changes < len(changes):
            bench.probes[stage] = changes[bench.changes, 2] = probe
            changes[bench.changes, 0], changes[bench.changes, 1] = bench.cycle, stage
            bench.changes += 1
