import dataclasses
import os
import subprocess
import sys

import pytest

from escuta.clients.cli.main import COMMANDS, load_command
from escuta.clients.cli.recognition import Recognition
from escuta.engine import Endpointing, Options


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help(name, cli):
    result = cli(name, "--help")
    assert result.status == 0 and f"escuta {name}" in result.out and name in cli("--help").out


@pytest.mark.parametrize(
    ("line", "status", "cause"),
    [
        ("transcrib", 2, "did you mean 'transcribe'"),
        ("transcribe", 2, "no audio"),
        ("transcribe a.wav --formt srt", 2, "--formt"),
        ("transcribe a.wav --format doc", 2, "--format"),
        ("transcribe a.wav --jobs 0", 2, "--jobs"),
        ("transcribe a.wav --model nope", 2, "no model 'nope'"),
        ("transcribe a.wav --grammar nope.gram", 2, "cannot read nope.gram"),
        ("transcribe a.wav --phrases a --keywords b", 2, "choose one"),
        ("transcribe a.wav --phrases ,", 2, "--phrases is empty"),
        ("transcribe a.wav --beam nan", 2, "beam is nan"),
        ("transcribe a.wav --encoding mp3", 2, "pcm_mulaw"),
        ("transcribe - -", 2, "only once"),
        ("transcribe a.wav b.wav --format srt", 2, "--out DIR"),
        ("transcribe a/x.wav b/X.mp3 --out texts", 2, "both be written"),
        ("transcribe --manifest \x1b[2J.jsonl", 1, "cannot read \\x1b[2J.jsonl"),
        ("eval m.jsonl --snr 10", 2, "--noise"),
        ("eval m.jsonl --noise n.jsonl --snr loud", 2, "--snr is 'loud'"),
        ("eval m.jsonl --details m.jsonl", 2, "overwrite"),
        ("info nope", 1, "no model 'nope'"),
    ],
)
def test_a_mistake_is_one_line_and_a_status(line, status, cause, cli):
    result = cli(*line.split())
    assert (result.status, result.out, result.err.count("\n")) == (status, "", 1)
    assert cause in result.err


def test_every_option_of_the_engine_has_a_flag():
    names = {param.name.removeprefix("endpoint_") for param in load_command("listen").params}
    fields = {field.name for table in (Options, Endpointing) for field in dataclasses.fields(table)}
    assert fields - names == {"endpointing"}
    assert Recognition().options() == Options()


def test_a_server_is_told_only_what_was_asked_for():
    assert Recognition(phrases=["a, b", "c"], reject=False).remote_settings() == {
        "phrases": ["a", "b", "c"],
        "reject": False,
    }


def test_the_overview_loads_no_library():
    code = "from escuta.clients.cli.main import *; run(['--help']); sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == 0


def test_only_the_first_run_says_that_it_is_compiling(tmp_path):
    (tmp_path / "job.py").write_text(
        "from escuta.clients.cli.compile_notice import announce_compilation\n"
        "from escuta.engine.jit.compiled import kernel\n"
        "announce_compilation()\n"
        "kernel(lambda x: x + 1)(1)\n"
    )
    environment = {**os.environ, "ESCUTA_CACHE": str(tmp_path / "cache")}
    command = [sys.executable, tmp_path / "job.py"]
    runs = [
        subprocess.run(command, env=environment, capture_output=True, text=True, check=True) for _ in "12"
    ]
    assert [run.stderr.count("compiling") for run in runs] == [1, 0]
