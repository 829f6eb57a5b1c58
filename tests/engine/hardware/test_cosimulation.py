"""The exported Verilog against the emulator: every stage's flags and output, in every cycle."""

import copy
import dataclasses
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest

from escuta.engine import Recognizer
from escuta.engine.hardware import design
from escuta.engine.hardware.emulator import Emulator, load_memories
from escuta.engine.hardware.emulator.board import PROBE_FLAG_BITS, TAKEN, VALID
from escuta.models.hardware.export import PHONE_TEST_CLOCK_HZ, TEST_CLOCK_HZ, buzz, export, vectors
from escuta.models.hardware.trace import record

pytest.importorskip("amaranth")
RANDOM = np.random.default_rng(5)
NOISE = RANDOM.integers(-32768, 32768, 2500).astype(np.int16)
SIGNALS = {
    "silence": np.zeros(1200, np.int16),
    "full scale": np.concatenate(
        [np.full(700, 32767), np.resize([32767, -32768], 700), np.resize([-32768] * 9 + [32767] * 9, 700)]
    ).astype(np.int16),
    "random": NOISE >> np.repeat(RANDOM.integers(0, 15, 10), 250).astype(np.int16),
}


def build(program, folder, bench, design_file):
    program("g++")
    options = [
        "--binary",
        "-Wno-fatal",
        "-Wno-lint",
        "-Wno-style",
        "-MAKEFLAGS",
        "OPT_FAST=-O1 OPT_GLOBAL=-O0",
    ]
    command = [program("verilator"), *options, "-o", "bench", bench, design_file]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return folder / "obj_dir" / "bench"


def run(command, folder, files):
    for name, text in files.items():
        (folder / name).write_text(text)
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=600)


def with_image(task, **changes):
    changed = copy.copy(task)
    changed.image = dataclasses.replace(task.image, **changes)
    changed.memories = load_memories(changed.image)
    return changed


@pytest.fixture(scope="module")
def exported(task, tmp_path_factory):
    folder = tmp_path_factory.mktemp("export")
    export(task, record(task, buzz(), TEST_CLOCK_HZ), folder)
    return folder


@pytest.fixture(scope="module")
def bench(exported, program):
    return build(program, exported, "testbench.v", "datapath.v")


@pytest.fixture(scope="module")
def phone_task(model):
    return Recognizer(model, mode="hardware", phrases=["can i get a", "a large latte", "lights on"]).task


@pytest.fixture(scope="module")
def phone_export(phone_task, tmp_path_factory):
    folder = tmp_path_factory.mktemp("phones")
    export(phone_task, record(phone_task, NOISE[:100], PHONE_TEST_CLOCK_HZ), folder)
    return folder


@pytest.fixture(scope="module")
def phone_bench(phone_export, program):
    return build(program, phone_export, "testbench.v", "datapath.v")


@pytest.fixture
def agree(request, tmp_path):
    def agree(task, recording):
        bench = request.getfixturevalue("phone_bench" if "gaussians" in recording.stage_bits else "bench")
        output = run([bench], tmp_path, vectors(task, recording)).stdout
        assert f"PASS: {recording.cycles} cycles" in output, output
        for decision in recording.decisions:
            told = f"cycle {decision.cycle}: word {decision.word}, accepted {decision.accepted:d}"
            assert f"{told}, margin {decision.margin}\n" in output

    return agree


def test_the_export_passes_as_written(exported, bench):
    done = run([bench], exported, {})
    assert done.returncode == 0 and "PASS" in done.stdout and "word" in done.stdout


def test_real_speech(task, speech, agree):
    recording = record(task, speech, TEST_CLOCK_HZ)
    assert recording.decisions and not recording.overruns
    assert (recording.outputs("viterbi") & design.SCALED).any()
    agree(task, recording)


@pytest.mark.parametrize("name", SIGNALS)
def test_extreme_input(task, agree, name):
    recording = record(task, SIGNALS[name], TEST_CLOCK_HZ)
    assert bool(recording.decisions) == (name != "silence")
    agree(task, recording)


def test_the_default_clock(task, agree):
    agree(task, record(task, NOISE[:700], run_out=False))


@pytest.mark.parametrize("clock_hz", [9_000, 200_000])
def test_stalls_and_overruns_at_a_slow_clock(task, speech, agree, clock_hz):
    recording = record(
        task, np.resize(speech, 20_000 if clock_hz < 10_000 else 4000), clock_hz, run_out=False
    )
    window = recording.changes[recording.changes[:, 1] == 1, 2]
    assert recording.overruns and (window & (VALID | TAKEN) == VALID).any()
    agree(task, recording)


def test_a_random_model_with_saturation_and_forced_cuts(task, agree):
    random, image = np.random.default_rng(1), task.image
    emission = random.integers(-128, 20, image.emission.shape).astype(np.int8)
    enter = random.integers(-4096, 1, image.enter.shape).astype(np.int16)
    emission[:, 8:16], enter[1] = 127, 0  # one word runs away from all the others
    task = with_image(
        task,
        emission=emission,
        codebook=random.integers(-128, 128, image.codebook.shape).astype(np.int8),
        stay=random.integers(-9, 1, image.stay.shape).astype(np.int16),
        enter=enter,
        longest_frames=110,
        wait_frames=design.MIN_WAIT_FRAMES,
    )
    pcm = np.resize(NOISE[:1500] >> np.repeat([0, 9], [900, 600]).astype(np.int16), 11_500)
    emulator = Emulator(task.memories, TEST_CLOCK_HZ)
    emulator.run(pcm)
    assert emulator.saturations["viterbi"] and emulator.saturations["decision"]
    recording = record(task, pcm, TEST_CLOCK_HZ)
    assert len(recording.decisions) == 2
    agree(task, recording)


def test_phrases_in_real_speech(phone_task, speech, agree):
    task = with_image(phone_task, wait_frames=design.MIN_WAIT_FRAMES)
    recording = record(task, speech[:7000], PHONE_TEST_CLOCK_HZ)
    assert recording.decisions and not recording.overruns
    agree(task, recording)


def test_random_gaussians_with_saturation_scaling_stalls_and_forced_cuts(phone_task, agree):
    random = np.random.default_rng(2)
    image = phone_task.image
    gaussians = random.integers(0, 1 << 12, image.gaussians.shape)
    gaussians[:, -1] = (
        random.integers(0, design.ENDS_MIXTURE, len(gaussians)) | image.gaussians[:, -1] >> 14 << 14
    )
    silent = np.flatnonzero(image.gaussians[:, -1] & design.ENDS_MIXTURE)[0] + 1
    gaussians[:silent, :-1] |= 0xF000  # so that every other state runs away from silence
    graph = np.concatenate(
        [
            np.tile(image.graph[: np.flatnonzero(image.graph >> 13 == design.ENDS_PHRASE)[-1] + 1], 15),
            image.graph,
        ]
    )
    task = with_image(
        phone_task,
        words=33,
        projection=random.integers(-400, 400, image.projection.shape),
        gaussians=gaussians,
        graph=graph | random.integers(0, 16, len(graph)) << design.ROW_BITS,
        longest_frames=80,
        wait_frames=design.MIN_WAIT_FRAMES,
    )
    pcm = np.resize(NOISE[:1500] >> np.repeat([0, 9], [900, 600]).astype(np.int16), 11_000)
    emulator = Emulator(task.memories, 1_300_000)
    emulator.run(pcm)
    assert emulator.saturations["features"] and emulator.saturations["emission"]
    recording = record(task, pcm, 1_300_000)
    assert len(recording.decisions) == 2 and recording.overruns
    assert (recording.outputs("viterbi") & design.SCALED).astype(bool).sum() > 8
    agree(task, recording)


@pytest.mark.parametrize("fault", ["a bit", "a cycle"])
def test_the_testbench_notices(task, bench, tmp_path, fault):
    recording = record(task, NOISE[:400], TEST_CLOCK_HZ, run_out=False)
    cycles, stages, probes = recording.changes.T
    row = np.flatnonzero((stages == design.STAGES.index("dct")) & (probes & VALID > 0))[3]
    if fault == "a bit":
        probes[row] ^= 1 << PROBE_FLAG_BITS
    else:
        cycles[cycles >= cycles[row]] += 1
    done = run([bench], tmp_path, vectors(task, recording))
    assert done.returncode != 0 and "FAIL: cycle" in done.stdout and "PASS" not in done.stdout


def test_no_unknown_value_reaches_an_output_in_icarus(task, exported, program, tmp_path):
    """Verilator has only 0 and 1."""
    recording = record(task, NOISE[:800], 400_000, run_out=False)
    assert len(recording.outputs("viterbi"))
    sources = [exported / "testbench.v", exported / "datapath.v"]
    subprocess.run([program("iverilog"), "-g2012", "-o", tmp_path / "bench", *sources], check=True)
    assert "PASS" in run([program("vvp"), "bench"], tmp_path, vectors(task, recording)).stdout


def test_the_board_boots_from_flash_and_reports(task, exported, program, tmp_path):
    recording = record(task, buzz(), 60 * design.SAMPLE_RATE)
    bench = build(program, tmp_path, Path(__file__).with_name("board_bench.v"), exported / "board.v")
    (result,) = recording.outputs("decision")
    assert run([bench], tmp_path, vectors(task, recording)).stdout.splitlines()[0] == f"result {result}"


@pytest.mark.parametrize("fixtures", [("task", "exported"), ("phone_task", "phone_export")])
def test_memory_bits_are_those_of_the_verilog(request, fixtures):
    task, exported = map(request.getfixturevalue, fixtures)
    memories = re.findall(r"reg \[(\d+):0\] \w+ \[(\d+):0\];", (exported / "datapath.v").read_text())
    bits = sum((int(width) + 1) * (int(depth) + 1) for width, depth in memories)
    assert bits == sum(task.image.memory_bits().values())
