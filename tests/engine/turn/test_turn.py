"""The turn through the Python API, on Debian's recordings and synthetic sounds."""

import functools

import numpy as np
import pytest
import soundfile
import soxr
from hypothesis import given, settings
from hypothesis import strategies as st

from escuta.engine import Endpointing, EscutaError, Final, KeyPress, Partial, Recognizer, SpeechStart
from escuta.engine.turn.speech import SpeechDetector
from escuta.models import load_model

RATE = 8000
CARDS = ["ten of clubs", "seven of clubs", "two of hearts"]
BOTH = ["speech_start", "dtmf"]
PIN = {"grammar": "builtin:dtmf/digits?length=4"}
DIGITS = {"grammar": "builtin:dtmf/digits?minlength=2", "interdigit": 1.0}

model_named = functools.cache(load_model)


def listening(model="en", **options):
    words = {"phrases": ["yes", "no", "up", "stop"] if model == "commands" else CARDS}
    return Recognizer(model_named(model), **words, **options)


def quiet(seconds):
    return np.random.default_rng(0).normal(0, 2e-4, round(seconds * RATE)).astype(np.float32)


def chord(seconds, *hertz):
    times = np.arange(round(seconds * RATE)) / RATE
    return sum(0.1 * np.sin(2 * np.pi * one * times) for one in hertz).astype(np.float32)


def keys(typed, seconds=0.06):
    places = [divmod("123A456B789C*0#D".index(key), 4) for key in typed]
    tones = [chord(seconds, (697, 770, 852, 941)[r], (1209, 1336, 1477, 1633)[c]) for r, c in places]
    return np.concatenate([part for tone in tones for part in (tone, quiet(0.14))])


def timeline(stream, *parts, sizes=(160,), partials=False):
    """Each event, with the seconds of audio at which it came."""
    audio, events, at, count = np.concatenate(parts), [], 0, 0
    while at < len(audio):
        size = sizes[count % len(sizes)]
        events += [(event, stream.duration) for event in stream.feed(audio[at : at + size])]
        at, count = at + size, count + 1
    return [(event, when) for event, when in events if partials or not isinstance(event, Partial)]


def hear(recognizer, *parts, **keywords):
    return [event for event, _ in timeline(recognizer.stream(RATE), *parts, **keywords)]


def outline(events):
    return [(e.cause, e.input, e.text) if isinstance(e, Final) else e.kind for e in events]


@pytest.fixture(scope="module")
def ten(sphinx_data):
    """ "Ten of clubs", from its first loud 10 ms."""
    samples = soxr.resample(
        soundfile.read(sphinx_data / "cards" / "001.wav", dtype="float32")[0], 16000, RATE
    )
    powers = (samples[: len(samples) // 80 * 80].reshape(-1, 80) ** 2).mean(axis=1)
    return samples[80 * np.argmax(powers > powers.max() / 100) :]


@pytest.mark.parametrize(
    "model, mode",
    [("en", "software"), ("en-compact", "software"), ("commands", "software"), ("commands", "hardware")],
)
def test_every_kind_of_model_reports_speech_in_time_and_then_a_final(ten, model, mode):
    stream = listening(model, mode=mode, events=["speech_start"], no_input=2).stream(RATE)
    (start, when), (final, _), *_ = timeline(stream, quiet(1), ten, quiet(3))
    assert isinstance(start, SpeechStart) and start.start == pytest.approx(1, abs=0.1) and when <= 1.25
    assert isinstance(final, Final) and final.cause in ("match", "no_match")


@pytest.mark.parametrize("rate", [11025, 16000, 48000])
def test_speech_is_found_at_any_rate(ten, rate):
    audio = soxr.resample(np.concatenate([quiet(1), ten, quiet(1.5)]), RATE, rate)
    start, final = [e for e in listening(events=BOTH, partials=False).stream(rate).feed(audio)]
    assert start.start == pytest.approx(1, abs=0.1) and final.text == "ten of clubs"


def test_asking_for_events_changes_no_result(ten):
    audio = quiet(0.5), ten, quiet(2), ten, quiet(2)
    plain, asked = hear(listening(), *audio), hear(listening(events=BOTH), *audio)
    assert outline(plain) == [("match", "speech", "ten of clubs")] * 2
    assert asked[1::2] == plain and outline(asked[::2]) == ["speech_start"] * 2


def test_what_is_not_a_caller_neither_starts_speech_nor_answers(ten):
    busy = np.concatenate([chord(0.5, 480, 620), quiet(0.5)] * 2)
    tune = np.concatenate([chord(0.3, note, 2 * note, 3 * note) for note in (262, 330, 392, 523, 392)])
    echo = ten * (10 ** (-50 / 20) / ten[:4800].reshape(-1, 160).std(axis=1).max())
    for sound in (busy, tune, echo):
        events = hear(listening(events=BOTH, no_input=4), quiet(0.5), sound, quiet(4), partials=True)
        assert outline(events) == [("no_input", "speech", "")]
    keen = listening(events=BOTH, no_input=4, sensitivity=1)
    assert outline(hear(keen, quiet(0.5), echo, quiet(3)))[0] == "speech_start"


@pytest.mark.parametrize(
    "own, confidence, expected", [(0.5, 0.9, True), (0.5, 0.6, False), (0.15, 0.99, True), (0.02, 1.0, False)]
)
def test_a_doubtful_sound_is_speech_only_if_its_words_are_sure(monkeypatch, own, confidence, expected):
    monkeypatch.setattr(SpeechDetector, "_likeliest", lambda *_: own)
    assert SpeechDetector(RATE).believes(0, RATE, confidence) == expected


def test_the_no_input_timer_runs_once_from_each_start():
    recognizer = listening(no_input=1)
    stream = recognizer.stream(RATE)
    times = [when for _, when in timeline(stream, quiet(3))]
    stream.start_timer()
    times += [when for _, when in timeline(stream, quiet(0.5))]
    stream.start_timer()
    times += [when for _, when in timeline(stream, quiet(1.5))]
    stream.configure(recognizer)
    times += [when for _, when in timeline(stream, quiet(1.5))]
    stream.start_timer()
    stream.stop_timer()
    assert timeline(stream, quiet(2)) == [] and stream.finish() == []
    assert times == [1, 4.5, 6]


def test_a_turn_can_be_asked_for_in_the_middle_of_a_stream(ten):
    stream = listening().stream(RATE)
    stream.feed(quiet(2))
    stream.configure(listening(events=BOTH))
    (start, _), (final, _) = timeline(stream, quiet(1), ten, quiet(1.5))
    assert (start.start, final.start) == pytest.approx((3, 3), abs=0.15)


def test_speech_that_begins_just_in_time_is_an_answer(ten):
    events = hear(listening(no_input=1.05), quiet(1), ten, quiet(2))
    assert outline(events) == [("match", "speech", "ten of clubs")]


@pytest.mark.parametrize("model", ["en", "commands"])
def test_speech_that_goes_on_is_too_long(sphinx_data, model):
    reading = soundfile.read(min(sphinx_data.glob("librivox/*.wav")), dtype="float32")[0]
    stream = listening(model, no_input=5, endpointing=Endpointing(2, 2, 2, max_utterance=1.5)).stream(RATE)
    final, when = timeline(stream, soxr.resample(reading, 16000, RATE))[0]
    assert final.cause == "too_long" and when < 3


def test_cancel_drops_what_is_open(ten):
    stream = listening(no_input=9, dtmf=PIN).stream(RATE)
    stream.feed(np.concatenate([quiet(0.5), ten]))
    stream.cancel()
    stream.press("1")
    stream.cancel()
    assert timeline(stream, quiet(5)) == []


@pytest.mark.parametrize("source", ["audio", "gateway", "both"])
def test_keys_match_a_grammar_wherever_they_come_from(source):
    stream, events = listening(dtmf=PIN, no_input=1).stream(RATE), []
    for key in "4471":
        events += stream.press(key) if source != "audio" else []
        events += stream.feed(keys(key) if source != "gateway" else quiet(0.2))
    (final,) = events + stream.feed(quiet(4))
    assert (final.cause, final.input, final.slots) == ("match", "dtmf", {"digits": "4471"})


@pytest.mark.parametrize(
    "dtmf, typed, expected, ends",
    [
        (DIGITS, "123", ("match", "1 2 3"), 1.5),
        (DIGITS, "123#", ("match", "1 2 3"), 0.65),
        (DIGITS, "1#", ("no_match", ""), 0.25),
        (DIGITS, "#", ("no_match", ""), 0.05),
        (DIGITS, "1*23", ("no_match", ""), 1.7),
        (DIGITS | {"terminator": "*"}, "12*", ("match", "1 2"), 0.45),
        (PIN, "1234#", ("match", "1 2 3 4"), 0.65),
        (PIN | {"term_timeout": 1}, "1234", ("match", "1 2 3 4"), 1.7),
        (PIN | {"term_timeout": 1}, "12345#", ("no_match", ""), 1.05),
        ({"grammar": "1\n#"}, "#", ("match", "#"), 0.05),
        ({"interdigit": 1}, "5", ("no_match", ""), 1.1),
    ],
)
def test_when_an_entry_ends(dtmf, typed, expected, ends):
    ((final, when),) = timeline(listening(dtmf=dtmf).stream(RATE), keys(typed), quiet(4))
    assert (final.cause, final.text) == expected and final.input == "dtmf"
    assert when == pytest.approx(ends, abs=0.04)


def test_a_key_takes_the_turn_from_speech_and_speech_is_heard_after_it(ten):
    audio = quiet(0.5), ten, keys("12"), ten, keys("#"), quiet(1), ten, quiet(2)
    events = hear(listening(dtmf=DIGITS | {"interdigit": 3}), *audio)
    assert outline(events) == [("match", "dtmf", "1 2"), ("match", "speech", "ten of clubs")]


def test_keys_only(ten):
    events = hear(listening(events=BOTH, no_input=2, dtmf=PIN | {"only": True}), quiet(0.5), ten, quiet(2))
    assert outline(events) == [("no_input", "speech", "")]


@pytest.mark.parametrize("model", ["en", "commands"])
def test_a_tone_is_a_key_and_never_a_word(model):
    events = hear(
        listening(model, events=BOTH, reject=False), quiet(0.5), keys("3", 0.3), quiet(3), partials=True
    )
    assert events == [KeyPress("3", pytest.approx(0.5, abs=0.01))]


def test_wrong_settings_and_keys_are_named():
    for wrong, word in [
        ({"events": ["end"]}, "events"),
        ({"no_input": -1}, "no_input"),
        ({"dtmf": {"x": 1}}, "'x'"),
    ]:
        with pytest.raises(EscutaError, match=word):
            listening(**wrong)
    for key in ("12", "", "e", 5):
        with pytest.raises(EscutaError, match="key is"):
            listening().stream().press(key)


@pytest.mark.parametrize("model", ["en", "commands"])
@settings(max_examples=6, deadline=None, derandomize=True)
@given(sizes=st.lists(st.integers(30, 9000), min_size=1, max_size=5))
def test_nothing_depends_on_how_the_audio_is_cut(ten, model, sizes):
    recognizer = listening(model, events=BOTH, no_input=0.7, dtmf=DIGITS)
    audio = quiet(1), ten, quiet(0.65), keys("12"), quiet(1.2), ten, keys("5#"), ten, quiet(2.5)
    whole = hear(recognizer, *audio, sizes=[1 << 20])
    assert hear(recognizer, *audio, sizes=sizes) == whole
    assert {event.kind for event in whole} == {"final", "speech_start", "dtmf"}


@pytest.mark.parametrize("sensitivity", [0.5, 0.8])
@pytest.mark.parametrize("gain", [1, 0.1, 0.02])
@pytest.mark.parametrize("wait", [1.0, 1.17, 1.33, 3.0])
def test_holding_a_lull_back_delays_no_event(ten, wait, gain, sensitivity):
    recognizer = listening(events=BOTH, no_input=2.1, sensitivity=sensitivity)
    audio = np.concatenate([quiet(wait), gain * ten, quiet(3), gain * keys("5"), quiet(1)])
    data, heard, feeds = (audio * 32768).astype("<i2").tobytes(), [], []
    for holds in (False, True):
        stream, held, events, count = recognizer.stream(RATE), b"", [], 0
        for at in range(0, len(data), 320):
            held, (seconds, power) = held + data[at : at + 320], stream.lull()
            if not (
                holds and len(held) < stream.format.bytes_in(seconds) and stream.power_of(held[-320:]) < power
            ):
                events += [(event, at) for event in stream.feed(held) if not isinstance(event, Partial)]
                held, count = b"", count + 1
        heard.append(events)
        feeds.append(count)
    assert heard[0] == heard[1] != []
    assert feeds[1] < 0.8 * feeds[0]
