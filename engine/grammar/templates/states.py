"""Minimal deterministic automata with no loops, built from their ends backwards.

States with the same future are one state from the moment that they are made, as in a binary decision diagram
(Bryant, 1986). So a state's number stands for its whole language, and is above those of its successors.
"""

from collections.abc import Hashable, Iterable, Sequence
from typing import Generic, TypeVar

from ...errors import EscutaError

Symbol = TypeVar("Symbol", bound=Hashable)

NOTHING = 0  # the state that accepts no sentence
MAX_STEPS = 10_000_000  # of work: a few seconds
STEPS_A_PHRASE = 30  # that finding how it is said counts as


class States(Generic[Symbol]):
    def __init__(self) -> None:
        self.arcs: list[dict[Symbol, int]] = [{}]
        self.ends: list[frozenset[int]] = [frozenset()]  # the labels of the sentences that end there
        self._numbers: dict[Hashable, int] = {(frozenset(), frozenset()): NOTHING}
        self._unions: dict[frozenset[int], int] = {}
        self._steps = 0

    def spend(self, steps: int) -> None:
        self._steps += steps
        if self._steps > MAX_STEPS:
            raise EscutaError(
                f"the templates take over {MAX_STEPS:,} steps to compile; "
                "use fewer permutations, optional parts or values"
            )

    def state(self, arcs: dict[Symbol, int], ends: frozenset[int] = frozenset()) -> int:
        """No arc may lead to NOTHING."""
        self.spend(4 + len(arcs))
        number = self._numbers.setdefault((frozenset(arcs.items()), ends), len(self.arcs))
        if number == len(self.arcs):
            self.arcs.append(arcs)
            self.ends.append(ends)
        return number

    def end(self, label: int = 0) -> int:
        return self.state({}, frozenset([label]))

    def chain(self, symbols: Sequence[Symbol], target: int) -> int:
        for symbol in reversed(symbols) if target != NOTHING else ():
            target = self.state({symbol: target})
        return target

    def union(self, states: Iterable[int]) -> int:
        members = frozenset(states) - {NOTHING}
        if len(members) < 2:
            return next(iter(members), NOTHING)
        if members not in self._unions:
            arcs: dict[Symbol, int] = {}
            shared: dict[Symbol, list[int]] = {}
            for member in sorted(members):
                own = self.arcs[member]
                self.spend(len(own))
                for symbol, target in own.items():
                    if (first := arcs.setdefault(symbol, target)) != target:
                        shared.setdefault(symbol, [first]).append(target)
            for symbol, targets in shared.items():
                arcs[symbol] = self.union(targets)
            ends = frozenset[int]().union(*[self.ends[member] for member in members])
            self._unions[members] = self.state(arcs, ends)
        return self._unions[members]

    def reachable(self, start: int) -> list[int]:
        """Each comes before its successors."""
        found, pending = {start}, [start]
        while pending:
            fresh = set(self.arcs[pending.pop()].values()) - found
            found |= fresh
            pending += fresh
        return sorted(found, reverse=True)
