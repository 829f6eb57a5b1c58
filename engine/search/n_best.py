"""A lattice's best paths with distinct words: A* from the end, with the forward scores as its heuristic."""

from collections.abc import Iterator

import numpy as np

from ..jit.arrays import Array, Floats, Ints, Records, int64, uint64
from ..jit.compiled import kernel
from .graph import Graph
from .lattice import Lattice
from .overlay import OVERLAY, is_detour
from .tokens import PAUSE
from .traceback import word_of

MAX_EXPANSIONS = 3000
SLOTS = 1 << 13  # of the table of those; over twice as many
# The end of a path, from `backpointer` on. `words` hashes the words after that, and `rest` another TAIL.
TAIL = np.dtype([("score", "f8"), ("words", "u8"), ("backpointer", "i4"), ("rest", "i4")])
NO_TAIL = -1


@kernel(inline=True, allocates=False)
def _mixed(one: int, other: int) -> int:
    mixed = (uint64(one) + uint64(other) + uint64(1)) * uint64(0x9E3779B97F4A7C15)
    return (mixed ^ mixed >> uint64(29)) * uint64(0xC2B2AE3D27D4EB4F)


@kernel(allocates=False)
def _push(heap: Ints, size: int, tails: Records, tail: int) -> None:
    while size and tails[heap[(size - 1) >> 1]].score < tails[tail].score:
        heap[size], size = heap[(size - 1) >> 1], (size - 1) >> 1
    heap[size] = tail


@kernel(allocates=False)
def _pop(heap: Ints, size: int, tails: Records) -> int:
    """`size` is what it will be."""
    best, last, at = heap[0], heap[size], 0
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size and tails[heap[child + 1]].score > tails[heap[child]].score:
            child += 1
        if tails[heap[child]].score <= tails[last].score:
            break
        heap[at], at = heap[child], child
    heap[at] = last
    return int64(best)


@kernel(allocates=False)
def _is_new(seen: Array, key: int) -> bool:
    slot = key >> uint64(40)
    while seen[slot % uint64(SLOTS)] and seen[slot % uint64(SLOTS)] != key:
        slot += uint64(1)
    is_new, seen[slot % uint64(SLOTS)] = seen[slot % uint64(SLOTS)] != key, key
    return is_new


@kernel
def _search(
    graph: Graph, overlay: Graph, backpointers: Records, edges: Records, scores: Floats, tails: Records,
    count: int, found: Ints,
) -> int:  # fmt: skip
    """`tails` has `count` to start from. Put whole ones in `found`. Return how many; -1 for no room."""
    heap, seen = np.empty(len(tails), np.int32), np.zeros(SLOTS, np.uint64)
    first_edges = np.zeros(len(backpointers), np.int32)
    for edge in range(len(edges) - 1, -1, -1):
        first_edges[edges[edge].target] = edge
    for tail in range(count):
        _push(heap, tail, tails, tail)
    size, expansions, wholes = count, 0, 0
    while size and expansions < MAX_EXPANSIONS and wholes < len(found):
        size -= 1
        tail = _pop(heap, size, tails)
        backpointer, words = int64(tails[tail].backpointer), tails[tail].words
        if not _is_new(seen, _mixed(words, backpointer)):
            continue
        expansions += 1
        word = word_of(graph, overlay, backpointers[backpointer].pronunciation)
        if backpointer == 0:
            found[wholes], wholes = tail, wholes + 1
        elif word != PAUSE and word != graph.garbage and not (word & OVERLAY and is_detour(overlay)):
            words = _mixed(words, word)
        edge = int64(first_edges[backpointer])
        while edge < len(edges) and edges[edge].target == backpointer:
            if count == len(tails):
                return -1
            new, source = tails[count], edges[edge].source
            new.backpointer, new.rest, new.words = source, tail, words
            new.score = tails[tail].score - scores[backpointer] + scores[source] + edges[edge].weight
            _push(heap, size, tails, count)
            size, count, edge = size + 1, count + 1, edge + 1
    return wholes


def n_best(
    graph: Graph, overlay: Graph, lattice: Lattice, most: int = MAX_EXPANSIONS
) -> Iterator[tuple[float, Ints]]:
    """Scores and paths, best first."""
    scores = lattice.backpointers["score"].copy() if lattice.forwards is None else lattice.forwards
    last, found = lattice.last_backpointers(), np.empty(most, np.int32)
    ends = np.zeros(len(last), TAIL)
    ends["score"] = scores[last].astype(float) + lattice.endings[last]
    ends["backpointer"], ends["rest"] = last, NO_TAIL
    tails, count = ends, -1
    while count < 0:
        tails = np.empty(4 * len(tails) + len(lattice.edges) + MAX_EXPANSIONS, TAIL)
        tails[: len(ends)] = ends
        count = _search(graph, overlay, lattice.backpointers, lattice.edges, scores, tails, len(ends), found)
    for tail in found[:count].tolist():
        score, path = tails["score"].item(tail), []
        while tail != NO_TAIL:
            _, _, backpointer, tail = tails.item(tail)
            path.append(backpointer)
        yield score, np.array(path, np.int32)
