"""`escuta train` on synthesised speech, judged on voices and word orders that it did not hear."""

import json

import numpy as np
import pytest
import soundfile

from escuta.models.training.checkpoints import Checkpoint

WORDS = ["red", "green", "blue", "seven", "window", "faster"]


@pytest.fixture(scope="module")
def corpus(tmp_path_factory, speak):
    folder, random = tmp_path_factory.mktemp("corpus"), np.random.default_rng(0)
    for name, voices, count in [
        ("train", ["m1", "m2", "m3", "m4", "f1", "f2", "f3"], 84),
        ("test", ["m7", "f4"], 12),
    ]:
        rows = []
        for index in range(count):
            text = " ".join(random.choice(WORDS, random.integers(1, 5)))
            speech = np.pad(
                speak(
                    text,
                    voice=f"en-us+{voices[index % len(voices)]}",
                    words_a_minute=int(random.integers(130, 170)),
                ),
                4000,
            )
            soundfile.write(
                folder / f"{name}{index}.wav", speech / 40000 + random.normal(0, 1e-3, len(speech)), 16000
            )
            rows.append(
                json.dumps({"audio_filepath": f"{name}{index}.wav", "text": text.title() + "."}) + "\n"
            )
        (folder / f"{name}.jsonl").write_text("".join(rows))
    return folder


def word_error(cli, corpus, model):
    return json.loads(cli("eval", corpus / "test.jsonl", "--model", model, "--no-reject", "--json").out)[
        "word_error"
    ]


@pytest.mark.parametrize(
    "options", [["--units", "phone"], ["--units", "word", "--features", "plp"], ["--augment"]]
)
def test_a_trained_model_recognises_new_voices(cli, corpus, tmp_path, options):
    assert (
        cli("train", corpus / "train.jsonl", "--out", tmp_path / "model", "--gaussians", "3", *options).status
        == 0
    )
    facts = json.loads(cli("info", tmp_path / "model", "--json").out)
    assert facts["states"] < facts["gaussians"] <= 3 * facts["states"]
    assert word_error(cli, corpus, tmp_path / "model") <= 0.1
    assert [path.name for path in tmp_path.iterdir()] == ["model"]


def test_bad_clips_are_reported_and_skipped(cli, corpus, tmp_path):
    (corpus / "broken.wav").write_bytes(b"RIFF not audio")
    bad = [
        {"audio_filepath": "missing.wav", "text": "red"},
        {"audio_filepath": "broken.wav", "text": "red"},
        {"audio_filepath": "test0.wav"},
        {"audio_filepath": "test1.wav", "text": "window " * 60},
    ]
    (corpus / "bad.jsonl").write_text("".join(json.dumps(row) + "\n" for row in bad))
    result = cli(
        "train",
        corpus / "train.jsonl",
        corpus / "bad.jsonl",
        "--out",
        tmp_path / "model",
        "--units",
        "phone",
        "--gaussians",
        "1",
    )
    skipped = [line for line in result.err.splitlines() if "skipped" in line]
    assert [
        next(row["audio_filepath"] for row in bad if row["audio_filepath"] in line) for line in skipped
    ] == [row["audio_filepath"] for row in bad]
    assert word_error(cli, corpus, tmp_path / "model") <= 0.15


def interrupt_after(monkeypatch, name, steps):
    save = Checkpoint.save

    def save_and_stop(self, done, arrays):
        save(self, done, arrays)
        if name in self.path.name and done >= steps:
            monkeypatch.undo()
            raise KeyboardInterrupt

    monkeypatch.setattr(Checkpoint, "save", save_and_stop)


def test_an_interrupted_run_resumes(cli, corpus, tmp_path, monkeypatch):
    command = ["train", corpus / "train.jsonl", "--gaussians", "2", "--out", tmp_path / "model"]
    interrupt_after(monkeypatch, "mixtures", 11)
    assert cli(*command).status == 130
    assert not (tmp_path / "model").exists()
    resumed = cli(*command)
    assert "resuming after step 11" in resumed.err and "step 11 of" not in resumed.err
    assert word_error(cli, corpus, tmp_path / "model") <= 0.1


def test_a_network_trains_resumes_and_recognises(cli, corpus, tmp_path, monkeypatch):
    pytest.importorskip("torch", reason="network training needs the `train` extra")
    size = ["--width", "64", "--blocks", "3", "--epochs", "16", "--gaussians", "2", "--units", "phone"]
    command = ["train", corpus / "train.jsonl", "--network", *size, "--out", tmp_path / "model"]
    interrupt_after(monkeypatch, "network", 100)
    assert cli(*command).status == 130
    assert "resuming after step 100" in cli(*command).err
    assert json.loads(cli("info", tmp_path / "model", "--json").out)["scorer"] == "network"
    assert word_error(cli, corpus, tmp_path / "model") <= 0.15


def test_a_folder_of_other_files_is_not_overwritten(cli, corpus, tmp_path):
    (tmp_path / "thesis.txt").write_text("mine")
    result = cli("train", corpus / "train.jsonl", "--out", tmp_path)
    assert result.status == 1 and "holds other files" in result.err
    assert (tmp_path / "thesis.txt").read_text() == "mine"


SMALL_NETWORK = ["--network", "--width", "64", "--blocks", "3", "--epochs", "0.5", "--units", "phone"]


def test_a_network_reports_a_clip_that_does_not_align_once(cli, corpus, tmp_path):
    pytest.importorskip("torch", reason="network training needs the `train` extra")
    (corpus / "wordy.jsonl").write_text(json.dumps({"audio_filepath": "test1.wav", "text": "window " * 60}))
    manifests = [corpus / "train.jsonl", corpus / "wordy.jsonl"]
    result = cli("train", *manifests, *SMALL_NETWORK, "--gaussians", "1", "--out", tmp_path / "model")
    assert result.status == 0 and result.err.count("cannot be aligned") == 1


def test_a_network_does_not_resume_on_other_mixtures_alignments(cli, corpus, tmp_path, monkeypatch):
    pytest.importorskip("torch", reason="network training needs the `train` extra")
    command = ["train", corpus / "train.jsonl", *SMALL_NETWORK, "--out", tmp_path / "model"]
    interrupt_after(monkeypatch, "network", 1)
    assert cli(*command, "--gaussians", "1").status == 130
    result = cli(*command, "--gaussians", "2")
    assert result.status == 0 and "resuming" not in result.err
    assert "network.safetensors is damaged, or from other data or settings" in result.err
