"""Requests in the caller's own words, from audio to intent, with the real encoder."""

import pickle
from concurrent.futures import Future

import numpy as np
import pytest

from escuta.engine import EscutaError, Final, Partial, Recognizer, SpeechStart
from escuta.engine.work import Scoring, score_together
from escuta.models import load_model, read_audio, sample_path
from escuta.models.encoders import encoder_for

RATE = 16000
ORDER = "can i get a large coffee with milk"
ENDING = "large coffee with milk"  # the "a" is slurred
CAFE = """
examples:
  order:
    - I would like a {size} {drink}
    - one {drink} to go, please
    - could you make me a {drink} with sugar
    - give me a {size} {drink}
  hours:
    - when do you open
    - are you open on Sundays
    - what time do you close tonight
  table:
    - I want to book a table
    - do you have room for six people
    - can I reserve a seat by the window
slots:
  size: [small, large]
  drink: [coffee, tea, cortado]
"""


@pytest.fixture(scope="module")
def model():
    try:
        encoder_for("en")
    except EscutaError as error:
        pytest.skip(str(error))
    return load_model("en")


@pytest.fixture(scope="module")
def say(speak):
    def part(item):
        if item == ORDER:
            return read_audio(sample_path(), RATE)[0]
        if isinstance(item, str):
            return np.trim_zeros(speak(item, words_a_minute=140) / np.float32(32768))
        return np.zeros(round(item * RATE), np.float32)

    return lambda *items: np.concatenate([part(item) for item in (0.3, *items, 6.0)])


def events_of(recognizer, samples, chunk=320, live=True):
    """Each event, after the seconds of audio that had been sent when it came."""
    stream = recognizer.stream(live=live)
    chunks = (samples[at : at + chunk] for at in range(0, len(samples), chunk))
    events = [(stream.duration, event) for piece in chunks for event in stream.feed(piece)]
    return events + [(stream.duration, final) for final in stream.finish()]


def finals_of(*arguments, **options):
    return [event for _, event in events_of(*arguments, **options) if isinstance(event, Final)]


def test_a_wording_that_no_example_has_gives_its_intent_slots_and_runners_up(model, say):
    recognizer = pickle.loads(pickle.dumps(Recognizer(model, grammar=CAFE, alternatives=3)))
    (final,) = finals_of(recognizer, say(ORDER))
    assert (final.intent, final.slots) == ("order", {"size": "large", "drink": "coffee"})
    assert [word.word for word in final.words] == final.text.split() and final.text.endswith(ENDING)
    assert {other.intent for other in final.alternatives[1:]} == {"hours", "table"}
    assert final.confidence > 0.6 > sum(other.confidence for other in final.alternatives[1:])


def test_a_request_on_no_list_is_no_match(model, say):
    without_orders = "examples:\n" + CAFE[CAFE.index("  hours:") : CAFE.index("slots:")]
    (final,) = finals_of(Recognizer(model, grammar=without_orders, alternatives=2), say(ORDER))
    assert (final.cause, final.text, final.intent, final.heard) == ("no_match", "", None, ORDER)
    assert len(final.alternatives) == 2


@pytest.mark.parametrize("options", [{}, {"no_input": 5, "events": ["speech_start"]}])
def test_a_greeting_and_a_lead_in_do_not_end_the_turn(model, say, options):
    recognizer = Recognizer(model, grammar=CAFE, **options)
    samples = say("good afternoon", 2.5, "I have a question", 2.0, ORDER)
    events = [event for _, event in events_of(recognizer, samples)]
    (final,) = (event for event in events if isinstance(event, Final))
    assert final.intent == "order" and final.text.startswith("good afternoon") and final.text.endswith(ENDING)
    assert [event for event in events if isinstance(event, Partial)][-1].text.startswith("good afternoon")
    assert sum(isinstance(event, SpeechStart) for event in events) == len(options) // 2
    assert finals_of(recognizer, samples, 10**6) == finals_of(recognizer, samples, 733) == [final]


def test_a_greeting_alone_is_no_match_after_a_long_wait(model, say):
    ((when, final),) = events_of(Recognizer(model, grammar=CAFE, partials=False), say("good afternoon"))
    assert final.cause == "no_match" and when - final.end == pytest.approx(5.1, abs=0.15)


def test_an_exact_grammars_sentence_wins(model, say):
    exact = "public <usual> = can i get a large coffee with milk; public <agent> = operator;"
    recognizer = Recognizer(model, grammars={"cafe": CAFE, "exact": exact})
    for items in ([ORDER], ["good afternoon", 2.0, ORDER]):
        assert [(own.grammar, own.intent) for own in finals_of(recognizer, say(*items))] == [
            ("exact", "usual")
        ]
    recognizer = Recognizer(model, grammars={"cafe": CAFE, "exact": "public <agent> = operator;"})
    assert [(own.grammar, own.intent) for own in finals_of(recognizer, say(ORDER))] == [("cafe", "order")]


def test_a_recording_is_one_request_whatever_its_pauses(model, say):
    (final,) = finals_of(Recognizer(model, grammar=CAFE), say(ORDER, 2.0, "thank you very much"), live=False)
    assert final.intent == "order" and f"{ENDING} thank" in final.text


def test_the_encoder_runs_off_the_decoding_thread(model, say):
    pauses = []
    for pause in Recognizer(model, grammar=CAFE).stream().feeding(say(ORDER)):
        pauses.append(pause)
        if isinstance(pause, Scoring):
            score_together([pause])
    assert sum(isinstance(pause, Future) for pause in pauses) == 1


@pytest.mark.parametrize("options", [{"model": "commands"}, {"model": "en", "mode": "hardware"}])
def test_a_model_that_takes_no_dictation_says_so(options):
    with pytest.raises(EscutaError, match="examples need a model that takes dictation"):
        Recognizer(load_model(options.pop("model")), grammar=CAFE, **options)
