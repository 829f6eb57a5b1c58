"""A lattice's best paths with distinct words: Viterbi, with so many kept at each word end."""

from collections.abc import Iterator

import numpy as np

from ..jit.arrays import Floats, Ints, Records, int64, uint64
from ..jit.compiled import direct, kernel
from .arcs import IMPOSSIBLE
from .graph import Graph
from .lattice import Lattice
from .overlay import OVERLAY, is_detour
from .tokens import PAUSE
from .traceback import word_of

# A path up to `backpointer`. `words` hashes its words, and `before` is the HEAD that it extends.
HEAD = np.dtype([("score", "f8"), ("words", "u8"), ("backpointer", "i4"), ("before", "i4")])
NO_HEAD = -1
FIRST_ASKED = 2  # paths; most callers stop at the runner-up


@kernel(inline=True, allocates=False)
def _mixed(one: int, other: int) -> int:
    mixed = (uint64(one) + uint64(other) + uint64(1)) * uint64(0x9E3779B97F4A7C15)
    return (mixed ^ mixed >> uint64(29)) * uint64(0xC2B2AE3D27D4EB4F)


@kernel(allocates=False)
def _extend(heads: Records, low: int, high: int, weight: float, first: int, size: int, most: int) -> int:
    """Offer heads low:high to the `size` from `first` on, which stay best first. Return their new size."""
    for before in range(low, high):
        score, words = heads[before].score + weight, heads[before].words
        if size == most and score <= heads[first + size - 1].score:
            break
        at = first
        while at < first + size and heads[at].words != words:
            at += 1
        if at == first + size:
            size = min(most, size + 1)
            at = first + size - 1
        elif score <= heads[at].score:
            continue
        while at > first and heads[at - 1].score < score:
            heads[at] = heads[at - 1]
            at -= 1
        heads[at].score, heads[at].words, heads[at].before = score, words, before
    return size


@direct
@kernel
def _search(
    graph: Graph, overlay: Graph, backpointers: Records, endings: Floats, totals: Floats, edges: Records,
    start: float, most: int,
) -> tuple[Records, int, int]:  # fmt: skip
    """The heads, and the range of those that each extend a whole path. The root has the score `start`."""
    targets = 0
    for edge in range(len(edges)):
        targets += edge == 0 or edges[edge].target != edges[edge - 1].target
    heads: Records = np.empty(1 + most * (targets + 1), HEAD)
    ranges = np.zeros((len(backpointers), 2), np.int64)  # of each one's heads
    heads[0].score, heads[0].words, heads[0].backpointer, heads[0].before = start, 0, 0, NO_HEAD
    ranges[0, 1], first, edge = 1, int64(1), len(edges) - 1
    while edge >= 0:
        target, size = edges[edge].target, int64(0)
        while edge >= 0 and edges[edge].target == target:
            source, weight = edges[edge].source, np.float64(edges[edge].weight)
            size = _extend(heads, ranges[source, 0], ranges[source, 1], weight, first, size, most)
            edge -= 1
        word = word_of(graph, overlay, backpointers[target].pronunciation)
        counts = word != PAUSE and word != graph.garbage and not (word & OVERLAY and is_detour(overlay))
        for at in range(first, first + size):
            heads[at].backpointer = target
            if counts:
                heads[at].words = _mixed(heads[at].words, word)
        ranges[target, 0], ranges[target, 1], first = first, first + size, first + size
    size = int64(0)
    for last in range(len(backpointers)):
        if endings[last] > IMPOSSIBLE and totals[last] > IMPOSSIBLE:
            weight = np.float64(endings[last])
            size = _extend(heads, ranges[last, 0], ranges[last, 1], weight, first, size, most)
    return heads, first, first + size


def n_best(graph: Graph, overlay: Graph, lattice: Lattice, most: int) -> Iterator[tuple[float, Ints]]:
    """Scores and paths, best first."""
    scores = lattice.backpointers["score"] if lattice.forwards is None else lattice.forwards
    given: list[int] = []
    for asked in (FIRST_ASKED, most) if most > FIRST_ASKED else (most,):
        heads, first, last = _search(graph, overlay, *lattice[:4], scores.item(0), asked)
        for whole in range(first, last):
            score, words, _, head = heads.item(whole)
            if words not in given and len(given) < most:
                given.append(words)
                path = []
                while head != NO_HEAD:
                    _, _, backpointer, head = heads.item(head)
                    path.append(backpointer)
                yield score, np.array(path[::-1], np.int32)
        if last - first < asked:
            return
