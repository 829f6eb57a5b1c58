"""Looking up a graph's arcs from compiled code."""

import numpy as np

from ..jit.arrays import Ints, float32, int64, uint64
from ..jit.compiled import kernel
from ..jit.simd import LANES, count_below, largest_of
from .graph import BLOCK, Graph
from .overlay import OVERLAY, RETURN, local, owner

IMPOSSIBLE = float32(-np.inf)


@kernel(inline=True, allocates=False)
def first_at_least(values: Ints, low: int, high: int, wanted: int) -> int:
    """The first index in low:high whose value is at least `wanted`, or `high`."""
    if high - low > LANES:
        if values[uint64(low)] >= wanted:
            return low
        guess = low + wanted - values[uint64(low)]  # right where a state has one arc for every word
        if guess < high and values[uint64(guess)] >= wanted:
            if values[uint64(guess - 1)] < wanted:
                return guess
            high = guess
    size = high - low
    while size > LANES:
        half = size >> 1
        low += half if values[uint64(low + half)] < wanted else 0
        size -= half
    return low + count_below(values, low, size, wanted)


@kernel(inline=True, allocates=False)
def best_weight(graph: Graph, low: int, high: int) -> float:
    """The largest weight of arcs low:high. Whole blocks have their peaks, and two vectors cover the rest."""
    best = largest_of(graph.arc_weights, low, min(high - low, LANES))
    if high - low > LANES:
        best = max(best, largest_of(graph.arc_weights, high - LANES, LANES))
        first, last, level = (low + BLOCK - 1) // BLOCK, high // BLOCK, 0
        if first < last:
            while 2 << level <= last - first:
                level += 1
            best = max(best, graph.peaks[level, first], graph.peaks[level, last - (1 << level)])
    return best


@kernel(allocates=False)
def _arc_weight(tree: Graph, state: int, pronunciation: int, target: int) -> float:
    best, high = IMPOSSIBLE, int64(tree.states[state + 1].first_arc)
    arc = first_at_least(tree.arc_pronunciations, int64(tree.states[state].first_arc), high, pronunciation)
    while arc < high and tree.arc_pronunciations[arc] == pronunciation:
        if tree.arc_targets[arc] == target:
            best = max(best, tree.arc_weights[arc])
        arc += 1
    return best


@kernel(allocates=False)
def route_weight(graph: Graph, overlay: Graph, source: int, pronunciation: int, target: int) -> float:
    """The best way from one state to another over a pronunciation, with or without an epsilon arc."""
    tree, own = owner(graph, overlay, pronunciation), int64(local(pronunciation))
    if pronunciation & OVERLAY and not source & OVERLAY:
        back = _arc_weight(tree, tree.start, own, int64(RETURN)) if source == target else IMPOSSIBLE
        return max(back, _arc_weight(tree, tree.start, own, target))
    best, home = IMPOSSIBLE, owner(graph, overlay, source)
    first = home.states[local(source)].first_epsilon
    for epsilon in range(first - 1, home.states[local(source) + 1].first_epsilon):
        state = int64(home.epsilon_targets[epsilon]) if epsilon >= first else source
        if not (state ^ pronunciation) & OVERLAY:
            paid = home.epsilon_weights[epsilon] if epsilon >= first else float32(0)
            best = max(best, _arc_weight(tree, int64(local(state)), own, target) + paid)
    return best
