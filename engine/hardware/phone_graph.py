"""Typed phrases as the states in the circuit's memory, with the phone loop after them."""

import contextlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..acoustic.units import ALONE, FIRST, INSIDE, LAST, SILENCE
from ..errors import EscutaError
from ..grammar import DisallowedError, Grammar, Meaning
from ..grammar.syntax import ANY_WORD
from ..jit.arrays import Array, Floats, Ints
from ..search.automaton import GARBAGE, WordAutomaton
from . import design

MAX_BEGINNINGS = 5000  # of sentences, that are looked at; those that fit the circuit have far fewer

Sentence = tuple[str, ...]
Pronounce = Callable[[str], list[tuple[int, ...]]]
State = tuple[int, float, int]  # its row of scores, the nats that entering it costs, and its kind


class Graph(NamedTuple):
    """The fields of each `State`, shape (states,)."""

    rows: Ints
    costs: Floats
    kinds: Ints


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

    def phrase(self, words: Sequence[Sequence[tuple[int, ...]]]) -> list[State]:
        """`words[i]` lists word i's pronunciations. A word's context is its neighbours' first ones."""
        lefts = [SILENCE, *(ways[0][-1] for ways in words[:-1])]
        rights = [*(ways[0][0] for ways in words[1:]), SILENCE]
        states: list[State] = []
        for left, ways, right in zip(lefts, words, rights, strict=True):
            for units in ways:
                positions = [FIRST, *[INSIDE] * (len(units) - 2), LAST] if len(units) > 1 else [ALONE]
                contexts = np.array([units, positions, [left, *units[:-1]], [*units[1:], right]]).T
                tied = self.states(contexts).ravel()
                kinds = [design.OPENS, *[design.INSIDE] * (len(tied) - 2), design.CLOSES]
                states += zip((tied + self.pools[tied]).tolist(), [0.0] * len(tied), kinds, strict=True)
            states.append((0, 0.0, design.ENDS_WORD))
        return [*states[:-1], (0, 0.0, design.ENDS_PHRASE)]

    def loop(self) -> list[State]:
        rows = np.cumsum(np.bincount(self.pools) + 1) - 1
        states: list[State] = []
        for unit in range(1, len(self.table)):
            # One state's bits do not hold the whole cost.
            half = float(self.phone_costs[unit]) / 2
            states += [(rows[2 * unit - 1], half, design.OPENS), (rows[2 * unit], half, design.CLOSES)]
        return [*states, (0, 0.0, design.ENDS_LOOP)]

    def graph(self, phrases: Sequence[list[State]]) -> Graph:
        states = [state for phrase in phrases for state in phrase]
        rows, costs, kinds = zip(*states[:-1], (0, 0.0, design.ENDS_PHRASES), *self.loop(), strict=True)
        return Graph(np.array(rows, np.int32), np.array(costs, np.float32), np.array(kinds, np.int32))


def compile_sentences(
    grammar: Grammar, written: Iterable[Sentence], pronounce: Pronounce, tying: Tying
) -> tuple[dict[Sentence, Meaning], Graph]:
    """Every sentence of the grammar, with those among `written` first and in that order."""
    words = grammar.automaton.words
    if ANY_WORD in words or (GARBAGE in words and not grammar.reports_unknown):
        raise EscutaError("hardware mode cannot take free text or skip other speech; list whole sentences")
    meanings: dict[Sentence, Meaning] = {}
    phrases: list[list[State]] = []
    room = design.GRAPH_STATES - len(tying.loop())
    for sentences in (filter(grammar.spells_out, written), _sentences(grammar.automaton)):
        for sentence in sentences:
            if sentence is None:
                raise _too_many(len(phrases))
            if sentence and sentence not in meanings:
                with contextlib.suppress(DisallowedError):
                    meanings[sentence] = grammar.meaning(sentence)
                    phrases.append(tying.phrase([pronounce(word) for word in sentence]))
                    room -= len(phrases[-1])
            if room < 0 or len(phrases) > design.MAX_PHRASES:
                raise _too_many(len(phrases) - 1)
    if not phrases:
        raise EscutaError("the grammar has no words; give at least one phrase")
    return meanings, tying.graph(phrases)


def _too_many(fitting: int) -> EscutaError:
    return EscutaError(
        f"only {fitting} of these phrases fit in hardware mode, where the circuit holds at most "
        f"{design.MAX_PHRASES} phrases and {design.GRAPH_STATES:,} states, two for each sound; "
        "give fewer or shorter ones"
    )


def _sentences(automaton: WordAutomaton) -> Iterator[Sentence | None]:
    """Depth first, so that a large grammar yields some at once. None says that the search was given up."""
    waiting: list[tuple[Sentence, set[int]]] = [((), {automaton.start})]
    for _ in range(MAX_BEGINNINGS):
        if not waiting:
            return
        sentence, states = waiting.pop()
        if len(sentence) * design.PHONE_STATES > design.GRAPH_STATES:
            break
        if np.isfinite(automaton.final_weights[list(states)]).any():
            yield sentence
        following = automaton.following(states)
        waiting += [((*sentence, word), targets) for word, targets in reversed(following.items())]
    yield None
