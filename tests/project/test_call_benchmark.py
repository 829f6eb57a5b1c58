"""The benchmark of whole calls counts what it says."""

import importlib
import random

import pytest

from escuta.engine import Final


@pytest.fixture
def calls(repository, monkeypatch):
    monkeypatch.syspath_prepend(repository)
    return importlib.import_module("benchmarks.calls")


def test_a_rejected_answer_is_asked_again_and_a_wrong_one_stands(calls):
    answers = [calls.Detail("kind", "", number, {}) for number in range(5)]
    script = iter(["rejected", "right", "wrong", "rejected", "rejected", "rejected"])
    outcomes = calls.call(dict.fromkeys("abc", answers), lambda _: next(script), random.Random(0))
    assert outcomes == {"a": ["rejected", "right"], "b": ["wrong"], "c": ["rejected"] * 3}
    every = [[["right"], ["right"]], [["right"], outcomes["a"]], [["right"], outcomes["b"]], [outcomes["c"]]]
    assert calls.shares(every) == [0.25, 0.5, 0.25]


def test_only_the_first_final_counts(calls):
    detail = calls.Detail("amount", "", None, {"n": "1"})
    right, wrong = (Final("x", 1, 0, 1, slots={"n": value}) for value in "12")
    heard = [[right, wrong], [wrong, right], [right.rejected(), right], []]
    assert [detail.outcome(finals) for finals in heard] == ["right", "wrong", "rejected", "rejected"]
