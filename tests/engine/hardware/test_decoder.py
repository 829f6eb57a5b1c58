import dataclasses
import pickle
import subprocess
import sys

import numpy as np
import pytest

from escuta.engine import Endpointing, EscutaError, Final, Partial, Recognizer
from escuta.engine.hardware import design
from escuta.models.corpus.audio import read_audio
from escuta.models.corpus.manifest import evenly_spaced, read_manifest
from escuta.models.evaluation.scoring import evaluate

RATE = design.SAMPLE_RATE
WORDS = ["yes", "left", "stop"]


@pytest.fixture(scope="module")
def spoken(speak):
    """A word in each second, 0.1 s into it."""
    samples = np.zeros((len(WORDS), RATE), np.int16)
    for row, word in zip(samples, WORDS, strict=True):
        said = np.trim_zeros(speak(word, RATE))[: RATE * 8 // 10]
        row[RATE // 10 :][: len(said)] = said
    return samples.ravel()


def test_words_are_found_where_they_were_said(model, spoken, listen, texts):
    finals = listen(model, spoken)
    assert texts(finals) == WORDS
    for second, final in enumerate(finals):
        assert second <= final.start < second + 0.3 < final.end < second + 0.8
        assert [word.word for word in final.words] == [final.text]
        assert 0.4 <= final.confidence <= 1


@pytest.mark.parametrize("piece", [37, 4001])
def test_finals_do_not_depend_on_how_audio_is_cut(model, spoken, piece, listen):
    assert listen(model, spoken, piece) == listen(model, spoken)


def test_timing_adds_up(model, spoken, listen):
    timing = listen(model, spoken[:RATE], clock_hz=2e6)[0].hardware
    assert timing["clock_hz"] == 2_000_000 and timing["overruns"] == 0
    assert tuple(timing["stages"]) == ("decimator", *design.STAGES)
    assert timing["cycles"] == sum(timing["stages"].values())
    assert timing["latency_cycles"] == timing["wait_cycles"] + timing["compute_cycles"]
    assert timing["latency_us"] == timing["latency_cycles"] / 2
    assert 250_000 < timing["wait_us"] < 400_000
    assert 5000 < timing["compute_cycles"] - timing["output_cycles"] < 8000
    assert timing["output_cycles"] == 10 * 10 * design.BIT_CYCLES + 1  # ten bytes
    assert timing["input_us"] == pytest.approx(781, abs=1)


def test_the_clock_changes_the_time_and_not_the_words(model, spoken, listen):
    slow, fast = (listen(model, spoken, clock_hz=clock) for clock in (1e6, 1e10))
    assert [(f.text, f.confidence, f.end) for f in slow] == [(f.text, f.confidence, f.end) for f in fast]
    assert slow[0].hardware["compute_us"] == pytest.approx(1e4 * fast[0].hardware["compute_us"])


@pytest.mark.parametrize("clock_hz", [1e3, 1e5, 3e5])
def test_a_slow_clock_is_reported_even_if_no_word_comes_out(model, spoken, clock_hz, listen):
    finals = listen(model, spoken, clock_hz=clock_hz)
    assert 0 < sum(final.hardware["overruns"] for final in finals) < len(spoken)
    assert all(0 <= final.start <= final.end <= len(WORDS) for final in finals)


def test_the_wait_is_a_setting(model, spoken, listen):
    (final,) = listen(model, spoken[:RATE], endpointing=Endpointing(complete=1.2))
    assert final.text == "yes" and 600_000 < final.hardware["wait_us"] < 750_000


def test_times_do_not_jump_after_a_flush(model, spoken, listen, texts):
    stream = Recognizer(model, mode="hardware", partials=False).stream(RATE)
    cut = RATE * 6 // 10
    finals = stream.feed(spoken[:cut]) + stream.flush() + stream.feed(spoken[cut:]) + stream.finish()
    assert texts(finals) == WORDS
    assert finals[-1].end == pytest.approx(listen(model, spoken)[-1].end, abs=0.03)


def test_partials_come_before_the_final(model, spoken):
    stream = Recognizer(model, mode="hardware").stream(RATE)
    events = [event for chunk in np.split(spoken[:RATE], 25) for event in stream.feed(chunk)]
    assert events[-2] == Partial("yes") and isinstance(events[-1], Final)


@pytest.mark.parametrize("level", [0, 3, 100, 3000])
def test_silence_and_steady_noise_give_no_words(model, level, listen, texts):
    finals = listen(model, np.random.default_rng(0).normal(0, level, 4 * RATE).astype(np.int16))
    assert not any(texts(finals))
    assert level > 3 or not finals


def test_other_speech_is_rejected_unless_asked_otherwise(model, speech, listen, texts):
    assert texts(listen(model, speech)) == [""]
    (final,) = listen(model, speech, reject=False)
    assert final.text in model.words and final.confidence < 0.3


def test_the_threshold_is_on_the_confidence(model, spoken, listen, texts):
    confidence = listen(model, spoken[:RATE])[0].confidence
    odds = confidence / (1 - confidence)
    for factor, text in ((0.99, "yes"), (1.01, "")):
        assert texts(listen(model, spoken[:RATE], reject_threshold=1 - 1 / (1 + odds * factor))) == [text]


def test_a_grammar_narrows_the_words_and_fills_slots(model, spoken, listen, texts):
    grammar = "#JSGF V1.0; grammar g; public <move> = left {way} | right {way} | stop;"
    finals = listen(model, spoken, grammar=grammar)
    assert [(f.text, f.intent, f.slots) for f in finals] == [
        ("", None, {}),
        ("left", "move", {"way": "left"}),
        ("stop", "move", {}),
    ]
    assert texts(listen(model, spoken, phrases=["stop", "[unk]"])) == ["[unk]", "[unk]", "stop"]


def test_a_model_without_the_part_is_refused(model):
    with pytest.raises(EscutaError, match="escuta enroll --hardware"):
        Recognizer(dataclasses.replace(model, hardware=None), mode="hardware")


def test_a_task_can_be_sent_to_another_process(task, spoken, at_the_microphone):
    samples = at_the_microphone(spoken)
    assert (
        pickle.loads(pickle.dumps(task)).decoder(0).accept(samples) == task.decoder(0).accept(samples) != []
    )


def test_hardware_mode_needs_no_extra():
    code = (
        "import sys; from escuta.engine import Recognizer; from escuta.models import load_model;"
        "Recognizer(load_model('commands'), mode='hardware').stream();"
        "sys.exit(bool({'amaranth', 'vcd', 'matplotlib'} & set(sys.modules)))"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_accuracy_on_unseen_speakers(model, corpora):
    clips = read_manifest(corpora / "commands" / "dev.jsonl")
    audio = [read_audio(clip.path) for clip in clips]
    assert evaluate(Recognizer(model, mode="hardware"), clips, audio).word_error <= 0.10


@pytest.mark.parametrize("manifest", ["digits/all.jsonl", "sounds/dev.jsonl"])
def test_other_words_and_sounds_are_seldom_commands(model, corpora, manifest, listen, texts):
    clips = evenly_spaced(read_manifest(corpora / manifest), 150)
    accepted = [any(texts(listen(model, read_audio(clip.path, RATE)[0]))) for clip in clips]
    assert np.mean(accepted) <= 0.11
