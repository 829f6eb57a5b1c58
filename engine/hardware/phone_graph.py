"""A graph of words as HMM states and arcs, with the phone loop beside them."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..acoustic.units import ALONE, FIRST, INSIDE, LAST, SILENCE
from ..jit.arrays import Array, Floats, Ints
from .word_graph import END, START, Edge, WordGraph

# In nats, and chosen on speakers who were held out of training.
BRANCHING_WEIGHT = 2.0  # a choice among n words costs this times log n; without it, short words slip in
FREE_BRANCHING = 6.0  # given back at the first word, so that a list of lone words is no harder to accept
LOOP_DISCOUNT = 0.5  # off each phone of the loop, against other speech that a looping grammar could spell
# Other speech beside a sentence's words, such as "don't", makes a rival of it.
GARBAGE_ENTRY = 24.0
GARBAGE_STEP = 2.0  # off the best row

ANY_ROW = -1  # the step's best less GARBAGE_STEP, or silence
RIVAL_SENSE = -1  # of an arc whose paths can only come second

Pronounce = Callable[[str], list[tuple[int, ...]]]


class Graph(NamedTuple):
    """A step updates the states in order, in place, so a sound comes before those that lead to it.

    The nodes come after all the sounds: the phone loop's, the grammar's start, and last of all its end.
    """

    rows: Ints  # (states,) of the scores, or ANY_ROW
    offsets: Ints  # (states + 1,): arcs offsets[s]:offsets[s + 1] lead into state s
    sources: Ints  # (arcs,)
    costs: Floats  # (arcs,) nats, at least 0
    words: Ints  # (arcs,) the word that each ends, from 1, or 0
    senses: Ints  # (arcs,) what that adds to the meaning, from 1, or 0; or RIVAL_SENSE
    loop: int  # the first node
    garbage_step: float  # nats


@dataclass(frozen=True, eq=False)
class Tying:
    """Tied triphone states, numbered pool by pool: silence, then each half of each other unit.

    The circuit's scores have a row for each state, and after each pool a row for the best of it.
    """

    table: Ints  # (units, positions, left unit, right unit) to an HMM
    hmm_states: Ints  # (hmms, PHONE_STATES)
    phone_costs: Floats  # (units,) nats to enter each in the phone loop

    @cached_property
    def pools(self) -> Ints:
        """Of each tied state, shape (states,)."""
        pools = np.zeros(self.hmm_states.max() + 1, np.int32)
        for unit in range(1, len(self.table)):
            pools[self.hmm_states[np.unique(self.table[unit])]] = 2 * unit - 1, 2 * unit
        return pools

    def states(self, contexts: Array) -> Ints:
        """Shape (n, PHONE_STATES), for `contexts` of shape (n, 4): unit, position, left unit, right unit."""
        return self.hmm_states[self.table[tuple(contexts.T)]]

    def rows(self, units: Sequence[int], lefts: set[int], rights: set[int], most: int) -> Iterator[list[int]]:
        """For each state of a word, its rows beside those neighbours, or its pool's if over `most`."""
        positions = [FIRST, *[INSIDE] * (len(units) - 2), LAST] if len(units) > 1 else [ALONE]
        around = [sorted(lefts), *([unit] for unit in units), sorted(rights)]
        for index, (unit, position) in enumerate(zip(units, positions, strict=True)):
            hmms = self.table[unit, position][around[index]][:, around[index + 2]]
            for half, tied in enumerate(self.hmm_states[hmms.ravel()].T):
                rows = sorted(set((tied + self.pools[tied]).tolist()))
                yield rows if len(rows) <= most else [self.pool_rows[2 * unit - 1 + half]]

    @cached_property
    def pool_rows(self) -> list[int]:
        return (np.cumsum(np.bincount(self.pools) + 1) - 1).tolist()


@dataclass(frozen=True, eq=False)
class Sounds:
    """What turns words into states."""

    tying: Tying
    pronounce: Pronounce
    # The most states side by side at a word's edge; with more neighbours it takes the best of its pool.
    # With 1, a pause that may come between words is no neighbour.
    contexts: int

    def graph(self, spoken: WordGraph, words: Sequence[str], senses: Mapping[Edge, str]) -> Graph:
        """`words` are numbered in their order. An edge that is not in `senses` has none."""
        labels = {word: number for number, word in enumerate(words, 1)}
        meanings = {sense: number for number, sense in enumerate(dict.fromkeys(["", *senses.values()]))}
        nodes = {node: _State(0, []) for node in spoken.nodes}
        loop, sounds = _State(0, []), list[_State]()
        branching = defaultdict(float, spoken.branching())
        lefts, rights = self._neighbours(spoken)

        def entering(costs: dict[int, float], weight: float) -> list[_Arc]:
            """All pay the least branching, or "thirty", which more can follow, would lose to "thirteen"."""
            least = weight * min(branching[node] for node in costs)
            return [_Arc(nodes[node], max(cost, 0) + least) for node, cost in costs.items()]

        def chain(layers: Iterator[list[int]], arcs: list[_Arc]) -> list[_Arc]:
            for rows in layers:
                sounds.extend(layer := [_State(row, arcs) for row in rows])
                arcs = [_Arc(state) for state in layer]
            return arcs

        for edge, costs in spoken.sources.items():
            entries = entering(costs, 0.0 if edge.is_skipped else BRANCHING_WEIGHT)
            word = 0 if edge.is_skipped else labels[edge.words[0]]
            for layers in self._ways(edge, set().union(*(lefts[n] for n in costs)), rights[edge.target]):
                nodes[edge.target].arcs.extend(
                    arc._replace(word=word, sense=meanings[senses.get(edge, "")])
                    for arc in chain(layers, entries)
                )
        for node in nodes.values():
            sounds.append(garbage := _State(ANY_ROW, [_Arc(node, GARBAGE_ENTRY)]))
            node.arcs.append(_Arc(garbage, sense=RIVAL_SENSE))
        nodes[END].arcs.extend(entering(spoken.finals, BRANCHING_WEIGHT))
        for unit, cost in enumerate(self.tying.phone_costs[1:].tolist()):
            halves = ([row] for row in self.tying.pool_rows[2 * unit + 1 : 2 * unit + 3])
            loop.arcs.extend(chain(halves, [_Arc(loop, max(cost - LOOP_DISCOUNT, 0))]))
        return _packed([*reversed(sounds), loop, *nodes.values()], len(sounds))

    def _ways(self, edge: Edge, lefts: set[int], rights: set[int]) -> Iterator[Iterator[list[int]]]:
        """The rows of each pronunciation. What is only skipped is worth one, and one row a state."""
        if edge.is_skipped:
            units = [unit for word in edge.words for unit in self.pronounce(word)[0]]
            yield self.tying.rows(units, lefts | {SILENCE}, rights | {SILENCE}, 1)
            return
        pause = {SILENCE} if self.contexts > 1 else set[int]()
        for units in self.pronounce(edge.words[0]):
            yield self.tying.rows(units, lefts | pause, rights | pause or {SILENCE}, self.contexts)

    def _neighbours(self, spoken: WordGraph) -> tuple[dict[int, set[int]], dict[int, set[int]]]:
        """The units that may come before and after each node, by each word's first pronunciation."""
        lefts = defaultdict(set, {START: {SILENCE}})
        rights = defaultdict(set, {node: {SILENCE} for node in spoken.finals})
        for edge, costs in spoken.sources.items():
            if not edge.is_skipped:
                units = self.pronounce(edge.words[0])[0]
                lefts[edge.target].add(units[-1])
                for node in costs:
                    rights[node].add(units[0])
        return lefts, rights


def given_back(spoken: WordGraph) -> float:
    """The nats that a graph's sentences are owed against the phone loop."""
    return min(BRANCHING_WEIGHT * spoken.branching()[START], FREE_BRANCHING)


@dataclass(eq=False, slots=True)
class _State:
    row: int
    arcs: list["_Arc"]


class _Arc(NamedTuple):
    source: _State
    cost: float = 0.0
    word: int = 0
    sense: int = 0


def _packed(states: list[_State], loop: int) -> Graph:
    numbers = {state: number for number, state in enumerate(states)}
    arcs = [arc for state in states for arc in sorted(state.arcs, key=lambda arc: arc.cost)]
    return Graph(
        np.array([state.row for state in states], np.int32),
        np.array([0, *itertools.accumulate(len(state.arcs) for state in states)], np.int32),
        np.array([numbers[arc.source] for arc in arcs], np.int32),
        np.array([arc.cost for arc in arcs], np.float32),
        np.array([arc.word for arc in arcs], np.int32),
        np.array([arc.sense for arc in arcs], np.int32),
        loop,
        GARBAGE_STEP,
    )
