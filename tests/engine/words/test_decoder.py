"""The shipped `commands` model, through the ordinary stream."""

import pickle

import numpy as np
import pytest

from escuta.engine import Final, Partial, Recognizer
from escuta.engine.errors import EscutaError
from escuta.engine.options import Endpointing, Options
from escuta.engine.words.vocabulary import choose_words
from escuta.models import load_model
from escuta.models.corpus.audio import read_audio
from escuta.models.corpus.manifest import read_manifest
from escuta.models.evaluation.scoring import evaluate

RATE = 16000
WORDS = ["yes", "left", "left", "right"]  # the model knows human voices; these it knows from espeak too


@pytest.fixture(scope="module")
def model():
    return load_model("commands")


@pytest.fixture(scope="module")
def say(speak):
    def say(*words, pause=0.7):
        parts = [np.pad(np.trim_zeros(speak(word)) / 32768, (int(pause * RATE), 0)) for word in words]
        samples = np.pad(np.concatenate(parts), (0, int(pause * RATE)))
        return (samples + np.random.default_rng(0).normal(0, 3e-4, len(samples))).astype(np.float32)

    return say


def events(model, samples, pieces=1, **options):
    stream = Recognizer(model, **options).stream(RATE)
    return [
        event for piece in np.array_split(samples, pieces) for event in stream.feed(piece)
    ] + stream.finish()


def finals(model, samples, pieces=1, **options):
    return [event for event in events(model, samples, pieces, **options) if isinstance(event, Final)]


def texts(model, samples, **options):
    return [final.text for final in finals(model, samples, **options) if final.text]


@pytest.mark.parametrize("pause", [0.2, 0.7, 3])
def test_each_word_of_a_stream_is_found(model, say, pause):
    assert texts(model, say(*WORDS, pause=pause)) == WORDS


def test_finals_do_not_depend_on_chunks(model, say):
    samples = say("yes", "the weather is fine today", "left", "stop", pause=0.9)
    whole = finals(model, samples, alternatives=3)
    assert len(whole) >= 4
    for pieces in (7, 331, 2500):
        assert finals(model, samples, pieces, alternatives=3) == whole


def test_times_and_confidence_hold_over_a_long_stream(model, say):
    word = say("left", pause=1)
    found = finals(model, np.tile(word, 40), 50)
    np.testing.assert_allclose(
        [final.start for final in found], 1 + len(word) / RATE * np.arange(40), atol=0.1
    )
    assert np.ptp([final.confidence for final in found]) < 0.2


@pytest.mark.parametrize("wait", [0.2, 0.9])
def test_a_final_comes_after_the_endpointing_time(model, say, wait):
    stream = Recognizer(model, endpointing=Endpointing(complete=wait)).stream(RATE)
    delays = [
        stream.duration - event.end
        for piece in np.array_split(say("stop", pause=1.5), 300)
        for event in stream.feed(piece)
        if isinstance(event, Final)
    ]
    assert delays == [pytest.approx(wait + 0.14, abs=0.05)]


def test_partials_come_first_and_can_be_turned_off(model, say):
    assert events(model, say("left"), 60)[-2] == Partial("left")
    assert len(events(model, say("left"), 60, partials=False)) == 1


def test_silence_gives_nothing_and_noise_no_words(model):
    assert events(model, np.zeros(3 * RATE, np.float32)) == []
    assert events(model, np.zeros(3 * RATE, np.float32), reject=False) == []
    assert events(model, np.zeros(0, np.float32), reject=False) == []
    noise = np.random.default_rng(0).normal(0, 0.1, 30 * RATE).astype(np.float32)
    assert texts(model, noise) == []
    bursts = noise * (np.arange(len(noise)) % (2 * RATE) > 1.6 * RATE)
    assert [final.text for final in finals(model, bursts)] == [""] * 15


def test_running_speech_is_rejected(model, sphinx_data):
    paths = sorted((sphinx_data / "librivox").glob("*.wav"))
    assert len(paths) == 5
    assert sum(len(texts(model, read_audio(path, RATE)[0])) for path in paths) <= 1


def test_without_rejection_any_sound_gives_a_word(model, say):
    word = say("left", pause=0)
    assert texts(model, word, reject=False) == ["left"]
    assert texts(model, say("left") / 300, reject=False) == ["left"]
    assert len(texts(model, word[3000:3700], reject=False)) == 1
    assert len(texts(model, say("banana"), reject=False)) == 1


def test_alternatives_are_ranked_and_the_threshold_is_a_confidence(model, say):
    (final,) = finals(model, say("left"), alternatives=20)
    confidences = [reading.confidence for reading in final.alternatives]
    assert len(confidences) == 8
    assert confidences == sorted(confidences, reverse=True)
    assert final.confidence == confidences[0] <= sum(confidences) < 1
    assert texts(model, say("left"), reject_threshold=final.confidence - 0.001) == ["left"]
    assert texts(model, say("left"), reject_threshold=final.confidence + 0.001) == []


def test_phrases_narrow_the_words_without_mistaking_the_others(model, say):
    assert texts(model, say("yes", "stop"), phrases=["YES!", "no"]) == ["yes"]
    assert texts(model, say("yes", "stop"), phrases=["yes", "[unk]"]) == ["yes", "[unk]"]
    assert texts(model, say("stop"), phrases=["yes"], reject=False) == ["yes"]


def test_a_grammar_gives_intent_and_slots(model, say):
    (final,) = finals(
        model, say("left"), grammar="#JSGF V1.0; grammar g; public <turn> = (left | right) {way};"
    )
    assert (final.intent, final.slots) == ("turn", {"way": "left"})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"phrases": ["yes", "maybe"]}, "'maybe' was not enrolled"),
        ({"phrases": ["go left"]}, "one entry at a time"),
        ({"grammar": "#JSGF V1.0; grammar g; public <a> = (yes | no)+;"}, "one entry at a time"),
        ({"keywords": ["yes"]}, "keywords does not apply"),
        ({"beam": 10}, "beam does not apply"),
    ],
)
def test_what_cannot_be_honoured_is_refused(model, options, message):
    with pytest.raises(EscutaError, match=message):
        Recognizer(model, **options)


def test_flushing_and_reconfiguring_keep_words_and_times(model, say):
    stream, word = Recognizer(model).stream(RATE), say("left")
    stream.feed(word[: int(1.3 * RATE)])
    (first,) = stream.flush()
    stream.feed(word[: int(0.72 * RATE)])
    stream.configure(pickle.loads(pickle.dumps(Recognizer(model, phrases=["left", "right"]))))
    (second,) = [event for event in stream.feed(word[int(0.72 * RATE) :]) if isinstance(event, Final)]
    assert (first.text, second.text) == ("left", "left")
    assert second.start - first.start == pytest.approx(1.3, abs=0.02)


def test_a_stream_of_real_words_loses_little_against_single_clips(model, corpora):
    clips = read_manifest(corpora / "commands" / "dev.jsonl")[::12]
    sounds = [read_audio(clip.path, RATE)[0] for clip in clips]
    alone = sum(texts(model, sound) == [clip.text] for sound, clip in zip(sounds, clips, strict=True))
    ends = np.cumsum([len(sound) for sound in sounds]) / RATE
    found = [final for final in finals(model, np.concatenate(sounds)) if final.text]
    right = sum(f.text == clips[np.searchsorted(ends, (f.start + f.end) / 2)].text for f in found)
    assert right >= alone - 4
    assert len(found) <= len(clips)


def test_unseen_speakers_and_the_meaning_of_confidence(model, corpora):
    clips = read_manifest(corpora / "commands" / "dev.jsonl")
    result = evaluate(Recognizer(model), clips)
    assert result.word_error <= 0.12
    heard = [(f.confidence, f.text == s.clip.text) for s in result.scores for f in s.finals if f.text]
    for low, high in [(0, 0.5), (0.5, 0.8), (0.8, 1)]:
        assert np.mean([right for confidence, right in heard if low < confidence <= high]) > (low + high) / 2


def test_a_built_in_rule_needs_only_its_own_words_enrolled():
    vocabulary = choose_words(["one", "two", "three"], "en", Options(grammar="builtin:number?min=1;max=2"))
    assert {word: meaning.value for word, meaning in vocabulary.meanings.items()} == {0: "1", 1: "2"}
