"""The first half of GEA: drop the Gaussians that invade other states (Yared 5.2 and 6.2)."""

import numpy as np

from ...engine.acoustic.mixtures import Mixtures
from ...engine.jit.arrays import Array, Doubles
from .importance import Importance

LEAST_RIGOUR = 1e-3
MOST_RIGOUR = 1e12


def discriminative_analysis(mixtures: Mixtures, importance: Importance, rigour: float) -> Array:
    """Which Gaussians stay, shape (gaussians,).

    Each state loses, one at a time, the Gaussian whose loss most raises its discriminative constant,
    log DC = K log(own) - log(invasion) (equation 6.6), until none would. Its last Gaussian always stays.
    """
    places = mixtures.owners, np.arange(len(mixtures.weights)) - mixtures.offsets[mixtures.owners]
    kept = np.zeros((len(mixtures.sizes), mixtures.sizes.max()), bool)
    own, invasion = np.full((2, *kept.shape), -np.inf)
    kept[places] = True
    own[places] = importance.own
    invasion[places] = importance.invasion
    # A state that covers none of its own frames gives no grounds for a choice.
    states = np.flatnonzero((mixtures.sizes > 1) & np.isfinite(own).any(axis=1))
    while len(states):
        with np.errstate(invalid="ignore"):
            gains = rigour * _log_change(own[states]) - _log_change(invasion[states])
        gains[np.isnan(gains) | ~kept[states]] = -np.inf
        worst = gains.argmax(axis=1)
        losing = gains.max(axis=1) > 0
        states = states[losing]
        worst = worst[losing]
        kept[states, worst] = False
        own[states, worst] = -np.inf
        invasion[states, worst] = -np.inf
    return kept[places]


def _log_change(logs: Doubles) -> Doubles:
    """How the log of each row's sum changes without each term; both of shape (states, terms).

    K reaches 1e8, so a change of 1e-20 must not round to zero, as a difference of two logs would.
    """
    nothing = np.full((len(logs), 1), -np.inf)
    before = np.logaddexp.accumulate(np.hstack([nothing, logs[:, :-1]]), axis=1)
    after = np.logaddexp.accumulate(np.hstack([nothing, logs[:, :0:-1]]), axis=1)[:, ::-1]
    return np.where(np.isfinite(logs), -np.logaddexp(0, logs - np.logaddexp(before, after)), 0.0)


def rigour_for(mixtures: Mixtures, importance: Importance, size: int) -> float:
    """About the least rigour that leaves `size` Gaussians."""
    low, high = LEAST_RIGOUR, MOST_RIGOUR
    for _ in range(14):
        middle = (low * high) ** 0.5
        if discriminative_analysis(mixtures, importance, middle).sum() >= size:
            high = middle
        else:
            low = middle
    return high
