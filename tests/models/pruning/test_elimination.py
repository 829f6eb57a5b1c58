from fractions import Fraction

import numpy as np
import pytest

from escuta.engine.acoustic.mixtures import Mixtures
from escuta.models.pruning import artificial
from escuta.models.pruning.discriminative_analysis import discriminative_analysis, rigour_for
from escuta.models.pruning.importance import Importance
from escuta.models.pruning.internal_analysis import join_tree


def on_a_line(means, variances, weights=None):
    weights = np.ones(len(means)) if weights is None else np.array(weights)
    return Mixtures.of(
        np.zeros(len(means), int), weights, np.array(means)[:, None], np.array(variances)[:, None]
    )


def eliminate_exactly(own, invasion, rigour):
    def constant(kept):  # equation 5.2
        return sum(Fraction(own[i]) for i in kept) ** rigour / sum(Fraction(invasion[i]) for i in kept)

    kept = set(range(len(own)))
    while len(kept) > 1 and constant(best := max((kept - {i} for i in kept), key=constant)) > constant(kept):
        kept = best
    return [i in kept for i in range(len(own))]


@pytest.mark.parametrize("rigour", [0, 1, 2, 6])
def test_discriminative_analysis_follows_the_thesis(random_mixtures, rigour):
    mixtures = random_mixtures([1, 2, 5, 8, 11] * 4)
    own, invasion = np.random.default_rng(rigour).random((2, len(mixtures.weights))) ** 3
    kept = discriminative_analysis(mixtures, Importance(np.log(own), np.log(invasion)), rigour)
    for state in range(20):
        mine = mixtures.owners == state
        assert kept[mine].tolist() == eliminate_exactly(own[mine], invasion[mine], rigour)
    assert 20 <= kept.sum() < len(kept)


def test_huge_exponents_and_tiny_importances():
    # The second has 1e-20 of the state's own importance and 1e-11 of its invasion: it goes up to K = 1e9.
    importance = Importance(-2000 + np.log([1, 1e-20]), -3000 + np.log([1, 1e-11]))
    mixtures = on_a_line([0, 1], [1, 1])
    assert discriminative_analysis(mixtures, importance, 1e8).tolist() == [True, False]
    assert discriminative_analysis(mixtures, importance, 1e10).tolist() == [True, True]
    assert rigour_for(mixtures, importance, 2) == pytest.approx(1e9, rel=0.01)


@pytest.mark.parametrize("rigour", [0, 1e-3, 1, 1e8])
def test_no_state_is_left_empty(random_mixtures, rigour):
    mixtures, random = random_mixtures([1, 2, 3, 4] * 30), np.random.default_rng(0)
    logs = np.where(random.random((2, 300)) < 0.6, -np.inf, random.normal(0, 30, (2, 300)))
    kept = discriminative_analysis(mixtures, Importance(*logs), rigour)
    assert np.bincount(mixtures.owners[kept], minlength=120).min() == 1
    tree = join_tree(mixtures.keep(kept), Importance(*logs[:, kept]))
    assert tree.cut(1e300).sizes.tolist() == [1] * 120


def test_the_largest_determinant_stands_for_close_gaussians():
    tree = join_tree(on_a_line([0, 0.3, 5], [1, 2, 1], [0.5, 0.2, 0.3]), None)
    assert len(tree.cut(0.29).weights) == 3
    joined = tree.cut(0.31)
    found = sorted(zip(joined.means[:, 0], joined.variances[:, 0], joined.weights, strict=True))
    assert np.array(found) == pytest.approx(np.array([[0.3, 2, 0.7], [5, 1, 0.3]]))


def test_distances_grow_at_a_border():
    # Equation 5.3: the pair's own share is 0.4 / 1.2, so a distance of 1 counts as 3.
    tree = join_tree(on_a_line([0, 1], [1, 1]), Importance(np.log([0.1, 0.3]), np.log([0.6, 0.2])))
    assert tree.threshold_for(1) == pytest.approx(3)


def test_merging_keeps_each_state_s_mean_and_variance(random_mixtures):
    def moments(mixtures):
        powers = np.hstack([mixtures.means, mixtures.variances + mixtures.means**2])
        return np.add.reduceat(mixtures.weights[:, None] * powers, mixtures.offsets[:-1])

    mixtures = random_mixtures([6, 1, 9, 4])
    tree = join_tree(mixtures, None, np.array([100, 5, 0, 3000]))
    for size in range(4, 21):
        merged = tree.cut(tree.threshold_for(size))
        assert len(merged.weights) == size
        assert moments(merged) == pytest.approx(moments(mixtures), abs=1e-5)


def test_merging_takes_the_pair_that_loses_least_likelihood():
    # The first two have the closest means, but very different widths.
    tree = join_tree(on_a_line([0, 0.1, 20, 21], [0.01, 9, 4, 4]), None, np.array([100]))
    assert sorted(tree.cut(tree.threshold_for(3)).means[:, 0]) == pytest.approx([0, 0.1, 20.5])


@pytest.mark.parametrize("measure", ["winner", "hypervolume"])
def test_the_artificial_experiment_removes_the_invaders(measure):
    experiment = artificial.run(measure, rigour=1)
    invading = artificial.invaders(experiment.trained)
    assert len(invading) == 120 and invading.sum() >= 6
    assert not experiment.kept[invading].any()
    assert len(experiment.reduced.weights) < 100 and experiment.reduced.sizes.min() >= 1


def test_with_more_rigour_little_but_the_invaders_goes():
    experiment = artificial.run()
    overlapping = experiment.trained.owners < 2 * artificial.STATES
    invading = artificial.invaders(experiment.trained)
    assert not experiment.kept[invading].any()
    assert experiment.kept[overlapping & ~invading].mean() > 0.75


def test_the_picture(tmp_path):
    artificial.plot(artificial.run(), tmp_path / "picture.svg")
    assert "After GEA" in (tmp_path / "picture.svg").read_text()
