"""The vector look-ups, against numpy, over every range of a small graph."""

import itertools
from typing import NamedTuple

import numpy as np

from escuta.engine.search.arcs import best_weight, first_at_least
from escuta.engine.search.graph import _peaks

RANGES = list(itertools.combinations_with_replacement(range(101), 2))


class Weights(NamedTuple):
    arc_weights: np.ndarray
    peaks: np.ndarray


def test_the_best_weight_of_every_range():
    weights = np.random.default_rng(0).normal(-5, 1, 100).astype(np.float32)
    graph = Weights(weights, _peaks(weights, len(weights)))
    for low, high in RANGES:
        assert best_weight(graph, low, high) == weights[low:high].max(initial=-np.inf)


def test_the_first_arc_at_or_after_a_word_in_every_range():
    random = np.random.default_rng(0)
    for values in (np.arange(100), np.sort(random.integers(60, size=100)), np.arange(100) ** 2 // 50):
        for low, high in RANGES:
            wanted = int(random.integers(-1, values[-1] + 2))
            expected = low + np.searchsorted(values[low:high], wanted)
            assert first_at_least(values.astype(np.int32), low, high, wanted) == expected
