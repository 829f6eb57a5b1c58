"""The share of cycles in which each stage works and each memory is used, for a power estimate."""

from collections import Counter
from dataclasses import dataclass, field

from ...engine.hardware import design
from ...engine.hardware.emulator import Emulator

# These are read or written in nearly every cycle that their stage works, so they are given its duty.
_SHARED = {"samples": "window", "fft points": "fft", "twiddles": "fft", "dct": "dct", "cepstra": "features"}
_OF_WORDS = {"codebook": "quantiser", "emission tables": "emission", "paths": "viterbi"}
_OF_PHONES = {"projection": "features", "gaussians": "gaussians"}


@dataclass
class Duty:
    cycles: int = 0
    stages: Counter[str] = field(default_factory=Counter)
    memories: Counter[str] = field(default_factory=Counter)

    def add(self, emulator: Emulator) -> None:
        # The decimator keeps the default clock, so its share is the same at any other.
        decimator = emulator.cycle * design.FIR_CYCLES // design.SAMPLE_CYCLES
        busy = {"decimator": decimator, **emulator.busy_cycles}
        has_phones = "gaussians" in busy
        owners = {"microphone": "decimator"} | _SHARED | (_OF_PHONES if has_phones else _OF_WORDS)
        self.cycles += emulator.cycle
        self.stages.update(busy)
        self.memories.update({name: busy[stage] for name, stage in owners.items()})
        if has_phones:
            counts = emulator.search_accesses
            rows = busy["emission"] + counts["row_reads"]
            self.memories.update(
                scores=rows, graph=counts["graph_accesses"], records=counts["record_accesses"]
            )

    def summary(self) -> dict[str, dict[str, float]] | None:
        parts = {"stages": self.stages, "memories": self.memories}
        if not self.cycles:
            return None
        return {part: {name: n / self.cycles for name, n in counts.items()} for part, counts in parts.items()}
