"""The steps of an utterance, each without audio."""

import numpy as np
import pytest

from escuta.engine.acoustic.mixtures import Mixtures
from escuta.engine.acoustic.network import Network
from escuta.engine.decoding import endpoint
from escuta.engine.decoding.frames import KeptFrames
from escuta.engine.decoding.hypotheses import Hypothesis
from escuta.engine.decoding.levels import TRACK, LevelMeter
from escuta.engine.grammar import compile_grammar
from escuta.engine.judging.acceptance import Acceptance
from escuta.engine.judging.confidence import confidences, default_threshold
from escuta.engine.judging.context import Spoken, continues
from escuta.engine.judging.edits import Edit, find_edits
from escuta.engine.judging.evidence import _skip_misfit
from escuta.engine.judging.features import Evidence
from escuta.engine.judging.meaning import Interpreter
from escuta.engine.judging.wildcards import is_refused, with_free_text
from escuta.engine.languages.wording import wording_of
from escuta.engine.search.automaton import GARBAGE
from escuta.engine.search.tokens import LIMITS
from escuta.models import load_model

DEFAULTS, NETWORK_DEFAULTS = Mixtures.defaults.calibration, Network.defaults.calibration
ENGLISH = wording_of("en")
SKIPPED = frozenset(ENGLISH.default_skip_words(()))


def path(text, own=None):
    """A word each 10 frames. "_" is a pause, "*" a wildcard, and "word:5" has a fit of 5."""
    items = [item.partition(":") for item in text.split()]
    texts = [{"_": "", "*": GARBAGE}.get(word, word) for word, _, _ in items]
    count = len(texts)
    return Hypothesis(
        labels=[text if own is None or text in own else "" for text in texts],
        frames=list(range(0, 10 * count + 1, 10)),
        fits=[float(fit or 0) for _, _, fit in items],
        language=[0.0] * count,
        leads=[9.0] * count,
        competitors=[""] * count,
        texts=texts,
    )


def edits_of(sentence, heard, keeps_meaning=lambda words: False):
    winner = path(sentence)
    found = find_edits(winner, path(heard, winner.labels), SKIPPED, ENGLISH, 1.0, keeps_meaning)
    return [(" ".join(edit.removed), " ".join(edit.added), edit.gain, edit.is_critical) for edit in found]


def test_the_endpoint_rules():
    limits = np.rec.array(np.zeros(1, LIMITS))[0]
    limits.complete, limits.extendable, limits.incomplete, limits.least_sound = 5, 10, 20, 3
    waits = [
        endpoint.silence_needed.py_func(limits, *state)
        for state in [(1, 0, 0), (1, 1, 0), (0, 1, 0), (1, 0, 1)]
    ]
    assert waits == [5, 10, 20, 20]
    ended = [
        endpoint.words_ended.py_func(limits, 10, *times) for times in [(9, 9), (10, 5), (15, 4), (20, 0)]
    ]
    assert ended == [False, True, False, True]
    ended = [endpoint.wordless_sound_ended(limits, *times, False) for times in [(2, 50), (3, 9), (3, 10)]]
    assert ended == [False, False, True]


@pytest.mark.parametrize(
    ("sentence", "heard", "expected"),
    [
        ("a double:2 shot", "a triple:14 shot", [("double", "triple", 12, True)]),
        ("a light:2 roast", "a dark:14 roast", [("light", "dark", 12, False)]),
        ("_:-9 turn off", "don't:6 turn off", [("", "don't", 15, True)]),
        ("_ _ lock it", "did you lock it", [("", "did you", 0, True)]),
        ("lock _ it", "lock did it", [("", "did", 0, False)]),
        ("with milk", "without:7 milk", [("with", "without", 7, True)]),
        ("one oh:-4 two", "one _ two", [("oh", "", 4, True)]),
        ("* stop *", "the stock market", [("stop", "", 0, False)]),
        ("* stop *", "please stop that", []),
        ("_ _ lock it _", "could you lock it please", []),
        ("open the doors", "open my door", []),
    ],
)
def test_edits_are_the_differences_that_matter(sentence, heard, expected):
    assert edits_of(sentence, heard) == expected


@pytest.mark.parametrize(
    ("first", "second", "is_inner"),
    [
        ("with so milk", "with soy:5 milk", True),
        ("with milk um", "with almond:5 milk", True),
        ("so with milk", "soy:5 with milk", False),
    ],
)
def test_a_word_taken_for_a_skip_word_counts_most_inside_the_sentence(first, second, is_inner):
    winner, heard = path(first, ["with", "milk"]), path(second, ["with", "milk"])
    (edit,) = find_edits(winner, heard, SKIPPED, ENGLISH, 1.0, lambda words: False)
    assert not edit.removed and edit.replaces_skip != is_inner and edit.hides_in_skip == is_inner


@pytest.mark.parametrize(
    ("opening", "is_slight"), [("while:3", True), ("while:9", False), ("don't:3", False)]
)
def test_a_word_that_barely_beats_an_opening_skip_word_is_slight(opening, is_slight):
    winner, heard = path("well open it", ["open", "it"]), path(f"{opening} open it", ["open", "it"])
    (edit,) = find_edits(winner, heard, SKIPPED, ENGLISH, 1.0, lambda words: False)
    assert edit.is_slight == is_slight


def test_only_links_and_articles_are_slight():
    assert ENGLISH.are_slight(["a", "of"]) and not ENGLISH.are_slight(["of", "off"])


def test_another_wording_of_the_same_meaning_is_no_edit():
    assert edits_of("i get tea", "i have tea", lambda words: words == ["i", "have", "tea"]) == []


@pytest.mark.parametrize("calibration", [DEFAULTS, NETWORK_DEFAULTS])
def test_confidence_falls_with_an_edits_gain_and_has_no_floor(calibration):
    def confidence(gain, **kind):
        edits = [Edit(["double"], ["triple"], gain, 0.0, range(1), **kind)]
        evidence = Evidence(
            [12.0] * 3, [0.0] * 3, [12.0] * 3, [0.4] * 3, [6] * 3, 12.0, 0, 0, 12.0, edits, 30
        )
        return confidences("sentence", evidence, calibration)[0]

    assert confidence(1) > confidence(10) > confidence(20) > confidence(40) and confidence(40) < 0.05
    assert confidence(10, is_critical=True) < confidence(10) < confidence(10, is_key=False)


def test_a_network_excuses_an_accent_and_a_long_sentence_but_least_in_a_slot():
    def unedited(words=3, misfit=0.5, lead=12.0, calibration=NETWORK_DEFAULTS, **kind):
        edits = [Edit(["double"], ["triple"], 10, 0.0, range(1), words=(0,), **kind)]
        columns = ([value] * words for value in (12.0, 0.0, lead, 0.4, 6))
        evidence = Evidence(*columns, 12.0, 0, 0, 12.0, edits, 30, misfit=misfit)
        edited, plain = (
            confidences("sentence", own, calibration)[0] for own in (evidence, evidence._replace(edits=[]))
        )
        return round(edited / plain, 9)

    assert unedited(misfit=0.1) == unedited() < min(unedited(misfit=1.5), unedited(words=12))
    assert max(unedited(is_in_slot=True), unedited(lead=1.0)) < unedited()
    assert unedited(12, 1.5, 1.0, DEFAULTS, is_in_slot=True) == unedited(calibration=DEFAULTS)


@pytest.mark.parametrize(
    ("misfits", "excess"), [([9, 20, 3, 0], 0), ([0, 0, 9, 0], 5), ([14, 0, 0, 0], 3), ([], 0)]
)
def test_a_skip_word_that_fits_badly_is_doubted_most_inside_the_sentence(misfits, excess):
    winner = path("um with hello milk", ["with", "milk"])
    winner.misfits = [2.0 * misfit for misfit in misfits]
    assert _skip_misfit(winner, 2.0) == excess
    evidence = Evidence([6.0] * 2, [0.0] * 2, [5.0] * 2, [0.4] * 2, [4] * 2, 5.0, 0, 0)
    sure, doubted = (
        confidences("sentence", evidence._replace(skip_misfit=own), DEFAULTS)[0] for own in (0, excess)
    )
    assert (doubted < 0.6 * sure) == bool(excess) and sure > 0.8


def test_a_rejection_says_what_was_heard_and_no_more():
    acceptance = Acceptance(False, Interpreter(None), lambda frame: frame / 100)
    best = acceptance.alternative(path("_ lights on"), 0.5, [0.9, 0.8])
    final = acceptance.accepted(best, [], "um lights on")
    assert (final.text, final.heard, final.start, final.end) == ("lights on", "um lights on", 0.1, 0.3)
    final = acceptance.rejected(0.1, 10, 30, "nights on")
    assert (final.text, final.words, final.cause, final.heard) == ("", (), "no_match", "nights on")


@pytest.mark.parametrize(
    ("before", "was_accepted", "gap", "now", "is_rest"),
    [
        ("a latte", True, 1.3, "with milk", True),
        ("a latte", True, 1.3, "a mocha", False),
        ("i don't", False, 1.3, "a mocha", True),
        ("a latte with", False, 2.2, "milk", True),
        ("what was that", False, 1.3, "a mocha", False),
        ("what was that", False, 0.1, "a mocha", True),
    ],
)
def test_the_rest_of_a_sentence_is_told_from_a_new_one(before, was_accepted, gap, now, is_rest):
    grammar = compile_grammar("public <order> = a (latte | mocha) [with milk] | milk;", "en")
    first, second = Spoken(before.split(), 0, 1, was_accepted), Spoken(now.split(), 1 + gap, 5)
    assert continues(first, second, grammar, ENGLISH) == is_rest


def test_free_text_takes_the_words_heard_in_its_time_and_garbage_does_not():
    grammar = compile_grammar("public <add> = <GARBAGE> add <dictation> {item} now;", "en")
    winner = path("* add * _ * now")
    filled = with_free_text(winner, path("so add green _ tea now", ["add", "now"]), grammar)
    assert (filled.labels, filled.frames) == (
        [GARBAGE, "add", "green", "tea", "now"],
        [0, 10, 20, 30, 50, 60],
    )
    assert with_free_text(winner, path("so add _ _ _ now", ["add", "now"]), grammar) is None


@pytest.mark.parametrize(
    ("said", "keyphrase", "refused"),
    [
        ("i don't want to make a payment", "make a payment", True),
        ("please do not transfer it", "transfer", True),
        ("i'm not calling about my balance", "balance", True),
        ("i don't know my pin", "my pin", False),
        ("i can't log in", "log in", False),
        ("i don't recognize this", "don't recognize", False),
        ("i don't want a loan i want my balance", "balance", False),
        ("check my balance i don't want a loan", "balance", False),
    ],
)
def test_a_keyphrase_is_refused_only_by_its_own_clause(said, keyphrase, refused):
    winner = path(" ".join(word if word in keyphrase.split() else "*" for word in said.split()))
    assert is_refused(winner, path(said, keyphrase.split()), "en") == refused


def test_levels_are_decibels_whatever_the_chunks():
    samples = np.random.default_rng(0).normal(0.2, np.repeat([0.1, 0.001], 4800)).astype(np.float32)
    whole, meter = LevelMeter(0.03, 16000).track(samples, 20), LevelMeter(0.03, 16000)
    assert whole["recent"][[5, 11, 19]] == pytest.approx([-20, -20, -60], abs=1)
    assert whole["sustained"][11] == pytest.approx(-60, abs=1)
    pieces = [meter.track(samples[at : at + 160], int(at % 480 == 320)) for at in range(0, 9600, 160)]
    assert np.concatenate(pieces).tolist() == whole.tolist()


def test_kept_frames_keep_their_numbers():
    kept = KeptFrames()
    for first in range(0, 12, 3):
        kept.append(np.arange(first, first + 3, dtype=np.float32)[:, None], np.zeros(3, TRACK))
    kept.drop_before(4)
    assert [value for frames, _ in kept.pieces(4, 10) for value in frames.ravel()] == [4, 5, 6, 7, 8, 9]
    kept.renumber(7)
    assert kept.rewind(1)[0].ravel().tolist() == [8, 9, 10, 11] and kept.pieces(0, 1)[0][0] == 8


@pytest.mark.parametrize("name", ["en", "pt"])
def test_a_spelled_word_with_a_close_letter_is_doubted_more_than_a_sentence(name):
    def confidence(lead, is_spelled):
        columns = [6.0] * 5, [-2.4] * 5, [lead] * 5, [0.3] * 5, [1] * 5
        evidence = Evidence(*columns, lead, 0, 0, meaning_lead=lead, has_slots=True, is_spelled=is_spelled)
        return confidences("sentence", evidence, weights)[0]

    weights = load_model(name).acoustics.confidence_weights
    assert confidence(0.5, True) < default_threshold("slots", weights) < confidence(0.5, False)
    assert confidence(6, True) > default_threshold("string", weights)


@pytest.mark.parametrize("name", ["en", "pt", "en-compact", "pt-compact"])
def test_a_shipped_models_confidence_never_rises_with_worse_evidence(name):
    def confidence(gain=None, **others):
        edits = [] if gain is None else [Edit(["tea"], ["toffee"], gain, -2.0, range(1), is_in_slot=True)]
        columns = [9.0] * 3, [-2.4] * 3, [8.0] * 3, [0.4] * 3, [4] * 3
        evidence = Evidence(*columns, 8.0, 0, 0, 9.0, edits, meaning_lead=8.0)._replace(**others)
        return confidences("sentence", evidence, weights)[0]

    weights = load_model(name).acoustics.confidence_weights
    assert confidence() > confidence(2) > confidence(10) > confidence(30) and confidence(30) < 0.1
    worse = {
        "skips": 2,
        "shortfall": 5,
        "pause_fit": -9,
        "key_misfit": 9,
        "meaning_lead": 1,
        "skip_misfit": 5,
    }
    assert all(confidence(**{field: value}) <= confidence() for field, value in worse.items())
    assert confidence(**worse) < 0.9 * confidence()
