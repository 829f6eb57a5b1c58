import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import norm

from escuta.engine.acoustic.mixtures import Mixtures
from escuta.models.pruning import baselines
from escuta.models.pruning.importance import find_competitors
from escuta.models.pruning.ladder import Ladder, climb
from escuta.models.training.kmeans import fit_states


def log_likelihoods(mixtures, features):
    """Shape (frames, states)."""
    parts = norm.logpdf(features[:, None], mixtures.means, np.sqrt(mixtures.variances)).sum(axis=2)
    parts += np.log(mixtures.weights)
    return np.stack([logsumexp(parts[:, mixtures.owners == s], 1) for s in range(len(mixtures.sizes))], 1)


@pytest.fixture
def clusters(draw_frames):
    """Frames of states with 1, 2 and 1 true clusters, and a ladder up to 5 Gaussians a state."""
    means = np.array([0, -4, 4, 0])[:, None] * np.ones(12)
    frames = draw_frames(Mixtures.of(np.array([0, 1, 1, 2]), np.ones(4), means, np.ones((4, 12))), [400] * 3)
    return frames, climb(fit_states(frames.features, frames.states, np.full(3, 5)), frames)


def test_the_ladder_s_likelihoods(clusters):
    frames, ladder = clusters
    assert ladder.sizes.tolist() == [[size] * 3 for size in range(1, 6)]
    for rung, found in zip(ladder.rungs, ladder.likelihoods, strict=True):
        own = log_likelihoods(rung, frames.features)[np.arange(1200), frames.states]
        assert found == pytest.approx(np.bincount(frames.states, own), rel=1e-4)


@pytest.mark.parametrize("criterion", ["bic", "mdl"])
def test_criteria_find_the_true_sizes(clusters, criterion):
    frames, ladder = clusters
    chosen = ladder.assemble(baselines.penalised(ladder, frames.counts, criterion, 1))
    assert chosen.sizes.tolist() == [1, 2, 1]


def test_penalties_worked_out(random_mixtures):
    # A Gaussian of three dimensions costs 7 parameters: 7 by AIC, and 7 / 2 log 1000 = 24.2 by BIC.
    rungs = [random_mixtures([size] * 3) for size in (1, 2)]
    ladder, frames = Ladder(rungs, np.array([[0, 0, 0], [6.9, 24.1, 24.3]])), np.full(3, 1000)
    assert baselines.penalised(ladder, frames, "aic", 1).tolist() == [0, 1, 1]
    assert baselines.penalised(ladder, frames, "bic", 1).tolist() == [0, 0, 1]
    assert baselines.penalty_for(ladder, frames, "aic", 4) == pytest.approx(24.1 / 7)


def test_entropy(clusters):
    frames, ladder = clusters
    rung = ladder.rungs[2]
    digits = norm(scale=np.sqrt(rung.variances)).entropy().sum(axis=1) / np.log(10)
    expected = 400 * (rung.weights * digits).reshape(3, 3).sum(axis=1)
    assert baselines.state_entropies(rung, frames.counts) == pytest.approx(expected, rel=1e-5)
    assert baselines.grow_by_entropy(ladder, frames.counts, 4).tolist() == [0, 1, 0]
    totals = [ladder.total(baselines.grow_by_entropy(ladder, frames.counts, n)) for n in (3, 9, 99)]
    assert totals == [3, 9, 15]


def test_the_confused_states_grow(clusters):
    frames, ladder = clusters
    small, large = ladder.rungs[1], ladder.rungs[4]
    shares = baselines.correct_shares(small, frames, find_competitors(small, frames))
    scores = log_likelihoods(small, frames.features)
    own = np.exp(scores[np.arange(1200), frames.states] - logsumexp(scores, 1))
    assert shares == pytest.approx(np.bincount(frames.states, own) / 400, abs=1e-4)
    grown, threshold = baselines.grow_where_confused(small, large, shares, 14)
    assert grown.sizes.tolist() == [5, 2, 5]  # the first and the last are alike
    assert (shares < threshold).tolist() == [True, False, True]


def test_the_lightest_go_but_no_state_s_last():
    weights = np.array([0.24, 0.25, 0.26, 0.25, 0.6, 0.4])
    mixtures = Mixtures.of(np.array([0, 0, 0, 0, 1, 1]), weights, np.arange(6.0)[:, None], np.ones((6, 1)))
    assert baselines.drop_lightest(mixtures, 2).means.ravel().tolist() == [2, 4]
    assert baselines.drop_lightest(mixtures, 3).means.ravel().tolist() == [2, 4, 5]
