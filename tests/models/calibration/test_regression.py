import numpy as np

from escuta.models.calibration.regression import logistic_regression, noisy_or


def test_no_nearby_weights_fit_better():
    random = np.random.default_rng(0)
    inputs, counts = random.normal(size=(200, 3)), random.uniform(0.2, 2, 200)
    targets = inputs @ [2, -1, 0] + random.logistic(size=200) > 0
    ridge, prior = np.array([3, 20, 0.1]), np.array([1.0, 0.5, 0.0])

    def loss(weights):
        misfit = np.logaddexp(0, np.where(targets, -1, 1) * (inputs @ weights))
        return counts @ misfit + ridge @ (weights - prior) ** 2 / 2

    best = logistic_regression(inputs, targets, ridge, prior, counts)
    assert all(loss(best) < loss(best + step) for step in 1e-4 * np.vstack([np.eye(3), -np.eye(3)]))


def test_a_noisy_or_recovers_the_weights_behind_the_outcomes():
    random, count = np.random.default_rng(0), 20_000
    wholes, causes = (np.column_stack([np.ones(count), random.normal(size=count)]) for _ in range(2))
    owners = random.integers(count, size=count)
    right = random.logistic(size=count) < wholes @ [2.0, 1.0]
    right[owners[random.logistic(size=count) < causes @ [-1.5, 2.0]]] = False
    found = noisy_or(wholes, causes, owners, right, 0.1, np.zeros(4))
    np.testing.assert_allclose(found, [[2.0, 1.0], [-1.5, 2.0]], atol=0.15)

    # A weight that may only be negative is 0, and the others are then as if it were not there.
    held = noisy_or(wholes, causes, owners, right, 0.1, np.zeros(4), np.array([0, -1, 0, 1]))
    without = noisy_or(wholes[:, :1], causes, owners, right, 0.1, np.zeros(3))
    np.testing.assert_allclose(held, [[without[0][0], 0], without[1]], atol=1e-3)
