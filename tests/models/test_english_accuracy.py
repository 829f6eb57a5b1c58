"""The default model at its default settings, on speakers that it has not heard. A rejection is an error."""

import pytest

from escuta.engine import Recognizer
from escuta.models import load_model
from escuta.models.corpus.manifest import evenly_spaced, read_manifest
from escuta.models.evaluation.scoring import evaluate


@pytest.fixture
def measure(corpora, repository):
    def run(test_set, clips, grammar=None):
        text = grammar and (repository / "benchmarks/grammars" / grammar).read_text("utf-8")
        recognizer = Recognizer(load_model("en"), grammar=text, partials=False)
        return evaluate(recognizer, evenly_spaced(read_manifest(corpora / f"{test_set}.jsonl"), clips))

    return run


def test_orders(measure):
    assert measure("coffee/dev", 100, "coffee.gram").slot_accuracy >= 0.95


@pytest.mark.parametrize(
    ("test_set", "clips", "grammar", "most"),
    [
        ("digits/all", 400, "digit.gram", 0.08),
        ("commands/dev", 300, "commands.gram", 0.065),
        ("librispeech/dev", 50, None, 0.1),
        ("voices/dev", 60, None, 0.34),
        ("an4/test", 60, None, 0.08),
        ("learners/dev", 60, None, 0.26),
    ],
)
def test_word_error(measure, test_set, clips, grammar, most):
    assert measure(test_set, clips, grammar).word_error <= most


def test_coughs_and_household_sounds_are_seldom_commands(measure):
    assert measure("sounds/dev", 100, "commands.gram").accepted <= 0.05
