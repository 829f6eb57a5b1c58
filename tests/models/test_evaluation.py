import functools
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from escuta.models.corpus.manifest import Clip, read_manifest
from escuta.models.corpus.noise_mixing import NoiseMixer
from escuta.models.evaluation.scoring import Evaluation, score_clip

WORDS = st.lists(st.sampled_from(["up", "down", "left"]), max_size=6).map(tuple)


def score(reference, heard, wanted_slots=None, slots=None):
    return score_clip(Clip(Path("a.wav"), reference, wanted_slots), heard, slots)


@functools.cache
def edits(a, b):
    if not a or not b:
        return len(a + b)
    return min(edits(a[1:], b) + 1, edits(a, b[1:]) + 1, edits(a[1:], b[1:]) + (a[0] != b[0]))


@settings(max_examples=100, derandomize=True, deadline=None)
@given(WORDS, WORDS)
def test_errors_are_the_edit_distance(reference, heard):
    counts = score(" ".join(reference), " ".join(heard))
    assert counts.errors == edits(reference, heard)
    assert counts.words - counts.deletions + counts.insertions == len(heard)


def test_rates_of_a_worked_example():
    pairs = [("a b c d", "a x c d e"), ("Room 2, please!", "room two please"), ("f g h", ""), ("", "i")]
    evaluation = Evaluation([score(*pair) for pair in pairs])
    assert [evaluation.total(n) for n in ("words", "substitutions", "deletions", "insertions")] == [
        10,
        1,
        3,
        2,
    ]
    assert (evaluation.word_error, evaluation.correct, evaluation.accuracy) == (0.6, 0.6, 0.4)
    assert (evaluation.sentence_error, evaluation.accepted, evaluation.slot_accuracy) == (0.75, 0.75, None)


def test_every_slot_must_be_right_and_none_extra():
    heard = [{"size": "twelve ounce"}, {"size": "small"}, {}, {"size": "twelve ounce", "roast": "dark"}]
    evaluation = Evaluation([score(None, "x", {"size": " 12 Ounce"}, slots) for slots in heard])
    assert (evaluation.slot_accuracy, evaluation.word_error, evaluation.word_error_interval()) == (
        0.25,
        None,
        None,
    )


def test_the_interval_is_the_binomial_one_and_pairing_narrows_it():
    right, wrong = score("up", "up"), score("up", "down")
    before, after = Evaluation([wrong] * 80 + [right] * 320), Evaluation([wrong] * 88 + [right] * 312)
    assert before.word_error_interval() == pytest.approx((0.2 - 0.039, 0.2 + 0.039), abs=0.006)
    assert after.word_error_interval(before) == pytest.approx((0.02 - 0.014, 0.02 + 0.014), abs=0.004)


@pytest.mark.parametrize("pause", [0, 40000])
def test_noise_is_at_the_stated_ratio_to_the_speech_whatever_the_pauses(pause):
    speech = np.pad(0.1 * np.sin(np.arange(16000, dtype=np.float32)), pause)
    noise = np.random.default_rng(0).normal(size=9000).astype(np.float32)
    mixer = NoiseMixer([(noise, 16000)], (6, 24), seed=1)
    ratios = [10 * np.log10(0.005 / (mixer.mix(speech, 8000, index) - speech).var()) for index in range(60)]
    assert 5.8 < min(ratios) < 8 and 22 < max(ratios) < 24.2
    np.testing.assert_array_equal(mixer.mix(speech, 8000, 3), mixer.mix(speech, 8000, 3))


def test_a_slot_may_be_named_in_capitals(tmp_path):
    (tmp_path / "clips.csv").write_text("AUDIO_FILEPATH,SLOTS.SIZE\na.wav,Large\n")
    (clip,) = read_manifest(tmp_path / "clips.csv")
    assert [score_clip(clip, "", {"size": size}).slots_right for size in ("large", "small")] == [True, False]
