import json
import shutil

import numpy as np
import pytest
import soundfile

from escuta.clients import microphone
from escuta.engine import Recognizer
from escuta.engine.errors import EscutaError
from escuta.models import load_model
from escuta.models.corpus.manifest import read_manifest, write_manifest
from escuta.models.evaluation.scoring import evaluate
from escuta.models.evaluation.transcription import recognise

# The labels need have nothing to do with the spelling of what is said.
WORDS = {"开灯": "lights on", "नमस्ते": "window", "Não": "carpet"}


@pytest.fixture(scope="module")
def say(speak):
    def say(word, speed, rate=16000):
        samples = np.pad(speak(word, rate, words_a_minute=speed) / 32768, (rate // 2, rate))
        return (samples + np.random.default_rng(speed).normal(0, 1e-3, len(samples))).astype(np.float32)

    return say


@pytest.fixture
def takes(tmp_path, say):
    for label, word in WORDS.items():
        (tmp_path / "takes" / label).mkdir(parents=True)
        for speed, rate, suffix in [(130, 16000, "wav"), (150, 44100, "FLAC"), (175, 16000, "ogg")]:
            soundfile.write(tmp_path / "takes" / label / f"{speed}.{suffix}", say(word, speed, rate), rate)
    return tmp_path / "takes"


def heard(folder, samples):
    return [final.text for final in recognise(Recognizer(load_model(folder)), [samples], 16000) if final.text]


@pytest.mark.parametrize(
    "options",
    [
        [],
        ["--kind", "discrete", "--features", "plp"],
        ["--kind", "semicontinuous", "--features", "lpcc", "--no-durations"],
        ["--kind", "dtw"],
        ["--kind", "VQ", "--codewords", "30"],
    ],
)
def test_every_kind_learns_a_folder(cli, takes, tmp_path, say, options):
    result = cli("enroll", takes, "--out", tmp_path / "model", *options)
    assert (result.status, result.err) == (0, "")
    assert "leave-one-out accuracy: 100.0% (9 of 9)" in result.out
    stream = np.concatenate([say(word, 160) for word in [*WORDS.values(), "what a fine day it is"]])
    assert heard(tmp_path / "model", stream) == ["开灯", "नमस्ते", "não"]


def test_bad_takes_are_named_and_the_rest_are_used(cli, takes, tmp_path, say):
    soundfile.write(takes / "Não" / "empty.wav", np.zeros(16000), 16000)
    soundfile.write(takes / "Não" / "loud.wav", np.clip(8 * say("carpet", 140), -1, 1), 16000)
    (takes / "Não" / "broken.wav").write_text("not audio")
    (takes / "Não" / ".DS_Store").write_text("")
    shutil.copytree(takes / "开灯", takes / "twin")
    result = cli("enroll", takes, "--out", tmp_path / "model")
    assert result.status == 1
    for message in (
        "empty.wav is empty",
        "loud.wav is clipped",
        "broken.wav",
        "'twin' and '开灯' were confused",
    ):
        assert message in result.err
    assert "DS_Store" not in result.err
    assert heard(tmp_path / "model", say("window", 160)) == ["नमस्ते"]


def test_one_take_of_one_word_is_enough_but_is_not_called_checked(cli, tmp_path, say):
    soundfile.write(tmp_path / "a.wav", say("computer", 150), 16000)
    (tmp_path / "m.jsonl").write_text('{"audio_filepath": "a.wav", "text": "Computer"}', "utf-16")
    result = cli("enroll", tmp_path / "m.jsonl", "--out", tmp_path / "model")
    assert "accuracy: unknown" in result.out
    assert "only 1 usable take" in result.err
    assert heard(tmp_path / "model", say("computer", 165)) == ["computer"]
    with pytest.raises(EscutaError, match="enroll --hardware"):
        Recognizer(load_model(tmp_path / "model"), mode="hardware")


def test_prompts_retry_save_each_take_and_resume(cli, tmp_path, say, monkeypatch):
    script = [np.zeros(5 * 16000, np.float32), say("yes", 140), say("window", 140), say("yes", 160)]

    class Scripted(microphone.Microphone):
        def __enter__(self):
            return self

        def __iter__(self):
            return iter(np.array_split(np.concatenate(script), sum(map(len, script)) // 800))

    monkeypatch.setattr(microphone, "Microphone", Scripted)
    command = ("enroll", "--record", "Yes, window", "--takes", 2, "--out", tmp_path / "model")
    first = cli(*command)
    assert (first.status, first.err.count("Say 'yes' (1 of 2)")) == (1, 2)
    assert len(list((tmp_path / "model-takes").glob("*/*.wav"))) == 3
    script[:] = [say("window", 160)]
    second = cli(*command)
    assert (second.status, second.err.count("Say ")) == (0, 1)
    assert heard(tmp_path / "model", np.r_[say("window", 150), say("yes", 150)]) == ["window", "yes"]


def test_mistakes_stop_it_before_anything_is_written(cli, takes, tmp_path):
    out = tmp_path / "model"
    for arguments, status, message in [
        (["--out", out], 2, "--record"),
        ([takes, "--out", out, "--kind", "dtw", "--states", 5], 2, "templates"),
        ([takes / "Não", "--out", out], 1, "no subfolders"),
        ([takes, "--out", takes], 1, "holds other files"),
        ([tmp_path / "missing", "--out", out], 1, "cannot read"),
    ]:
        result = cli("enroll", *arguments)
        assert (result.status, out.exists(), result.err.count("\n")) == (status, False, 1)
        assert message in result.err


@pytest.mark.parametrize("change", [{"words": ["yes"]}, {"candidates": 4}, {"frontend": {"cepstra": 5}}])
def test_a_description_that_disagrees_with_the_arrays_is_refused(repository, tmp_path, change):
    folder = shutil.copytree(repository / "models" / "pretrained" / "commands", tmp_path / "model")
    description = json.loads((folder / "model.json").read_text())
    (folder / "model.json").write_text(json.dumps(description | change))
    with pytest.raises(EscutaError, match="damaged"):
        load_model(folder)


@pytest.mark.parametrize("speaker", ["george", "jackson", "nicolas", "yweweler"])
def test_five_takes_of_each_digit(cli, corpora, tmp_path, speaker):
    clips = [clip for clip in read_manifest(corpora / "digits" / "all.jsonl") if clip.speaker == speaker]
    first = [clip for clip in clips if int(clip.path.stem.split("_")[2]) < 5]
    write_manifest(tmp_path / "first.jsonl", first)
    assert cli("enroll", tmp_path / "first.jsonl", "--out", tmp_path / "model").status == 0
    others = [clip for clip in clips if clip not in first]
    assert evaluate(Recognizer(load_model(tmp_path / "model")), others).word_error <= 0.02
