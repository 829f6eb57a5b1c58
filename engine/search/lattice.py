"""The lattice that the backpointers imply, and what it says about competing hypotheses.

A word that began when one backpointer ended could as well have followed any other that ended in the same
frame (the word-pair approximation of Ortmanns, Ney and Aubert, 1997).
"""

import heapq
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..jit.arrays import Array, Floats, Ints, Records, float32, int64
from ..jit.compiled import kernel
from .arcs import IMPOSSIBLE, route_weight
from .graph import Graph
from .tokens import NO_BACKPOINTER, PAUSE

EDGE = np.dtype([("source", "i4"), ("target", "i4"), ("weight", "f4")])
MAX_EDGES = 30_000
MAX_EXPANSIONS = 3000  # in the search for alternatives


class Lattice(NamedTuple):
    backpointers: Records  # of BACKPOINTER
    endings: Floats  # (backpointers,) the weight of ending at each
    totals: Floats  # (backpointers,) the score of the best whole path through each; -inf outside the lattice
    edges: Records  # of EDGE, by falling target


@kernel(inline=True, allocates=False)
def language_weight(graph: Graph, backpointers: Records, source: int, target: int) -> float:
    backpointer, before = backpointers[target], backpointers[source]
    if backpointer.pronunciation != PAUSE:
        return route_weight(
            graph, int64(before.state), int64(backpointer.pronunciation), int64(backpointer.state)
        )
    joins = before.state == backpointer.state and (
        before.pronunciation != PAUSE or before.previous == NO_BACKPOINTER
    )
    return float32(0) if joins or source == backpointer.previous else IMPOSSIBLE


@kernel(allocates=False)
def find_endings(
    graph: Graph, backpointers: Records, first: int, allowed: Array, endings: Floats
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
            endings[backpointer] = graph.states[backpointers[backpointer].state].final
            if backpointers[backpointer].score + endings[backpointer] > whole_score:
                whole, whole_score = backpointer, backpointers[backpointer].score + endings[backpointer]
    return best, whole


@kernel(allocates=False)
def _connect(
    graph: Graph, backpointers: Records, endings: Floats, width: float, totals: Floats, edges: Records
) -> int:
    count, best = 0, IMPOSSIBLE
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
            - language_weight(graph, backpointers, own, target)
        )
        source, onward = own, totals[target] - backpointers[target].score
        while source > 0 and backpointers[source - 1].frame == backpointers[own].frame:
            source -= 1
        while source < target and backpointers[source].frame == backpointers[own].frame:
            weight = acoustic + language_weight(graph, backpointers, source, target)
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
            source += 1
    return count


def build_lattice(
    graph: Graph, backpointers: Records, endings: Floats, width: float, with_edges: bool
) -> Lattice:
    totals, edges = np.empty(len(backpointers), np.float32), np.empty(MAX_EDGES * with_edges, EDGE)
    count = _connect(graph, backpointers, endings, float(width), totals, edges)
    return Lattice(backpointers, endings, totals, edges[:count])


@kernel
def path_evidence(graph: Graph, backpointers: Records, totals: Floats, path: Ints) -> Floats:
    """A row for each backpointer of `path` after the root: its acoustic score, its language score, and the
    total and the word (or PAUSE) of the best path that has something else in the middle of its span."""
    evidence, competitors, count = (
        np.zeros((len(path) - 1, 4), np.float32),
        np.empty(len(totals), np.int64),
        0,
    )
    for index in range(1, len(totals)):  # np.flatnonzero would make every start import scipy
        competitors[count] = index
        count += totals[index] > IMPOSSIBLE
    for place in range(len(path) - 1):
        before, backpointer = backpointers[path[place]], backpointers[path[place + 1]]
        own = language_weight(graph, backpointers, int64(backpointer.previous), int64(path[place + 1]))
        middle, word, best = (
            (before.frame + backpointer.frame) // 2,
            _word(graph, backpointer.pronunciation),
            IMPOSSIBLE,
        )
        for index in competitors[:count]:
            competitor = backpointers[index]
            spans = backpointers[competitor.previous].frame <= middle < competitor.frame
            if spans and totals[index] > best and _word(graph, competitor.pronunciation) != word:
                best, evidence[place, 3] = totals[index], _word(graph, competitor.pronunciation)
        evidence[place, 0] = backpointer.score - backpointers[backpointer.previous].score - own
        evidence[place, 1] = language_weight(graph, backpointers, int64(path[place]), int64(path[place + 1]))
        evidence[place, 2] = best
    return evidence


@kernel(inline=True, allocates=False)
def _word(graph: Graph, pronunciation: int) -> int:
    return PAUSE if pronunciation == PAUSE else graph.pronunciations[pronunciation].word


def n_best(graph: Graph, lattice: Lattice) -> Iterator[tuple[float, Ints]]:
    """Scores and paths with distinct words, best first: A* from the end, with forward scores as heuristic."""
    scores, spoken = lattice.backpointers["score"].tolist(), lattice.backpointers["pronunciation"].tolist()
    incoming: dict[int, list[tuple[int, float]]] = {}
    for source, target, weight in lattice.edges.tolist():
        incoming.setdefault(target, []).append((source, weight))
    last = np.flatnonzero((lattice.endings > -np.inf) & (lattice.totals > -np.inf)).tolist()
    queue: list[tuple[float, tuple[int, ...], tuple[int, ...]]] = [
        (-scores[backpointer] - lattice.endings.item(backpointer), (backpointer,), ()) for backpointer in last
    ]
    heapq.heapify(queue)
    seen = set()
    while queue and len(seen) < MAX_EXPANSIONS:
        cost, path, words = heapq.heappop(queue)
        backpointer = path[0]
        if (backpointer, words) in seen:
            continue
        seen.add((backpointer, words))
        if backpointer == 0:
            yield -cost, np.array(path, np.int32)
        elif (
            spoken[backpointer] != PAUSE
            and (word := graph.pronunciations["word"].item(spoken[backpointer])) != graph.garbage
        ):
            words = (word, *words)
        for source, weight in incoming.get(backpointer, ()):
            heapq.heappush(
                queue, (cost + scores[backpointer] - scores[source] - weight, (source, *path), words)
            )
