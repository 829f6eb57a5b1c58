"""Each estimator of compact mixtures, against a plain calculation or a known answer."""

import itertools

import numpy as np
import pytest

from escuta.engine.acoustic.mixtures import Mixtures
from escuta.engine.acoustic.units import ADVANCE, LEAVE, STAY, context_free
from escuta.models.compact.realignment import REACH, Timing
from escuta.models.training.frames import Frames
from escuta.models.training.transforms import lda, mllt

UNITS = context_free(("<sil>", "a", "b"), 2)


def random_mixtures(random):
    owners = np.repeat(np.arange(6), [3, 1, 2, 2, 1, 4])
    shape = len(owners), 3
    return Mixtures.of(
        owners, random.uniform(1, 2, 13), random.normal(size=shape), random.uniform(0.5, 2, shape)
    )


def test_lda_of_two_classes_is_fishers_direction():
    random = np.random.default_rng(0)
    mixing, labels, gap = random.normal(size=(4, 4)), np.arange(40000) % 2, np.array([1.0, 0, -2, 0.5])
    vectors = random.normal(size=(40000, 4)) @ mixing + labels[:, None] * gap + 5
    (row,) = lda(zip(np.split(vectors, 4), np.split(labels, 4), strict=True), 2, 1)
    fisher = np.linalg.solve(mixing.T @ mixing, gap)
    assert abs(row @ fisher) / np.linalg.norm(row) / np.linalg.norm(fisher) > 0.999
    assert (vectors[::2] @ row).var() == pytest.approx(1, abs=0.05)


def test_mllt_undoes_a_rotation_that_all_classes_share():
    random = np.random.default_rng(0)
    labels, rotation = np.arange(16000) % 8, np.linalg.qr(random.normal(size=(4, 4)))[0]
    sources = random.normal(size=(16000, 4)) * random.uniform(0.4, 1.6, (8, 4))[labels]
    undone = abs(mllt(Frames((sources @ rotation.T).astype(np.float32), labels, 8)) @ rotation)
    assert sorted(undone.argmax(axis=1)) == [0, 1, 2, 3]
    assert (undone.max(axis=1) / np.linalg.norm(undone, axis=1) > 0.99).all()


@pytest.mark.parametrize("seed", range(4))
def test_realignment_finds_the_best_of_all_the_timings_within_reach(seed):
    random = np.random.default_rng(seed)
    mixtures, features = random_mixtures(random), random.normal(size=(34, 3)).astype(np.float32)
    contexts = np.array([[unit, 0, 0, 0] for unit in (1, 2, 0, 1, 2)], np.int32)
    starts, is_fixed = np.array([0, 2, 6, 25, 29, 34]), np.array([1, 0, 0, 1, 0, 1], bool)
    scores, moves = mixtures.score(features).astype(np.float64), UNITS.transitions

    def score(unit, start, split, end):
        one, two = UNITS.hmm_states[unit]
        if not start < split < end or (unit == 0 and split > start + 1):
            return -np.inf
        stays = (split - start - 1) * moves[one, STAY] + (end - split - 1) * moves[two, STAY]
        return (
            scores[start:split, one].sum()
            + scores[split:end, two].sum()
            + stays
            + moves[one, ADVANCE]
            + moves[two, LEAVE]
        )

    def best(edges):
        spans = zip(contexts[:, 0], edges, edges[1:], strict=False)
        return sum(max(score(unit, start, split, end) for split in range(34)) for unit, start, end in spans)

    places = [
        [at] if fixed else range(at - REACH, at + REACH + 1)
        for at, fixed in zip(starts, is_fixed, strict=True)
    ]
    found = Timing(contexts, starts, starts[:-1] + 1, is_fixed).realigned(UNITS, mixtures, features)
    total = sum(map(score, contexts[:, 0], found.starts, found.splits, found.starts[1:]))
    assert total == pytest.approx(max(map(best, itertools.product(*places))), abs=1e-3)
