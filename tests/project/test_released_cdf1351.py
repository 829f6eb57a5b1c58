"""The formats that commit cdf1351 first wrote still open. released/cdf1351/README.md describes the files."""

import json
from pathlib import Path

import numpy as np
import pytest

from escuta.engine import Options, Recognizer
from escuta.engine.frontend import clip_features
from escuta.engine.grammar import compile_phrases
from escuta.engine.hardware import design, phone_graph, reference
from escuta.engine.hardware.fitting import fit
from escuta.engine.hardware.word_graph import WordGraph
from escuta.models import load_model, read_audio, typed_phrases
from escuta.models.language.neural import read_neural_lm, write_neural_lm
from escuta.models.language.storage import lm_fingerprint
from escuta.models.store.folder import read_arrays, read_model

RELEASED = Path(__file__).with_name("released")
SAVED = RELEASED / "cdf1351"
RESULTS = json.loads((SAVED / "results.json").read_text())


def holds(whole, part):
    """Whether `whole` has every key of `part`, at every depth, with the same value."""
    if isinstance(part, dict):
        return all(key in whole and holds(whole[key], value) for key, value in part.items())
    return np.array_equal(whole, part) if isinstance(part, np.ndarray) else whole == part


def assert_nothing_is_lost(saved_again, released):
    (again, same), (description, arrays) = read_model(saved_again), read_model(released)
    del description["arrays_crc32"], description["format_version"]
    assert holds(again, description) and holds(same, dict(arrays))


def test_compact_mixtures(tmp_path):
    model, expected = load_model(SAVED / "compact"), RESULTS["compact"]
    assert holds(model.describe(), expected["facts"])
    samples, rate = read_audio(RELEASED / "en.flac")
    scores = model.acoustics.scorer.score(clip_features(model.acoustics.frontend, samples))
    assert scores.mean(axis=0) == pytest.approx(expected["mean_scores"], rel=1e-3)
    for run in expected["runs"]:
        stream = Recognizer(model, reject=False, partials=False, **run["options"]).stream(rate)
        finals = stream.feed(samples) + stream.finish()
        assert [[word.word, word.start, word.end] for final in finals for word in final.words] == [
            [word, pytest.approx(start, abs=0.035), pytest.approx(end, abs=0.035)]
            for word, start, end in run["words"]
        ]
    model.save(tmp_path / "again")
    assert_nothing_is_lost(tmp_path / "again", SAVED / "compact")


def test_the_phones_of_a_datapath(tmp_path, monkeypatch):
    model, expected = typed_phrases.load(SAVED / "datapath"), RESULTS["datapath"]
    pronounce, tying = load_model(SAVED / "compact").lexicon.pronounce, model.tying
    samples, _ = read_audio(RELEASED / "en.flac", design.SAMPLE_RATE)
    words, (utterance,) = reference.detect(samples, 40, design.MAX_FRAMES)
    scores = model.gaussians.score(reference.steps(words, utterance), tying.pools)
    monkeypatch.setattr(
        phone_graph, "LOOP_DISCOUNT", 0.0
    )  # with one context, the search is then that commit's
    sounds = phone_graph.Sounds(tying, pronounce, contexts=1)
    for phrase, score in zip(expected["phrases"], expected["scores"], strict=False):
        automaton = compile_phrases([phrase], "en").automaton
        _, best, _, loop = reference.search(
            scores, *sounds.graph(WordGraph.of(automaton), automaton.words, {})
        )
        assert (best, loop) == pytest.approx((score, expected["scores"][-1]), rel=2e-3)
    grammar = compile_phrases(expected["phrases"], "en")
    task = model.prepare(Options(reject=False), grammar, fit(grammar, tying, pronounce, model.head_start))
    decoder = task.decoder(0.0)
    events = decoder.accept(read_audio(RELEASED / "en.flac", task.sample_rate)[0]) + decoder.flush()
    assert events[-1].text == "green blue"
    typed_phrases.save(model, tmp_path / "again", "en", {})
    assert_nothing_is_lost(tmp_path / "again", SAVED / "datapath")


def test_a_neural_language_model(tmp_path):
    fingerprint = lm_fingerprint(RELEASED / "ngrams.lm")
    model = read_neural_lm(SAVED / "ngrams.neural", fingerprint)
    histories, followers = np.indices((4, 5), np.int32).reshape(2, -1)
    found = model.log_probs(np.int32([0, 3, 2, 4]), np.int32([0, 0, 1, 2]), histories, followers)
    assert found == pytest.approx(RESULTS["neural"]["log_probs"], abs=0.05)
    write_neural_lm(model, fingerprint, tmp_path / "again")
    for again, saved in zip(
        read_arrays(tmp_path / "again"), read_arrays(SAVED / "ngrams.neural"), strict=True
    ):
        assert holds(again, dict(saved))
