"""The benchmarks run, and score what they should. Their speeds are never asserted."""

import json
import platform
import subprocess
import sys

import pytest
from llvmlite.binding import get_host_cpu_features


def test_the_comparison_scores_both_recognisers_on_the_same_clips(corpora, repository, tmp_path):
    pytest.importorskip("pocketsphinx")
    command = [sys.executable, "-m", "benchmarks.compare", corpora, "--test-set", "coffee", "--limit", "4"]
    command += ["--recogniser", "en", "pocketsphinx", "--json", tmp_path / "rows.json"]
    printed = subprocess.check_output(command, cwd=repository, text=True)
    peer, ours = json.loads((tmp_path / "rows.json").read_text())
    assert (peer["clips"], peer["duration"]) == (4, ours["duration"])
    assert peer["error"] <= 0.5 and ours["error"] <= 0.5
    assert ours["times_pocketsphinx"] == ours["times_real_time"] / peer["times_real_time"]
    *stages, whole, limit = printed.partition("scorer's limit")[2].splitlines()[2].strip("| ").split("|")[2:]
    costs = [float(stage.split()[0]) for stage in stages]
    assert min(costs) >= 0 and sum(costs) == pytest.approx(float(whole), abs=0.4) and float(limit) > 0


def test_the_hot_kernels_are_vector_code_that_needs_no_more_than_avx2(repository, monkeypatch):
    if platform.machine() not in ("x86_64", "AMD64") or not get_host_cpu_features().get("avx2"):
        pytest.skip("this processor cannot run AVX2")
    command = [sys.executable, "-m", "benchmarks.assembly", "--avx2", "--json"]
    report = json.loads(subprocess.check_output(command, cwd=repository))
    for name, kernel in report["kernels"].items():
        assert (kernel["bits"], kernel["beyond_avx2"]) == (256, False), name
    for name in ("FFT", "Gaussians", "8-bit product", "network's filters"):
        assert report["kernels"][name]["scalar"] == 0, name
    monkeypatch.syspath_prepend(repository)
    from benchmarks.assembly import hear_sample

    for model, (text, confidence) in hear_sample().items():
        assert report["heard"][model] == [text, pytest.approx(confidence, abs=0.01)]
