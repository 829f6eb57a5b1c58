"""With a stand-in for the large model that hears what it is told to."""

import difflib
import pickle

import numpy as np
import pytest
import soundfile

from escuta.engine import Endpointing, Final, Recognizer, Word
from escuta.engine.large_model import Transcript
from escuta.engine.second_pass import asking
from escuta.engine.work import Dispensable
from escuta.models import load_model

CARDS = "public <a> = (two | seven | ten | queen) {rank} of (clubs | hearts | spades) {suit};"


class Scripted:
    """Its words are evenly spaced. Each letter in which another text differs costs that text 6."""

    def __init__(self, text, answers=True):
        self.text, self.answers, self.heard, self.asked, self.hurried = text, answers, [], [], 0

    def transcribe(self, samples):
        self.heard.append(samples)
        words = (self.text or "").split()
        edges = np.linspace(0.2, len(samples) / 16000 - 0.2, len(words) + 1)
        timed = [Word(word, *edges[at : at + 2], 0.99) for at, word in enumerate(words)]
        return self._answer(None if self.text is None else Transcript(timed, np.zeros((1, 1)), 0.0))

    def score(self, frames, texts):
        return self._answer(
            [-6.0 * sum(line[0] != " " for line in difflib.ndiff(self.text, own)) for own in texts]
        )

    def hurry(self, answer):
        self.hurried += 1

    def _answer(self, result):
        self.asked.append(answer := Dispensable())
        if self.answers:
            answer.set_result(result)
        return answer


@pytest.fixture(scope="module")
def model():
    return load_model("en")


@pytest.fixture(scope="module")
def ten(sphinx_data):
    """ "ten of clubs", between silences."""
    speech = np.pad(soundfile.read(sphinx_data / "cards" / "001.wav", dtype="float32")[0], 48000)
    return speech + np.random.default_rng(0).normal(0, 3e-4, len(speech)).astype(np.float32)


@pytest.fixture
def unsure(monkeypatch):
    monkeypatch.setattr(asking, "SURE", 1.1)


def finals(model, samples, large, piece=1600, live=True, **options):
    stream = Recognizer(model, second_pass=large, **options).stream(live=live)
    events = [
        event for at in range(0, len(samples), piece) for event in stream.feed(samples[at : at + piece])
    ]
    return [event for event in events + stream.finish() if isinstance(event, Final)]


def test_dictation_takes_its_words_as_they_are_said_and_writes_them(model, ten):
    (first,), (final,) = (
        finals(model, ten, None),
        finals(model, ten, large := Scripted("25 of Clubs."), alternatives=3),
    )
    assert (final.text, final.written, final.second_pass) == ("twenty five of clubs", "25 of clubs.", True)
    times = [time for word in final.words for time in (word.start, word.end)]
    assert times == sorted(times) and abs(final.start - first.start) < 0.3 and final.end == first.end
    assert final.words[0].confidence < final.words[-1].confidence <= 1
    assert final.alternatives[0].text == final.text and final.alternatives[1].confidence < final.confidence
    assert len(large.heard[-1]) / 16000 < first.end - first.start + 0.7 and not first.second_pass


@pytest.mark.parametrize("text", [None, ""], ids=["too busy", "no words"])
def test_without_its_words_the_first_pass_stands(model, ten, text):
    assert finals(model, ten, Scripted(text)) == finals(model, ten, None)


@pytest.mark.parametrize("options", [{}, {"grammar": CARDS}], ids=["dictation", "grammar"])
def test_it_starts_at_the_pause_and_that_changes_no_result(model, ten, options, unsure):
    stream, events = (
        Recognizer(model, second_pass=(large := Scripted("ten of clubs")), **options).stream(),
        [],
    )
    while not large.heard:
        events += stream.feed(ten[round(stream.duration * 16000) :][:320])
    assert not large.hurried and not any(isinstance(event, Final) for event in events)
    results = [
        event for event in stream.feed(ten[round(stream.duration * 16000) :]) if isinstance(event, Final)
    ]
    assert len(large.heard) == 1 and results[0].second_pass
    assert results == finals(model, ten, at_once := Scripted("ten of clubs"), len(ten), **options)
    assert np.array_equal(*large.heard, *at_once.heard)


def test_an_early_start_is_cancelled_when_the_speaker_goes_on_and_cancel_does_not_wait(model, ten):
    recognizer = Recognizer(model, second_pass=(large := Scripted("", answers=False)))
    stream, at = recognizer.stream(), 0
    while not large.asked:
        stream.feed(ten[at : (at := at + 320)])
    stream.feed(ten[48000:58000])
    assert large.asked[0].cancelled()
    stream.cancel()
    assert large.hurried and all(answer.cancelled() for answer in large.asked)


def test_the_parts_of_a_long_utterance_are_each_heard_once(model, sphinx_data):
    samples = soundfile.read(sorted(sphinx_data.glob("librivox/*.wav"))[0], dtype="float32")[0]
    parts = finals(
        model, samples, large := Scripted("some words"), live=False, endpointing=Endpointing(max_utterance=3)
    )
    assert len(parts) > 1 and all(part.second_pass for part in parts) and parts[0].cause == "too_long"
    assert samples.tobytes().find(np.concatenate(large.heard).tobytes()) >= 0


@pytest.mark.parametrize(
    ("heard", "boost", "text"),
    [
        ("ten of clabs", [], "ten of clabs"),
        ("ten of clabs", ["clubs"], "ten of clubs"),
        ("ten of klabbzz", ["clubs"], "ten of clubs"),
        ("ten of diamonds", ["clubs"], "ten of diamonds"),
    ],
)
def test_a_boosted_phrase_stays_unless_the_large_model_is_sure_of_another(model, ten, heard, boost, text):
    assert [final.text for final in finals(model, ten, Scripted(heard), boost=boost)] == [text]


def test_a_sure_sentence_is_not_asked_about(model, ten):
    (final,) = finals(model, ten, large := Scripted("queen of hearts"), grammar=CARDS)
    assert (final.text, final.second_pass, large.heard) == ("ten of clubs", False, [])


@pytest.mark.parametrize("live", [True, False])
@pytest.mark.parametrize(
    ("heard", "text"),
    [
        ("ten of clubs", "ten of clubs"),
        ("um ten of clubs please", "ten of clubs"),
        ("ten of clubz", "ten of clubs"),
        ("seven of spades", "seven of spades"),
        ("do not send the dining club", ""),
    ],
)
def test_the_result_is_a_sentence_or_a_rejection(model, ten, unsure, heard, text, live):
    (final,) = finals(model, ten, Scripted(heard), live=live, grammar=CARDS, alternatives=2)
    assert (final.text, final.second_pass) == (text, True)
    assert list(final.slots.values()) == text.split()[::2] and (text or final.heard == heard)


def test_any_words_of_the_large_models_give_a_sentence_or_a_rejection(model, ten, unsure):
    random, words = np.random.default_rng(0), "ten two of of clubs hearts no um please 7 é thank you".split()  # noqa: SIM905
    recognizers = [
        Recognizer(model, grammar=grammar, second_pass=Scripted(""), reject_threshold=0, alternatives=3)
        for grammar in (
            CARDS,
            "public <a> = <GARBAGE> (clubs | hearts) [<GARBAGE>];",
            "builtin:grammar/digits",
        )
    ]
    for recognizer in recognizers * 15:
        recognizer.options.second_pass.text = " ".join(random.choice(words, random.integers(8)))
        stream = recognizer.stream()
        for final in (event for event in stream.feed(ten[40000:]) if isinstance(event, Final) and event.text):
            assert (
                recognizer.task.grammar.own_words(final.text.split())
                or "GARBAGE" in recognizer.options.grammar
            )
            assert all(word.start < word.end and 0 <= word.confidence <= 1 for word in final.words)


def test_free_text_takes_its_words_however_sure_the_first_pass_is(model, ten):
    grammar = (
        "intents:\n  play:\n    data:\n      - sentences: ['ten of {what}']\nlists:\n  what: {wildcard: true}"
    )
    (final,) = finals(model, ten, Scripted("ten of klubbs"), grammar=grammar)
    assert (final.slots, final.second_pass) == ({"what": "klubbs"}, True)


def test_examples_take_its_words(model, ten):
    pytest.importorskip("onnxruntime", reason="examples need the `intents` extra")
    grammar = "examples: {lost: [i lost my card, my card was stolen], pay: [pay my bill, make a payment]}"
    (final,) = finals(model, ten, Scripted("i have lost my card"), grammar=grammar)
    assert (final.intent, final.text, final.second_pass) == ("lost", "i have lost my card", True)


def test_a_recognizer_with_a_named_model_pickles(model, ten, tiny_parakeet):
    recognizer = Recognizer(model, second_pass=tiny_parakeet("ctc"), partials=False)
    (final,) = recognizer.stream().feed(ten)
    assert final.second_pass and pickle.loads(pickle.dumps(recognizer)).stream().feed(ten) == [final]
