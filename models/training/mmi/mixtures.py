"""Boosted MMI for Gaussian mixtures, by extended Baum-Welch (Povey et al., 2008).

The aligned states compete with all paths through a bigram of tied states, pauses included, so the model also
learns to keep noise out of words. The Gaussians move after every few minutes of audio, so one pass does the
work of many whole ones.
"""

from dataclasses import dataclass

import numpy as np

from ....engine.acoustic.mixtures import Mixtures
from ....engine.acoustic.units import Units
from ....engine.jit.arrays import Array, Floats, Ints, float32
from ....engine.jit.compiled import kernel
from ....engine.jit.simd import LANES, largest_of, load, store
from ...parallel.cluster import map_shards, shard_ranges
from ..corpus import log
from ..frames import Frames, score_states
from ..statistics import Statistics
from .denominator import Denominator, state_bigram

STRETCH = 64  # frames
GROUPS_AN_UPDATE = 48  # of LANES stretches
LIGHTEST = 0.05  # lighter posteriors are pooled, which keeps their expected weight at a fraction of the cost
DAMPING = 2.0  # a Gaussian holds to its old self as if by this many times the frames it took from others


@dataclass(frozen=True)
class MmiPlan:
    scale: float = 0.14  # of the log likelihoods: about one over the language-model weight
    boost: float = 0.1  # the head start of other units than the one spoken, in log probability a frame
    likelihood: float = 0.05  # the share of maximum likelihood in the objective, which keeps densities honest


def mmi_pass(
    mixtures: Mixtures,
    units: Units,
    frames: Frames,
    plan: MmiPlan,
    smoothing: tuple[float, float],
    seed: int,
    frozen: Array | None = None,
) -> Mixtures:
    """One pass, in a random order.

    A Gaussian holds to its old self as if by `smoothing` frames, which go from the first figure to the
    second. Those that are `frozen`, shape (gaussians,), do not move.
    """
    random, count = np.random.default_rng(seed), len(frames.states)
    firsts = random.permutation(np.arange(0, count, STRETCH)) + random.integers(STRETCH)
    groups = np.resize(firsts, (-(-len(firsts) // LANES), 1, LANES))
    batches = np.array_split(groups, max(1, len(groups) // GROUPS_AN_UPDATE))
    common = state_bigram(units, frames.states, plan.scale), units.state_units(), plan
    taken = 0.0
    for batch, held in zip(batches, np.geomspace(*smoothing, len(batches)), strict=True):
        rows = (batch + np.arange(-1, STRETCH)[:, None]) % count
        parts = (rows[part] for part in shard_ranges([STRETCH * LANES] * len(rows)))
        shards = ((frames.features[part[:, 1:]], frames.states[part]) for part in parts)
        gained = lost = Statistics.empty(mixtures)
        for numerator, denominator in map_shards(_accumulate, (mixtures, *common), shards):
            gained, lost = gained + numerator, lost + denominator
        mixtures = _extended_baum_welch(mixtures, gained, lost, held, frozen)
        taken += lost.counts.sum() / (groups.size * STRETCH)
    log.debug("MMI of %d Gaussians: other states took %.1f%%", len(mixtures.weights), 100 * taken)
    return mixtures


def _accumulate(
    common: tuple[Mixtures, Denominator, Ints, MmiPlan], shard: tuple[Floats, Ints]
) -> tuple[Statistics, Statistics]:
    """What each Gaussian failed to win of its own frames, and what it took from others.

    The shard has features, shape (groups, STRETCH, LANES, dimensions), and their states, which start one
    frame earlier: (groups, 1 + STRETCH, LANES).
    """
    mixtures, denominator, state_units, plan = common
    features, labels = shard[0].reshape(len(shard[0]), STRETCH * LANES, -1), shard[1][:, 1:]
    (times, lanes), found = np.indices((STRETCH, LANES)), []
    for group, (own, before) in enumerate(zip(labels, shard[1][:, 0], strict=True)):
        scores = score_states(mixtures, np.arange(len(state_units)), features[group])
        _scale_and_boost(scores, state_units, state_units[own.ravel()], plan.scale, plan.boost)
        posteriors = denominator.posteriors(scores.reshape(-1, STRETCH, LANES), before)
        missed = 1 + plan.likelihood - posteriors[times, own, lanes].ravel()
        posteriors[times, own, lanes] = 0
        places, weights = _pooled(posteriors)
        time, state, lane = np.unravel_index(places, posteriors.shape)
        found.append((missed, (group * STRETCH + time) * LANES + lane, state, weights))
    missed, *taken = map(np.concatenate, zip(*found, strict=True))
    gained, lost, features = Statistics.empty(mixtures), Statistics.empty(mixtures), np.concatenate(features)
    gained.add_frames(mixtures, features, np.arange(len(missed)), labels.ravel(), missed)
    lost.add_frames(mixtures, features, *taken)
    return gained, lost


@kernel(allocates=False)
def _scale_and_boost(scores: Floats, state_units: Ints, spoken: Ints, scale: float, boost: float) -> None:
    """`scores` has shape (states, frames), and `spoken` is each frame's unit."""
    for state, row in enumerate(scores):
        for t in range(len(row)):
            row[t] = float32(scale) * row[t] - float32(boost) * (state_units[state] == spoken[t])


@kernel
def _pooled(posteriors: Floats) -> tuple[Array, Floats]:
    """A systematic sample of `posteriors`, shape (STRETCH, states, LANES): flat indices, and weights."""
    room = int(STRETCH * LANES / LIGHTEST * 1.01) + LANES
    places, weights = np.empty(room, np.int64), np.empty(room, np.float32)
    pooled, count = np.zeros(LANES, np.float32), 0
    for at in range(0, posteriors.size, LANES):
        store(pooled, 0, load(pooled, 0) + load(posteriors, at))
        for lane in range(LANES if largest_of(pooled, 0, LANES) >= float32(LIGHTEST) else 0):
            if pooled[lane] >= float32(LIGHTEST):
                places[count], weights[count] = at + lane, max(posteriors.flat[at + lane], float32(LIGHTEST))
                pooled[lane] -= weights[count]
                count += 1
    return places[:count], weights[:count]


def _extended_baum_welch(
    mixtures: Mixtures, gained: Statistics, lost: Statistics, smoothing: float, frozen: Array | None
) -> Mixtures:
    means, variances = mixtures.means.astype(np.float64), mixtures.variances.astype(np.float64)
    owners, moves = mixtures.owners, np.ones((len(means), 1)) if frozen is None else ~frozen[:, None]
    counts = (gained.counts - lost.counts)[:, None]
    # Moments about the old mean, in units of the old deviation.
    sums, squares = gained.sums - lost.sums, gained.squares - lost.squares
    first = (sums - counts * means) / np.sqrt(variances)
    second = (squares - 2 * means * sums + counts * means**2) / variances
    # The variance is positive when (second + D) (counts + D) > first^2; D is twice the least such value.
    least = (np.sqrt((second - counts) ** 2 + 4 * first**2) - second - counts).max(axis=1)
    held = (np.maximum(least, DAMPING * lost.counts) + smoothing)[:, None]
    shift = first / (counts + held)
    growth = (second + held) / (counts + held) - shift**2
    # A step up the gradient of the log weights, which sum to 1 in each state.
    gradient = counts[:, 0] - mixtures.weights * np.bincount(owners, counts[:, 0])[owners]
    weights = mixtures.weights * np.exp(moves[:, 0] * gradient / (gained.counts + lost.counts + smoothing))
    return Mixtures.of(
        owners,
        np.maximum(weights, 1e-5),
        means + moves * shift * np.sqrt(variances),
        variances * growth**moves,
    )
