import itertools

import numpy as np
import pytest

from escuta.engine.acoustic.mixtures import Mixtures
from escuta.engine.acoustic.model import AcousticModel
from escuta.engine.acoustic.units import ADVANCE, INSIDE, LEAVE, STAY, context_free
from escuta.engine.frontend import FrontendConfig
from escuta.models.pruning import mmi
from escuta.models.pruning.frames import Alignment, Frames, refit

UNITS = context_free(("<sil>", "a", "b"))


def test_paths_against_brute_force():
    scores = np.random.default_rng(0).normal(size=(3, 3, 12)).astype(np.float32)
    moves, starts = UNITS.transitions[UNITS.hmm_states], np.array([0, 3, 12])
    totals, advanced = mmi._viterbi(scores, moves, starts)

    def score(unit, steps):
        onward = [moves[unit, a, STAY if a == b else ADVANCE] for a, b in itertools.pairwise(steps)]
        return scores[unit, steps, range(3, 12)].sum() + sum(onward) + moves[unit, 2, LEAVE]

    paths = [[0] * a + [1] * (b - a) + [2] * (9 - b) for a, b in itertools.combinations(range(1, 9), 2)]
    for unit in range(3):
        best, weights = max(paths, key=lambda steps: score(unit, steps)), np.zeros((2, 3))
        weights[1, unit] = 0.5
        frames, states, masses = mmi._paths(weights, advanced, UNITS.hmm_states, starts)
        assert totals[1, unit] == pytest.approx(score(unit, best), abs=1e-4)
        assert frames.tolist() == list(range(3, 12)) and masses.tolist() == [0.5] * 9
        assert states.tolist() == UNITS.hmm_states[unit, best].tolist()


def spoken(seed, count=1500):
    """Two units that differ little along a strong correlation, which diagonal Gaussians cannot see."""
    random = np.random.default_rng(seed)
    units = random.integers(1, 3, count)
    states = (3 * units[:, None] + np.arange(3)).ravel().astype(np.int32)
    shared = np.repeat(random.normal(size=count), 3)[:, None]
    features = shared + random.normal(0, 0.2, (3 * count, 2)) + np.outer(states >= 6, [1, 0])
    contexts = np.array([[unit, INSIDE, 0, 0] for unit in units], np.int32)
    return Alignment(Frames(features.astype(np.float32), states, 9), 3 * np.arange(count + 1), contexts)


def test_retraining_tells_units_apart_on_new_data():
    def error(model):
        scores = model.scorer.score(test.frames.features).reshape(-1, 3, 3, 3).diagonal(0, 1, 3).sum(axis=2)
        return np.mean(scores.argmax(axis=1) != test.contexts[:, 0])

    train, test = spoken(0), spoken(1)
    far = Mixtures.of(np.arange(9), np.ones(9), np.full((9, 2), 30.0), np.ones((9, 2)))
    models = [AcousticModel(FrontendConfig(), UNITS, refit(far, train.frames, 1))]
    for _ in range(5):
        models.append(mmi.discriminate(models[-1], train, 1))
    assert np.all(np.diff([mmi.accumulate(model, train).log_posterior for model in models]) > 0)
    assert error(models[-1]) < error(models[0]) / 2
    assert models[-1].scorer.variances.min() > 0
