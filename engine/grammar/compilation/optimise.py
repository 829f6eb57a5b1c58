"""From the graph to the smallest automaton that is quick to find."""

import math
from dataclasses import dataclass, field

import numpy as np

from ...errors import EscutaError
from ...jit.arrays import Ints
from ...search.automaton import WordAutomaton
from ..limits import MAX_ARCS
from .graph import END, START, Graph

Subset = tuple[tuple[int, float], ...]  # graph states, each with the cost that it still owes


@dataclass(slots=True)
class State:
    final: float = math.inf
    arcs: list[tuple[str, float, int]] = field(default_factory=list)  # word, cost, target
    epsilons: list[tuple[float, int]] = field(default_factory=list)


def to_automaton(graph: Graph) -> WordAutomaton:
    """Deterministic and minimal, unless that would be much larger than the graph itself."""
    states = _determinise(graph)
    return pack(_with_epsilons(graph) if states is None else _minimise(states))


class _Closures(dict[int, list[tuple[int, float]]]):
    """Where empty arcs lead, keeping only the states that read a word or end a sentence."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.work = 0

    def __missing__(self, state: int) -> list[tuple[int, float]]:
        costs = self.graph.closure(state) if self.graph.empties[state] else {state: 0.0}
        self.work += len(costs)
        self[state] = [
            (found, cost) for found, cost in costs.items() if self.graph.arcs[found] or found == END
        ]
        return self[state]


def _determinise(graph: Graph) -> list[State] | None:
    """Weighted subset construction in the tropical semiring (Mohri, 1997), which need not terminate."""
    closures = _Closures(graph)
    size = len(graph.arcs) + sum(len(targets) for arcs in graph.arcs for targets in arcs.values())
    budget = min(100_000 + 8 * size, 3 * MAX_ARCS)
    subsets: list[Subset] = [tuple(sorted(closures[START]))]
    numbers = {subsets[0]: 0}
    states: list[State] = []
    arc_count = 0
    for subset in subsets:
        state = State()
        reached: dict[str, dict[int, float]] = {}
        for member, owed in subset:
            if member == END:
                state.final = owed
            for word, arcs in graph.arcs[member].items():
                costs = reached.setdefault(word, {})
                for target, cost in arcs:
                    closure = closures[target]
                    closures.work += len(closure)
                    if closures.work > budget:
                        return None
                    for found, further in closure:
                        costs[found] = min(owed + cost + further, costs.get(found, math.inf))
        for word in sorted(reached):
            costs = reached[word]
            least = min(costs.values())
            if len(costs) == 1:  # as nearly everywhere in a long list
                following = ((next(iter(costs)), 0.0),)
            else:
                following = tuple(sorted([(found, round(cost - least, 6)) for found, cost in costs.items()]))
            if following not in numbers:
                numbers[following] = len(subsets)
                subsets.append(following)
            state.arcs.append((word, least and round(least, 6), numbers[following]))
        states.append(state)
        arc_count += len(state.arcs)
        if arc_count > min(30_000 + 3 * size, MAX_ARCS):
            return None
    return states


def _minimise(states: list[State]) -> list[State]:
    """Merge states with the same future: in one pass if no loop lies ahead, by Moore's method elsewhere."""
    sources: list[list[int]] = [[] for _ in states]
    waiting = [len(state.arcs) for state in states]
    for number, state in enumerate(states):
        for _, _, target in state.arcs:
            sources[target].append(number)
    classes = [-1] * len(states)

    def future(number: int) -> tuple[object, ...]:
        state = states[number]
        return (state.final, *[(word, cost, classes[target]) for word, cost, target in state.arcs])

    settled: dict[tuple[object, ...], int] = {}
    ready = [number for number, count in enumerate(waiting) if not count]
    for number in ready:
        classes[number] = settled.setdefault(future(number), len(settled))
        for source in sources[number]:
            waiting[source] -= 1
            if not waiting[source]:
                ready.append(source)

    looping = [number for number, count in enumerate(waiting) if count]
    arcs_a_round = sum(len(states[number].arcs) for number in looping)
    count = work = 0
    while looping:
        split: dict[tuple[object, ...], int] = {}
        work += arcs_a_round
        refined = [split.setdefault(future(number), len(split)) for number in looping]
        for number, found in zip(looping, refined if work <= 2 * MAX_ARCS else looping, strict=True):
            classes[number] = len(settled) + found
        if len(split) == count or work > 2 * MAX_ARCS:
            break
        count = len(split)

    numbers: dict[int, int] = {}
    kept = []
    for state, found in zip(states, classes, strict=True):
        if found not in numbers:
            numbers[found] = len(kept)
            kept.append(state)
    for state in kept:
        state.arcs = [(word, cost, numbers[classes[target]]) for word, cost, target in state.arcs]
    return kept


def _with_epsilons(graph: Graph) -> list[State]:
    """The graph as it is, with each chain of empty arcs made one epsilon arc."""
    closures = _Closures(graph)
    order, numbers = [START], {START: 0}

    def number(member: int) -> int:
        if member not in numbers:
            numbers[member] = len(order)
            order.append(member)
        return numbers[member]

    states = []
    size = 0
    for member in order:
        state = State()
        for found, cost in closures[member]:
            if found == END:
                state.final = cost
            elif found != member:
                state.epsilons.append((cost, number(found)))
        for word, arcs in graph.arcs[member].items():
            state.arcs += [(word, cost, number(target)) for target, cost in dict.fromkeys(arcs)]
        states.append(state)
        size += len(state.arcs) + len(state.epsilons)
        if size > MAX_ARCS or closures.work > 3 * MAX_ARCS:
            raise EscutaError(
                f"the grammar expands past the limit of {MAX_ARCS:,} arcs; use fewer optional parts in a row"
            )
    return states


def _offsets(counts: list[int]) -> Ints:
    return np.cumsum([0, *counts], dtype=np.int32)


def pack(states: list[State]) -> WordAutomaton:
    arcs = [arc for state in states for arc in state.arcs]
    epsilons = [epsilon for state in states for epsilon in state.epsilons]
    words = tuple(sorted({word for word, _, _ in arcs}))
    numbers = {word: number for number, word in enumerate(words)}
    arrays = (
        _offsets([len(state.arcs) for state in states]),
        np.array([numbers[word] for word, _, _ in arcs], np.int32),
        np.array([0.0 - cost for _, cost, _ in arcs], np.float32),
        np.array([target for _, _, target in arcs], np.int32),
        _offsets([len(state.epsilons) for state in states]),
        np.array([0.0 - cost for cost, _ in epsilons], np.float32),
        np.array([target for _, target in epsilons], np.int32),
        np.array([0.0 - state.final for state in states], np.float32),
    )
    return WordAutomaton(words, 0, *arrays)
