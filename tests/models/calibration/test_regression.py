import numpy as np

from escuta.models.calibration.regression import logistic_regression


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
