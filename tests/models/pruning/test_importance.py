import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import norm

from escuta.engine.acoustic.mixtures import Mixtures
from escuta.models.pruning import importance
from escuta.models.pruning.importance import find_competitors, measure_importance
from escuta.models.training.frames import Frames


def measured(mixtures, frames, measure, classes=None):
    return measure_importance(mixtures, frames, find_competitors(mixtures, frames), measure, classes)


def log_contributions(mixtures, features, measure):
    """Shape (frames, gaussians), straight from the thesis's definitions."""
    deviations = np.sqrt(mixtures.variances.astype(float))
    z = np.abs(features[:, None] - mixtures.means) / deviations
    if measure == "hypervolume":
        return (np.log(2) + norm.logsf(z)).sum(axis=2)
    if measure == "distance":
        return np.log((1 / np.maximum(z, importance.NEAREST)).sum(axis=2))
    densities = norm.logpdf(features[:, None], mixtures.means, deviations).sum(axis=2)
    return np.where(densities == densities.max(axis=1, keepdims=True), 0, -np.inf)


@pytest.mark.parametrize(
    ("measure", "own", "invasion"),
    [
        # N(0, 1) owns the frames 1, -2 and 3; N(4, 4) owns 6 and 0.5. It wins 3 and 6.
        ("winner", [2 / 3, 1 / 2], [1 / 2, 1 / 3]),
        # Two-sided tails of the normal table at 1, 2, 3; 1, 1.75; 6, 0.5; and 1.5, 3, 0.5 deviations.
        ("hypervolume", [0.3655 / 3, 0.3974 / 2], [0.6171 / 2, 0.7534 / 3]),
        (
            "distance",
            [(1 + 1 / 2 + 1 / 3) / 3, (1 + 1 / 1.75) / 2],
            [(1 / 6 + 2) / 2, (1 / 1.5 + 1 / 3 + 2) / 3],
        ),
    ],
)
def test_a_case_small_enough_to_work_out(measure, own, invasion):
    mixtures = Mixtures.of(np.arange(2), np.ones(2), np.array([[0.0], [4.0]]), np.array([[1.0], [4.0]]))
    frames = Frames(np.float32([[1], [-2], [3], [6], [0.5]]), np.int32([0, 0, 0, 1, 1]), 2)
    found = measured(mixtures, frames, measure)
    assert np.exp(found.own) == pytest.approx(own, rel=1e-3)
    assert np.exp(found.invasion) == pytest.approx(invasion, rel=1e-3)


@pytest.mark.parametrize("measure", ["winner", "hypervolume", "distance"])
@pytest.mark.parametrize("dimensions", [2, 39])
@pytest.mark.parametrize("classes", [[0, 1, 2, 3], [0, 0, 1, 2]])
def test_against_brute_force(random_mixtures, draw_frames, measure, dimensions, classes):
    mixtures, classes = random_mixtures([3, 1, 4, 2], dimensions), np.array(classes)
    frames = draw_frames(mixtures, [50, 17, 33, 0])
    own, invasion = np.full((2, 10), -np.inf)
    for state in range(3):
        features, mine = frames.features[frames.states == state], mixtures.owners == state
        foreign = classes[mixtures.owners] != classes[state]
        states = np.unique(mixtures.owners[mine | foreign], return_inverse=True)[1]
        parts = (part[mine | foreign] for part in (mixtures.weights, mixtures.means, mixtures.variances))
        means = np.full(10, -np.inf)
        means[mine | foreign] = logsumexp(
            log_contributions(Mixtures.of(states, *parts), features, measure), 0
        )
        means -= np.log(len(features))
        own[mine], invasion[foreign] = means[mine], np.logaddexp(invasion, means)[foreign]
    found, tolerance = (
        measured(mixtures, frames, measure, classes),
        0.15 if measure == "hypervolume" else 1e-3,
    )
    assert found.own == pytest.approx(own, abs=tolerance / 10)
    assert found.invasion == pytest.approx(invasion, abs=tolerance)


def test_rivals_are_the_nearest_states(monkeypatch, draw_frames):
    monkeypatch.setattr(importance, "COMPETITORS", 2)
    mixtures = Mixtures.of(np.arange(9), np.ones(9), 3.0 * np.arange(9)[:, None], np.ones((9, 1)))
    competitors = find_competitors(mixtures, draw_frames(mixtures, [40] * 9))
    assert competitors[:, 0].tolist() == list(range(9))
    assert [sorted(row) for row in competitors[1:-1, 1:].tolist()] == [[s - 1, s + 1] for s in range(1, 8)]
