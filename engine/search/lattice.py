"""The lattice that the links imply, and what it says about rival readings.

A word that began when one link ended could as well have followed any other that ended in the same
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
from .tokens import NO_LINK, PAUSE

EDGE = np.dtype([("source", "i4"), ("target", "i4"), ("weight", "f4")])
MAX_EDGES = 30_000
MAX_EXPANSIONS = 3000  # in the search for alternatives


class Lattice(NamedTuple):
    links: Records  # of LINK
    endings: Floats  # (links,) the weight of ending at each
    totals: Floats  # (links,) the score of the best whole path through each; -inf outside the lattice
    edges: Records  # of EDGE, by falling target


@kernel(inline=True, allocates=False)
def language_weight(graph: Graph, links: Records, source: int, target: int) -> float:
    link, before = links[target], links[source]
    if link.pronunciation != PAUSE:
        return route_weight(graph, int64(before.state), int64(link.pronunciation), int64(link.state))
    joins = before.state == link.state and (before.pronunciation != PAUSE or before.previous == NO_LINK)
    return float32(0) if joins or source == link.previous else IMPOSSIBLE


@kernel(allocates=False)
def find_endings(
    graph: Graph, links: Records, first: int, allowed: Array, endings: Floats
) -> tuple[int, int]:
    """Fill in the weight of ending at each link: those from `first` on may, unless `allowed` has a False.

    Return the best of those links and the best that ends a sentence. NO_LINK stands for none.
    """
    best, whole, whole_score = NO_LINK, NO_LINK, IMPOSSIBLE
    endings[:] = IMPOSSIBLE
    for link in range(first, len(links)):
        if best == NO_LINK or links[link].score > links[best].score:
            best = link
        if not len(allowed) or allowed[link - first]:
            endings[link] = graph.states[links[link].state].final
            if links[link].score + endings[link] > whole_score:
                whole, whole_score = link, links[link].score + endings[link]
    return best, whole


@kernel(allocates=False)
def _connect(
    graph: Graph, links: Records, endings: Floats, width: float, totals: Floats, edges: Records
) -> int:
    count, best = 0, IMPOSSIBLE
    for link in range(len(links)):
        totals[link] = links[link].score + endings[link]
        best = max(best, totals[link])
    least = best - float32(width)
    for target in range(len(links) - 1, 0, -1):
        if totals[target] < least:
            totals[target] = IMPOSSIBLE
            continue
        own = int64(links[target].previous)
        acoustic = links[target].score - links[own].score - language_weight(graph, links, own, target)
        source, onward = own, totals[target] - links[target].score
        while source > 0 and links[source - 1].frame == links[own].frame:
            source -= 1
        while source < target and links[source].frame == links[own].frame:
            weight = acoustic + language_weight(graph, links, source, target)
            # No stand-in may beat the search's own choice, which knew the phonetic context.
            total = (
                totals[target]
                if source == own
                else min(links[source].score + weight + onward, totals[target] - 1e-3)
            )
            if total >= least:
                totals[source] = max(totals[source], total)
                if count < len(edges):
                    edges[count].source, edges[count].target = source, target
                    edges[count].weight, count = total - onward - links[source].score, count + 1
            source += 1
    return count


def build_lattice(graph: Graph, links: Records, endings: Floats, width: float, with_edges: bool) -> Lattice:
    totals, edges = np.empty(len(links), np.float32), np.empty(MAX_EDGES * with_edges, EDGE)
    count = _connect(graph, links, endings, float(width), totals, edges)
    return Lattice(links, endings, totals, edges[:count])


@kernel
def path_evidence(graph: Graph, links: Records, totals: Floats, path: Ints) -> Floats:
    """A row for each link of `path` after the root: its acoustic score, its language score, and the total
    and the word (or PAUSE) of the best path that has something else in the middle of its span."""
    evidence, rivals, count = np.zeros((len(path) - 1, 4), np.float32), np.empty(len(totals), np.int64), 0
    for index in range(1, len(totals)):  # np.flatnonzero would make every start import scipy
        rivals[count] = index
        count += totals[index] > IMPOSSIBLE
    for place in range(len(path) - 1):
        before, link = links[path[place]], links[path[place + 1]]
        own = language_weight(graph, links, int64(link.previous), int64(path[place + 1]))
        middle, word, best = (before.frame + link.frame) // 2, _word(graph, link.pronunciation), IMPOSSIBLE
        for index in rivals[:count]:
            rival = links[index]
            spans = links[rival.previous].frame <= middle < rival.frame
            if spans and totals[index] > best and _word(graph, rival.pronunciation) != word:
                best, evidence[place, 3] = totals[index], _word(graph, rival.pronunciation)
        evidence[place, 0] = link.score - links[link.previous].score - own
        evidence[place, 1] = language_weight(graph, links, int64(path[place]), int64(path[place + 1]))
        evidence[place, 2] = best
    return evidence


@kernel(inline=True, allocates=False)
def _word(graph: Graph, pronunciation: int) -> int:
    return PAUSE if pronunciation == PAUSE else graph.pronunciations[pronunciation].word


def readings(graph: Graph, lattice: Lattice) -> Iterator[tuple[float, Ints]]:
    """Scores and paths with distinct words, best first: A* from the end, with link scores as heuristic."""
    scores, spoken = lattice.links["score"].tolist(), lattice.links["pronunciation"].tolist()
    incoming: dict[int, list[tuple[int, float]]] = {}
    for source, target, weight in lattice.edges.tolist():
        incoming.setdefault(target, []).append((source, weight))
    last = np.flatnonzero((lattice.endings > -np.inf) & (lattice.totals > -np.inf)).tolist()
    queue: list[tuple[float, tuple[int, ...], tuple[int, ...]]] = [
        (-scores[link] - lattice.endings.item(link), (link,), ()) for link in last
    ]
    heapq.heapify(queue)
    seen = set()
    while queue and len(seen) < MAX_EXPANSIONS:
        cost, path, words = heapq.heappop(queue)
        link = path[0]
        if (link, words) in seen:
            continue
        seen.add((link, words))
        if link == 0:
            yield -cost, np.array(path, np.int32)
        elif (
            spoken[link] != PAUSE
            and (word := graph.pronunciations["word"].item(spoken[link])) != graph.garbage
        ):
            words = (word, *words)
        for source, weight in incoming.get(link, ()):
            heapq.heappush(queue, (cost + scores[link] - scores[source] - weight, (source, *path), words))
