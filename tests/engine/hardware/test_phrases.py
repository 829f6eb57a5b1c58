"""Typed phrases and grammars, on the phone datapath."""

import itertools
import pickle
import re

import numpy as np
import pytest

from escuta.engine import EscutaError, Recognizer
from escuta.engine.audio.resampler import resample
from escuta.engine.grammar import compile_grammar, compile_phrases
from escuta.engine.hardware import design, reference
from escuta.engine.hardware.emulator import Emulator
from escuta.engine.hardware.fitting import fit
from escuta.engine.hardware.model import detector_frames
from escuta.engine.hardware.phone_model import best_sentence
from escuta.engine.hardware.word_graph import WordGraph
from escuta.engine.options import Endpointing
from escuta.models import load_model, typed_phrases
from escuta.models.corpus.audio import read_audio
from escuta.models.corpus.manifest import evenly_spaced, read_manifest
from escuta.models.evaluation.scoring import evaluate
from escuta.models.hardware.trace import record

RATE = design.SAMPLE_RATE
PHRASES = ["switch on the kitchen lights", "close the garage door", "what time is it"]
SECONDS = 3
RULE = "#JSGF V1.0; grammar g; public <a> = {};"


@pytest.fixture(scope="module")
def spoken(speak):
    """A phrase every SECONDS, 0.2 s in, with a microphone's hiss; and the seconds that each lasts."""
    samples = np.zeros((len(PHRASES), SECONDS * RATE), np.int16)
    lengths = []
    for row, phrase in zip(samples, PHRASES, strict=True):
        said = np.trim_zeros(speak(phrase, RATE))
        row[RATE // 5 :][: len(said)] = said + np.random.default_rng(0).normal(0, 100, len(said))
        lengths.append(len(said) / RATE)
    return samples.ravel(), lengths


def test_phrases_are_found_where_they_were_said(model, spoken, listen, texts):
    samples, lengths = spoken
    finals = listen(model, samples, phrases=PHRASES)
    assert texts(finals) == PHRASES
    for number, (final, length) in enumerate(zip(finals, lengths, strict=True)):
        start = number * SECONDS + 0.2
        assert (final.start, final.end) == pytest.approx((start, start + length), abs=0.2)
        assert tuple(final.hardware["stages"])[1:] == design.PHONE_STAGES and not final.hardware["overruns"]
    assert listen(load_model("en"), samples, 1001, phrases=PHRASES) == finals


def test_the_loop_rejects_other_speech(model, spoken, speech, listen, texts):
    assert texts(listen(model, spoken[0], phrases=[PHRASES[1], "[unk]"])) == ["[unk]", PHRASES[1], "[unk]"]
    assert texts(listen(model, speech, phrases=PHRASES)) == [""]
    assert listen(model, speech, phrases=PHRASES, reject=False)[0].text in PHRASES


def test_a_grammar_fills_slots(model, spoken, listen):
    grammar = "#JSGF V1.0; grammar g; public <door> = (open | close) {how} the [garage | front] {which} door;"
    (final,) = listen(model, spoken[0][SECONDS * RATE :][: SECONDS * RATE], grammar=grammar)
    assert (final.intent, final.slots) == ("door", {"how": "close", "which": "garage"})


def test_any_of_a_words_pronunciations_is_heard(model, spoken, listen, texts):
    ways = {"zzz": ["B IY P", "G ER AA ZH", "G AE R AA ZH", "M UW"]}
    finals = listen(model, spoken[0], phrases=["close the zzz door"], pronunciations=ways)
    assert texts(finals) == ["", "close the zzz door", ""]


def test_enrolled_words_stay_on_the_discrete_datapath(model):
    assert "quantiser" in Recognizer(model, mode="hardware", phrases=["go", "stop"]).task.image.stage_bits
    with pytest.raises(EscutaError, match="was not enrolled"):
        Recognizer(model, phrases=PHRASES)


@pytest.fixture(scope="module")
def say(speak):
    def say(text):
        said = np.pad(np.trim_zeros(speak(text, RATE)), RATE // 5)
        return (said + np.random.default_rng(0).normal(0, 100, len(said))).astype(np.int16)

    return say


@pytest.mark.parametrize(
    ("rule", "said", "slots"),
    [
        ("wait <number?min=1;max=120> {n} minutes", "wait seventy five minutes", {"n": "75"}),
        ("<number?max=9999>", "seven thousand five hundred", {"number": "7500"}),
        ("<yesno>", "yes please", {"yesno": "yes"}),
        ("<yesno>", "i don't think so", {"yesno": "no"}),
    ],
)
def test_built_in_rules_give_their_values(model, say, listen, rule, said, slots):
    (final,) = listen(model, say(said), grammar=RULE.format(rule), reject=False)
    assert (final.text, final.slots) == (said.removesuffix(" please"), slots)


def test_the_brief_answers_mean_what_they_do_in_software():
    brief, whole = (compile_grammar(RULE.format("<yesno>"), "en", is_brief=flag) for flag in (True, False))
    waiting, values = [()], {}
    for words in waiting:
        waiting += [(*words, word) for word in brief.automaton.following(brief.states_after(words))]
        if brief.accepts(words):
            assert whole.accepts(words), words
            values[words] = brief.meaning(words).value
            assert values[words] == whole.meaning(words).value
    assert len(values) > 40 and set(values.values()) == {"yes", "no"}


def test_a_loop_of_digits_gives_its_sentence_and_rival(model, sphinx_data, listen):
    recorded = np.fromfile(sphinx_data / "tidigits" / "dhd.2934z.raw", np.int16) / np.float32(32768)
    for rule in ("<digits>", "[my pin is] <digits?length=5>"):
        (final,) = listen(model, resample(recorded, 16000, RATE), grammar=RULE.format(rule), alternatives=2)
        assert (final.text, final.slots) == ("two nine three four zero", {"digits": "29340"})
        assert final.hardware["wait_us"] > 1e6  # long enough for a pause between groups
        assert [each.slots == final.slots for each in final.alternatives] == [True, False]


def test_a_word_too_many_is_rejected(model, sphinx_data, listen, texts):
    samples, _ = read_audio(sphinx_data / "cards" / "005.wav", RATE)
    said = "eight of spades four of clubs seven of hearts"
    assert texts(listen(model, samples, phrases=[said])) == [said]
    for word in ("eight", "spades"):
        assert texts(listen(model, samples, phrases=[said.replace(word, "")])) == [""]


def test_a_value_that_the_grammar_refuses_is_no_match(model, say, listen):
    said = "seven thousand five hundred"
    (final,) = listen(model, say(said), grammar=RULE.format("<number?max=7400>"), reject=False)
    assert (final.text, final.slots, final.cause, final.heard) == ("", {}, "no_match", said)


@pytest.mark.parametrize("skipped", ["eight of spades", "four of clubs", "seven of hearts"])
def test_skip_words_are_left_out(model, sphinx_data, listen, texts, skipped):
    samples, _ = read_audio(sphinx_data / "cards" / "005.wav", RATE)
    phrase = " ".join("eight of spades four of clubs seven of hearts".replace(skipped, "").split())
    assert texts(listen(model, samples, phrases=[phrase], skip_words=[skipped])) == [phrase]


def test_the_languages_skip_words_are_the_default(model, say, listen):
    samples = say("excuse me what time is it")
    skipping, strict = (listen(model, samples, phrases=PHRASES, skip_words=words)[0] for words in (None, ()))
    assert (skipping.text, strict.text) == ("what time is it", "")


def test_only_another_meaning_is_a_rival():
    def senses(rule):
        grammar = compile_grammar(RULE.format(rule), "en")
        return {
            edge.words[0]: sense for edge, sense in WordGraph.of(grammar.automaton).senses(grammar).items()
        }

    found = senses("(switch | turn) [the] (fan | lamp) {device}")
    assert found == {"switch": "switch", "turn": "switch", "the": "", "fan": "fan", "lamp": "lamp"}
    assert all(word == sense for word, sense in senses("(open | close) [the] door").items())


def test_too_many_phrases_are_told_how_many_fit(model):
    colours = [
        "red",
        "green",
        "blue",
        "pink",
        "black",
        "gold",
        "grey",
        "brown",
        "tan",
        "white",
        "orange",
        "purple",
    ]
    random = np.random.default_rng(0)
    phrases = [" ".join(random.choice(colours, 12)) for _ in range(60)]
    with pytest.raises(
        EscutaError, match=r"of these phrases fit: the grammar needs .* states and .* arcs"
    ) as refusal:
        Recognizer(model, mode="hardware", phrases=phrases)
    fitting = int(re.search(r"first (\d+)", str(refusal.value))[1])
    assert fitting > 20 and Recognizer(model, mode="hardware", phrases=phrases[:fitting])
    with pytest.raises(EscutaError, match=f"first {fitting} "):
        Recognizer(model, mode="hardware", phrases=phrases[: fitting + 1])


@pytest.mark.parametrize("rule", ["<digits?length=12>", "<time>", "<number?max=9999>", "<ordinal>"])
def test_what_the_refusal_offers_does_fit(model, rule):
    assert len(Recognizer(model, mode="hardware", grammar=RULE.format(rule)).task.image.graph)


@pytest.mark.parametrize(
    ("name", "settings", "cause"),
    [
        ("en", {"grammar": RULE.format("<date>")}, r"\d+% would fit"),
        ("en", {"grammar": "builtin:creditcard"}, "hardware mode holds"),
        (
            "en",
            {"phrases": ["stop"], "skip_words": [f"very {n} times" for n in range(200)]},
            "with its skip words",
        ),
        ("en", {"grammar": "#JSGF V1.0; grammar g; public <a> = say <dictation>;"}, "free text"),
        ("en", {"keywords": ["computer"]}, "keywords does not apply"),
        ("pt", {"phrases": ["cancelar"]}, "English phrases"),
    ],
)
def test_what_the_circuit_cannot_do_is_refused(name, settings, cause):
    with pytest.raises(EscutaError, match=cause):
        Recognizer(load_model(name), mode="hardware", **settings)


@pytest.mark.parametrize("rule", ["number", "date", "currency", "phone", "letters", "alphanumeric"])
def test_a_built_in_rule_that_is_too_large_is_named(model, rule):
    with pytest.raises(EscutaError, match=f"<{rule}>"):
        Recognizer(model, mode="hardware", grammar=RULE.format(f"<{rule}>"))


def test_the_task_can_be_sent_to_another_process(model, speech, at_the_microphone):
    task = Recognizer(pickle.loads(pickle.dumps(model)), mode="hardware", phrases=PHRASES).task
    samples = at_the_microphone(np.pad(speech, (0, RATE)))
    assert (
        pickle.loads(pickle.dumps(task)).decoder(0).accept(samples) == task.decoder(0).accept(samples) != []
    )


def test_the_search_finds_the_best_of_all_paths_and_of_all_other_sentences():
    """Any string of a word of rows 1 2 and a word of rows 3 4, against every path of seven steps."""
    arcs = [[(1, 0, 0)], [(5, 0.5, 0), (6, 0.5, 0)], [(3, 0, 0)], [(5, 1.5, 0), (6, 1.5, 0)], [], []]
    arcs += [[(0, 0, 1), (2, 0, 2)]]
    sources, costs, words = np.array([arc for own in arcs for arc in own]).T
    offsets, words = np.cumsum([0, *map(len, arcs)], dtype=np.int32), words.astype(np.int32)
    rows = np.int32([2, 1, 4, 3, 0, 0, 0])
    graph = (rows, offsets, sources.astype(np.int32), costs.astype(np.float32), words, words, 4, 0.0)
    paths = ["".join(path) for path in itertools.product("01234", repeat=7)]
    paths = [path for path in paths if re.fullmatch("0*((1+2+|3+4+)0*)+", path)]
    for seed in range(8):
        scores = np.random.default_rng(seed).normal(0, 2, (7, 5)).astype(np.float32)
        scores[:, 0] = 0
        totals = {}
        for path in paths:
            sentence = tuple(1 + (word == "34") for word in re.findall("12|34", path))
            total = scores[range(7), list(map(int, path))].sum() - sum(word - 0.5 for word in sentence)
            totals[sentence] = max(total, totals.get(sentence, -np.inf))
        first, second, *_ = sorted(totals, key=totals.get, reverse=True)
        found, *two, _ = reference.search(scores, *graph)
        assert tuple(found) == first and two == pytest.approx([totals[first], totals[second]], abs=1e-4)


def test_the_circuit_scores_as_floating_point_does(model, spoken):
    pcm = spoken[0][: SECONDS * RATE]
    task = Recognizer(model, mode="hardware", phrases=PHRASES, skip_words=()).task
    trace = record(task, pcm)
    phones = typed_phrases.shipped("en")
    words, (utterance,) = reference.detect(pcm / np.float32(32768), *detector_frames(Endpointing(), True))
    exact = phones.gaussians.score(reference.steps(words, utterance), phones.tying.pools)
    rows = trace.outputs("gaussians").astype(np.int16).reshape(exact.shape) / design.SCORE_UNIT
    likely = exact > exact.max(axis=1, keepdims=True) - 10
    assert np.median(abs(rows - rows[:, :1] - exact)[likely]) < 0.3
    fitted = fit(
        compile_phrases(PHRASES, "en"), phones.tying, load_model().lexicon.pronounce, phones.head_start
    )
    sentence, *leads = best_sentence(exact, fitted)
    result = trace.decisions[0].result
    assert task.reader.text(result.sentence) == " ".join(sentence) == PHRASES[0]
    assert result.margin / design.SCORE_UNIT == pytest.approx(min(leads), abs=3)


def test_skipping_through_the_search_changes_no_cycle(model, speech):
    task = Recognizer(model, mode="hardware", grammar=RULE.format("<digits>"), skip_words=()).task
    for clock_hz in (1_500_000, 12_000_000):
        trace = record(task, speech[:4000], clock_hz)
        (quick,), (slow,) = Emulator(task.memories, clock_hz).run(trace.pcm), trace.decisions
        assert (quick.cycle, quick.message, *quick.stage_cycles) == (
            slow.cycle,
            slow.message,
            *slow.stage_cycles,
        )


def test_accuracy_on_unseen_speakers(model, corpora):
    clips = evenly_spaced(read_manifest(corpora / "digits" / "all.jsonl"), 80)
    recognizer = Recognizer(model, mode="hardware", phrases=sorted({clip.text for clip in clips}))
    assert evaluate(recognizer, clips, [read_audio(clip.path) for clip in clips]).word_error <= 0.35


def test_digit_strings_of_unseen_speakers(model, corpora, listen):
    grammar = RULE.format("<digits>")
    rule = compile_grammar(grammar, "en")
    clips = [
        clip for clip in read_manifest(corpora / "an4" / "test.jsonl") if rule.accepts(clip.text.split())
    ]
    heard = [listen(model, read_audio(clip.path, RATE)[0], grammar=grammar)[0].slots for clip in clips]
    right = sum(
        slots == rule.meaning(clip.text.split()).slots for clip, slots in zip(clips, heard, strict=True)
    )
    assert right >= 0.7 * len(clips) and sum(map(bool, heard)) - right <= 0.08 * len(clips)


def test_a_built_in_rule_is_taken_without_the_words_around_an_answer(model):
    reader = Recognizer(model, mode="hardware", grammar="builtin:number?max=9").task.reader
    assert {reader.interpret((word,)).value for word in reader.words} == set("0123456789")
