"""A folder for an FPGA project: Verilog, memory contents, a self-checking testbench and its vectors."""

import json
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ...engine.errors import EscutaError
from ...engine.hardware import design
from ...engine.hardware.decoder import HardwareTask
from ...engine.hardware.image import PhoneImage
from ...engine.jit.arrays import Array
from ..store.files import replacing
from .trace import Trace

EXPORT_VERSION = 1
DESCRIPTION = "export.json"
UP5K_SCRIPT = """read_verilog board.v
hierarchy -top escuta_board
setattr -set ram_style "huge" *emission.stream*/m:*
synth_ice40 -top escuta_board -dsp -spram -json board.json
"""
TEST_CLOCK_HZ = 600_000  # fast enough for real time, with few idle cycles to simulate
PHONE_TEST_CLOCK_HZ = 2_400_000


def bench_clock_hz(task: HardwareTask) -> int:
    return PHONE_TEST_CLOCK_HZ if isinstance(task.image, PhoneImage) else TEST_CLOCK_HZ


def up5k_script(task: HardwareTask) -> str:
    if isinstance(task.image, PhoneImage):
        return UP5K_SCRIPT.replace("*emission.stream*/m:*", "*.weights/m:* *.mixtures/m:* *.graph/m:*")
    return UP5K_SCRIPT


def verilog(task: HardwareTask, top: str) -> str:
    """`top` is "datapath" or "board". Only the numbers of words and chains, or of Gaussians, shape it."""
    from amaranth.back.verilog import convert

    from ...engine.hardware.rtl.board import Board
    from ...engine.hardware.rtl.datapath import Datapath, PhoneDatapath
    from ...engine.hardware.rtl.link import LOADED_MEMORY

    image = task.image
    if isinstance(image, PhoneImage):
        datapath = PhoneDatapath(len(image.gaussians))
    else:
        datapath = Datapath(image.words, *image.stay.shape)
    text = convert(Board(datapath) if top == "board" else datapath, name=f"escuta_{top}", emit_src=False)
    # Yosys starts each `always @*` with a declaration's value, which under SystemVerilog rules is no event.
    text = re.sub(r"reg (\\\$auto\$verilog_backend\S+) += 0;", r"reg \1 ;\n  initial \1 = 0;", text)
    # Amaranth gives every memory a starting value, which the iCE40's large RAMs cannot have.
    return re.sub(rf" *initial begin\n(?: *{LOADED_MEMORY}\[\d+\] = [^\n]*\n)+ *end\n", "", text)


def vectors(task: HardwareTask, trace: Trace) -> dict[str, str]:
    """The files that the testbench reads."""
    rows = [(trace.clock_hz, trace.cycles, trace.overruns), *trace.changes.tolist()]
    return {
        "model.hex": _hex(task.image.load_words().tolist(), 16),
        "samples.hex": _hex(trace.pcm.view("u2").tolist(), 16),
        "expected.hex": "".join("{:x} {:x} {:x}\n".format(*row) for row in rows),
    }


def buzz() -> Array:
    """A buzz of rising pitch, just long enough to open the detector and take every stage through its work."""
    times = np.arange(design.SAMPLE_RATE // 8) / design.SAMPLE_RATE
    return np.rint(((120 + 400 * times) * times % 1 - 0.5) * np.hanning(len(times)) * 20_000).astype(np.int16)


def check_destination(folder: Path) -> None:
    if folder.is_file() or (
        folder.is_dir() and any(folder.iterdir()) and not (folder / DESCRIPTION).is_file()
    ):
        raise EscutaError(f"{folder} holds something other than an export; choose a new or empty folder")


def export(task: HardwareTask, trace: Trace, folder: Path) -> None:
    """Files of an earlier export are replaced, and others in the folder are left alone."""
    check_destination(folder)
    description = {
        "format_version": EXPORT_VERSION,
        "words": task.words,
        "sample_rate": design.SAMPLE_RATE,
        "stages": list(task.image.stage_bits),
        "result_fields": design.RESULT_FIELDS,
        "model_memories": {name: len(words) for name, words in task.image.memories().items()},
        "confidence": {"slope": task.calibration.slope / design.SCORE_UNIT, "bias": task.calibration.bias},
    }
    files = {
        DESCRIPTION: json.dumps(description, indent=1, ensure_ascii=False) + "\n",
        "datapath.v": verilog(task, "datapath"),
        "board.v": verilog(task, "board"),
        "testbench.v": Path(__file__).with_name("testbench.v").read_text(),
        "up5k.ys": up5k_script(task),
        "model.bin": task.image.load_words().astype(">u2").tobytes(),
        **{f"roms/{name}.hex": _hex(rom.words.tolist(), rom.bits) for name, rom in task.image.roms().items()},
        **vectors(task, trace),
    }
    for name, content in files.items():
        with replacing(folder / name) as draft:
            draft.write_bytes(content.encode() if isinstance(content, str) else content)


def _hex(words: Iterable[int], bits: int) -> str:
    return "".join(f"{word:0{-(-bits // 4)}x}\n" for word in words)
