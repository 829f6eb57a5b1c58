"""The exported Verilog against the emulator: every stage's flags and output, in every cycle."""

import copy
import dataclasses
import json
import os
import re
import subprocess
import sys

import numpy as np
import pytest

from escuta.engine import Recognizer
from escuta.engine.hardware import design
from escuta.engine.hardware.emulator import Decimator, Emulator, load_memories
from escuta.engine.hardware.emulator.board import PROBE_FLAG_BITS, TAKEN, VALID
from escuta.models.hardware.export import (
    PHONE_TEST_CLOCK_HZ,
    TEST_CLOCK_HZ,
    board_vectors,
    buzz,
    export,
    vectors,
)
from escuta.models.hardware.trace import record

pytest.importorskip("amaranth")
GRAMMAR = "#JSGF V1.0; grammar g; public <a> = can i get a | <digits> | turn (on | off) {state} [the] fan;"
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
    words = buzz(design.MICROPHONE_RATE)
    export(task, words, record(task, Decimator().run(words), TEST_CLOCK_HZ), folder)
    return folder


@pytest.fixture(scope="module")
def bench(exported, program):
    return build(program, exported, "testbench.v", "datapath.v")


@pytest.fixture(scope="module")
def phone_task(model):
    return Recognizer(model, mode="hardware", grammar=GRAMMAR, skip_words=["um"]).task


@pytest.fixture(scope="module")
def phone_export(phone_task, tmp_path_factory):
    folder = tmp_path_factory.mktemp("phones")
    export(phone_task, NOISE[:400], record(phone_task, NOISE[:100], PHONE_TEST_CLOCK_HZ), folder)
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
        told = [int(word, 16) for word in re.findall(r"result (\w+)", output)]
        assert told[: len(recording.outputs("decision"))] == recording.outputs("decision").tolist()

    return agree


def test_the_export_passes_as_written(exported, bench):
    done = run([bench], exported, {})
    assert done.returncode == 0 and "PASS" in done.stdout and "result" in done.stdout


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


def test_a_grammar_in_real_speech(phone_task, speech, agree):
    task = with_image(phone_task, wait_frames=design.MIN_WAIT_FRAMES)
    recording = record(task, speech[:7000], 3_000_000)
    assert len(recording.decisions[0].result.sentence) > 1 and not recording.overruns
    agree(task, recording)


def test_random_gaussians_with_saturation_stalls_and_forced_cuts(phone_task, agree):
    random = np.random.default_rng(2)
    image = phone_task.image
    gaussians = random.integers(0, 1 << 16, image.gaussians.shape)
    is_dear = (image.graph >> design.OPERAND_BITS == design.COST) & (random.random(len(image.graph)) < 0.1)
    graph = np.repeat(image.graph | is_dear * 0xFFF, np.where(is_dear, 15, 1))  # so that costs saturate
    gaussians[:, -1] = gaussians[:, -1] % design.ENDS_MIXTURE | image.gaussians[:, -1] >> 14 << 14
    task = with_image(
        phone_task,
        projection=random.integers(-400, 400, image.projection.shape),
        gaussians=gaussians,
        graph=graph,
        longest_frames=80,
        wait_frames=design.MIN_WAIT_FRAMES,
    )
    pcm = np.resize(NOISE[:1500] >> np.repeat([0, 9], [900, 600]).astype(np.int16), 11_000)
    emulator = Emulator(task.memories, 1_900_000)
    emulator.run(pcm)
    assert emulator.saturations["features"]
    recording = record(task, pcm, 1_900_000)
    assert len(recording.decisions) == 2 and recording.overruns
    costs = recording.outputs("viterbi")[:, None] >> [0, design.PATH_BITS] & design.DEAD
    assert ((costs > design.DEAD - 4000) & (costs < design.DEAD)).any()
    agree(task, recording)


def test_running_out_of_records_is_a_rejection(phone_task, agree):
    """A ring of nodes where waiting costs and moving on is free, so that each step makes new records."""

    def instruction(operation, operand=0):
        return operation << design.OPERAND_BITS | operand

    nodes, row = 300, 7
    graph = [instruction(design.ORIGIN, row), instruction(design.STORE)]
    for node in range(1, nodes + 1):
        graph += [instruction(design.NODE, row), instruction(design.WORD, node % 19 + 1)]
        graph += [instruction(design.ARC, source) for source in (node - 1, nodes)[: 1 + (node == 1)]]
        graph += [instruction(design.STORE)]
    last = [instruction(design.NODE, row), instruction(design.WORD, 1), instruction(design.ARC), graph[1]]
    task = with_image(phone_task, graph=np.array([*graph, *last, instruction(design.FINISH)]), wait_frames=16)
    recording = record(task, np.pad(NOISE[:1500], (500, 0)), 3_000_000)
    ends = recording.outputs("viterbi")
    ends = ends[ends & design.ENDS_STEP > 0]
    assert ends[-1] & design.FULL and not ends[0] & design.FULL
    (decision,) = recording.decisions
    assert not decision.result.accepted and not decision.result.sentence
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


@pytest.fixture(scope="module")
def board_run(phone_task, phone_export, program, speak, tmp_path_factory):
    """The emulator's decision, and the cycle and value of each byte from the board's pins."""
    folder = tmp_path_factory.mktemp("board")
    task = with_image(phone_task, wait_frames=design.MIN_WAIT_FRAMES)
    said = np.trim_zeros(speak("seven five", design.MICROPHONE_RATE)).astype(np.int32)
    loud = 2 * said + np.random.default_rng(0).integers(-400, 400, len(said))  # so that the gain clips
    words = loud.clip(-32768, 32767).astype(np.int16)
    assert (words != loud).any()
    emulator = Emulator(task.memories, design.DEFAULT_CLOCK_HZ)
    (decision,) = emulator.run(Decimator().run(np.pad(words, (0, design.MICROPHONE_RATE))))
    files = board_vectors(task, words, decision.cycle // design.SAMPLE_CYCLES)
    unclipped = [f"{word << 8 - design.GAIN_BITS & 0xFFFFFF | 9:06x}" for word in loud.tolist()]
    files["microphone.hex"] = "\n".join(unclipped + files["microphone.hex"].split()[len(loud) :])
    bench = build(program, folder, phone_export / "board_testbench.v", phone_export / "board.v")
    output = run([bench], folder, files).stdout
    assert "DONE" in output, output
    return decision, [(int(at), int(byte, 16)) for at, byte in re.findall(r"cycle (\d+): byte (\w+)", output)]


def test_the_board_sends_the_emulators_bytes_in_the_emulators_cycle(board_run):
    decision, sent = board_run
    assert bytes(byte for _, byte in sent) == decision.message
    assert sent[-1][0] + 10 * design.BIT_CYCLES - 1 == design.SAMPLE_READY + decision.cycle


def test_the_reader_prints_what_the_board_sends(board_run, tmp_path):
    pytest.importorskip("serial")
    message = bytes(byte for _, byte in board_run[1])
    (tmp_path / "g.gram").write_text(GRAMMAR)
    board, port = os.openpty()
    flags = ["--grammar", tmp_path / "g.gram", "--json", "--count", "1"]
    command = [sys.executable, "-m", "escuta.clients.cli", "hardware", "listen", os.ttyname(port), *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as reader:
        try:
            assert "listening" in reader.stderr.readline()
            os.write(board, message[3:] + message[:4] + message[5:] + message)
            out, errors = reader.communicate(timeout=60)
        finally:
            reader.kill()
            os.close(board)
            os.close(port)
    assert (json.loads(out)["text"], json.loads(out)["slots"]) == ("seven five", {"digits": "75"})
    assert "cut short" in errors and "damaged" in errors and reader.returncode == 0


@pytest.mark.parametrize("fixtures", [("task", "exported"), ("phone_task", "phone_export")])
def test_memory_bits_are_those_of_the_verilog(request, fixtures):
    task, exported = map(request.getfixturevalue, fixtures)
    memories = re.findall(r"reg \[(\d+):0\] \w+ \[(\d+):0\];", (exported / "datapath.v").read_text())
    bits = sum((int(width) + 1) * (int(depth) + 1) for width, depth in memories)
    assert bits == sum(task.image.memory_bits().values())
