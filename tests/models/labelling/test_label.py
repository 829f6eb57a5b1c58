import json

import numpy as np
import pytest
import soundfile

from escuta.engine import EscutaError
from escuta.models import load_model
from escuta.models.corpus.manifest import Clip, read_manifest, write_manifest
from escuta.models.evaluation.scoring import score_clip
from escuta.models.labelling import pipeline

SENTENCES = {  # of pocketsphinx-testdata's cards
    "004": "five five",
    "001": "ten of clubs",
    "005": "eight of spades four of clubs seven of hearts",
}


class Scripted:
    """A labeller that answers from a list."""

    def __init__(self, *answers):
        self.answers = list(answers)

    def transcribe(self, clips):
        return [self.answers.pop(0) for _ in clips]


@pytest.fixture
def clips(sphinx_data):
    return [Clip(sphinx_data / "cards" / f"{name}.wav", speaker="one") for name in SENTENCES]


def label(clips, out, *answers, name="scripted", **settings):
    return pipeline.label_manifest(clips, out, load_model("en"), name, lambda: Scripted(*answers), **settings)


def test_each_text_goes_to_its_own_clip_and_is_marked(clips, tmp_path):
    out, texts = tmp_path / "out.jsonl", ["10 of clubs!", "Eight of spades, four of clubs, seven of hearts."]
    counts = label([clips[2], clips[1], Clip(clips[0].path, "given")], out, *texts)  # the shortest goes first
    assert counts == {"labelled": 2, "given": 1}
    found = [(clip.text, clip.labelled_by) for clip in read_manifest(out)]
    assert found == [(SENTENCES["005"], "scripted"), (SENTENCES["001"], "scripted"), ("given", None)]
    assert read_manifest(out)[0].speaker == "one"


@pytest.mark.parametrize("text", ["thank you so much for watching this video", "eight of spades"])
def test_a_wrong_or_partial_label_is_left_out(clips, tmp_path, text):
    with pytest.raises(EscutaError, match="1 doubtful"):
        label(clips[2:], tmp_path / "out.jsonl", text)
    assert not (tmp_path / "out.jsonl").exists()
    assert label(clips[2:], tmp_path / "out.jsonl", max_misfit=100) == {"labelled": 1}


def test_an_interrupted_run_resumes_and_another_labeller_starts_afresh(clips, tmp_path, monkeypatch):
    monkeypatch.setattr(pipeline, "ROUND", 1)
    out, texts = tmp_path / "out.jsonl", list(SENTENCES.values())
    with pytest.raises(IndexError):
        label(clips, out, *texts[:2])
    with open(f"{out}.journal", "a") as journal:
        journal.write('\n["scripted", "cut sh')
    label(clips, out, texts[2])
    assert [clip.text for clip in read_manifest(out)] == texts
    with pytest.raises(IndexError):
        label(clips, out, name="another")


@pytest.mark.parametrize(
    ("flags", "name"),
    [([], "nvidia/parakeet-ctc-0.6b"), (["--labeller", "openai/whisper-tiny"], "openai/whisper-tiny")],
)
def test_the_command_labels_real_speech(cli, corpora, tmp_path, flags, name):
    pytest.importorskip("transformers", reason="labelling needs the `label` extra")
    spoken = [clip for clip in read_manifest(corpora / "librispeech/dev.jsonl") if clip.duration < 6][::40][
        :5
    ]
    soundfile.write(tmp_path / "silent.wav", np.zeros(16000), 16000)
    paths = [*(clip.path for clip in spoken), tmp_path / "silent.wav", tmp_path / "missing.wav"]
    write_manifest(tmp_path / "in.jsonl", map(Clip, paths))
    out = tmp_path / "out.jsonl"
    result = cli("label", tmp_path / "in.jsonl", "--out", out, *flags)
    assert result.status == 1 and "missing.wav" in result.err and "1 left out with no words" in result.out
    labels = {clip.path.resolve(): clip.text for clip in read_manifest(out)}
    scores = [
        score_clip(clip, labels[clip.path.resolve()]) for clip in spoken if clip.path.resolve() in labels
    ]
    assert len(scores) >= 4
    assert sum(score.errors for score in scores) < 0.2 * sum(score.words for score in scores)
    assert json.loads(out.read_text().splitlines()[0])["labelled_by"] == name


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--out", "in.jsonl"], "would overwrite"),
        (["--out", "o.jsonl", "--model", "en-compact"], "not a network"),
    ],
)
def test_a_mistake_is_named_before_any_work(cli, clips, tmp_path, monkeypatch, flags, cause):
    monkeypatch.chdir(tmp_path)
    write_manifest("in.jsonl", clips)
    result = cli("label", "in.jsonl", *flags)
    assert result.status == 2 and cause in result.err
