"""`escuta prune` and `--scheduler` on synthesised speech."""

import json
import os
import signal
import socket
import subprocess
import sys
import time

import numpy as np
import pytest
import soundfile

from escuta.clients.cli.main import run
from escuta.models import load_model
from escuta.models.parallel import cluster, dask_cluster

WORDS = ["red", "green", "blue", "seven"]


@pytest.fixture(scope="module")
def corpus(tmp_path_factory, speak):
    """Manifests, and a model trained on them."""
    folder, random = tmp_path_factory.mktemp("corpus"), np.random.default_rng(0)
    for name, voices, count in [("train", ["m1", "m2", "m3", "f1", "f2"], 50), ("dev", ["m7", "f4"], 8)]:
        with open(folder / f"{name}.jsonl", "w") as manifest:
            for index in range(count):
                words, voice = random.choice(WORDS, 3), f"en-us+{voices[index % len(voices)]}"
                speech = np.pad(np.concatenate([speak(word, voice=voice) for word in words]), 2000) / 40000
                soundfile.write(
                    folder / f"{name}{index}.wav", speech + random.normal(0, 2e-3, len(speech)), 16000
                )
                print(
                    json.dumps({"audio_filepath": f"{name}{index}.wav", "text": " ".join(words)}),
                    file=manifest,
                )
    assert run([str(part) for part in training(folder, folder / "model")]) == 0
    return folder


def training(corpus, out):
    return "train", corpus / "train.jsonl", "--units", "phone", "--gaussians", "6", "--out", out


def pruning(corpus, out):
    return "prune", corpus / "model", corpus / "train.jsonl", "--dev", corpus / "dev.jsonl", "--out", out


def gaussians(model):
    return load_model(model).describe()["gaussians"]


def arrays(model):
    return (model / "arrays.safetensors").read_bytes()


def test_defaults_make_a_smaller_model_that_is_no_worse(cli, corpus, tmp_path):
    result = cli(*pruning(corpus, tmp_path / "small"), "--json", "--plot", tmp_path / "plot.svg")
    report = json.loads(result.out)
    assert gaussians(tmp_path / "small") == report["after"]["gaussians"] <= 0.7 * gaussians(corpus / "model")
    measured = json.loads(cli("eval", corpus / "dev.jsonl", "--model", tmp_path / "small", "--json").out)
    assert measured["word_error"] == report["after"]["error"] <= report["before"]["error"] < 0.3
    assert load_model(tmp_path / "small").training["pruning"]["thresholds"] == report["after"]["thresholds"]
    assert "fricative" in (tmp_path / "plot.svg").read_text()


@pytest.mark.parametrize(
    "options",
    [
        *(f"--method {name}" for name in ("bic", "aic", "entropy", "discriminative", "lightest", "fixed")),
        *(f"--thesis --rigour 1e8 --measure {name}" for name in ("winner", "hypervolume", "distance")),
        "--rigour 10 --augment --phrases red,green",
    ],
)
def test_every_method_keeps_to_a_size(cli, corpus, tmp_path, options):
    result = cli(
        *pruning(corpus, tmp_path), "--size", "50%", "--mmi", "0", "--dev-limit", "2", *options.split()
    )
    assert [line.split()[0] for line in result.out.splitlines()[1:3]] == ["before", "after"]
    assert 0.3 <= gaussians(tmp_path) / gaussians(corpus / "model") <= 0.5
    assert load_model(tmp_path).acoustics.scorer.sizes.min() >= 1


@pytest.mark.parametrize("options", ["--method mdl", "--thesis --rigour 6 --distance 3.4"])
def test_some_settings_set_their_own_size(cli, corpus, tmp_path, options):
    assert len(json.loads(cli(*pruning(corpus, tmp_path), "--json", *options.split()).out)["trials"]) == 1
    assert gaussians(tmp_path) < gaussians(corpus / "model")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--size 3", "keeps one"),
        ("--size 100%", "out of range"),
        ("--size half", "such as 2000"),
        ("--distance 2", "--rigour"),
        ("--rigour inf", "give a number"),
        ("--method bic --thesis", "--method gea"),
        ("--plot plot.doc", ".png"),
        ("--dev missing.jsonl", "missing.jsonl"),
    ],
)
def test_mistakes_are_named(cli, corpus, tmp_path, options, cause):
    result = cli(*pruning(corpus, tmp_path / "small"), *options.split())
    assert result.status and cause in result.err and len(result.err.splitlines()) == 1
    assert not (tmp_path / "small").exists()


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


@pytest.fixture(scope="module")
def dask():
    """A client of a scheduler with no workers."""
    distributed = pytest.importorskip("distributed")
    settings = {"n_workers": 0, "host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(**settings) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def small_shards(monkeypatch):
    monkeypatch.setattr(cluster, "LEAST_SHARD_FRAMES", 3000)


def test_a_cluster_that_loses_a_worker_gives_the_local_results(
    cli, corpus, tmp_path, dask, small_shards, monkeypatch
):
    address = dask.scheduler.address
    command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--host", "127.0.0.1"]
    command += ["--nthreads", "1", "--no-nanny", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    workers = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]
    result, killed = dask_cluster._Cluster._result, []

    def kill_a_busy_worker(self, future):
        """In the first pass, when the first tasks have only just started."""
        while not killed and not future.done():
            if busy := [worker for worker, tasks in dask.processing().items() if future.key in tasks]:
                killed.append(pids[busy[0]])
                os.kill(killed[0], signal.SIGKILL)
            time.sleep(0.01)
        return result(self, future)

    try:
        dask.wait_for_workers(2, timeout=120)
        pids = dask.run(os.getpid)
        monkeypatch.setattr(dask_cluster._Cluster, "_result", kill_a_busy_worker)
        outputs = []
        for name, where in [("local", []), ("threads", ["--jobs", "3"]), ("dask", ["--scheduler", address])]:
            trained, pruned = tmp_path / name / "trained", tmp_path / name / "pruned"
            assert cli(*training(corpus, trained), *where).status == 0
            assert cli(*pruning(corpus, pruned), "--size", "60%", "--rigour", "5", *where).status == 0
            files = corpus / "missing.wav", corpus / "dev.jsonl", "--manifest", corpus / "dev.jsonl"
            heard = cli("transcribe", *files, "--model", pruned, "--format", "jsonl", *where)
            assert heard.status == 1 and heard.out.count('"error"') == 2 and heard.out.count('"text"') == 8
            outputs.append((arrays(trained), arrays(pruned), heard.out))
        assert outputs[0] == outputs[1] == outputs[2]
        assert [worker.wait(5) for worker in workers if worker.pid in killed] == [-signal.SIGKILL]
    finally:
        for worker in workers:
            worker.kill()
            worker.wait()


def test_a_scheduler_with_no_workers(cli, corpus, dask, monkeypatch):
    monkeypatch.setattr(dask_cluster, "WORKERLESS_SECONDS", 0)
    monkeypatch.setattr(dask_cluster, "_POLL_SECONDS", 0.1)
    result = cli("transcribe", "--sample", "--model", corpus / "model", "--scheduler", dask.scheduler.address)
    assert result.status == 1 and "has no workers" in result.err


def test_no_scheduler(cli, corpus, tmp_path, dask, monkeypatch):
    monkeypatch.setattr(dask_cluster, "CONNECT_SECONDS", 0.3)
    result = cli(*training(corpus, tmp_path), "--scheduler", free_address())
    assert result.status == 1 and "cannot reach a Dask scheduler at tcp://127.0.0.1" in result.err
