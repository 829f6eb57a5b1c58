"""A lattice's best paths with distinct words: A* from the end, with the forward scores as its heuristic."""

from collections.abc import Iterator

import numpy as np

from ..jit.arrays import Array, Floats, Ints, Records, int64, uint64
from ..jit.compiled import direct, kernel
from .arcs import IMPOSSIBLE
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
FIRST_ASKED = 2  # paths. Most callers stop at the runner-up, and each further one costs more than the last.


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


@direct
@kernel
def _best_paths(
    graph: Graph, overlay: Graph, backpointers: Records, endings: Floats, totals: Floats, edges: Records,
    forwards: Floats, most: int,
) -> tuple[Records, Ints]:  # fmt: skip
    """All the tails, and the first of each whole path. With no `forwards`, the backpointers' scores are."""
    scores, found = np.empty(len(backpointers), np.float32), np.empty(most, np.int32)
    for at in range(len(scores)):
        scores[at] = forwards[at] if len(forwards) else backpointers[at].score
    room = len(backpointers) + len(edges) + MAX_EXPANSIONS
    while True:
        tails: Records = np.empty(room, TAIL)
        count = int64(0)
        for last in range(len(backpointers)):
            if endings[last] > IMPOSSIBLE and totals[last] > IMPOSSIBLE:
                end = tails[count]
                end.score, end.words = np.float64(scores[last]) + endings[last], 0
                end.backpointer, end.rest, count = last, NO_TAIL, count + 1
        count = _search(graph, overlay, backpointers, edges, scores, tails, count, found)
        if count >= 0:
            return tails, found[:count]
        room *= 4


def n_best(
    graph: Graph, overlay: Graph, lattice: Lattice, most: int = MAX_EXPANSIONS
) -> Iterator[tuple[float, Ints]]:
    """Scores and paths, best first."""
    forwards, given = lattice.totals[:0] if lattice.forwards is None else lattice.forwards, 0
    for asked in (FIRST_ASKED, most) if most > FIRST_ASKED else (most,):
        tails, found = _best_paths(graph, overlay, *lattice[:4], forwards, asked)
        for tail in found.tolist()[given:]:
            score, path = tails.item(tail)[0], []
            while tail != NO_TAIL:
                _, _, backpointer, tail = tails.item(tail)
                path.append(backpointer)
            yield score, np.array(path, np.int32)
        if (given := len(found)) < asked:
            return
