"""Boosted MMI against every sequence of states, with no lattices (after Povey et al., 2008 and 2016).

The aligned states compete with all paths through a bigram of tied states, pauses included, so the model also
learns to keep noise out of words. Vector lanes hold sixteen stretches of the corpus. Extended Baum-Welch
moves the Gaussians after every few minutes of audio, so one pass does the work of many whole ones.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...engine.acoustic.mixtures import MAX_GAUSSIANS, Mixtures, aligned_rows
from ...engine.acoustic.units import STAY, Units
from ...engine.jit.arrays import Array, Floats, Ints, float32, int64
from ...engine.jit.compiled import kernel
from ...engine.jit.simd import (
    LANES,
    exp,
    largest_of,
    load,
    log,
    maximum,
    multiply_add,
    splat,
    splat_at,
    store,
)
from ..pruning.frames import Frames
from ..pruning.mmi import MmiStatistics, extended_baum_welch
from ..training.statistics import Statistics

STRETCH = 64  # frames
TILE = 8  # frames of each stretch that are scored together
GROUPS_AN_UPDATE = 48  # of LANES stretches
LEAK = 1e-4  # the chance of jumping to any state
LIGHTEST = 0.05  # lighter posteriors are pooled, which keeps their expected weight at a fraction of the cost
LEAST_SCALED = -30.0  # below the frame's best, so that no sum underflows


@dataclass(frozen=True)
class MmiPlan:
    scale: float = 0.14  # of the log likelihoods: about one over the language-model weight
    boost: float = 0.1  # the head start of other units than the one spoken, in log probability a frame
    likelihood: float = 0.05  # the share of maximum likelihood in the objective, which keeps densities honest


class Arcs(NamedTuple):
    """Row s lists the states that s is joined to."""

    offsets: Ints  # (states + 1,)
    others: Ints
    weights: Floats


class Denominator(NamedTuple):
    arriving: Arcs
    leaving: Arcs
    units: Ints  # (states,) the unit of each


def denominator_for(units: Units, labels: Ints, scale: float) -> Denominator:
    """The bigram of the states in `labels`. Staying and moving on are scaled as the search scales them."""
    count = units.state_count
    changes = np.flatnonzero(np.diff(labels))
    pairs = np.bincount(labels[changes].astype(np.int64) * count + labels[changes + 1], minlength=count**2)
    chances = (
        pairs.reshape(count, count) / np.maximum(np.bincount(labels[changes], minlength=count), 1)[:, None]
    )
    stay = np.exp(units.transitions[:, STAY].astype(np.float64))
    chances *= (1 - stay[:, None]) ** scale
    np.fill_diagonal(chances, stay**scale)

    def arcs(matrix: Array) -> Arcs:
        rows, others = np.nonzero(matrix)
        offsets = np.searchsorted(rows, np.arange(count + 1))
        return Arcs(
            offsets.astype(np.int32), others.astype(np.int32), matrix[rows, others].astype(np.float32)
        )

    return Denominator(arcs(chances.T), arcs(chances), units.state_units())


def sequence_pass(
    mixtures: Mixtures,
    frames: Frames,
    denominator: Denominator,
    plan: MmiPlan,
    smoothing: tuple[float, float],
    seed: int,
    frozen: Array | None = None,
) -> tuple[Mixtures, float]:
    """One pass in a random order, and the mean posterior of the aligned states on the way.

    A Gaussian holds to its old self as if by `smoothing` frames, which go from the first figure to the
    second. Those that are `frozen`, shape (gaussians,), do not move.
    """
    random = np.random.default_rng(seed)
    firsts = random.permutation(
        np.arange(1 + random.integers(STRETCH), len(frames.states) - STRETCH, STRETCH)
    )
    groups = np.resize(firsts, (-(-len(firsts) // LANES), LANES))
    batches = np.array_split(groups, max(1, len(groups) // GROUPS_AN_UPDATE))
    right = 0.0
    for batch, held in zip(batches, np.geomspace(*smoothing, len(batches)), strict=True):
        statistics, own = _gather(mixtures, frames, denominator, plan, batch)
        mixtures = _updated(mixtures, statistics, float(held), frozen)
        right += own / len(batches)
    return mixtures, right


def _gather(
    mixtures: Mixtures, frames: Frames, denominator: Denominator, plan: MmiPlan, groups: Array
) -> tuple[MmiStatistics, float]:
    """Of the stretches that start at `groups`, shape (n, LANES); and the aligned states' mean posterior."""
    rows = groups[:, None, :] + np.arange(STRETCH)[:, None]
    posteriors = Posteriors(mixtures, denominator, plan)
    found = [
        _sample(posteriors.of(frames, group), frames.states[group], index * group.size)
        for index, group in enumerate(rows)
    ]
    places, states, weights, own = map(np.concatenate, zip(*found, strict=True))
    features, labels = frames.features[rows.ravel()], frames.states[rows.ravel()]
    gained, lost = Statistics.empty(mixtures), Statistics.empty(mixtures)
    gained.add_frames(
        mixtures, features, np.arange(len(own), dtype=np.int32), labels, np.float32(1 + plan.likelihood) - own
    )
    lost.add_frames(mixtures, features, places, states, weights)
    return MmiStatistics(gained, lost, 0.0), float(own.mean())


def _updated(
    mixtures: Mixtures, statistics: MmiStatistics, smoothing: float, frozen: Array | None
) -> Mixtures:
    moved = extended_baum_welch(mixtures, statistics, smoothing)
    gained, lost, owners = statistics.numerator.counts, statistics.denominator.counts, mixtures.owners
    # A step up the gradient of the log weights, which sum to 1 in each state.
    gradient = gained - lost - mixtures.weights * np.bincount(owners, gained - lost)[owners]
    weights = np.maximum(mixtures.weights * np.exp(gradient / (gained + lost + smoothing)), 1e-5)
    parts = [weights[:, None], moved.means, moved.variances]
    if frozen is not None:
        before = mixtures.weights[:, None], mixtures.means, mixtures.variances
        parts = [np.where(frozen[:, None], old, new) for old, new in zip(before, parts, strict=True)]
    return Mixtures.of(owners, parts[0][:, 0], parts[1], parts[2])


class Posteriors:
    """Forward-backward over the denominator, with room that each call uses again."""

    def __init__(self, mixtures: Mixtures, denominator: Denominator, plan: MmiPlan) -> None:
        self._mixtures, self._denominator, self._plan = mixtures, denominator, plan
        states, dimensions = len(mixtures.sizes), mixtures.means.shape[1]
        self._blocks = aligned_rows(STRETCH * dimensions).reshape(STRETCH, dimensions, LANES)
        self._parts = aligned_rows(MAX_GAUSSIANS * TILE)
        self._scores = aligned_rows(STRETCH * states).reshape(STRETCH, states, LANES)
        self._alphas = aligned_rows((STRETCH + 3) * states).reshape(-1, states, LANES)

    def of(self, frames: Frames, rows: Array) -> Floats:
        """Shape (STRETCH, states, LANES), for `rows` of shape (STRETCH, LANES).

        Each lane starts from the aligned state of the frame before its first.
        """
        denominator, plan = self._denominator, self._plan
        self._blocks[:] = frames.features[rows].transpose(0, 2, 1)
        _score(self._blocks, self._mixtures.offsets, self._mixtures.packed, self._parts, self._scores)
        _to_likelihoods(self._scores, denominator.units, frames.states[rows], plan.scale, plan.boost)
        before = frames.states[rows[0] - 1]
        _forward_backward(self._scores, denominator.arriving, denominator.leaving, before, self._alphas)
        return self._alphas[1 : STRETCH + 1]


@kernel(inline=True, allocates=False)
def _add_square(total: Any, blocks: Floats, at: int, scale: Any, shift: Any) -> Any:
    z = multiply_add(load(blocks, at), scale, shift)
    return multiply_add(z, z, total)


@kernel(allocates=False)
def _score(blocks: Floats, offsets: Ints, packed: Floats, parts: Floats, scores: Floats) -> None:
    """As `score_state` for every state, but twice as fast: each parameter is read once for TILE blocks."""
    size, width = blocks.shape[1] * LANES, packed.shape[1]
    for first in range(0, len(blocks), TILE):
        for state in range(len(offsets) - 1):
            count = offsets[state + 1] - offsets[state]
            for part in range(count):
                row = int64(offsets[state] + part) * width
                a = b = c = d = e = f = g = h = splat(0.0)
                for i in range(blocks.shape[1]):
                    at = first * size + i * LANES
                    scale, shift = splat_at(packed, row + 2 * i + 1), splat_at(packed, row + 2 * i + 2)
                    a = _add_square(a, blocks, at, scale, shift)
                    b = _add_square(b, blocks, at + size, scale, shift)
                    c = _add_square(c, blocks, at + 2 * size, scale, shift)
                    d = _add_square(d, blocks, at + 3 * size, scale, shift)
                    e = _add_square(e, blocks, at + 4 * size, scale, shift)
                    f = _add_square(f, blocks, at + 5 * size, scale, shift)
                    g = _add_square(g, blocks, at + 6 * size, scale, shift)
                    h = _add_square(h, blocks, at + 7 * size, scale, shift)
                for t, total in enumerate((a, b, c, d, e, f, g, h)):
                    store(parts, (part * TILE + t) * LANES, splat_at(packed, row) - total)
            for t in range(TILE):
                best, total = splat(-1e30), splat(0.0)
                for part in range(count):
                    best = maximum(best, load(parts, (part * TILE + t) * LANES))
                for part in range(count):
                    total = total + exp(load(parts, (part * TILE + t) * LANES) - best)
                store(scores, ((first + t) * scores.shape[1] + state) * LANES, best + log(total))


@kernel
def _to_likelihoods(scores: Floats, units: Ints, labels: Ints, scale: float, boost: float) -> None:
    """Scale and boost log `scores`, and make them likelihoods relative to each frame's best."""
    handicaps = np.zeros((units.max() + 1, LANES), np.float32)
    for t in range(len(scores)):
        row, best = scores[t], splat(-1e30)
        handicaps[:] = 0
        for lane in range(LANES):
            handicaps[units[labels[t, lane]], lane] = -boost
        for state in range(len(row)):
            best = maximum(best, load(row, state * LANES))
        for state in range(len(row)):
            scaled = multiply_add(
                load(row, state * LANES) - best, splat(scale), load(handicaps, units[state] * LANES)
            )
            store(row, state * LANES, exp(maximum(scaled, splat(LEAST_SCALED))))


@kernel(allocates=False)
def _propagate(arcs: Arcs, masses: Floats, result: Floats) -> None:
    """Carry `masses`, shape (states, LANES), whose lanes each sum to 1, along the arcs and by the leak."""
    offsets, others, weights = arcs
    for state in range(len(masses)):
        even, odd = splat(LEAK / len(masses)), splat(0.0)
        for arc in range(offsets[state], offsets[state + 1]):
            even, odd = odd, multiply_add(splat_at(weights, arc), load(masses, others[arc] * LANES), even)
        store(result, state * LANES, even + odd)


@kernel(allocates=False)
def _normalised_product(one: Floats, other: Floats, result: Floats) -> None:
    """All of shape (states, LANES). Each lane of `result` sums to 1."""
    total = splat(0.0)
    for at in range(0, one.size, LANES):
        total = multiply_add(load(one, at), load(other, at), total)
    inverse = exp(splat(0.0) - log(total))
    for at in range(0, one.size, LANES):
        store(result, at, maximum(load(one, at) * inverse * load(other, at), splat(1e-20)))  # no denormals


@kernel(allocates=False)
def _forward_backward(
    likelihoods: Floats, arriving: Arcs, leaving: Arcs, before: Ints, alphas: Floats
) -> None:
    """Leave the posteriors of frame t in `alphas[t + 1]`. Its last two rows are scratch."""
    betas, weighted = alphas[-1], alphas[-2]
    alphas[0] = 0
    for lane in range(LANES):
        alphas[0, before[lane], lane] = 1
    for t in range(len(likelihoods)):
        _propagate(arriving, alphas[t], weighted)
        _normalised_product(weighted, likelihoods[t], alphas[t + 1])
    betas[:] = 1
    for t in range(len(likelihoods) - 1, -1, -1):
        _normalised_product(alphas[t + 1], betas, alphas[t + 1])
        _normalised_product(likelihoods[t], betas, weighted)
        _propagate(leaving, weighted, betas)


@kernel
def _sample(posteriors: Floats, labels: Ints, first: int) -> tuple[Ints, Ints, Floats, Floats]:
    """The frames, states and weights that other states took, and each frame's posterior of its own.

    Frames are numbered from `first`, in the order of `labels`, shape (STRETCH, LANES).
    """
    room = int(labels.size / LIGHTEST * 1.01) + LANES
    frames, states, weights = np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room, np.float32)
    own, pooled, count = np.empty(labels.size, np.float32), np.zeros(LANES, np.float32), 0
    for t in range(len(labels)):
        row = posteriors[t]
        for lane in range(LANES):
            own[t * LANES + lane] = row[labels[t, lane], lane]
            row[labels[t, lane], lane] = 0
        for state in range(len(row)):
            store(pooled, 0, load(pooled, 0) + load(row, state * LANES))
            for lane in range(LANES if largest_of(pooled, 0, LANES) >= float32(LIGHTEST) else 0):
                if pooled[lane] >= float32(LIGHTEST):
                    frames[count], states[count] = first + t * LANES + lane, state
                    weights[count] = max(row[state, lane], float32(LIGHTEST))
                    pooled[lane] -= weights[count]
                    count += 1
    return frames[:count], states[:count], weights[:count], own
