"""Part of an answer is never given as the answer: pauses, corrections and slow numbers."""

import functools
import json

import numpy as np
import pytest

from escuta.engine import Endpointing, Final, Recognizer
from escuta.engine.work import complete, score_together
from escuta.models import load_model, read_audio, sample_path
from escuta.models.evaluation.results import join_finals

RATE = 16000
LIGHTS = """#JSGF V1.0; grammar home;
public <lights> = turn (on | off) {state} the (kitchen | bedroom | garden) {room} lights [in the morning];
public <volume> = set the volume [to] <number?min=1;max=99> {level} [percent];
"""
CARD = "public <card> = <digits?length=20> {card};"
model = functools.cache(load_model)


@pytest.fixture(scope="module")
def say(speak):
    """`say("one two", 1.3, "three")` has a pause of exactly so many seconds."""

    def part(item):
        if isinstance(item, np.ndarray):
            return item
        if not isinstance(item, str):
            return np.zeros(round(item * RATE), np.float32)
        return np.trim_zeros(speak(item, words_a_minute=140) / np.float32(32768))

    def say(*items):
        samples = np.concatenate([part(item) for item in (0.4, *items, 3.0)])
        return samples + np.random.default_rng(0).normal(0, 2e-4, len(samples)).astype(np.float32)

    return say


@pytest.fixture(scope="module")
def groups(corpora):
    """415, 555 and 0162 twice over, in a voice whose digits are clearer than eSpeak's."""
    samples = read_audio(corpora.parent / "cases/callers/phone-number-in-groups.flac", RATE)[0]
    loud = np.flatnonzero(abs(samples) > 0.01)
    runs = np.split(loud, np.flatnonzero(np.diff(loud) > RATE) + 1)
    return [samples[max(0, run[0] - 400) : run[-1] + 400] for run in runs] * 2


def spaced(items, pause):
    return [part for item in items for part in (item, pause)]


def timed(samples, grammar, live=True, chunk=320, **options):
    """Each final, after the seconds of audio that had been sent when it came."""
    stream, finals = Recognizer(model(), grammar=grammar, **options).stream(live=live), []
    for at in range(0, len(samples), chunk):
        events = stream.feed(samples[at : at + chunk])
        finals += [(stream.duration, event) for event in events if isinstance(event, Final)]
    return finals + [(stream.duration, final) for final in stream.finish()]


def answers(*arguments, **options):
    return [final.slots for _, final in timed(*arguments, **options) if final.text]


@pytest.mark.parametrize(
    "name",
    [
        "two-commands-mixed",
        "pause-drops-the-rest",
        "phone-number-in-groups",
        "pause-after-to-becomes-two",
        "correction-ignored",
        "keyphrase-missed",
        "negation-beside-wildcard",
    ],
)
def test_a_recorded_case_gives_a_right_result(name, corpora, cli, monkeypatch):
    folder = corpora.parent / "cases" / "callers"
    case = next(row for row in map(json.loads, (folder / "cases.jsonl").open()) if row["name"] == name)
    monkeypatch.chdir(folder)
    result = json.loads(cli(*case["args"]).out)

    def holds(field, right):
        return right.items() <= result[field].items() if isinstance(right, dict) else result[field] == right

    assert any(all(holds(*pair) for pair in right.items()) for right in case["right"]), result


def test_to_is_not_taken_for_two_while_the_sentence_may_go_on(corpora):
    samples = read_audio(corpora.parent / "cases/callers/pause-after-to-becomes-two.flac", RATE)[0]
    grammar = "public <set> = set the desk lamp [to] <number?min=1;max=99> {level} [percent];"
    assert answers(np.pad(samples, (0, 3 * RATE)), grammar) == [{"level": "40"}]


@pytest.mark.parametrize(
    ("rule", "parts", "value"),
    [
        ("number", ["four thousand", "six hundred"], "4600"),
        ("date", ["july fourth", "nineteen sixty"], "19600704"),
    ],
)
def test_a_live_stream_bridges_the_pauses_between_groups(say, rule, parts, value):
    assert answers(say(*spaced(parts, 1.5)), f"public <r> = <{rule}> {{said}};") == [{"said": value}]


def test_a_live_stream_bridges_the_pauses_in_a_string_of_digits(say, groups):
    assert answers(say(*spaced(groups[:3], 1.5)), "public <r> = <digits> {said};") == [{"said": "4155550162"}]


def test_a_digit_too_many_is_waited_for(say):
    pin, digits = "public <pin> = <digits?length=4> {pin};", ["six", "two", "zero", "four", "seven"]
    assert answers(say(*spaced(digits[:4], 0.6)), pin) == [{"pin": "6204"}]
    assert answers(say(*spaced(digits, 0.6)), pin) == []
    assert answers(say("six two zero four", 1.6, "seven"), pin, live=False) == []


@pytest.mark.parametrize("grammar", ["builtin:grammar/digits?length=4", "public <pin> = <digits?length=4>;"])
def test_the_last_of_a_fixed_number_of_digits_is_answered_after_a_second(say, grammar):
    ((when, final),) = timed(say("three zero two one"), grammar)
    assert final.text == "three zero two one" and when - final.end == pytest.approx(1.13, abs=0.08)


@pytest.mark.parametrize(
    ("text", "wait"),
    [("turn on the kitchen lights in the morning", 0.5), ("turn on the kitchen lights", 1.0)],
)
def test_other_commands_are_answered_as_soon_as_ever(say, text, wait):
    ((when, final),) = timed(say(text), LIGHTS)
    assert final.text == text and when - final.end == pytest.approx(wait + 0.13, abs=0.08)


@pytest.mark.parametrize("chunk", [733, 10**6])
def test_a_recording_joins_the_parts_of_a_sentence_and_no_others(say, groups, chunk):
    assert answers(say(*spaced(groups, 2.5)), CARD, live=False, chunk=chunk) == [{"card": "4155550162" * 2}]
    two = say("turn on the kitchen lights", 1.4, "turn off the garden lights")
    assert [slots["room"] for slots in answers(two, LIGHTS, live=False, chunk=chunk)] == ["kitchen", "garden"]


@pytest.mark.parametrize("pause", [0.2, 1.4])
@pytest.mark.parametrize(
    "correction",
    ["I mean the bedroom lights", "sorry, bedroom", "no, cancel that", "never mind", "in the evening"],
)
def test_what_is_taken_back_does_not_stand(say, correction, pause):
    samples = say("turn on the kitchen lights", pause, correction)
    assert "kitchen" not in [slots["room"] for slots in answers(samples, LIGHTS, live=False)]


@pytest.mark.parametrize("after", ["thank you", "it is very dark today"])
def test_other_speech_after_a_command_takes_nothing_back(say, after):
    samples = say("turn on the kitchen lights", 1.4, after)
    assert [slots["room"] for slots in answers(samples, LIGHTS, live=False)] == ["kitchen"]


def test_an_apology_between_digits_is_not_skipped(say):
    assert answers(say("six two four, sorry, five"), "public <r> = <digits> {said};") != [{"said": "6245"}]


@pytest.mark.parametrize("options", [{}, {"no_input": 5}])
def test_a_slow_number_is_let_finish(say, groups, options):
    grammar = "public <card> = <digits?length=30> {card};"
    ((_, final),) = timed(say(*spaced(groups + groups[:3], 1.6)), grammar, **options)
    assert final.end > 22 and (final.cause, final.slots) == ("match", {"card": "4155550162" * 3})


@pytest.mark.parametrize("live", [True, False])
def test_the_parts_of_a_sentence_that_is_too_long_have_no_meaning_of_their_own(say, groups, live):
    options = {"live": live, "endpointing": Endpointing(max_utterance=4)}
    *parts, last = (final for _, final in timed(say(*spaced(groups, 0.3)), CARD, **options))
    assert bool(parts) == live and (live or len(last.words) == 20)
    assert all((part.cause, part.slots, part.value) == ("too_long", {}, None) for part in parts)
    assert join_finals([*parts, last], 9)["slots"] == last.slots == {"card": "4155550162" * 2}
    if not live:
        assert answers(say(*spaced(groups[:5], 0.3)), CARD, **options) == []


@pytest.mark.parametrize("longest", [1.0, 1.3, 1.6, 1.9, 2.2])
def test_wherever_a_recordings_sentence_is_cut_it_keeps_its_meaning(longest):
    samples = np.pad(read_audio(sample_path(), RATE)[0], (0, RATE))
    grammar = "public <order> = can i get a (small | large) {size} coffee [with milk];"
    options = {"live": False, "endpointing": Endpointing(max_utterance=longest), "reject_threshold": 0}
    assert answers(samples, grammar, **options) == [{"size": "large"}]


def test_an_interrupted_sentence_is_no_match_and_dictation_keeps_its_words():
    samples = read_audio(sample_path(), RATE)[0][: int(1.8 * RATE)]
    for options, has_text in (({"phrases": ["can i get a large coffee"]}, False), ({}, True)):
        stream = Recognizer(model(), **options).stream()
        stream.feed(samples)
        (final,) = complete(stream.interrupting())
        assert (final.cause, bool(final.text)) == ("interrupted", has_text) and "large" in final.heard


def test_a_wide_search_is_taken_in_small_steps():
    stream = Recognizer(model(), beam=100, max_active=20_000).stream()
    work = stream.feeding(read_audio(sample_path(), RATE)[0])
    score_together([next(work)])
    steps = len(list(work))
    assert steps > 30 and stream.finish()[0].text.endswith("large coffee with milk")
