"""Typed phrases, on the phone datapath."""

import itertools
import pickle
import re

import numpy as np
import pytest

from escuta.engine import EscutaError, Recognizer
from escuta.engine.hardware import design, reference
from escuta.engine.hardware.model import detector_frames
from escuta.engine.hardware.phone_graph import Graph
from escuta.engine.options import Endpointing
from escuta.models import load_model, typed_phrases
from escuta.models.corpus.audio import read_audio
from escuta.models.corpus.manifest import evenly_spaced, read_manifest
from escuta.models.evaluation.scoring import evaluate
from escuta.models.hardware.trace import record

RATE = design.SAMPLE_RATE
PHRASES = ["switch on the kitchen lights", "close the garage door", "what time is it"]
SECONDS = 3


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
        assert tuple(final.hardware["stages"]) == design.PHONE_STAGES and not final.hardware["overruns"]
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


@pytest.mark.parametrize("ending", ["", " of the international space station"])
def test_too_many_phrases_are_told_how_many_fit(model, ending):
    words = ["red", "green", "blue", "pink", "black", "gold", "grey", "brown", "tan"]
    phrases = [f"{second} {first}{ending}" for first, second in itertools.product(words, words)]
    with pytest.raises(EscutaError, match="of these phrases fit") as refusal:
        Recognizer(model, mode="hardware", phrases=phrases)
    fitting = int(re.search(r"only (\d+)", str(refusal.value))[1])
    assert (fitting < design.MAX_PHRASES) == bool(ending)
    assert Recognizer(model, mode="hardware", phrases=phrases[:fitting]).task.words == tuple(
        phrases[:fitting]
    )
    with pytest.raises(EscutaError, match=f"only {fitting} "):
        Recognizer(model, mode="hardware", phrases=phrases[: fitting + 1])


@pytest.mark.parametrize(
    ("name", "settings", "cause"),
    [
        ("en", {"grammar": "#JSGF V1.0; grammar g; public <a> = very* good;"}, "phrases fit"),
        ("en", {"grammar": "#JSGF V1.0; grammar g; public <a> = <digits>;"}, "phrases fit"),
        ("en", {"grammar": "#JSGF V1.0; grammar g; public <a> = say <dictation>;"}, "free text"),
        ("en", {"keywords": ["computer"]}, "keywords does not apply"),
        ("pt", {"phrases": ["cancelar"]}, "English phrases"),
    ],
)
def test_what_the_circuit_cannot_do_is_refused(name, settings, cause):
    with pytest.raises(EscutaError, match=cause):
        Recognizer(load_model(name), mode="hardware", **settings)


def test_the_task_can_be_sent_to_another_process(model, speech):
    task = Recognizer(pickle.loads(pickle.dumps(model)), mode="hardware", phrases=PHRASES).task
    samples = np.pad(speech / np.float32(32768), (0, RATE))
    assert (
        pickle.loads(pickle.dumps(task)).decoder(0).accept(samples) == task.decoder(0).accept(samples) != []
    )


def test_the_search_finds_the_best_of_all_paths():
    """One phrase, whose first word is rows 1 2 or 3 4 and whose second is 2 3; a loop of 1 2 and of 3 4."""
    opens, closes = design.OPENS, design.CLOSES
    either = [opens, closes, opens, closes]
    kinds = [*either, design.ENDS_WORD, opens, closes, design.ENDS_PHRASES, *either, design.ENDS_LOOP]
    rows = [1, 2, 3, 4, 0, 2, 3, 0, 1, 2, 3, 4, 0]
    costs = [0] * 8 + [1, 0, 1, 0, 0]
    graph = Graph(np.array(rows, np.int32), np.array(costs, np.float32), np.array(kinds, np.int32))
    paths = ["".join(path) for path in itertools.product("01234", repeat=6)]
    for seed in range(5):
        scores = np.random.default_rng(seed).normal(0, 2, (6, 5)).astype(np.float32)
        scores[:, 0] = 0

        def best(pattern, cost, scores=scores):
            return max(
                sum(scores[step, int(row)] for step, row in enumerate(path))
                - cost * len(re.findall("12|34", path))
                for path in paths
                if re.fullmatch(pattern, path)
            )

        expected = [best("0*(1+2+|3+4+)0*2+3+0*", 0), best("(0|1+2+|3+4+)*", 1)]
        assert reference.phrase_scores(scores, *graph) == pytest.approx(expected, abs=1e-4)


def test_the_circuit_scores_as_floating_point_does(model, spoken):
    pcm = spoken[0][: SECONDS * RATE]
    task = Recognizer(model, mode="hardware", phrases=PHRASES).task
    trace = record(task, pcm)
    phones = typed_phrases.shipped("en")
    words, (utterance,) = reference.detect(pcm / np.float32(32768), *detector_frames(Endpointing(), True))
    exact = phones.gaussians.score(reference.steps(words, utterance), phones.tying.pools)
    rows = trace.outputs("gaussians").astype(np.int16).reshape(exact.shape) / design.SCORE_UNIT
    likely = exact > exact.max(axis=1, keepdims=True) - 10
    assert np.median(abs(rows - rows[:, :1] - exact)[likely]) < 0.3
    graph = phones.tying.graph(
        [phones.tying.phrase(list(map(load_model().lexicon.pronounce, p.split()))) for p in PHRASES]
    )
    totals = reference.phrase_scores(exact, *graph)
    margin = totals[0] - max(*totals[1:-1], totals[-1] - phones.head_start)
    assert trace.decisions[0].margin / design.SCORE_UNIT == pytest.approx(margin, abs=3)


def test_accuracy_on_unseen_speakers(model, corpora):
    clips = evenly_spaced(read_manifest(corpora / "digits" / "all.jsonl"), 80)
    recognizer = Recognizer(model, mode="hardware", phrases=sorted({clip.text for clip in clips}))
    assert evaluate(recognizer, clips, [read_audio(clip.path) for clip in clips]).word_error <= 0.35


def test_a_built_in_rule_is_listed_without_the_words_around_an_answer(model):
    task = Recognizer(model, mode="hardware", grammar="builtin:number?max=9").task
    assert {meaning.value for meaning in task.meanings} == set("0123456789")
