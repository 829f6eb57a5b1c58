"""Looking up a graph's arcs from compiled code."""

import numpy as np

from ..jit.arrays import Ints, float32, int64, uint64
from ..jit.compiled import kernel
from ..jit.simd import LANES, count_below, largest_of
from .graph import BLOCK, Graph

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
def route_weight(graph: Graph, source: int, pronunciation: int, target: int) -> float:
    """The best way from one state to another over a pronunciation, with or without an epsilon arc."""
    best, first_epsilon = IMPOSSIBLE, graph.states[source].first_epsilon
    for epsilon in range(first_epsilon - 1, graph.states[source + 1].first_epsilon):
        state = graph.epsilon_targets[epsilon] if epsilon >= first_epsilon else source
        low, high = int64(graph.states[state].first_arc), int64(graph.states[state + 1].first_arc)
        arc = first_at_least(graph.arc_pronunciations, low, high, int64(pronunciation))
        while arc < high and graph.arc_pronunciations[arc] == pronunciation:
            if graph.arc_targets[arc] == target:
                best = max(
                    best,
                    graph.arc_weights[arc]
                    + (graph.epsilon_weights[epsilon] if epsilon >= first_epsilon else float32(0)),
                )
            arc += 1
    return best
