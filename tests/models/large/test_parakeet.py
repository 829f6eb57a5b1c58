import itertools
import shutil
import threading

import numpy as np
import pytest
import soundfile

pytest.importorskip("onnxruntime", reason="a large model needs the `large` extra")

from escuta.engine import EscutaError, Recognizer
from escuta.models import load_model, read_audio
from escuta.models.corpus.manifest import read_manifest
from escuta.models.evaluation.scoring import evaluate
from escuta.models.evaluation.transcription import recognise
from escuta.models.large import ctc, fetching, sessions
from escuta.models.large.parakeet import PEAK, Parakeet
from escuta.models.large.queue import ModelQueue


@pytest.fixture(scope="module")
def speech(sphinx_data):
    samples = soundfile.read(sphinx_data / "cards" / "005.wav", dtype="float32")[0]
    return samples * np.float32(PEAK / abs(samples).max())


@pytest.mark.parametrize("kind", ["ctc", "tdt"])
def test_it_computes_what_transformers_does(kind, tiny_parakeet, speech, monkeypatch):
    transformers = pytest.importorskip("transformers", reason="the reference needs the `label` extra")
    folder, convert = tiny_parakeet(kind), sessions.converted
    rounded = Parakeet(folder).transcribe(speech)
    monkeypatch.setattr(sessions, "converted", lambda *given, in_8_bits: convert(*given, False))
    exact = Parakeet(folder).transcribe(speech)  # as a GPU is given it
    inputs = transformers.ParakeetFeatureExtractor()(speech, sampling_rate=16000, return_tensors="pt")
    peer = getattr(transformers, f"ParakeetFor{kind.upper()}").from_pretrained(folder).requires_grad_(False)
    frames = (
        peer(**inputs).logits.log_softmax(-1)
        if kind == "ctc"
        else peer.get_audio_features(**inputs).pooler_output
    )
    frames = frames[0, : len(exact.frames)].numpy()
    assert abs(exact.frames - frames).max() < 0.005 * frames.std()
    assert 0 < abs(rounded.frames - frames).mean() < 0.05 * frames.std()
    blank = peer.config.vocab_size - 1
    if kind == "ctc":
        tokens = [token for token, _ in itertools.groupby(frames.argmax(1))]
    else:
        settings = {"decoder_start_token_id": blank, "suppress_tokens": list(range(blank + 1, blank + 6))}
        tokens = peer.generate(**inputs, **settings, return_dict_in_generate=True).sequences[0].tolist()
    tokenizer = transformers.PreTrainedTokenizerFast(tokenizer_file=str(folder / "tokenizer.json"))
    text = "".join(tokenizer.convert_ids_to_tokens([int(token) for token in tokens if 0 < token < blank]))
    assert len(exact.words) > 2 and [word.word for word in exact.words] == text.replace("▁", " ").split()


def test_a_text_scores_the_sum_over_its_alignments():
    frames = np.log(np.random.default_rng(0).dirichlet([1] * 3, 5)).astype(np.float32)
    chances = {}
    for path in itertools.product(range(3), repeat=5):
        text = tuple(token for token, _ in itertools.groupby(path) if token != 2)
        chances[text] = chances.get(text, 0) + np.exp(frames[range(5), path].sum())
    assert np.allclose(ctc.forward(frames, list(chances), 2), np.log(list(chances.values())), atol=1e-4)
    assert ctc.forward(frames, [(0, 0, 0, 0)], 2) == [ctc.IMPOSSIBLE]


def test_a_transducer_scores_its_own_words_best(tiny_parakeet, speech):
    model = Parakeet(tiny_parakeet("tdt"))
    heard = model.transcribe(speech[:16000])
    own = " ".join(word.word.lower().replace(".", "") for word in heard.words)
    same, longer, unspellable = model.score(heard.frames, [own, f"q {own} zq", "é"])
    assert same > heard.score - 3 and same > longer + 5 > unspellable + 5


@pytest.mark.parametrize("seconds", [0, 0.01, 65])
def test_audio_of_any_length_keeps_its_times(tiny_parakeet, seconds):
    samples = np.random.default_rng(0).normal(0, 0.1, round(seconds * 16000)).astype(np.float32)
    frames = Parakeet(tiny_parakeet("ctc")).encode(samples)
    assert np.isfinite(frames).all() and abs(len(frames) - seconds / 0.08) <= 1


class Gated:
    """A model whose work lasts until it is let go or stopped."""

    def __init__(self):
        self.begun, self.go, self.order = threading.Semaphore(0), threading.Event(), []

    def transcribe(self, samples, run):
        self.begun.release()
        while not self.go.wait(0.001):
            if run.terminate:
                raise RuntimeError
        self.order.append(len(samples) // 16000)
        return "words"


def test_live_speech_goes_before_a_recording_and_is_refused_when_it_would_wait_too_long():
    queue = ModelQueue(model := Gated())
    recording = queue.transcribe(np.zeros(20 * 16000))
    assert model.begun.acquire(timeout=30)
    first = queue.transcribe(np.zeros(9 * 16000), 1)
    assert model.begun.acquire(timeout=30)
    dropped, second, refused = (
        queue.transcribe(np.zeros(n * 16000), wait) for n, wait in [(7, 9), (60, 9), (2, 1)]
    )
    assert refused.result(0) is None and dropped.cancel()
    model.go.set()
    assert [answer.result(30) for answer in (first, second, recording)] == ["words"] * 3
    assert model.order == [9, 60, 20]


@pytest.mark.parametrize(
    ("file", "content", "cause"),
    [
        ("config.json", b"[", "no readable config.json"),
        ("config.json", b'{"model_type": "bert"}', "of the kind bert"),
        ("config.json", b'{"model_type": "parakeet_ctc"}', "is damaged"),
        ("tokenizer.json", None, "has no tokenizer.json"),
        ("model.safetensors", b"cut short", "is damaged"),
    ],
)
def test_a_faulty_folder_is_named(tiny_parakeet, tmp_path, file, content, cause):
    folder = shutil.copytree(tiny_parakeet("ctc"), tmp_path / "copy")
    (folder / file).write_bytes(content) if content else (folder / file).unlink()
    with pytest.raises(EscutaError, match=cause):
        Recognizer(load_model("en"), second_pass=folder)


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        ("en", {"second_pass": "huge"}, "is not large, a folder"),
        ("pt", {"second_pass": fetching.ENGLISH}, "does not know the language"),
        ("en", {"second_pass": "large", "keywords": ["hello"]}, "not for keywords"),
        ("commands", {"second_pass": "large"}, "enrolled words"),
    ],
)
def test_a_mistake_is_named_before_any_download(model, options, cause):
    with pytest.raises(EscutaError, match=cause):
        Recognizer(load_model(model), **options)


def test_the_real_model_mends_dictation_and_judges_a_grammar(corpora):
    model, clips = (
        load_model("en"),
        [c for c in read_manifest(corpora / "voices/dev.jsonl") if c.duration < 4.5][:6],
    )
    first, second = (evaluate(Recognizer(model, second_pass=name), clips) for name in (None, "large"))
    assert second.word_error < min(0.2, 0.7 * first.word_error)
    samples, rate = read_audio(clips[1].path)
    *start, last = clips[1].text.split()
    for word, cause in ((last, "match"), ("tomorrow", "no_match")):
        recognizer = Recognizer(model, grammar=f"public <a> = {' '.join(start)} {word};", second_pass="large")
        assert [final.cause for final in recognise(recognizer, [samples], rate)] == [cause]
