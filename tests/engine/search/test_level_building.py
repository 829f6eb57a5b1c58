import dataclasses
import json

import numpy as np
import pytest
import soundfile

from escuta.engine import Endpointing, EscutaError, Recognizer
from escuta.engine.decoding import setup
from escuta.engine.decoding.endpoint import EVERY_VOICE
from escuta.engine.word_count import LevelBuilding
from escuta.models import load_model
from escuta.models.language import Text, anneal, kneser_ney, to_automaton

WORDS = "a | four | five | seven | ten | queen | of | clubs | hearts"


def cards(count=None):
    rule = " ".join(["<word>"] * count) if count else "<word>+"
    return f"#JSGF V1.0; grammar g; public <hand> = ({rule}) {{cards}}; <word> = {WORDS};"


def wide(model):
    """A beam that loses nothing here, and no endpoints. Level Building skips no words."""
    beam = 6 * model.acoustics.tuning.grammar_beam
    endless = Endpointing(60, 60, 60, 60)
    return {"beam": beam, "max_active": 20_000, "reject": False, "endpointing": endless, "skip_words": []}


@pytest.fixture(scope="module")
def audio(sphinx_data):
    """ "Seven of clubs"."""
    return soundfile.read(sphinx_data / "cards/003.wav", dtype="int16")[0]


def with_durations(name, weight):
    model = load_model(name)
    tuning = dataclasses.replace(
        model.acoustics.tuning,
        duration_weight=weight,
        grammar_duration_weight=weight,
        rest_seconds=0,
        selection_beam=0,
    )
    # "Clubs" takes 0.6 s in the recording, so this pulls its end forward.
    durations = dataclasses.replace(model.acoustics.durations, words={"clubs": (1e6, 0.45, 0.01)})
    acoustics = dataclasses.replace(model.acoustics, tuning=tuning, durations=durations)
    return dataclasses.replace(model, acoustics=acoustics)


@pytest.fixture(scope="module", params=["en", "en-compact"])
def model(request):
    """Without durations, for which neither search is exact."""
    return with_durations(request.param, 0.0)


def hear(model, *pieces, **options):
    stream = Recognizer(model, **options).stream()
    for piece in pieces:
        stream.feed(piece)
    return stream.finish()


def timed(finals):
    return [(word.word, word.start, word.end) for final in finals for word in final.words]


@pytest.mark.parametrize("count", [1, 3, 4])
def test_each_level_equals_the_one_pass_search_of_that_many_words(model, audio, count, monkeypatch):
    monkeypatch.setattr(setup, "FAINT_DB", EVERY_VOICE)  # Level Building follows no one speaker
    expected = timed(hear(model, audio, grammar=cards(count), **wide(model)))
    assert len(expected) == count
    assert timed(hear(LevelBuilding(model, count, count), audio, grammar=cards(), **wide(model))) == expected


@pytest.mark.parametrize("estimate", [kneser_ney, lambda text: anneal(text, 3)], ids=["n-gram", "classes"])
def test_the_best_level_equals_the_one_pass_search_of_a_language_model(model, audio, estimate):
    lm = to_automaton(estimate(Text.of(map(str.split, ["seven of hearts", "ten of clubs", "a ten"]))))
    audio = audio[2400:18000]  # it starts and ends inside speech
    expected = timed(hear(model, audio, lm=lm, **wide(model)))
    assert len(expected) > 1
    assert timed(hear(LevelBuilding(model, 1, 5), audio, lm=lm, **wide(model))) == expected


def test_durations_are_scored_as_in_the_one_pass_search(audio):
    results = []
    for weight in (0.0, 30.0):
        model = with_durations("en-compact", weight)
        results.append(timed(hear(model, audio, grammar=cards(), **wide(model))))
        assert timed(hear(LevelBuilding(model, 1, 6), audio, grammar=cards(), **wide(model))) == results[-1]
    assert results[0] != results[1]


def test_a_long_pause_and_the_size_of_chunks_change_nothing(model, audio):
    audio = np.concatenate([audio, np.zeros(40000, np.int16), audio])
    counted = LevelBuilding(model, 6, 6)
    finals = hear(counted, audio, grammar=cards(), reject=False, alternatives=4)
    assert [(final.intent, final.slots) for final in finals] == [
        ("hand", {"cards": "seven of clubs seven of clubs"})
    ]
    assert all(len(reading.words) == 6 for reading in finals[0].alternatives)
    assert hear(counted, *np.array_split(audio, 97), grammar=cards(), reject=False, alternatives=4) == finals


def test_the_wrong_number_of_words_lowers_the_confidence(model, audio):
    few, right, many = (
        hear(LevelBuilding(model, n, n), audio, grammar=cards(), reject=False)[0].confidence
        for n in (1, 3, 7)
    )
    assert max(few, many) < right


@pytest.mark.parametrize("samples", [0, 500, 32000])
def test_silence_gives_no_words(model, samples):
    assert hear(LevelBuilding(model, 4, 4), np.zeros(samples, np.int16), grammar=cards()) == []


def test_audio_past_the_limit_is_refused(model):
    with pytest.raises(EscutaError, match="at most 60 s"):
        hear(LevelBuilding(model, 4, 4), np.zeros(61 * 16000, np.int16), grammar=cards())


def test_the_flag(cli, audio, tmp_path):
    soundfile.write(tmp_path / "hand.wav", audio, 16000)
    (tmp_path / "cards.gram").write_text(cards())
    common = ["transcribe", str(tmp_path / "hand.wav"), "--no-reject", "--format", "jsonl"]
    result = cli(*common, "--grammar", str(tmp_path / "cards.gram"), "--word-count", "1-2")
    assert len(json.loads(result.out)["words"]) == 2
    for flags, message in {
        "--word-count 4": "needs a grammar",
        "--word-count four --phrases yes": "a number or a range",
        "--word-count 5-4 --phrases yes": "must rise",
        "--word-count 2 --phrases yes": "no sentence of 2 words",
        "--word-count 1 --phrases yes,[unk]": "cannot be counted",
        "--word-count 1 --phrases yes --model commands": "continuous speech",
    }.items():
        result = cli(*common, *flags.split())
        assert result.status == 2
        assert message in result.err
