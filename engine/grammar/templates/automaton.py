"""Writing out the lists of joined templates, to give the automaton that the search needs."""

import math

from ...errors import EscutaError
from ...search.automaton import WordAutomaton
from ..compilation.optimise import State, pack
from ..limits import MAX_ARCS
from ..syntax import ANY_WORD
from .states import States
from .terms import Phrases, Symbol, Term

# A wildcard that opens a sentence fits any speech. At no cost it takes every "please" and "could you", and
# crowds out the command that follows. The unit is a negative natural log.
OPENING_WILDCARD_COST = 6.0


def word_automaton(templates: States[Symbol], start: int) -> WordAutomaton:
    """Deterministic, and minimal but for the loops of wildcards."""
    writer = _Writer()
    words, written = writer.words, dict[int, int]()
    for state in reversed(templates.reachable(start)):
        arcs = templates.arcs[state]
        plain = {word: written[target] for word, target in arcs.items() if isinstance(word, str)}
        ways = [
            writer.before(term, written[target]) for term, target in arcs.items() if isinstance(term, Term)
        ]
        ends = frozenset([0] if templates.ends[state] else [])
        written[state] = words.union([words.state(plain, ends), *ways])
    return _with_loops(words, written[start])


class _Writer:
    def __init__(self) -> None:
        self.words = States[str]()
        self._lists: dict[int, int] = {}
        self._joined: dict[tuple[int, int], int] = {}

    def before(self, term: Term, target: int) -> int:
        if term.phrases is None:
            return self.words.chain([ANY_WORD], target)
        return self._join(self._list(term.phrases), target)

    def _list(self, phrases: Phrases) -> int:
        if id(phrases) not in self._lists:
            end = self.words.end()
            self._lists[id(phrases)] = self.words.union([self.words.chain(said, end) for said in phrases])
        return self._lists[id(phrases)]

    def _join(self, first: int, second: int) -> int:
        """A sentence of the first state, and then one of the second."""
        if (first, second) not in self._joined:
            words = self.words
            joined = {target: self._join(target, second) for target in set(words.arcs[first].values())}
            state = words.state({word: joined[target] for word, target in words.arcs[first].items()})
            self._joined[first, second] = words.union([state, second]) if words.ends[first] else state
        return self._joined[first, second]


def _with_loops(words: States[str], start: int) -> WordAutomaton:
    """A wildcard leads to a copy of its target in which it may go on. Other words may share the original."""
    order = words.reachable(start)
    numbers = {state: number for number, state in enumerate(order)}
    looping = sorted({words.arcs[state][ANY_WORD] for state in order if ANY_WORD in words.arcs[state]})
    copies = {state: len(order) + number for number, state in enumerate(looping)}
    if sum(len(words.arcs[state]) for state in (*order, *looping)) > MAX_ARCS:
        raise EscutaError(f"the templates expand past the limit of {MAX_ARCS:,} arcs; use shorter lists")
    states = [
        State(
            0.0 if words.ends[state] else math.inf,
            [
                (word, 0.0, (copies if word == ANY_WORD else numbers)[to])
                for word, to in words.arcs[state].items()
            ],
        )
        for state in (*order, *looping)
    ]
    states[0].arcs = [
        (word, OPENING_WILDCARD_COST * (word == ANY_WORD), to) for word, _, to in states[0].arcs
    ]
    for number in copies.values():
        states[number].arcs.append((ANY_WORD, 0.0, number))
    return pack(states)
