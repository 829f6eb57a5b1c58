"""The lattice that the backpointers imply, and what it says about competing hypotheses.

A word that began when one backpointer ended could as well have followed any other that ended in the same
frame (the word-pair approximation of Ortmanns, Ney and Aubert, 1997).
"""

from typing import NamedTuple

import numpy as np

from ..jit.arrays import Array, Floats, Ints, Records, float32, int64, uint64
from ..jit.compiled import direct, kernel
from .arcs import IMPOSSIBLE, route_weight
from .expansion import first_slot
from .graph import Graph
from .overlay import OVERLAY, is_detour, state_at
from .tokens import NO_BACKPOINTER, PAUSE, SearchState
from .traceback import leading_backpointer, word_of

EDGE = np.dtype([("source", "i4"), ("target", "i4"), ("weight", "f4")])
# A word or pause of a path, up to its `frame`: its acoustic score (`fit`) and language score, and the word
# and the total of the best path that has something else in the middle of its span.
STEP = np.dtype(
    [(name, "i4") for name in ("word", "pronunciation", "frame", "competitor")]
    + [(name, "f4") for name in ("fit", "language", "competitor_total")]
)
MAX_EDGES = 30_000
MAX_PAIRS = 2_000_000  # of word ends that are tried together; past it a word keeps only its own predecessor
# A word's language weight between two states. The same few are asked for in frame after frame.
ROUTE = np.dtype([("source", "i4"), ("pronunciation", "i4"), ("target", "i4"), ("weight", "f4")])
ROUTES = 1 << 10


class Lattice(NamedTuple):
    backpointers: Records  # of BACKPOINTER
    endings: Floats  # (backpointers,) the weight of ending at each
    totals: Floats  # (backpointers,) the score of the best whole path through each; -inf outside the lattice
    edges: Records  # of EDGE, by falling target
    # Once it is rescored, these stand for each backpointer's own `score` and `previous`.
    forwards: Floats | None = None
    previous: Ints | None = None

    def last_backpointers(self) -> Array:
        """Those at which one of its paths ends."""
        return np.flatnonzero((self.endings > -np.inf) & (self.totals > -np.inf))


@kernel(inline=True, allocates=False)
def language_weight(graph: Graph, overlay: Graph, backpointers: Records, source: int, target: int) -> float:
    backpointer, before = backpointers[target], backpointers[source]
    if backpointer.pronunciation != PAUSE:
        return route_weight(
            graph, overlay, int64(before.state), int64(backpointer.pronunciation), int64(backpointer.state)
        )
    joins = before.state == backpointer.state and (
        before.pronunciation != PAUSE or before.previous == NO_BACKPOINTER
    )
    return float32(0) if joins or source == backpointer.previous else IMPOSSIBLE


@direct
@kernel
def find_endings(
    graph: Graph, overlay: Graph, search: SearchState, first: int, allowed: Array
) -> tuple[Records, Floats, int, int]:
    """A copy of the backpointers, and the weight of ending at each: those from `first` on may, if `allowed`.

    Then the one that ends the best path, and the one that ends the best sentence or else NO_BACKPOINTER.
    """
    backpointers = search.backpointers[: search.progress[0].backpointers].copy()
    endings = np.full(len(backpointers), IMPOSSIBLE, np.float32)
    best, whole, whole_score = NO_BACKPOINTER, NO_BACKPOINTER, IMPOSSIBLE
    for backpointer in range(first, len(backpointers)):
        if best == NO_BACKPOINTER or backpointers[backpointer].score > backpointers[best].score:
            best = backpointer
        if not len(allowed) or allowed[backpointer - first]:
            endings[backpointer] = state_at(graph, overlay, backpointers[backpointer].state).final
            if backpointers[backpointer].score + endings[backpointer] > whole_score:
                whole, whole_score = backpointer, backpointers[backpointer].score + endings[backpointer]
    if best == NO_BACKPOINTER:
        best = leading_backpointer(search) if search.progress[0].tokens else 0
    return backpointers, endings, best, whole


@kernel(inline=True, allocates=False)
def _recalled_weight(
    graph: Graph, overlay: Graph, backpointers: Records, routes: Records, source: int, target: int
) -> float:
    """As `language_weight`, through a hash table of the latest `routes`."""
    start, word, end = (
        backpointers[source].state,
        backpointers[target].pronunciation,
        backpointers[target].state,
    )
    if word == PAUSE:
        return language_weight(graph, overlay, backpointers, source, target)
    route = routes[first_slot(int64(start), int64(word), int64(end), uint64(ROUTES - 1))]
    if route.source != start or route.pronunciation != word or route.target != end:
        route.source, route.pronunciation, route.target = start, word, end
        route.weight = language_weight(graph, overlay, backpointers, source, target)
    return route.weight


@direct
@kernel
def _connect(
    graph: Graph,
    overlay: Graph,
    backpointers: Records,
    endings: Floats,
    width: float,
    totals: Floats,
    edges: Records,
) -> int:
    count, pairs, best = 0, 0, IMPOSSIBLE
    routes: Records = np.empty(ROUTES, ROUTE)
    for slot in range(ROUTES):
        routes[slot].pronunciation = PAUSE
    for backpointer in range(len(backpointers)):
        totals[backpointer] = backpointers[backpointer].score + endings[backpointer]
        best = max(best, totals[backpointer])
    least = best - float32(width)
    for target in range(len(backpointers) - 1, 0, -1):
        if totals[target] < least:
            totals[target] = IMPOSSIBLE
            continue
        own = int64(backpointers[target].previous)
        acoustic = (
            backpointers[target].score
            - backpointers[own].score
            - _recalled_weight(graph, overlay, backpointers, routes, own, target)
        )
        source, onward = own, totals[target] - backpointers[target].score
        end = target if pairs < MAX_PAIRS else own + 1
        while pairs < MAX_PAIRS and source > 0 and backpointers[source - 1].frame == backpointers[own].frame:
            source -= 1
        while source < end and backpointers[source].frame == backpointers[own].frame:
            weight = acoustic + _recalled_weight(graph, overlay, backpointers, routes, source, target)
            # No stand-in may beat the search's own choice, which knew the phonetic context.
            total = (
                totals[target]
                if source == own
                else min(backpointers[source].score + weight + onward, totals[target] - 1e-3)
            )
            if total >= least:
                totals[source] = max(totals[source], total)
                if count < len(edges):
                    edges[count].source, edges[count].target = source, target
                    edges[count].weight, count = total - onward - backpointers[source].score, count + 1
            source, pairs = source + 1, pairs + 1
    return count


def build_lattice(
    graph: Graph, overlay: Graph, backpointers: Records, endings: Floats, width: float, with_edges: bool
) -> Lattice:
    totals, edges = np.empty(len(backpointers), np.float32), np.empty(MAX_EDGES * with_edges, EDGE)
    count = _connect(graph, overlay, backpointers, endings, float(width), totals, edges)
    return Lattice(backpointers, endings, totals, edges[:count])


@direct
@kernel
def path_evidence(graph: Graph, overlay: Graph, backpointers: Records, totals: Floats, path: Ints) -> Records:
    """A STEP for each backpointer of `path` after the root. With no `totals`, there are no competitors."""
    steps = np.zeros(len(path) - 1, STEP)
    competitors, count = np.empty(len(totals), np.int64), 0
    for index in range(1, len(totals)):  # np.flatnonzero would make every start import scipy
        competitors[count] = index
        count += totals[index] > IMPOSSIBLE
    for place in range(len(steps)):
        source, target = int64(path[place]), int64(path[place + 1])
        step, own = steps[place], backpointers[target]
        step.pronunciation, step.frame = own.pronunciation, own.frame
        step.word = word_of(graph, overlay, own.pronunciation)
        step.language = language_weight(graph, overlay, backpointers, source, target)
        paid = language_weight(graph, overlay, backpointers, int64(own.previous), target)
        step.fit = own.score - backpointers[own.previous].score - paid
        step.competitor, step.competitor_total = PAUSE, IMPOSSIBLE
        middle = (backpointers[source].frame + own.frame) // 2
        for index in competitors[:count]:
            other = backpointers[index]
            if backpointers[other.previous].frame <= middle < other.frame:
                word = word_of(graph, overlay, other.pronunciation)
                is_same = word == step.word or (is_detour(overlay) and word ^ step.word == OVERLAY)
                if totals[index] > step.competitor_total and not is_same:
                    step.competitor, step.competitor_total = word, totals[index]
    return steps
