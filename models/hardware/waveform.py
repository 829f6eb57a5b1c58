"""A recording as a value change dump, for GTKWave or Surfer."""

from pathlib import Path

from ...engine.hardware import design
from ...engine.hardware.emulator.board import BUSY, PROBE_FLAG_BITS, TAKEN, VALID
from ..store.files import replacing
from .trace import Trace

_FLAGS = {"busy": BUSY, "valid": VALID, "taken": TAKEN}


def write_vcd(trace: Trace, path: Path) -> None:
    """There is no clock signal, which would be nearly all of the file; `cycle` numbers each change."""
    from vcd.writer import VCDWriter

    with replacing(path) as draft, open(draft, "w") as file, VCDWriter(file, "1 ps", date="") as writer:
        cycle_number = writer.register_var("escuta", "cycle", "wire", 64, 0)
        signals = [
            {name: writer.register_var(("escuta", stage), name, "wire", 1, 0) for name in _FLAGS}
            | {"data": writer.register_var(("escuta", stage), "data", "wire", bits, 0)}
            for stage, bits in trace.stage_bits.items()
        ]
        has_phones, deciding = trace.stage_bits == design.PHONE_STAGE_BITS, design.STAGES.index("decision")
        fields = {} if has_phones else design.RESULT_FIELDS  # the phone datapath's result is several words
        result = {
            name: writer.register_var(("escuta", "result"), name, "wire", n) for name, n in fields.items()
        }
        for cycle, stage, probe in trace.changes.tolist():
            now = cycle * 10**12 // trace.clock_hz
            word = probe >> PROBE_FLAG_BITS
            writer.change(cycle_number, now, cycle)
            for name, flag in _FLAGS.items():
                writer.change(signals[stage][name], now, int(probe & flag != 0))
            if probe & VALID:
                writer.change(signals[stage]["data"], now, word)
            if probe & VALID and stage == deciding:
                for name, bits in fields.items():
                    word, value = divmod(word, 1 << bits)
                    writer.change(result[name], now, value)
        writer.flush(trace.cycles * 10**12 // trace.clock_hz)
