"""A grammar as a graph whose empty arcs carry the actions that fill slots."""

import heapq
from dataclasses import dataclass

from ..syntax import Rule, Tag


@dataclass(slots=True, eq=False)
class Enter:
    rule: Rule
    # Recursion is a jump back to the rule's start. These are the actions that the jump passed over.
    deferred: tuple["Action", ...] = ()


@dataclass(slots=True, eq=False)
class Leave:
    rule: Rule


@dataclass(slots=True, eq=False)
class Open:
    """A capture starts."""


@dataclass(slots=True, eq=False)
class Close:
    """A capture ends. The fields are its `Capture`'s."""

    slot: str
    tag: str
    is_value: bool


Action = Enter | Leave | Open | Close | Tag

START, END = 0, 1


class Graph:
    """Costs are negative log weights, and never below zero. Of two arcs, the earlier is preferred."""

    def __init__(self) -> None:
        self.arcs: list[dict[str, list[tuple[int, float]]]] = [{}, {}]  # word to (target, cost)
        self.empties: list[list[tuple[int, float, Action | None]]] = [[], []]
        # Where a text is not written as it is said: for its last arc (source, word, target), how many words
        # it has and how it is written.
        self.spellings: dict[tuple[int, str, int], tuple[int, str]] = {}

    def add_state(self) -> int:
        self.arcs.append({})
        self.empties.append([])
        return len(self.arcs) - 1

    def trim(self) -> bool:
        """Remove arcs that cannot lead to the end. Returns whether the start can."""
        sources: list[list[int]] = [[] for _ in self.arcs]
        for state, (arcs, empties) in enumerate(zip(self.arcs, self.empties, strict=True)):
            for targets in (*arcs.values(), empties):
                for arc in targets:
                    sources[arc[0]].append(state)
        alive, pending = {END}, [END]
        while pending:
            for source in sources[pending.pop()]:
                if source not in alive:
                    alive.add(source)
                    pending.append(source)
        if len(alive) < len(self.arcs):
            for state, arcs in enumerate(self.arcs):
                kept = {word: [arc for arc in targets if arc[0] in alive] for word, targets in arcs.items()}
                self.arcs[state] = {word: targets for word, targets in kept.items() if targets}
                self.empties[state] = [arc for arc in self.empties[state] if arc[0] in alive]
        return START in alive

    def closure(self, state: int) -> dict[int, float]:
        """The least cost of each state that empty arcs reach."""
        costs: dict[int, float] = {}
        pending = [(0.0, state)]
        while pending:
            cost, state = heapq.heappop(pending)
            if state not in costs:
                costs[state] = cost
                for target, step, _ in self.empties[state]:
                    heapq.heappush(pending, (cost + step, target))
        return costs
