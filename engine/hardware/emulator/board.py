"""The datapath on a bench: a converter that never waits, a clock, counters and a logic analyser."""

from dataclasses import dataclass

import numpy as np

from ...jit.arrays import Array
from ...jit.compiled import kernel
from .. import design
from ..design import FRAME, HOP, SAMPLE_RATE
from .datapath import SCORER, power_up, tick
from .gaussians import run_gaussians
from .link import Record, registers

# A probe is a stage's state during one cycle: these flags, and above them its output while that is valid.
BUSY, VALID, TAKEN = 1, 2, 4
PROBE_FLAG_BITS = 3

_STAGES = len(design.STAGES)
_FRAME_RING = 2 * (design.MAX_FRAMES + 1)
_BENCH = registers(
    "clock_hz cycle awake due remainder arrived frames missing overruns padding "
    "decisions changes saturations_before",
    frame_ends=_FRAME_RING,
    cycles_before=_STAGES,
    outputs=_STAGES,
    probes=_STAGES,
)
_RESULT = registers("cycle data first_sample last_sample closing_sample overruns saturations", cycles=_STAGES)
_NO_CHANGES = np.zeros((0, 3), np.int64)
_SILENCE = np.zeros(SAMPLE_RATE, np.int16)


@dataclass(frozen=True)
class Decision:
    """A result of the circuit, and what the bench measured about it."""

    word: int
    rival: int
    accepted: bool
    margin: int
    first_sample: int
    last_sample: int
    cycle: int
    wait_cycles: int  # from the word's last sample to the last one that the detector needed
    compute_cycles: int  # from there to the result
    stage_cycles: Array  # busy cycles since the detector opened
    overruns: int  # samples lost since the result before
    saturations: int  # since the detector opened


class Emulator:
    """Sample n arrives in cycle `n * clock_hz // SAMPLE_RATE`, and is lost if the circuit cannot take it."""

    def __init__(self, memories: Array, clock_hz: int, traced: bool = False) -> None:
        self.clock_hz = clock_hz
        self.stages = design.PHONE_STAGES if memories["gaussian_words"][0] else design.STAGES
        self._memories = memories
        self._datapath, self._links = power_up()
        self._bench = np.zeros(1, _BENCH)
        self._bench["clock_hz"], self._bench["missing"] = clock_hz, FRAME
        self._changes: list[Array] | None = [] if traced else None

    @property
    def cycle(self) -> int:
        return int(self._bench["cycle"][0])

    @property
    def in_utterance(self) -> bool:
        return _in_utterance(self._datapath[0], self._bench[0])

    @property
    def leader(self) -> int | None:
        """The word in the best-word register, while it leads its rival."""
        decision = self._datapath["decision"][0]
        return int(decision["word"]) if decision["best"] > max(decision["second"], 0) else None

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
        decisions, before = [], int(self._bench["arrived"][0])
        self._bench["padding"] = 1
        while self.in_utterance:
            decisions += self.run(_SILENCE)
        self._bench["padding"] = 0
        return decisions, int(self._bench["arrived"][0]) - before

    def _run(self, pcm: Array, changes: Array) -> list[Decision]:
        results = np.empty(len(pcm) // (HOP * design.MIN_WAIT_FRAMES) + 2, _RESULT)
        count = _run(self._datapath[0], self._memories[0], self._links, self._bench[0], pcm, results, changes)
        return [self._decision(result) for result in results[:count]]

    def _decision(self, result: Record) -> Decision:
        fields, data = {}, int(result["data"])
        for name, bits in design.RESULT_FIELDS.items():
            data, fields[name] = divmod(data, 1 << bits)
        spoken, closed = (
            int(result[name]) * self.clock_hz // SAMPLE_RATE for name in ("last_sample", "closing_sample")
        )
        return Decision(
            word=fields["word"],
            rival=fields["rival"],
            accepted=bool(fields["accepted"]),
            margin=(fields["margin"] ^ 0x8000) - 0x8000,
            wait_cycles=closed - spoken,
            compute_cycles=int(result["cycle"]) - closed,
            stage_cycles=result["cycles"].copy(),
            **{
                name: int(result[name])
                for name in ("first_sample", "last_sample", "cycle", "overruns", "saturations")
            },
        )


@kernel(allocates=False)
def _run(
    d: Record, memories: Record, links: Array, bench: Record, pcm: Array, results: Array, changes: Array
) -> int:
    count, converter, traced = 0, links[0], len(changes) > 0
    for sample in pcm:
        if not _in_utterance(d, bench):
            if bench.padding:
                break
            _restart_counts(links, bench)
        bench.due += (bench.remainder + bench.clock_hz) // SAMPLE_RATE
        bench.remainder = (bench.remainder + bench.clock_hz) % SAMPLE_RATE
        converter.valid, converter.data = 1, sample & 0xFFFF
        if bench.cycle == bench.due:  # the next sample falls in the same cycle
            _record_arrival(bench, False)
        awake = bench.awake | 1
        while bench.cycle < bench.due:
            if links[_STAGES].valid:
                _record_result(d, links, bench, results[count])
                count += 1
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
            if not was_awake:  # no register can change before the next sample
                bench.cycle = bench.due
            elif was_awake == awake == 1 << SCORER and d.gaussians.issuing:  # as in most cycles
                out = links[SCORER + 1]
                cycles = run_gaussians(d.gaussians, memories, out, bench.due - bench.cycle)
                bench.cycle += cycles
                out.busy_cycles += cycles
                awake |= out.valid << (SCORER + 1)
        bench.awake = awake
    return count


@kernel(inline=True, allocates=False)
def _in_utterance(d: Record, bench: Record) -> bool:
    return (d.detector.open | d.detector.run) != 0 or d.detector.closings != bench.decisions


@kernel(inline=True, allocates=False)
def _restart_counts(links: Array, bench: Record) -> None:
    bench.saturations_before = 0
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
def _record_result(d: Record, links: Array, bench: Record, result: Record) -> None:
    """A frame stands for the middle one of its three segments."""
    result.cycle, result.data, result.overruns = bench.cycle, links[_STAGES].data, bench.overruns
    last_frame = d.detector.closed_at - design.FEATURE_DELAY - (result.data >> 29 & design.MAX_FRAMES)
    first_frame = min(last_frame - (result.data >> 41), d.detector.loud_at)
    # A last state can hold on through silence, which would make the wait look shorter than it is.
    last_frame = min(last_frame, d.detector.loud_at)
    result.first_sample = bench.frame_ends[max(first_frame, 0) % _FRAME_RING] - 2 * HOP + 1
    result.last_sample = bench.frame_ends[max(last_frame, 0) % _FRAME_RING] - HOP
    result.closing_sample = bench.frame_ends[d.detector.closed_at % _FRAME_RING]
    result.saturations = -bench.saturations_before
    for stage in range(_STAGES):
        result.cycles[stage] = links[stage + 1].busy_cycles - bench.cycles_before[stage]
        result.saturations += links[stage + 1].saturations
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
