"""The other ways to size mixtures that Yared compares GEA with (section 3.3.5), and two plain controls."""

import numpy as np

from ...engine.acoustic.mixtures import Mixtures
from ...engine.jit.arrays import Array, Doubles, Floats, Ints
from ..training.frames import Frames, score_states
from .importance import SAMPLE_FRAMES, posteriors
from .ladder import Ladder, gather_states

GROWING_SHARE = 0.1  # of the states, in each round of growth by entropy


def penalised(ladder: Ladder, frames: Array, criterion: str, weight: float) -> Array:
    """Each state's best rung by BIC (equation 3.42), AIC (3.47) or MDL (3.48), for its number of `frames`.

    `weight` is BIC's lambda; AIC and MDL have it at 1. Equation 3.49 counts a full covariance matrix, but
    ours are diagonal, so MDL is BIC with a weight of 1.
    """
    parameters = ladder.sizes * (1 + 2 * ladder.rungs[0].means.shape[1]) - 1
    cost = 1.0 if criterion == "aic" else np.log(np.maximum(frames, 2)) / 2
    return (ladder.likelihoods - weight * cost * parameters).argmax(axis=0)


def penalty_for(ladder: Ladder, frames: Array, criterion: str, size: int) -> float:
    """The least weight that leaves no more than `size` Gaussians."""
    low, high = 1e-6, 1e9
    for _ in range(40):
        middle = (low * high) ** 0.5
        if ladder.total(penalised(ladder, frames, criterion, middle)) <= size:
            high = middle
        else:
            low = middle
    return high


def state_entropies(mixtures: Mixtures, frames: Array) -> Array:
    """Equations 3.44 and 3.45, shape (states,)."""
    entropies = 0.5 * np.log10(2 * np.pi * np.e * mixtures.variances.astype(np.float64)).sum(axis=1)
    return frames * np.bincount(mixtures.owners, mixtures.weights * entropies)


def grow_by_entropy(ladder: Ladder, frames: Array, size: int) -> Array:
    """Each state's rung, after rounds in which those whose entropy falls most (3.46) climb one."""
    entropies = np.array([state_entropies(rung, frames) for rung in ladder.rungs])
    sizes = ladder.sizes
    states = np.arange(len(frames))
    steps = np.zeros(len(frames), int)
    while True:
        above = np.minimum(steps + 1, len(sizes) - 1)
        added = sizes[above, states] - sizes[steps, states]
        room = size - sizes[steps, states].sum()
        able = np.flatnonzero((added > 0) & (added <= room))
        if not len(able):
            return steps
        falls = (entropies[steps, states] - entropies[above, states])[able] / added[able]
        chosen = able[np.argsort(-falls, kind="stable")[: max(1, int(GROWING_SHARE * len(states)))]]
        steps[chosen[np.cumsum(added[chosen]) <= room]] += 1


def correct_shares(mixtures: Mixtures, frames: Frames, competitors: Ints) -> Doubles:
    """Equation 3.43: each state's mean posterior on its own frames, against those it is confused with."""
    shares = np.ones(frames.state_count)  # a state that was never seen was never confused
    for state, share in frames.map_states(
        _correct_share, (mixtures, competitors), SAMPLE_FRAMES["hypervolume"]
    ):
        shares[state] = share
    return shares


def _correct_share(common: tuple[Mixtures, Ints], state: int, features: Floats) -> float:
    mixtures, competitors = common
    return posteriors(score_states(mixtures, competitors[state], features))[0].mean()


def grow_where_confused(
    small: Mixtures, large: Mixtures, shares: Doubles, size: int
) -> tuple[Mixtures, float]:
    """The states of `small` whose `shares` are below a threshold are replaced by those of `large`.

    The threshold, which is returned too, is the highest that keeps to `size` Gaussians.
    """
    order = np.argsort(shares, kind="stable")
    totals = len(small.weights) + np.cumsum((large.sizes - small.sizes)[order])
    replaced = int((totals <= size).sum())
    sources = np.zeros(len(shares), int)
    sources[order[:replaced]] = 1
    return gather_states([small, large], sources), float(np.append(shares[order], 1.0)[replaced])


def drop_lightest(mixtures: Mixtures, size: int) -> Mixtures:
    """The `size` Gaussians of the greatest mixture weight, and in any case each state's heaviest."""
    weights = mixtures.weights.copy()
    weights[np.lexsort((-weights, mixtures.owners))[mixtures.offsets[:-1]]] = np.inf
    kept = np.zeros(len(weights), bool)
    kept[np.argsort(-weights, kind="stable")[: max(size, len(mixtures.sizes))]] = True
    return mixtures.keep(kept)
