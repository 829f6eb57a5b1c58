"""The English and Portuguese recipes, each as one command, on a few minutes of the real corpora."""

import dataclasses
import json
import sys

import pytest

from escuta.engine import Recognizer
from escuta.engine.languages.normalise import normalise
from escuta.models import load_model
from escuta.models.compact.training import CompactPlan, CompactTraining
from escuta.models.corpus.manifest import evenly_spaced, read_manifest, write_manifest
from escuta.models.evaluation.scoring import evaluate
from escuta.models.language import Text, kneser_ney, storage, write_lm
from escuta.models.recipes import english, english_compact, portuguese
from escuta.models.store import graph_cache
from escuta.models.training.mixture_training import MixturePlan
from escuta.models.training.network.plan import NetworkPlan
from escuta.models.training.transfer import read_phones

pytest.importorskip("torch", reason="network training needs the `train` extra")

CLIPS = {
    "librispeech/train": 30,
    "librispeech/dev": 16,
    "an4/train": 20,
    "an4/test": 10,
    "commands/train": 160,
    "commands/dev": 40,
    "lapsbm/train": 50,
    "lapsbm/dev": 25,
    "noise/all": 1,
}
TRIALS = {"grammars": 7, "keyword_lists": 1, "dictated_clips": 3}
COMMANDS = ["yes", "no", "up", "down", "left", "right", "go", "stop"]


@pytest.fixture
def tiny(corpora, tmp_path, monkeypatch):
    """A corpora folder of few clips. Bigrams of its dev sentences stand in for the language models."""
    folder = tmp_path / "corpora"
    for name, count in CLIPS.items():
        clips = evenly_spaced(read_manifest(corpora / f"{name}.jsonl"), count)
        write_manifest(folder / f"{name}.jsonl", clips)
    for language, name in [("en", "librispeech/dev"), ("pt", "lapsbm/dev")]:
        sentences = [normalise(clip.text, language) for clip in read_manifest(folder / f"{name}.jsonl")]
        write_lm(kneser_ney(Text.of(sentences), 2), tmp_path / f"{language}.lm")
    monkeypatch.setattr(storage, "SHIPPED", tmp_path)
    monkeypatch.setattr(graph_cache, "cache_folder", lambda: tmp_path)
    return folder


def run(recipe, monkeypatch, *arguments):
    monkeypatch.setattr(recipe, "TRIALS", TRIALS)
    monkeypatch.setattr(sys, "argv", ["recipe", *map(str, arguments)])
    recipe.main()


def word_error(folder, manifest, **options):
    recognizer = Recognizer(load_model(folder), reject=False, **options)
    return evaluate(recognizer, read_manifest(manifest)).word_error


def test_english(tiny, tmp_path, monkeypatch):
    monkeypatch.setattr(english, "MIXTURES", MixturePlan(gaussians=4, silence_gaussians=8))
    monkeypatch.setattr(english, "COMPACT_GAUSSIANS", 450)
    monkeypatch.setattr(english, "NETWORK", NetworkPlan(epochs=8, width=64, blocks=3))
    out = tmp_path / "out"
    arguments = [tiny, "--work", tmp_path / "work", "--out", out]
    run(english, monkeypatch, *arguments, "--thesis")
    assert read_phones(out / "en-phones/phones.safetensors").units.hmm_length == 3
    assert load_model(out / "en-compact").describe()["gaussians"] == 450
    assert load_model(out / "en").describe()["scorer"] == "network"
    for name in ("en-compact", "en"):
        assert {"sentence", "dictation_word"} <= set(load_model(out / name).acoustics.calibration)
        assert word_error(out / name, tiny / "commands/dev.jsonl", phrases=COMMANDS) < 0.6  # chance: 0.875

    # The mixtures are in the work folder now, and so is the finished network.
    first = json.loads((out / "en/model.json").read_text())
    monkeypatch.delattr(english, "MixtureTraining")
    run(english, monkeypatch, *arguments, "--only", "en")
    assert json.loads((out / "en/model.json").read_text()) == first

    further = tmp_path / "further"
    run(english, monkeypatch, tiny, "--work", further / "work", "--out", further, "--start", out / "en")
    second = json.loads((further / "en/model.json").read_text())
    assert second["training"] == first["training"] and second["arrays_crc32"] != first["arrays_crc32"]
    assert word_error(further / "en", tiny / "commands/dev.jsonl", phrases=COMMANDS) < 0.6


def test_english_compact(tiny, tmp_path, monkeypatch):
    plan = CompactPlan(dimensions=20, states=150, grown=6, pause_gaussians=16, sizes=(600, 450))
    monkeypatch.setattr(english_compact, "PLAN", plan)
    monkeypatch.setattr(english_compact, "PRIOR_CLIPS", 20)
    monkeypatch.setattr(english_compact, "SHARD_HOURS", 0.06)
    folder = tmp_path / "out/en-compact"
    arguments = [tiny, "--work", tmp_path / "work", "--out", folder.parent, "--only", "en-compact"]
    run(english, monkeypatch, *arguments)
    model = load_model(folder)
    assert (model.describe()["gaussians"], model.acoustics.frame_seconds) == (450, 0.02)
    assert "sentence" in model.acoustics.calibration
    assert word_error(folder, tiny / "commands/dev.jsonl", phrases=COMMANDS) < 0.5  # chance: 0.875

    # Every stage is in the work folder now.
    first = (folder / "arrays.safetensors").read_bytes()
    monkeypatch.delattr(english_compact, "copies_of")
    for stage in ("_project", "_align", "_eliminate"):
        monkeypatch.setattr(CompactTraining, stage, lambda *_: pytest.fail("a stage was made again"))
    monkeypatch.setattr("escuta.models.compact.training.mmi_pass", lambda *_: pytest.fail("MMI ran again"))
    monkeypatch.setattr(english, "calibrated", lambda model, _: model)
    run(english, monkeypatch, *arguments)
    assert (folder / "arrays.safetensors").read_bytes() == first


def test_portuguese(tiny, tmp_path, monkeypatch):
    monkeypatch.setattr(portuguese, "GAUSSIANS", 4)
    monkeypatch.setattr(portuguese, "NETWORK", dataclasses.replace(portuguese.NETWORK, epochs=2))
    out = tmp_path / "out"
    run(portuguese, monkeypatch, tiny, "--out", out)
    for name, scorer in [("pt-compact", "mixtures"), ("pt", "network")]:
        assert load_model(out / name).describe()["scorer"] == scorer
        assert load_model(out / name).acoustics.calibration
        assert "bias" in load_model(out / name).acoustics.calibration["sentence"]
        assert word_error(out / name, tiny / "lapsbm/dev.jsonl") < 0.5
