"""Audio that begins inside the first word, or fades in the last."""

import numpy as np
import pytest

from escuta.engine import Recognizer
from escuta.models import load_model, read_audio

RATE = 16000


@pytest.fixture(scope="module")
def hear():
    model = load_model("en")

    def hear(samples, rule):
        stream = Recognizer(model, grammar=f"public <a> = {rule};", partials=False).stream()
        return [final.slots for final in stream.feed(samples) + stream.finish() if final.text]

    return hear


@pytest.fixture(scope="module")
def clipped(corpora):
    """ "Turn off the heater", without its first 160 ms."""
    return read_audio(corpora.parent / "cases/callers/clipped-start-refused.flac", RATE)[0]


def test_a_first_word_that_could_be_no_other_is_taken(hear, clipped):
    assert hear(clipped, "(turn | switch) (on | off) {state} the heater") == [{"state": "off"}]


def test_it_is_not_guessed_where_it_matters(hear, clipped):
    assert hear(clipped, "(turn | burn) {action} off the heater") == []


def test_the_end_of_another_command_is_taken_only_after_silence(hear, corpora):
    samples = read_audio(corpora.parent / "cases/speech/question-unlocks-door.flac", RATE)[0]
    stream = Recognizer(load_model("en"), partials=False).stream()
    words = [word for final in stream.feed(samples) + stream.finish() for word in final.words]
    (start,) = [word.start for word in words if word.word == "lock"]
    cut, rest = samples[round(start * RATE) :], "the (front | back) door"
    assert hear(cut, f"(lock | open) {{action}} {rest}") == [{"action": "lock"}]
    assert hear(cut, f"(lock | unlock) {{action}} {rest}") == []
    assert hear(np.pad(cut, (RATE // 2, 0)), f"(lock | unlock) {{action}} {rest}") == [{"action": "lock"}]


def test_a_number_is_not_taken_without_a_last_digit_that_trails_off(hear, corpora):
    samples = read_audio(corpora.parent / "cases/callers/plain-digits-as-phone.flac", RATE)[0]
    assert hear(samples, "<digits> {n}") == [{"n": "8843648"}]
    groups = read_audio(corpora.parent / "cases/callers/phone-number-in-groups.flac", RATE)[0]
    loud = np.flatnonzero(abs(groups) > 0.01)
    first = groups[: loud[np.flatnonzero(np.diff(loud) > RATE)[0]] + 400]
    stream = Recognizer(load_model("en"), grammar="builtin:digits", partials=False).stream()
    (final,) = stream.feed(first) + stream.finish()
    first[round(final.words[-1].start * RATE) :] /= 6
    assert hear(np.pad(first, RATE), "<digits> {n}") in ([], [{"n": "415"}])
