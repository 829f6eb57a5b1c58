"""`escuta adapt` on a synthetic voice that the shipped model finds hard."""

import dataclasses
import json

import numpy as np
import pytest
import soundfile

from escuta.models import adaptation, load_model
from escuta.models.corpus.manifest import Clip, evenly_spaced, read_manifest, write_manifest

pytest.importorskip("torch", reason="adapting needs the `train` extra")

WORDS = ["balance", "payment", "operator", "statement", "cancel", "repeat"]
PHRASES = ["--phrases", ",".join(WORDS)]


@pytest.fixture(scope="module")
def calls(tmp_path_factory, speak):
    """English words, read by the rules of Spanish."""
    folder, random = tmp_path_factory.mktemp("calls"), np.random.default_rng(0)
    for name, speeds in [("train", (125, 140, 155, 170)), ("dev", (132, 162)), ("test", (147, 177))]:
        clips = [Clip(folder / f"{word}{speed}.wav", word) for word in WORDS for speed in speeds]
        for clip, speed in zip(clips, speeds * len(WORDS), strict=True):
            speech = np.pad(speak(clip.text, voice="es", words_a_minute=speed), 2000) / 40000
            soundfile.write(clip.path, speech + random.normal(0, 1e-3, len(speech)), 16000)
        write_manifest(folder / f"{name}.jsonl", clips)
    return folder


def adapt(cli, calls, out, *flags):
    return cli("adapt", calls / "train.jsonl", "--dev", calls / "dev.jsonl", "--out", out, *PHRASES, *flags)


def test_the_adapted_model_is_better_on_other_takes_and_still_hears_others(cli, calls, tmp_path, monkeypatch):
    monkeypatch.setattr(adaptation, "LEAST_STEPS", 50)
    result = adapt(cli, calls, tmp_path / "model")
    assert result.status == 0 and "word error before" in result.out and "word error after" in result.out
    before, after = (
        json.loads(cli("eval", calls / "test.jsonl", "--model", model, *PHRASES, "--json").out)["word_error"]
        for model in ("en", tmp_path / "model")
    )
    assert after < before / 2
    assert "large coffee with milk" in cli("transcribe", "--sample", "--model", tmp_path / "model").out
    adapted, shipped = load_model(tmp_path / "model"), load_model("en")
    assert adapted.training["data"] == shipped.training["data"] and adapted.training["adapted_on"]
    assert adapted.acoustics.calibration["sentence"] != shipped.acoustics.calibration["sentence"]
    assert [path.name for path in tmp_path.iterdir()] == ["model"]


def test_a_model_that_got_worse_is_not_written(cli, corpora, tmp_path, monkeypatch):
    monkeypatch.setattr(adaptation, "LEAST_STEPS", 2)
    monkeypatch.setattr(adaptation, "PLAN", dataclasses.replace(adaptation.PLAN, learning_rate=3.0))
    monkeypatch.setattr(adaptation, "_with_confidence_refitted", lambda model, _: model)
    clips = evenly_spaced(read_manifest(corpora / "commands/train.jsonl"), 24)
    write_manifest(tmp_path / "train.jsonl", clips[::2])
    write_manifest(tmp_path / "dev.jsonl", clips[1::2])
    result = adapt(cli, tmp_path, tmp_path / "model", "--phrases", "yes,no,up,down,left,right,go,stop")
    assert result.status == 1 and "nothing was written" in result.err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["dev.jsonl", "train.jsonl"]


def test_mistakes_are_named_before_any_training(cli, calls, tmp_path):
    result = cli("adapt", calls / "dev.jsonl", "--dev", calls / "dev.jsonl", "--out", tmp_path / "model")
    assert result.status == 1 and "12 of the clips to train on" in result.err
    assert "not a network" in adapt(cli, calls, tmp_path / "model", "--model", "en-compact").err
    assert not list(tmp_path.iterdir())
