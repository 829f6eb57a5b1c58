"""Tying context-dependent states with phonetic decision trees (Young, Odell and Woodland, 1994)."""

import heapq
import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from ...engine.acoustic.units import ALONE, FIRST, INSIDE, LAST, POSITIONS, SILENCE, Units, left_to_right
from ...engine.jit.arrays import Array, Doubles, Floats, Ints
from ...engine.jit.compiled import kernel
from .statistics import VARIANCE_FLOOR, moments

LEAST_FRAMES = 100  # in a leaf
POSITION, LEFT, RIGHT = range(3)  # what a question asks about
Question = tuple[int, Array]  # that, and the values that answer yes


@kernel
def _add_rows(features: Floats, rows: Array, totals: Doubles) -> None:
    dimensions = features.shape[1]
    for frame in range(len(rows)):
        total = totals[rows[frame]]
        total[0] += 1
        for d in range(dimensions):
            total[1 + d] += features[frame, d]
            total[1 + dimensions + d] += features[frame, d] ** 2


@dataclass(frozen=True)
class ContextStatistics:
    keys: Array  # (seen, 5): unit, step, position, left unit, right unit
    totals: Doubles  # (seen, 1 + 2 * dimensions): count, sums, sums of squares

    @staticmethod
    def gather(clips: Iterable[tuple[Floats, Ints, Ints]], unit_count: int) -> "ContextStatistics":
        """From each clip's features, and each frame's context, shape (frames, 4), and step in its HMM."""
        shape = (unit_count, 3, POSITIONS, unit_count, unit_count)
        features, codes = [], []
        for frames, contexts, steps in clips:
            features.append(frames)
            codes.append(np.ravel_multi_index((contexts[:, 0], steps, *contexts[:, 1:].T), shape))
        seen = np.flatnonzero(np.bincount(np.concatenate(codes)))
        totals = np.zeros((len(seen), 1 + 2 * features[0].shape[1]))
        for frames, code in zip(features, codes, strict=True):
            _add_rows(frames, np.searchsorted(seen, code), totals)
        return ContextStatistics(np.stack(np.unravel_index(seen, shape), axis=1), totals)


def _log_likelihood(totals: Doubles, floor: Doubles) -> Doubles:
    """Of frames under their own single Gaussian, up to a constant a frame."""
    variances = moments(totals[..., 0], *np.split(totals[..., 1:], 2, axis=-1))[1]
    return -0.5 * totals[..., 0] * np.log(np.maximum(variances, floor)).sum(axis=-1)


def _similar_sets(statistics: ContextStatistics, unit_count: int, floor: Doubles) -> list[Array]:
    """Every unit alone, and the sets met while merging the closest; a language needs no phonetic table."""
    sets = list(np.eye(unit_count, dtype=bool))
    groups = [(members, statistics.totals[members[statistics.keys[:, 0]]].sum(axis=0)) for members in sets]
    while len(groups) > 2:
        totals = np.array([total for _, total in groups])
        totals /= np.maximum(totals[:, :1], 1)
        apart = _log_likelihood(totals, floor)
        losses = apart[:, None] + apart - _log_likelihood(totals[:, None] + totals, floor)
        np.fill_diagonal(losses, np.inf)
        one, other = (
            groups.pop(index) for index in sorted(divmod(int(losses.argmin()), len(groups)), reverse=True)
        )
        groups.append((one[0] | other[0], one[1] + other[1]))
        sets.append(groups[-1][0])
    return sets


def tie_states(
    names: tuple[str, ...],
    statistics: ContextStatistics,
    phone_classes: Mapping[str, frozenset[str]],
    leaves: int,
    length: int = 3,
    left_only: bool = False,
) -> Units:
    """Grow one tree for each unit and step, always making the split that gains most, up to `leaves` in all.

    Silence stays free of context. `left_only` makes biphones, which ask about the left neighbour alone.
    """
    count, (keys, totals) = len(names), (statistics.keys, statistics.totals)
    everything = totals.sum(axis=0)
    floor = VARIANCE_FLOOR * moments(everything[0], *np.split(everything[1:], 2))[1] + 1e-6
    # Classes come first and so win ties: they also say where a phone that was never seen belongs.
    sets = [np.isin(names, list(members)) for members in phone_classes.values()]
    sets += _similar_sets(statistics, count, floor)
    questions: list[Question] = [(LEFT, members) for members in sets]
    if not left_only:
        places = ([INSIDE], [FIRST], [LAST], [ALONE], [FIRST, ALONE], [LAST, ALONE])
        questions += [(RIGHT, members) for members in sets]
        questions += [(POSITION, np.isin(np.arange(POSITIONS), chosen)) for chosen in places]
    grid = np.indices((POSITIONS, count, 1 if left_only else count))
    tied = np.zeros((count, *grid.shape[1:], length), np.int32)
    splits: list[tuple[float, int, int, int, Array, Question]] = []

    def consider(leaf: int, unit: int, step: int, rows: Array) -> None:
        if unit == SILENCE or len(rows) < 2:
            return
        own, asked = totals[rows], keys[rows, 2:].T
        whole = own.sum(axis=0)
        yes = np.array([members[asked[about]] for about, members in questions]).astype(np.float64) @ own
        gains = (
            _log_likelihood(yes, floor) + _log_likelihood(whole - yes, floor) - _log_likelihood(whole, floor)
        )
        gains[np.minimum(yes[:, 0], whole[0] - yes[:, 0]) < LEAST_FRAMES] = 0
        if gains.max() > 0:
            heapq.heappush(splits, (-gains.max(), leaf, unit, step, rows, questions[gains.argmax()]))

    steps = []
    for leaf, (unit, step) in enumerate(itertools.product(range(count), range(length))):
        tied[unit, ..., step] = leaf
        steps.append(step)
        consider(leaf, unit, step, np.flatnonzero((keys[:, 0] == unit) & (keys[:, 1] == step)))
    while splits and len(steps) < leaves:
        _, leaf, unit, step, rows, (about, members) = heapq.heappop(splits)
        tree, moved = tied[unit, ..., step], members[keys[rows, 2 + about]]
        tree[(tree == leaf) & members[grid[about]]] = len(steps)
        consider(len(steps), unit, step, rows[moved])
        consider(leaf, unit, step, rows[~moved])
        steps.append(step)
    hmm_states, table = np.unique(tied.reshape(-1, length), axis=0, return_inverse=True)
    classes = np.arange(count, dtype=np.int32)
    return Units(
        names,
        classes,
        classes * np.int32(not left_only),
        table.reshape(tied.shape[:-1]).astype(np.int32),
        np.ascontiguousarray(hmm_states),
        left_to_right(np.full(len(steps), 0.6, np.float32), np.array(steps) == length - 1),
    )
