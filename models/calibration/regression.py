"""Logistic regression, which every kind of model fits its confidence by."""

import numpy as np

from ...engine.jit.arrays import Array, Doubles

_NEWTON_STEPS = 30


def logistic_regression(
    inputs: Doubles,
    targets: Array,
    ridge: float | Doubles,
    prior: float | Doubles = 0.0,
    counts: float | Doubles = 1.0,
) -> Doubles:
    """Weights for `inputs`, shape (n, weights), by Newton's method. `targets`, shape (n,), are booleans.

    `ridge` is how firmly each weight is held to its `prior`, and `counts` what each row counts for.
    """
    weights = np.zeros(inputs.shape[1])
    firmness = np.diag(np.broadcast_to(ridge, weights.shape))
    for _ in range(_NEWTON_STEPS):
        chances = 0.5 + 0.5 * np.tanh(inputs @ weights / 2)
        gradient = inputs.T @ (counts * (chances - targets)) + firmness @ (weights - prior)
        curvature = (inputs.T * (counts * chances * (1 - chances))) @ inputs + firmness
        weights -= np.linalg.solve(curvature, gradient)
    return weights
