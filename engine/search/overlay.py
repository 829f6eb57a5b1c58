"""A small second graph that is searched together with the main one, which so never has to be rebuilt.

After any word or pause of the main graph, a path may take an arc of the overlay's `start` state. The
overlay's arcs and epsilon arcs may lead to states of either graph. Wherever the search names a state, node,
pronunciation or word, the bit OVERLAY says whose it is.
"""

import numpy as np

from ..jit.arrays import Records, uint32
from ..jit.compiled import kernel
from .graph import Graph

OVERLAY = 1 << 29
RETURN = -1  # as the target of all the start state's arcs: back to the state that the path came from
NO_ENTRY = -1  # as `start`: the overlay is not used


def no_overlay(graph: Graph) -> Graph:
    return graph._replace(start=NO_ENTRY)


def detours(graph: Graph, state: int) -> Graph:
    """The overlay that offers the words of one of `graph`'s own states anywhere, without moving the path."""
    targets = graph.arc_targets.copy()
    targets[slice(*graph.states["first_arc"][state : state + 2])] = RETURN
    return graph._replace(start=state, arc_targets=targets)


def joined(overlay: Graph, exits: dict[int, int]) -> Graph:
    """`overlay`, with its arcs into the states that `exits` lists led to those states of the main graph."""
    targets = np.arange(len(overlay.states), dtype=np.int32) | np.int32(OVERLAY)
    targets[list(exits)] = list(exits.values())
    return overlay._replace(arc_targets=targets[overlay.arc_targets])


@kernel(inline=True, allocates=False)
def owner(graph: Graph, overlay: Graph, number: int) -> Graph:
    return overlay if number & OVERLAY else graph


@kernel(inline=True, allocates=False)
def local(number: int) -> int:
    return uint32(number & (OVERLAY - 1))


@kernel(inline=True, allocates=False)
def state_at(graph: Graph, overlay: Graph, state: int) -> Records:
    return owner(graph, overlay, state).states[local(state)]


@kernel(inline=True, allocates=False)
def pronunciation_at(graph: Graph, overlay: Graph, pronunciation: int) -> Records:
    return owner(graph, overlay, pronunciation).pronunciations[local(pronunciation)]


@kernel(inline=True, allocates=False)
def is_detour(overlay: Graph) -> bool:
    return (
        overlay.start != NO_ENTRY and overlay.arc_targets[overlay.states[overlay.start].first_arc] == RETURN
    )
