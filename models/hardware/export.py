"""A folder for an FPGA project: Verilog, memory contents, a self-checking testbench and its vectors."""

import json
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from ...engine.errors import EscutaError
from ...engine.hardware import design
from ...engine.hardware.decoder import HardwareTask
from ...engine.hardware.emulator.microphone import pdm_frames
from ...engine.hardware.image import PhoneImage
from ...engine.jit.arrays import Array
from ..store.files import replacing
from .icebreaker import flash_image
from .trace import Trace

EXPORT_VERSION = 2
DESCRIPTION = "export.json"
UP5K_SCRIPT = """read_verilog board.v
hierarchy -top escuta_board
setattr -set ram_style "huge" *emission.stream*/m:*
synth_ice40 -top escuta_board -dsp -spram -json board.json
"""
TEST_CLOCK_HZ = 600_000  # fast enough for real time, with few idle cycles to simulate
PHONE_TEST_CLOCK_HZ = 6_000_000


def bench_clock_hz(task: HardwareTask) -> int:
    return PHONE_TEST_CLOCK_HZ if isinstance(task.image, PhoneImage) else TEST_CLOCK_HZ


def up5k_script(task: HardwareTask) -> str:
    if isinstance(task.image, PhoneImage):
        return UP5K_SCRIPT.replace("*emission.stream*/m:*", "*.weights/m:* *.mixtures/m:* *.graph/m:*")
    return UP5K_SCRIPT


def verilog(task: HardwareTask, top: str, is_pdm: bool = False) -> str:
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
    text = convert(
        Board(datapath, is_pdm) if top == "board" else datapath, name=f"escuta_{top}", emit_src=False
    )
    # Yosys starts each `always @*` with a declaration's value, which under SystemVerilog rules is no event.
    text = re.sub(r"reg (\\\$auto\$verilog_backend\S+) += 0;", r"reg \1 ;\n  initial \1 = 0;", text)
    # Amaranth gives every memory a starting value, which the iCE40's large RAMs cannot have.
    return re.sub(rf" *initial begin\n(?: *{LOADED_MEMORY}\[\d+\] = [^\n]*\n)+ *end\n", "", text)


def vectors(task: HardwareTask, trace: Trace) -> dict[str, str]:
    """The files that the datapath's testbench reads."""
    rows = [(trace.clock_hz, trace.cycles, trace.overruns), *trace.changes.tolist()]
    return {
        "model.hex": _hex(task.image.load_words().tolist(), 16),
        "samples.hex": _hex(trace.pcm.view("u2").tolist(), 16),
        "expected.hex": "".join("{:x} {:x} {:x}\n".format(*row) for row in rows),
    }


def board_vectors(task: HardwareTask, words: Array, samples: int, is_pdm: bool = False) -> dict[str, str]:
    """Those of the board's: the microphone gives int16 `words`, then silence until it has made `samples`."""
    count = max(len(words), (samples + 1) * design.DECIMATION // design.PHASES + design.FIR_TAPS)
    words = np.pad(words, (0, count - len(words)))
    sent = (
        pdm_frames(words).view(np.uint64)
        if is_pdm
        else words.astype(np.int32) << (8 - design.GAIN_BITS) & 0xFFFFFF
    )
    microphone = _hex(sent.tolist(), 64 if is_pdm else 24)
    return {"model.hex": _hex(task.image.load_words().tolist(), 16), "microphone.hex": microphone}


def board_bench(is_pdm: bool) -> str:
    return Path(__file__).with_name("board_testbench.v").read_text().replace("PDM = 0", f"PDM = {is_pdm:d}")


def buzz(rate: int = design.SAMPLE_RATE) -> Array:
    """A buzz of rising pitch, just long enough to open the detector and take every stage through its work."""
    times = np.arange(rate // 8) / rate
    return np.rint(((120 + 400 * times) * times % 1 - 0.5) * np.hanning(len(times)) * 20_000).astype(np.int16)


def check_destination(folder: Path) -> None:
    if folder.is_file() or (
        folder.is_dir() and any(folder.iterdir()) and not (folder / DESCRIPTION).is_file()
    ):
        raise EscutaError(f"{folder} holds something other than an export; choose a new or empty folder")


def board_files(task: HardwareTask, is_pdm: bool) -> dict[str, str | bytes]:
    """The whole chip, and what it reads from flash."""
    calibration = task.reader.calibration
    description = {
        "format_version": EXPORT_VERSION,
        "words": task.reader.words,
        "tag": task.image.tag,
        "microphone": "pdm" if is_pdm else "i2s",
        "sample_rate": design.SAMPLE_RATE,
        "stages": list(task.image.stage_bits),
        "result_fields": None if isinstance(task.image, PhoneImage) else design.RESULT_FIELDS,
        "model_memories": {name: len(words) for name, words in task.image.memories().items()},
        "confidence": {"slope": calibration.slope / design.SCORE_UNIT, "bias": calibration.bias},
    }
    return {
        DESCRIPTION: json.dumps(description, indent=1, ensure_ascii=False) + "\n",
        "board.v": verilog(task, "board", is_pdm),
        "up5k.ys": up5k_script(task),
        "model.bin": model_bytes(task),
    }


def model_bytes(task: HardwareTask) -> bytes:
    return task.image.load_words().astype(">u2").tobytes()


def export(task: HardwareTask, words: Array, trace: Trace, folder: Path, is_pdm: bool = False) -> None:
    """`trace` is of what the decimator made of the microphone's `words`."""
    # The trace's clock may be another than the board's, which then needs time of its own to finish.
    files = {
        "datapath.v": verilog(task, "datapath"),
        "testbench.v": Path(__file__).with_name("testbench.v").read_text(),
        "board_testbench.v": board_bench(is_pdm),
        **{f"roms/{name}.hex": _hex(rom.words.tolist(), rom.bits) for name, rom in task.image.roms().items()},
        **vectors(task, trace),
        **board_vectors(task, words, len(trace.pcm) + design.SAMPLE_RATE // 20, is_pdm),
    }
    files = board_files(task, is_pdm) | files
    if (folder / "bitstream.bin").is_file() and _holds(folder, "board.v", files):
        files["flash.bin"] = flash_image((folder / "bitstream.bin").read_bytes(), model_bytes(task))
    check_leftovers(files, folder, "bitstream.bin", ["board.v"])
    write_files(files, folder)


def check_leftovers(
    files: Mapping[str, str | bytes], folder: Path, left: str, sources: Iterable[str]
) -> None:
    """`export` and `synth` may share a folder, unless a file that is `left` would outlive its `sources`."""
    if (folder / left).is_file() and not all(_holds(folder, name, files) for name in sources):
        raise EscutaError(
            f"{folder} holds a {left} made for other settings, which would be left out of date; "
            "choose a new or empty folder"
        )


def write_files(files: Mapping[str, str | bytes], folder: Path) -> None:
    """Files of an earlier export are replaced, and others in the folder are left alone."""
    check_destination(folder)
    for name, content in files.items():
        with replacing(folder / name) as draft:
            draft.write_bytes(_bytes(content))


def _holds(folder: Path, name: str, files: Mapping[str, str | bytes]) -> bool:
    return (folder / name).is_file() and (folder / name).read_bytes() == _bytes(files[name])


def _bytes(content: str | bytes) -> bytes:
    return content.encode() if isinstance(content, str) else content


def _hex(words: Iterable[int], bits: int) -> str:
    return "".join(f"{word:0{-(-bits // 4)}x}\n" for word in words)
