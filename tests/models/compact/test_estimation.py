"""Each estimator of compact mixtures, against a plain calculation or a known answer."""

import itertools

import numpy as np
import pytest

from escuta.engine.acoustic.mixtures import Mixtures
from escuta.engine.acoustic.units import ADVANCE, LEAVE, STAY, context_free
from escuta.models.compact.realignment import REACH, Timing
from escuta.models.compact.sequence_mmi import (
    LEAK,
    STRETCH,
    MmiPlan,
    Posteriors,
    denominator_for,
    sequence_pass,
)
from escuta.models.compact.transforms import lda, mllt
from escuta.models.pruning.frames import Frames
from escuta.models.training.kmeans import fit_states

UNITS = context_free(("<sil>", "a", "b"), 2)


def random_mixtures(random):
    owners = np.repeat(np.arange(6), [3, 1, 2, 2, 1, 4])
    shape = len(owners), 3
    return Mixtures.of(
        owners, random.uniform(1, 2, 13), random.normal(size=shape), random.uniform(0.5, 2, shape)
    )


def random_labels(random, segments):
    states = UNITS.hmm_states[random.integers(3, size=segments)].ravel()
    return np.repeat(states, random.integers(1, 4, len(states)))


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


def test_posteriors_equal_those_of_a_dense_forward_backward():
    random, plan = np.random.default_rng(0), MmiPlan(scale=0.5, boost=0.3)
    mixtures, labels = random_mixtures(random), random_labels(random, 400)
    frames = Frames(random.normal(size=(len(labels), 3)).astype(np.float32), labels, 6)
    rows = 1 + np.arange(STRETCH)[:, None] + 70 * np.arange(16)
    found = Posteriors(mixtures, denominator_for(UNITS, labels, plan.scale), plan).of(frames, rows)
    moves = np.zeros((6, 6))
    np.add.at(moves, (labels[:-1], labels[1:]), labels[:-1] != labels[1:])
    moves = (
        moves / moves.sum(axis=1, keepdims=True) * 0.4**plan.scale + np.eye(6) * 0.6**plan.scale + LEAK / 6
    )
    for lane, own in enumerate(rows.T):
        is_spoken = np.arange(6) // 2 == labels[own, None] // 2
        likelihoods = np.exp(
            plan.scale * mixtures.score(frames.features[own]).astype(float) - plan.boost * is_spoken
        )
        alphas, betas = [np.eye(6)[labels[own[0] - 1]]], [np.ones(6)]
        for forward, backward in zip(likelihoods, likelihoods[::-1], strict=True):
            alphas.append(alphas[-1] @ moves * forward)
            betas.insert(0, moves @ (backward * betas[0]))
        expected = np.multiply(alphas, betas)[1:]
        np.testing.assert_allclose(
            found[:, :, lane], expected / expected.sum(axis=1, keepdims=True), atol=1e-4
        )


def test_mmi_mends_what_the_likeliest_gaussians_get_wrong():
    """States differ along a narrow diagonal, which a diagonal Gaussian fitted by likelihood cannot follow."""
    random = np.random.default_rng(0)
    labels = random_labels(random, 8000)
    shared = 2 * random.normal(size=(len(labels), 1))
    features = (shared + random.normal(0, 0.3, (len(labels), 2)) + [1, 0] * (labels[:, None] // 2)).astype(
        np.float32
    )
    frames, plan = Frames(features, labels, 6), MmiPlan(scale=1.0, boost=0.0, likelihood=0.0)
    denominator = denominator_for(UNITS, labels, plan.scale)

    def error(mixtures):
        return np.mean(mixtures.score(features).argmax(axis=1) // 2 != labels // 2)

    trained = start = fit_states(features, labels, np.ones(6, int))
    frozen = start.owners == 2
    for seed in range(12):
        trained, _ = sequence_pass(trained, frames, denominator, plan, (20.0, 20.0), seed, frozen)
    assert error(trained) < 0.8 * error(start)
    assert np.array_equal(trained.means[frozen], start.means[frozen])
