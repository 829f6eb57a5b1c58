"""What users rely on in a live stream, with the shipped models and lossless recordings."""

import gc
import io
import itertools
import pickle
import sys
import tracemalloc

import numpy as np
import pytest
import soundfile

from escuta.engine import Endpointing, EscutaError, Final, Partial, Recognizer
from escuta.engine.audio.resampler import resample
from escuta.engine.work import complete, score_together
from escuta.models import continuous, load_model, sample_path
from escuta.models.corpus.audio import read_audio

RATE = 16000
MOVES = """#JSGF V1.0; grammar moves;
public <move> = go (forward | backward) {direction} <distance> {distance} [meter | meters];
<distance> = one | two | three | four | five | six | seven | eight | nine | ten;"""
FORWARD, ORDER = "go forward ten meters", "can i get a large coffee with milk"


@pytest.fixture(scope="module", params=["en", "en-compact"])
def model(request):
    return load_model(request.param)


@pytest.fixture(scope="module")
def forward(sphinx_data):
    return np.fromfile(sphinx_data / "goforward.raw", "<i2") / np.float32(32768)


@pytest.fixture(scope="module")
def order():
    return read_audio(sample_path(), RATE)[0]


@pytest.fixture(scope="module")
def reading(sphinx_data):
    return np.concatenate(
        [soundfile.read(path, dtype="float32")[0] for path in sorted(sphinx_data.glob("librivox/*.wav"))]
    )


def quiet(seconds):
    return np.random.default_rng(0).normal(0, 3e-4, int(seconds * RATE)).astype(np.float32)


def events_of(recognizer, samples, chunk=1600, rate=RATE):
    stream = recognizer.stream(rate)
    return [
        event for at in range(0, len(samples), chunk) for event in stream.feed(samples[at : at + chunk])
    ] + stream.finish()


def finals_of(recognizer, samples, chunk=1600, rate=RATE):
    return [event for event in events_of(recognizer, samples, chunk, rate) if isinstance(event, Final)]


def heard(recognizer, samples, rate=RATE):
    return [final.text for final in finals_of(recognizer, samples, rate=rate) if final.text]


def test_streams_scored_together_give_the_events_of_streams_fed_alone(model, forward, order):
    menus = [Recognizer(model, grammar=MOVES), Recognizer(model, phrases=[ORDER, FORWARD])]
    calls = [(menus[n % 2], np.concatenate([quiet(0.13 * n), (forward, order)[n % 2]])) for n in range(20)]
    streams, events = [recognizer.stream(RATE) for recognizer, _ in calls], [[] for _ in calls]
    for at in range(0, max(len(samples) for _, samples in calls), 1600):
        sent = [(stream, call[1][at : at + 1600]) for stream, call in zip(streams, calls, strict=True)]
        works = {n: stream.feeding(piece) for n, (stream, piece) in enumerate(sent) if len(piece)}
        score_together([next(work) for work in works.values()])
        for n, work in works.items():
            events[n] += complete(work)
    for call, stream, own in zip(calls, streams, events, strict=True):
        own += stream.finish()
        assert own == events_of(*call) and own[-1].text in (ORDER, FORWARD)


@pytest.mark.parametrize("rate", [8000, RATE, 22050])
@pytest.mark.parametrize("options", [{}, {"no_input": 9.0}])
def test_finishing_with_the_last_audio_gives_the_finals_of_feeding_it(model, forward, order, rate, options):
    recognizer = Recognizer(model, phrases=[ORDER, FORWARD], **options)
    samples = resample(np.concatenate([forward, quiet(1), order]), RATE, rate)
    expected = finals_of(recognizer, samples, rate=rate)
    assert [final.text for final in expected] == [FORWARD, ORDER]
    for cut in (0, len(samples) - rate // 2):
        stream = recognizer.stream(rate)
        early = [event for event in stream.feed(samples[:cut]) if isinstance(event, Final)]
        assert early + stream.finish(samples[cut:]) == expected and stream.duration == len(samples) / rate
    with pytest.raises(EscutaError, match="finished"):
        stream.finish(samples)


def test_a_stream_tells_when_a_final_may_be_near(model, order):
    stream, samples = (
        Recognizer(model, phrases=[ORDER]).stream(RATE),
        np.concatenate([quiet(1), order, quiet(2)]),
    )
    marks = ""
    for at in range(0, len(samples), 1600):
        ended = any(isinstance(event, Final) for event in stream.feed(samples[at : at + 1600]))
        marks += "F" if ended else "p" if stream.spare_seconds < np.inf else "."
    assert marks.startswith("." * 12) and "pppF....." in marks and marks.count("p") < 10


def test_partials_lead_to_a_final_with_slots_and_times(model, forward):
    events = events_of(Recognizer(model, grammar=MOVES), forward)
    (final,) = [event for event in events if isinstance(event, Final)]
    assert (final.text, final.intent, final.slots) == (
        FORWARD,
        "move",
        {"direction": "forward", "distance": "ten"},
    )
    assert final.confidence > 0.8
    assert "go forward" in [event.text for event in events if isinstance(event, Partial)]
    # Where PocketSphinx's own regression results put the words.
    assert [word.start for word in final.words] == pytest.approx([0.46, 0.64, 1.17, 1.53], abs=0.1)


@pytest.mark.parametrize("rate", [8000, 11025, 44100, 192000])
def test_any_rate_gives_the_words_whatever_the_chunks(model, forward, rate):
    recognizer, samples = Recognizer(model, grammar=MOVES), resample(forward, RATE, rate)
    whole = finals_of(recognizer, samples, len(samples), rate)
    assert [final.text for final in whole] == [FORWARD]
    assert finals_of(recognizer, samples, 317, rate) == whole


def test_dictation_does_not_depend_on_chunks(model, reading):
    recognizer = Recognizer(model)
    whole = finals_of(recognizer, reading, len(reading))
    assert "he might have been made still more respectable" in " ".join(final.text for final in whole)
    assert finals_of(recognizer, reading, 997) == whole


def test_speech_from_the_first_sample_to_the_last_is_kept(model, forward):
    assert heard(Recognizer(model, grammar=MOVES), forward[int(0.47 * RATE) : int(2.1 * RATE)]) == [FORWARD]


@pytest.mark.parametrize(
    "options", [{"grammar": MOVES}, {"phrases": ["yes", "no", "up"]}, {}, {"keywords": ["stop"]}]
)
def test_silence_and_steady_noise_give_no_words(model, options):
    white = np.random.default_rng(0).normal(0, 0.05, 6 * RATE).astype(np.float32)
    hum = 0.1 * np.sin(np.arange(len(white), dtype=np.float32) * np.float32(2 * np.pi * 120 / RATE))
    for samples in (0 * white, white, np.convolve(white, np.ones(12, np.float32) / 4), hum + white / 20):
        assert heard(Recognizer(model, **options), samples) == []


def test_speech_outside_the_grammar_is_rejected_unless_asked(model, order):
    assert heard(Recognizer(model, grammar=MOVES), order) == []
    assert heard(Recognizer(model, phrases=["go forward", "[unk]"]), order) == ["[unk]"]
    (forced,) = finals_of(Recognizer(model, grammar=MOVES, reject=False), order)
    assert (
        forced.text.startswith("go ")
        and forced.slots.keys() == {"direction", "distance"}
        and forced.confidence < 0.2
    )


def test_a_word_that_was_not_said_has_the_least_confidence(order):
    def final_for(drinks):
        grammar = f"public <order> = can i get a large ({drinks}) {{drink}} with milk;"
        (final,) = finals_of(Recognizer(load_model("en"), grammar=grammar, reject=False), order)
        return final

    assert final_for("coffee | tea").confidence > 0.9
    off_the_menu = final_for("latte | tea")
    assert off_the_menu.confidence < 0.2 and off_the_menu.heard == ORDER
    assert min(off_the_menu.words, key=lambda word: word.confidence).word == off_the_menu.slots["drink"]


def test_the_threshold_is_a_setting(model, forward):
    def finals(threshold):
        phrases = [FORWARD, "go forward tin meters"]
        return finals_of(Recognizer(model, phrases=phrases, reject_threshold=threshold), forward)

    (accepted,) = finals(0)
    assert accepted.text and finals(accepted.confidence) == [accepted]
    (rejected,) = finals(accepted.confidence + 1e-4)
    assert (rejected.text, rejected.words, rejected.confidence) == ("", (), accepted.confidence)


def test_phrases_are_never_spliced(model, forward):
    phrases = ["go forward two steps", "run backward ten meters"]
    assert heard(Recognizer(model, phrases=phrases, reject=False), forward) in ([phrases[0]], [phrases[1]])


def test_written_forms_and_own_pronunciations_are_heard(model, forward):
    assert heard(Recognizer(model, phrases=["Gó Forwurd, 10 METERS!", "Go backward 2 meters"]), forward) == [
        "go forwurd ten meters"
    ]
    recognizer = Recognizer(
        model, phrases=["go xq ten meters", "stop"], pronunciations={"xq": ["F AO R W ER D"]}
    )
    assert heard(recognizer, forward) == ["go xq ten meters"]


def test_alternatives_are_distinct_ranked_and_have_their_own_slots(model, forward):
    grammar = MOVES.replace("one | two", "tin | then | tan")
    (final,) = finals_of(Recognizer(model, grammar=grammar, alternatives=3, reject=False), forward)
    assert len({other.text for other in final.alternatives}) == 3 and final.alternatives[0].text == final.text
    chances = [other.confidence for other in final.alternatives]
    assert chances == sorted(chances, reverse=True) and sum(chances) <= 1.001
    assert all(other.slots["distance"] in other.text.split() for other in final.alternatives)
    (unopposed,) = finals_of(Recognizer(model, grammar=MOVES, reject=False), forward)
    assert final.words[2].word == final.slots["distance"]
    assert final.words[2].confidence < unopposed.words[2].confidence


def test_keywords_are_spotted_while_the_speech_goes_on(model, reading):
    stream = Recognizer(model, keywords=["amiable", "young man", "lights off", "computer"]).stream()
    spotted = []
    for at in range(0, len(reading), 1600):
        spotted += [
            (event, stream.duration)
            for event in stream.feed(reading[at : at + 1600])
            if isinstance(event, Final)
        ]
    assert {final.text for final, _ in spotted} == {"young man", "amiable"}
    assert max(now - final.end for final, now in spotted) < 0.8


def test_a_boosted_name_is_dictated(model, forward):
    assert "fourward" not in " ".join(heard(Recognizer(model), forward))
    assert "fourward ten" in " ".join(heard(Recognizer(model, boost=["go Fourward ten"]), forward))


def test_boosting_shares_the_language_models_graph_even_when_pickled(model, forward):
    boosted = Recognizer(model, boost=["go xq ten"], pronunciations={"xq": ["F AO R W ER D"]})
    assert boosted.task.graph is Recognizer(model).task.graph
    parts = [model, model.acoustics]

    class Packer(pickle.Pickler):
        def persistent_id(self, thing):
            return next((place for place, part in enumerate(parts) if part is thing), None)

    class Unpacker(pickle.Unpickler):
        def persistent_load(self, place):
            return parts[place]

    Packer(packed := io.BytesIO()).dump(boosted)
    assert packed.tell() < 100_000
    assert "go xq ten" in " ".join(heard(Unpacker(io.BytesIO(packed.getvalue())).load(), forward))


def test_a_wildcard_takes_the_words_around_a_phrase(model, order):
    grammar = "#ABNF 1.0; root $r; $r = $GARBAGE (large | small) (coffee | tea) $GARBAGE;"
    assert heard(Recognizer(model, grammar=grammar), order) == ["large coffee"]


def test_an_unfinished_sentence_waits_longer_than_a_finished_one(model, forward):
    def ends_after(samples, **options):
        stream = Recognizer(model, **options).stream()
        stream.feed(samples)
        return next(
            step / 10 for step in range(1, 40) if any(isinstance(e, Final) for e in stream.feed(quiet(0.1)))
        )

    whole, half = forward[: int(2.15 * RATE)], forward[: int(1.17 * RATE)]
    assert ends_after(whole, grammar=MOVES) <= 0.8
    assert 0.9 <= ends_after(whole, phrases=[FORWARD, FORWARD + " now"]) <= 1.3
    assert 1.8 <= ends_after(half, grammar=MOVES) <= 2.4
    assert ends_after(half, grammar=MOVES, endpointing=Endpointing(incomplete=0.6)) <= 0.9
    assert heard(
        Recognizer(model, grammar=MOVES), np.concatenate([half, quiet(1.4), forward[len(half) :]])
    ) == [FORWARD]


@pytest.mark.parametrize(("rescored", "least_alike"), [(False, 0.93), (True, 0.88)])
def test_forced_cuts_lose_no_word(model, reading, rescored, least_alike, monkeypatch):
    """Rescoring cannot see past a cut, so it may choose other words before one."""
    if not rescored:
        monkeypatch.setattr(continuous, "rescorer_for", lambda *_: None)

    def words(limit):
        endpointing = Endpointing(extendable=9, max_utterance=limit)
        finals = finals_of(Recognizer(model, reject=False, endpointing=endpointing), reading)
        return len(finals), [word for final in finals for word in final.words]

    (uncut, expected), (cut, found) = words(60), words(3)
    assert uncut == 1 and cut >= 8
    assert all(one.end <= following.start for one, following in itertools.pairwise(found))
    for word in expected:
        covered = sum(max(0, min(own.end, word.end) - max(own.start, word.start)) for own in found)
        assert covered >= (word.end - word.start) / 2, word
    assert rescored or abs(len(found) - len(expected)) <= 1
    alike = {(word.word, word.start) for word in found} & {(word.word, word.start) for word in expected}
    assert len(alike) >= least_alike * len(expected)


def test_configure_applies_from_the_next_utterance(model, forward, order):
    stream, middle = Recognizer(model, grammar=MOVES).stream(), int(1.3 * RATE)
    events = stream.feed(forward[:middle])
    stream.configure(Recognizer(model, phrases=[ORDER, "cancel"]))
    events += stream.feed(np.concatenate([forward[middle:], quiet(1), order])) + stream.finish()
    first, second = (event for event in events if isinstance(event, Final))
    assert (first.text, second.text) == (FORWARD, ORDER)
    (alone,) = finals_of(stream.recognizer, order)
    assert second.start == pytest.approx(len(forward) / RATE + 1 + alone.start, abs=0.07)


def bytes_held():
    """Without the interpreter's own bounded caches, which fill at a pace that earlier tests decide."""
    getattr(sys, "_clear_internal_caches", sys._clear_type_cache)()
    gc.collect()
    return tracemalloc.get_traced_memory()[0]


def test_a_long_stream_keeps_its_memory_and_its_clock(model, forward):
    stream, turn = Recognizer(model, grammar=MOVES).stream(), np.concatenate([forward, quiet(9.013)])
    starts, memory = [], []
    tracemalloc.start()
    for number in range(60):
        events = stream.feed(turn) + (stream.flush() if number % 7 == 0 else [])
        (final,) = [event for event in events if isinstance(event, Final) and event.text]
        starts.append(final.start - number * len(turn) / RATE)
        if number in (10, 59):
            memory.append(bytes_held())
    tracemalloc.stop()
    assert np.ptp(starts) < 0.1
    assert memory[1] - memory[0] < 30_000


def test_conflicting_options_are_refused(model):
    with pytest.raises(EscutaError, match="grammar and phrases"):
        Recognizer(model, grammar=MOVES, phrases=["yes"])
    with pytest.raises(EscutaError, match="hardware"):
        Recognizer(model, mode="hardware")
