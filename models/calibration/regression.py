"""Logistic regression, which every kind of model fits its confidence by."""

import numpy as np

from ...engine.jit.arrays import Array, Doubles

_NEWTON_STEPS = 30
_HALVINGS = 12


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


def noisy_or(
    wholes: Doubles,
    causes: Doubles,
    owners: Array,
    right: Array,
    ridge: float,
    prior: Doubles,
    signs: Doubles | float = 0.0,
) -> tuple[Doubles, Doubles]:
    """Weights for results that are `right`, shape (n,), if they are sound and none of their causes is real.

    `wholes`, shape (n, a), give the log odds of being sound, and `causes`, shape (m, b), those of being real.
    `owners`, shape (m,), says whose each cause is, and `prior` has shape (a + b,). It is Fisher scoring.
    Where `signs`, of that shape too, is 1 or -1, the weight has that sign or is 0.
    """
    split = wholes.shape[1]

    def assess(weights: Doubles) -> tuple[float, Doubles, Doubles]:
        """The cost, each result's chance, and the slopes of its log."""
        sound, real = wholes @ weights[:split], causes @ weights[split:]
        logs = -np.logaddexp(0, -sound) - np.bincount(owners, np.logaddexp(0, real), len(right))
        chances = np.exp(logs).clip(1e-300, 1 - 1e-9)
        slopes = np.zeros((len(right), len(weights)))
        slopes[:, :split] = wholes * (0.5 - 0.5 * np.tanh(sound / 2))[:, None]
        np.subtract.at(slopes[:, split:], owners, causes * (0.5 + 0.5 * np.tanh(real / 2))[:, None])
        cost = -np.where(right, logs, np.log1p(-chances)).sum() + ridge / 2 * ((weights - prior) ** 2).sum()
        return float(cost), chances, slopes

    weights = np.where(prior * signs < 0, 0.0, prior)
    cost, chances, slopes = assess(weights)
    for _ in range(_NEWTON_STEPS):
        gradient = slopes.T @ ((chances - right) / (1 - chances)) + ridge * (weights - prior)
        curvature = (slopes.T * (chances / (1 - chances))) @ slopes + ridge * np.eye(len(weights))
        free, step = (weights != 0) | (gradient * signs <= 0), np.zeros(len(weights))
        step[free] = np.linalg.solve(curvature[np.ix_(free, free)], gradient[free])
        for _ in range(_HALVINGS):
            moved = np.where((weights - step) * signs < 0, 0.0, weights - step)
            if (assessed := assess(moved))[0] < cost:
                weights, (cost, chances, slopes) = moved, assessed
                break
            step /= 2
        else:
            break
    return weights[:split], weights[split:]
