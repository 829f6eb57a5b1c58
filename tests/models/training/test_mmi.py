import numpy as np
import pytest

from escuta.engine.acoustic.mixtures import Mixtures
from escuta.engine.acoustic.model import AcousticModel
from escuta.engine.acoustic.units import context_free
from escuta.engine.frontend import FrontendConfig
from escuta.models.pruning.study import Retraining, Study
from escuta.models.training.frames import Frames, refit
from escuta.models.training.kmeans import fit_states
from escuta.models.training.mmi.denominator import LEAK, state_bigram
from escuta.models.training.mmi.mixtures import LIGHTEST, STRETCH, MmiPlan, _accumulate, mmi_pass

UNITS = context_free(("<sil>", "a", "b"), 2)


def random_labels(random, segments):
    states = UNITS.hmm_states[random.integers(3, size=segments)].ravel()
    return np.repeat(states, random.integers(1, 4, len(states)))


def dense_posteriors(labels, scale, likelihoods, before):
    moves = np.zeros((6, 6))
    np.add.at(moves, (labels[:-1], labels[1:]), labels[:-1] != labels[1:])
    moves = moves / moves.sum(axis=1, keepdims=True) * 0.4**scale + np.eye(6) * 0.6**scale + LEAK / 6
    alphas, betas = [np.eye(6)[before]], [np.ones(6)]
    for forward, backward in zip(likelihoods, likelihoods[::-1], strict=True):
        alphas.append(alphas[-1] @ moves * forward)
        betas.insert(0, moves @ (backward * betas[0]))
    joint = np.multiply(alphas, betas)[1:]
    return joint / joint.sum(axis=1, keepdims=True)


def test_posteriors_equal_those_of_a_dense_forward_backward():
    random = np.random.default_rng(0)
    labels, scores = random_labels(random, 400), random.normal(size=(6, 40, 16)).astype(np.float32)
    found = state_bigram(UNITS, labels, 0.5).posteriors(scores, labels[:16])
    for lane in range(16):
        expected = dense_posteriors(labels, 0.5, np.exp(scores[:, :, lane].T.astype(float)), labels[lane])
        np.testing.assert_allclose(found[:, :, lane], expected, atol=1e-4)


def test_the_counts_are_the_boosted_posteriors():
    random, plan = np.random.default_rng(0), MmiPlan(scale=0.5, boost=0.3)
    mixtures = Mixtures.of(np.arange(6), np.ones(6), random.normal(size=(6, 3)), np.ones((6, 3)))
    labels = random_labels(random, 600)
    features = random.normal(mixtures.means[labels]).astype(np.float32)
    rows = np.arange(STRETCH + 1)[:, None] + 70 * np.arange(32).reshape(2, 1, 16)
    common = mixtures, state_bigram(UNITS, labels, plan.scale), UNITS.state_units(), plan
    gained, lost = _accumulate(common, (features[rows[:, 1:]], labels[rows]))
    missed, taken = np.zeros((2, 6))
    for before, *own in np.concatenate(rows, axis=1).T:
        is_spoken, said = np.arange(6) // 2 == labels[own, None] // 2, np.eye(6)[labels[own]]
        scores = plan.scale * mixtures.score(features[own]).astype(float) - plan.boost * is_spoken
        posteriors = dense_posteriors(labels, plan.scale, np.exp(scores), labels[before])
        missed += (said * (1 + plan.likelihood - posteriors)).sum(axis=0)
        taken += ((1 - said) * posteriors).sum(axis=0)
    np.testing.assert_allclose(gained.counts, missed, rtol=1e-3)
    np.testing.assert_allclose(lost.counts, taken, atol=40 * LIGHTEST)
    assert taken.min() > 1000 * LIGHTEST


def test_mmi_mends_what_the_likeliest_gaussians_get_wrong():
    """States differ along a narrow diagonal, which a diagonal Gaussian fitted by likelihood cannot follow."""
    random = np.random.default_rng(0)
    labels = random_labels(random, 8000)
    shared = 2 * random.normal(size=(len(labels), 1))
    features = (shared + random.normal(0, 0.3, (len(labels), 2)) + [1, 0] * (labels[:, None] // 2)).astype(
        np.float32
    )
    frames, plan = Frames(features, labels, 6), MmiPlan(scale=1.0, boost=0.0, likelihood=0.0)

    def error(mixtures):
        return np.mean(mixtures.score(features).argmax(axis=1) // 2 != labels // 2)

    trained = start = fit_states(features, labels, np.ones(6, int))
    frozen = start.owners == 2
    for seed in range(12):
        trained = mmi_pass(trained, UNITS, frames, plan, (20.0, 20.0), seed, frozen)
    assert error(trained) < 0.8 * error(start)
    assert np.array_equal(trained.means[frozen], start.means[frozen])


@pytest.mark.parametrize("segments", [1, 20])
def test_a_corpus_of_under_one_group_of_stretches_is_enough(segments):
    random = np.random.default_rng(0)
    labels = random_labels(random, segments)
    frames = Frames(random.normal(size=(len(labels), 2)).astype(np.float32), labels, 6)
    start = fit_states(frames.features, labels, np.ones(6, int))
    trained = mmi_pass(start, UNITS, frames, MmiPlan(), (80.0, 300.0), 0)
    trained.validate(2, 6)
    assert not np.array_equal(trained.means, start.means)


def spoken(seed, count=1500):
    """Two units that differ little along a strong correlation, which diagonal Gaussians cannot see."""
    random = np.random.default_rng(seed)
    units = random.integers(1, 3, count)
    states = (3 * units[:, None] + np.arange(3)).ravel().astype(np.int32)
    shared = np.repeat(random.normal(size=count), 3)[:, None]
    features = shared + random.normal(0, 0.2, (3 * count, 2)) + np.outer(states >= 6, [1, 0])
    return Frames(features.astype(np.float32).repeat(3, axis=0), states.repeat(3), 9)  # 30 ms a state


def test_retraining_after_pruning_tells_units_apart_on_new_data():
    def error(mixtures):
        scores = mixtures.score(test.features[::3]).reshape(-1, 3, 3, 3).diagonal(0, 1, 3).sum(axis=2)
        return np.mean(scores.argmax(axis=1) != test.states[::9] // 3)

    train, test = spoken(0), spoken(1)
    start = refit(Mixtures.of(np.arange(9), np.ones(9), np.full((9, 2), 30.0), np.ones((9, 2))), train, 1)
    study = Study(AcousticModel(FrontendConfig(), context_free(UNITS.names), start), [])
    study.frames = train
    trained = study.retrain(start, Retraining(aligned=0, baum_welch=0, mmi=5)).scorer
    assert error(trained) < error(start) / 2
    assert trained.variances.min() > 0
