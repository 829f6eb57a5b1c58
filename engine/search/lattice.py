"""The lattice that the backpointers imply, and what it says about competing hypotheses.

A word that began when one backpointer ended could as well have followed any other that ended in the same
frame (the word-pair approximation of Ortmanns, Ney and Aubert, 1997).
"""

from typing import NamedTuple

import numpy as np

from ..jit.arrays import Array, Floats, Ints, Records, float32, int64
from ..jit.compiled import kernel
from .arcs import IMPOSSIBLE, route_weight
from .graph import Graph
from .overlay import OVERLAY, is_detour, state_at
from .tokens import NO_BACKPOINTER, PAUSE
from .traceback import word_of

EDGE = np.dtype([("source", "i4"), ("target", "i4"), ("weight", "f4")])
# A word or pause of a path, up to its `frame`: its acoustic score (`fit`) and language score, and the word
# and the total of the best path that has something else in the middle of its span.
STEP = np.dtype(
    [(name, "i4") for name in ("word", "pronunciation", "frame", "competitor")]
    + [(name, "f4") for name in ("fit", "language", "competitor_total")]
)
MAX_EDGES = 30_000
MAX_PAIRS = 2_000_000  # of word ends that are tried together; past it a word keeps only its own predecessor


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


@kernel(allocates=False)
def find_endings(
    graph: Graph, overlay: Graph, backpointers: Records, first: int, allowed: Array, endings: Floats
) -> tuple[int, int]:
    """Fill in the weight of ending at each backpointer: those from `first` on may, if `allowed` lets them.

    Return the best of those backpointers and the best that ends a sentence. NO_BACKPOINTER stands for none.
    """
    best, whole, whole_score = NO_BACKPOINTER, NO_BACKPOINTER, IMPOSSIBLE
    endings[:] = IMPOSSIBLE
    for backpointer in range(first, len(backpointers)):
        if best == NO_BACKPOINTER or backpointers[backpointer].score > backpointers[best].score:
            best = backpointer
        if not len(allowed) or allowed[backpointer - first]:
            endings[backpointer] = state_at(graph, overlay, backpointers[backpointer].state).final
            if backpointers[backpointer].score + endings[backpointer] > whole_score:
                whole, whole_score = backpointer, backpointers[backpointer].score + endings[backpointer]
    return best, whole


@kernel(allocates=False)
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
            - language_weight(graph, overlay, backpointers, own, target)
        )
        source, onward = own, totals[target] - backpointers[target].score
        end = target if pairs < MAX_PAIRS else own + 1
        while pairs < MAX_PAIRS and source > 0 and backpointers[source - 1].frame == backpointers[own].frame:
            source -= 1
        while source < end and backpointers[source].frame == backpointers[own].frame:
            weight = acoustic + language_weight(graph, overlay, backpointers, source, target)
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
