"""Fixtures for data and programs from outside the repository. A test skips without them, except in CI."""

import functools
import io
import os
import runpy
import shutil
import subprocess
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile
import soxr

ROOT = Path(__file__).resolve().parents[1]


def _fail_skips_in_ci(report):
    if report.skipped and not hasattr(report, "wasxfail") and os.environ.get("CI", "").lower() == "true":
        report.outcome = "failed"
        report.longrepr = f"nothing may be skipped in CI: {report.longrepr}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _fail_skips_in_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _fail_skips_in_ci((yield))


def _existing(folder, remedy):
    if not folder.is_dir():
        pytest.skip(f"{folder} is missing; {remedy}")
    return folder


@pytest.fixture(scope="session")
def repository():
    return ROOT


@pytest.fixture(scope="session")
def corpora():
    """The folder that holds librispeech/, commands/, noise/ and the rest."""
    return _existing(ROOT.parent / "shared" / "corpora", "see docs/contributing.md")


@pytest.fixture(scope="session")
def grammars():
    """The folder that holds w3c/, the test suite of SRGS."""
    return _existing(ROOT.parent / "shared" / "grammars", "see docs/contributing.md")


@pytest.fixture(scope="session")
def sphinx_data():
    """Lossless 16 kHz recordings: cards/001.wav, librivox/*.wav, goforward.raw and others."""
    return _existing(Path("/usr/share/pocketsphinx/test/data"), "install Debian's pocketsphinx-testdata")


@pytest.fixture(scope="session")
def program():
    """`program("sox")` is that program's path."""
    return lambda name: shutil.which(name) or pytest.skip(f"{name} is not installed")


@pytest.fixture(scope="session")
def speak(program):
    """`speak("lights on")` is synthetic speech as read-only int16 samples."""
    espeak = program("espeak-ng")

    @functools.cache
    def speak(text, sample_rate=16000, voice="en-us", words_a_minute=150):
        command = [espeak, "--stdout", "-v", voice, "-s", str(words_a_minute), "--", text]
        samples, rate = soundfile.read(io.BytesIO(subprocess.check_output(command)), dtype="float32")
        samples = np.round(soxr.resample(samples, rate, sample_rate) * 24000).astype(np.int16)
        samples.flags.writeable = False
        return samples

    return speak


@pytest.fixture(scope="session")
def local():
    """`local.Server(*flags)`, `local.haproxy(a, b)` and `local.wait_for(condition)`."""
    return SimpleNamespace(**runpy.run_path(str(ROOT / "benchmarks" / "local_server.py")))


@pytest.fixture(scope="session")
def server_port(local):
    """The port of a real `escuta serve` with its default settings."""
    with local.Server() as server:
        yield server.port


@pytest.fixture
def cli(capsys):
    """`cli("info", "en")` runs a command in this process, and returns its `status`, `out` and `err`."""
    from escuta.clients.cli.main import run

    def cli(*arguments):
        capsys.readouterr()
        status = run([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        err = "".join(line for line in err.splitlines(True) if not line.startswith("escuta: compiling"))
        return SimpleNamespace(status=status, out=out, err=err)

    return cli


@pytest.fixture(scope="session")
def tiny_parakeet(tmp_path_factory):
    """`tiny_parakeet("ctc")` or `("tdt")` is the folder of a small Parakeet model with random weights."""
    pytest.importorskip("onnxruntime", reason="a large model needs the `large` extra")
    write = runpy.run_path(str(ROOT / "tests" / "tiny_parakeet.py"))["write_model"]
    return functools.cache(lambda kind: write(kind, tmp_path_factory.mktemp(kind)))
