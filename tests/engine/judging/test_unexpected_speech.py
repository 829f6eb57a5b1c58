"""Callers who do not keep to the grammar, with the shipped models."""

import functools

import numpy as np
import pytest

from escuta.engine import EscutaError, Final, Recognizer
from escuta.engine.grammar import compile_grammar
from escuta.engine.judging import open_vocabulary
from escuta.engine.languages.wording import wording_of
from escuta.engine.search.editing import strung
from escuta.models import load_model, read_audio, sample_path

RATE = 16000
ORDER = "can i get a large coffee with milk"
ICED_COFFEE = "can i get a dark roast twelve ounce single shot iced coffee with lots of sugar"
model = functools.cache(load_model)


@pytest.fixture(scope="module")
def order():
    return read_audio(sample_path(), RATE)[0]


def finals_of(samples, name="en", chunk=1600, **options):
    stream = Recognizer(model(name), **options).stream()
    events = [
        event for at in range(0, len(samples), chunk) for event in stream.feed(samples[at : at + chunk])
    ]
    return [event for event in events if isinstance(event, Final)] + stream.finish()


def actions(finals):
    return [final.text for final in finals if final.text]


@pytest.fixture(scope="module")
def case(corpora, grammars):
    folder = corpora.parent / "cases" / "speech"

    def finals(recording, grammar, cut=0):
        path = folder / grammar if (folder / grammar).exists() else grammars / grammar
        return finals_of(read_audio(folder / f"{recording}.flac", RATE)[0][cut:], grammar=path.read_text())

    return finals


@pytest.mark.parametrize(
    ("recording", "grammar", "telling_word"),
    [
        ("dont-turn-off", "home.gram", "don't"),
        ("question-unlocks-door", "home.gram", "you"),
        ("porch-fires-kitchen", "home.gram", "porch"),
        ("without-milk", "cafe.gram", "without"),
        ("triple-becomes-double", "cafe-no-triple.gram", "triple"),
        ("five-digits-for-four", "pin.gram", "seven"),
    ],
)
@pytest.mark.parametrize("cut", [0, 67])
def test_a_near_miss_is_rejected_and_told(case, recording, grammar, telling_word, cut):
    (final,) = case(recording, grammar, cut)
    assert (final.text, final.slots, final.cause) == ("", {}, "no_match")
    assert telling_word in final.heard.split()


@pytest.mark.parametrize(
    ("recording", "grammar", "ending"),
    [
        ("please-rejected", "home.gram", "turn on the kitchen light"),
        ("please-adds-extra", "cafe.gram", "coffee with almond milk"),
        ("um-before-order", "cafe.gram", ICED_COFFEE),
        ("tv-30db-below", "cafe.gram", ICED_COFFEE),
        ("prompt-echo", "cafe.gram", ICED_COFFEE),
        ("pause-makes-second-order", "cafe.gram", "iced coffee"),
    ],
)
def test_what_surrounds_a_command_leaves_it_alone(case, recording, grammar, ending):
    (text,) = actions(case(recording, grammar))
    assert text.endswith(ending)


@pytest.mark.parametrize(
    ("recording", "answer"), [("refusal-heard-as-yes", "no"), ("yes-thats-right-rejected", "yes")]
)
def test_a_natural_answer_is_understood(case, recording, answer):
    assert [final.slots for final in case(recording, "yesno.gram")] == [{"yesno": answer}]


@pytest.mark.parametrize(
    ("recording", "grammar"),
    [("dtmf-is-up", "commands.gram"), ("busy-tone-is-yes", "yesno.gram"), ("music-is-yes", "yesno.gram")],
)
def test_tones_give_no_words(case, recording, grammar):
    assert actions(case(recording, grammar)) == []


@pytest.mark.parametrize(
    ("language", "yes", "no", "neither"),
    [
        (
            "en",
            "yes that's right|of course|yeah yeah sure|that is correct|yes please",
            "of course not|no that's not right|not correct|absolutely not|no thank you|i don't think so",
            "i'm not sure|maybe|i don't know|yes that's wrong|no that's right",
        ),
        (
            "pt",
            "sim está certo|claro que sim|isso mesmo|com certeza|sim por favor",
            "claro que não|não está certo|com certeza não|isso não|não obrigada",
            "não sei|talvez|sim está errado",
        ),
    ],
)
def test_yesno_takes_answers_whose_parts_agree(language, yes, no, neither):
    grammar = compile_grammar("public <answer> = <yesno>;", language)
    for value, phrases in {"yes": yes, "no": no}.items():
        for words in map(str.split, phrases.split("|")):
            assert grammar.accepts(words) and grammar.interpret(words)[1] == {"yesno": value}, words
    assert not any(grammar.accepts(phrase.split()) for phrase in neither.split("|"))


@pytest.mark.parametrize("name", ["en", "en-compact"])
def test_one_other_word_is_enough_to_reject(order, name):
    assert actions(finals_of(order, name, phrases=[ORDER])) == [ORDER]
    for listed in (ORDER.replace("coffee", "cookie jar"), ORDER.replace("large ", "")):
        (final,) = finals_of(order, name, phrases=[listed])
        assert final.text == "" and "large" in final.heard.split()


def test_a_list_of_skip_words_replaces_the_usual_ones(order):
    listed = {"phrases": ["a large coffee milk"]}
    (final,) = finals_of(order, skip_words=["Can I get", "with"], **listed)
    assert (final.text, final.heard) == ("a large coffee milk", ORDER)
    assert [word.word for word in final.words] == final.text.split()
    assert actions(finals_of(order, **listed)) == actions(finals_of(order, skip_words=[], **listed)) == []
    assert actions(finals_of(order, skip_words=["large"], phrases=[ORDER, ORDER.replace("large ", "")])) == [
        ORDER
    ]
    for wrong in ("please", ["um"] * 1001):
        with pytest.raises(EscutaError, match="skip_words"):
            Recognizer(model("en"), skip_words=wrong, **listed)


@pytest.mark.parametrize(
    ("removed", "added", "is_slurred"),
    [
        ("a", "on", True),
        ("the", "he", True),
        ("a", "two", False),
        ("a", "no", False),
        ("off", "on", False),
        ("", "on", False),
    ],
)
def test_only_an_article_may_be_taken_for_a_word_like_it(removed, added, is_slurred):
    assert wording_of("en").is_slurred_article(removed.split(), added.split()) == is_slurred


def test_free_text_fills_its_slot(order):
    (final,) = finals_of(order, grammar="public <order> = can i get a <dictation> {drink} with milk;")
    assert (final.text, final.slots) == (ORDER, {"drink": "large coffee"})


@pytest.mark.parametrize("name", ["en", "en-compact"])
def test_a_faint_voice_neither_rejects_a_command_nor_holds_it_back(order, sphinx_data, name):
    reading = np.concatenate(
        [read_audio(path, RATE)[0] for path in sorted(sphinx_data.glob("librivox/*.wav"))]
    )
    samples = np.pad(order, (2 * RATE, 4 * RATE))
    samples += reading[: len(samples)] * (order.std() / reading.std() * 10 ** (-28 / 20))
    finals = finals_of(samples, name, phrases=[ORDER])
    assert actions(finals) == [ORDER] and finals == finals_of(samples, name, 733, phrases=[ORDER])
    stream = Recognizer(model(name), phrases=[ORDER], partials=False).stream()
    assert actions(stream.feed(samples[: 3 * RATE + len(order)])) == [ORDER]


@pytest.mark.parametrize("times_fainter", [20, 60])
def test_a_quiet_speaker_is_heard_alone_and_after_a_loud_one(order, times_fainter):
    samples = np.concatenate([order, np.zeros(2 * RATE, np.float32), order / times_fainter])
    assert actions(finals_of(samples, phrases=[ORDER])) == [ORDER, ORDER]


def test_one_digit_too_many_is_heard_and_rejected(speak):
    def pin(text):
        samples = np.pad(speak(text, words_a_minute=130) / np.float32(32768), RATE // 4)
        return finals_of(samples, grammar="public <pin> = <digits?length=4> {pin};")

    assert [final.slots for final in pin("six, two, zero, four")] == [{"pin": "6204"}]
    (final,) = pin("six, two, zero, four, seven")
    assert not final.text and len(final.heard.split()) == 5


@pytest.mark.parametrize(
    "rule", ["<digits>", "(/99/ one | three | five | seven | eight | nine | zero | two | four | six)+"]
)
def test_digits_that_the_grammar_has_room_for_are_not_doubted(speak, rule):
    samples = np.pad(speak("six, two, zero, four", words_a_minute=130) / np.float32(32768), RATE // 4)
    (final,) = finals_of(samples, grammar=f"public <pin> = {rule};", reject_threshold=0.1)
    # The weight of "one" brings it close to "four", which is a doubt of another kind.
    assert final.text == "six two zero four" and final.confidence > (0.8 if rule == "<digits>" else 0.25)


@pytest.mark.parametrize(
    ("rule", "count"), [("<digits?length=4>", 10), ("call <digits>", 10), ("floor <number?min=1;max=30>", 0)]
)
def test_digits_compete_only_where_they_are_strung_together(rule, count):
    automaton = compile_grammar(f"public <rule> = {rule};", "en").automaton
    assert len(strung(automaton, wording_of("en").digits.split())) == count


def test_a_sentence_that_fits_throughout_is_not_searched_again(order, monkeypatch):
    chains, usual = [], open_vocabulary.chain_overlay
    monkeypatch.setattr(open_vocabulary, "chain_overlay", lambda *a: chains.append(a[2]) or usual(*a))
    clear = order[int(1.29 * RATE) :]  # the "a" before is slurred
    assert actions(finals_of(clear, phrases=["coffee with milk"])) and not chains
    finals_of(clear, phrases=["coffee with sugar"])
    assert np.isinf(chains[0]["departure"][0]) and np.isfinite(chains[0]["departure"][-2:]).all()


def test_a_pausing_stream_tells_how_much_audio_its_final_still_needs(order):
    samples, step, promised = np.pad(order, (0, RATE)), RATE // 100, []
    stream = Recognizer(model("en"), phrases=[ORDER], partials=False).stream()
    while not stream.feed(samples[round(stream.duration * RATE) :][:step]):
        promised.append(stream.duration + stream.spare_seconds)
    assert np.isinf(promised[:100]).all()
    np.testing.assert_allclose(promised[-25:], stream.duration, atol=0.04)
