"""Discriminative retraining: maximum mutual information between each spoken unit and its competitors.

This is not in the thesis, which suggests it as a next step. Each aligned unit competes with every other
unit in the same place, between the same neighbours, so no decoding of the training data is needed.
The update is extended Baum-Welch, smoothed towards the model before it.
"""

import dataclasses
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...engine.acoustic.mixtures import Mixtures
from ...engine.acoustic.model import AcousticModel
from ...engine.acoustic.units import ADVANCE, LEAVE, SILENCE, STAY, Units
from ...engine.jit.arrays import Array, Doubles, Floats, Ints
from ...engine.jit.compiled import kernel
from ..parallel.cluster import map_shards, shard_ranges
from ..training.passes import mixtures_of
from ..training.statistics import Statistics
from .frames import Alignment, score_states

GROUP_FRAMES = 2048
ACOUSTIC_SCALE = 0.07  # about one over the language-model weight
PRIOR_POWER = 0.5  # of the unit bigram; a weak prior leaves more confusions to learn from
BOOST = 0.1  # the competitors' head start, in log probability a frame
# Lighter competitors are sampled, which keeps their expected weight at a fraction of the cost.
LIGHTEST_COMPETITOR = 0.1
DAMPING = 2.0  # a Gaussian holds to its old self as if by this many times the frames it took from others,
SMOOTHING_FRAMES = 50.0  # and by this many more


class SegmentGroup(NamedTuple):
    """Spoken units that share a place, and so their competitors."""

    context: Ints  # (4,) that of any one of them
    spoken: Ints  # (segments,)
    starts: Array  # (segments + 1,)
    features: Floats  # (frames, dimensions)
    seed: int


class MmiStatistics(NamedTuple):
    numerator: Statistics  # what each Gaussian failed to win of its own units
    denominator: Statistics  # what it took from others
    log_posterior: float  # of the spoken units: what retraining raises


def discriminate(model: AcousticModel, alignment: Alignment, passes: int) -> AcousticModel:
    for _ in range(passes):
        statistics = accumulate(model, alignment)
        model = dataclasses.replace(model, scorer=extended_baum_welch(mixtures_of(model), statistics))
    return model


def accumulate(model: AcousticModel, alignment: Alignment) -> MmiStatistics:
    mixtures = mixtures_of(model)
    count = len(model.units.names)
    unit, _, left, right = alignment.contexts.T
    pairs = np.ones((count, count))
    np.add.at(pairs, (left[unit != SILENCE], unit[unit != SILENCE]), 1)
    np.add.at(pairs, (unit[right == SILENCE], SILENCE), 1)
    bigram = PRIOR_POWER * np.log(pairs / pairs.sum(axis=1, keepdims=True))
    total = MmiStatistics(Statistics.empty(mixtures), Statistics.empty(mixtures), 0.0)
    for part in map_shards(
        _accumulate_shard, (model.units, mixtures, bigram), _shards(model.units, alignment)
    ):
        total = MmiStatistics(
            total.numerator + part.numerator,
            total.denominator + part.denominator,
            total.log_posterior + part.log_posterior,
        )
    return total


def _shards(units: Units, alignment: Alignment) -> Iterator[list[SegmentGroup]]:
    spoken = np.flatnonzero(alignment.contexts[:, 0] != SILENCE)
    _, position, left, right = alignment.contexts[spoken].T.astype(np.int64)
    places = (position * len(units.names) + left) * len(units.names) + right
    order = np.argsort(places, kind="stable")
    spoken = spoken[order]
    places = places[order]
    lengths = np.diff(alignment.starts)[spoken]
    ends = np.concatenate([[0], np.cumsum(lengths)])
    cuts = np.flatnonzero(np.diff(places, prepend=-1) | np.diff(ends[:-1] // GROUP_FRAMES, prepend=0))
    bounds = list(itertools.pairwise([*cuts.tolist(), len(spoken)]))

    def group(low: int, high: int) -> SegmentGroup:
        segments = spoken[low:high]
        starts = ends[low : high + 1] - ends[low]
        rows = np.repeat(alignment.starts[segments] - starts[:-1], lengths[low:high]) + np.arange(starts[-1])
        contexts = alignment.contexts[segments]
        return SegmentGroup(
            contexts[0], contexts[:, 0].copy(), starts, alignment.frames.features.take(rows, 0), low
        )

    for shard in shard_ranges([int(ends[high] - ends[low]) for low, high in bounds]):
        yield [group(*bounds[index]) for index in shard]


def _accumulate_shard(common: tuple[Units, Mixtures, Doubles], groups: list[SegmentGroup]) -> MmiStatistics:
    units, mixtures, bigram = common
    sides = (Statistics.empty(mixtures), Statistics.empty(mixtures))
    log_posterior = 0.0
    for group in groups:
        _, position, left, right = group.context
        states = units.hmm_states[
            units.table[:, position, units.left_classes[left], units.right_classes[right]]
        ]
        scores = np.ascontiguousarray(score_states(mixtures, states.ravel(), group.features))
        moves = units.transitions[states]
        totals, advanced = _viterbi(scores.reshape(*states.shape, -1), moves, group.starts)
        segments = np.arange(len(group.spoken))
        lengths = np.diff(group.starts)
        logits = ACOUSTIC_SCALE * totals + bigram[left] + bigram[:, right]
        logits[segments, group.spoken] -= BOOST * lengths
        logits -= np.logaddexp.reduce(logits, axis=1, keepdims=True)
        log_posterior += float(logits[segments, group.spoken].sum())
        taken = np.exp(logits)
        taken[segments, group.spoken] = 0
        drawn = np.random.default_rng(group.seed).random(taken.shape) * LIGHTEST_COMPETITOR < taken
        taken = np.where(drawn, np.maximum(taken, LIGHTEST_COMPETITOR), 0)
        lost = np.zeros_like(taken)
        lost[segments, group.spoken] = taken.sum(axis=1)
        for side, weights in zip(sides, (lost, taken), strict=True):
            side.add_frames(mixtures, group.features, *_paths(weights, advanced, states, group.starts))
    return MmiStatistics(*sides, log_posterior)


@kernel
def _viterbi(scores: Floats, moves: Floats, starts: Array) -> tuple[Doubles, Array]:
    """Each unit's best path through each segment, for `scores` of shape (units, steps, frames).

    Returns the log likelihoods, shape (segments, units), and where a path came from the step before.
    """
    units, steps, frames = scores.shape
    totals = np.empty((len(starts) - 1, units))
    advanced = np.zeros((units, frames, steps), np.bool_)
    best = np.empty(steps)
    for unit in range(units):
        for segment in range(len(starts) - 1):
            best[:] = -np.inf
            best[0] = scores[unit, 0, starts[segment]]
            for t in range(starts[segment] + 1, starts[segment + 1]):
                for k in range(steps - 1, 0, -1):
                    staying = best[k] + moves[unit, k, STAY]
                    arriving = best[k - 1] + moves[unit, k - 1, ADVANCE]
                    best[k] = max(staying, arriving) + scores[unit, k, t]
                    advanced[unit, t, k] = arriving > staying
                best[0] += moves[unit, 0, STAY] + scores[unit, 0, t]
            totals[segment, unit] = best[-1] + moves[unit, -1, LEAVE]
    return totals, advanced


@kernel
def _paths(weights: Doubles, advanced: Array, states: Ints, starts: Array) -> tuple[Ints, Ints, Floats]:
    """The frames, states and weights along the paths that have `weights`, shape (segments, units)."""
    count = 0
    for segment in range(len(weights)):
        for unit in range(len(states)):
            count += (weights[segment, unit] > 0) * (starts[segment + 1] - starts[segment])
    frames = np.empty(count, np.int32)
    visited = np.empty(count, np.int32)
    masses = np.empty(count, np.float32)
    for segment in range(len(weights)):
        for unit in range(len(states)):
            if weights[segment, unit] > 0:
                step = states.shape[1] - 1
                for t in range(starts[segment + 1] - 1, starts[segment] - 1, -1):
                    count -= 1
                    frames[count], visited[count], masses[count] = (
                        t,
                        states[unit, step],
                        weights[segment, unit],
                    )
                    step -= advanced[unit, t, step]
    return frames, visited, masses


def extended_baum_welch(
    mixtures: Mixtures, statistics: MmiStatistics, smoothing: float = SMOOTHING_FRAMES
) -> Mixtures:
    """New means and variances; the weights stay."""
    means = mixtures.means.astype(np.float64)
    variances = mixtures.variances.astype(np.float64)
    numerator = statistics.numerator
    denominator = statistics.denominator
    counts = (numerator.counts - denominator.counts)[:, None]
    # Moments about the old mean, in units of the old deviation.
    sums = numerator.sums - denominator.sums
    squares = numerator.squares - denominator.squares
    first = (sums - counts * means) / np.sqrt(variances)
    second = (squares - 2 * means * sums + counts * means**2) / variances
    # The variance is positive when (second + D) (counts + D) > first^2; D is twice the least such value.
    least = (np.sqrt((second - counts) ** 2 + 4 * first**2) - second - counts).max(axis=1)
    weight = (np.maximum(least, DAMPING * denominator.counts) + smoothing)[:, None]
    shift = first / (counts + weight)
    growth = (second + weight) / (counts + weight) - shift**2
    moved = means + shift * np.sqrt(variances), variances * growth
    return Mixtures(mixtures.offsets, mixtures.weights, *(part.astype(np.float32) for part in moved))
