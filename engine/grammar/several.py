"""Several grammars as one, whose results name the grammar that matched."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..search.automaton import WordAutomaton
from .compilation.graph import END, START, Graph
from .compilation.optimise import to_automaton
from .compiled import Grammar, Meaning
from .syntax import GrammarError, Place


@dataclass(frozen=True, eq=False)
class _FirstToMatch:
    grammars: Mapping[str, Grammar]

    def accepts(self, words: Sequence[str]) -> bool:
        return any(grammar.accepts(words) for grammar in self.grammars.values())

    def interpret(self, words: Sequence[str]) -> tuple[str | None, dict[str, str]]:
        name = self._choose(words)
        return (None, {}) if name is None else self.grammars[name].interpret(words)

    def meaning(self, words: Sequence[str]) -> Meaning:
        name = self._choose(words)
        if name is None:
            return Meaning()
        try:
            meaning = self.grammars[name].meaning(words)
        except GrammarError as error:
            raise named(error, name) from None
        meaning.grammar = name
        return meaning

    def _choose(self, words: Sequence[str]) -> str | None:
        """The first that has the sentence. One that names its words comes before one that would match any."""
        accepting = (name for name, grammar in self.grammars.items() if grammar.accepts(words))
        first = next(accepting, None)
        if first is None:
            return next(
                (name for name, grammar in self.grammars.items() if grammar.interpret(words)[0]), None
            )
        if self.grammars[first].spells_out(words):
            return first
        return next((name for name in accepting if self.grammars[name].spells_out(words)), first)


def named(error: GrammarError, name: str) -> GrammarError:
    return type(error)(_named_place(error.place, name), error.cause)


def _named_place(place: Place, name: str) -> Place:
    return place if place.source else place._replace(source=name)


def join(grammars: Mapping[str, Grammar]) -> Grammar:
    each = list(grammars.values())
    for name, grammar in grammars.items():
        if grammar.mode != each[0].mode:
            cause = (
                "grammars for speech and for keys cannot be joined; give those for keys in the dtmf option"
            )
            raise GrammarError(Place(1, 1, name), cause)
    last_first = list(grammars.items())[::-1]
    pronunciations: dict[str, list[str]] = {}
    for grammar in each:
        for word, ways in grammar.pronunciations.items():
            pronunciations[word] = list(dict.fromkeys([*pronunciations.get(word, ()), *ways]))
    return Grammar(
        each[0].automaton if len(each) == 1 else _union([grammar.automaton for grammar in each]),
        any(grammar.reports_unknown for grammar in each),
        _FirstToMatch(dict(grammars)),
        pronunciations=pronunciations,
        places={word: _named_place(at, name) for name, one in last_first for word, at in one.places.items()},
        skip_words=tuple(dict.fromkeys(word for grammar in each for word in grammar.skip_words)),
        warnings=tuple(named(fault, name) for name, one in grammars.items() for fault in one.warnings),
        mode=each[0].mode,
    )


def _union(automata: Sequence[WordAutomaton]) -> WordAutomaton:
    """It is made deterministic again, or a sentence that two grammars share would compete with itself."""
    graph = Graph()
    for automaton in automata:
        states = [graph.add_state() for _ in range(automaton.state_count)]
        graph.empties[START].append((states[automaton.start], 0.0, None))
        arcs = automaton.arc_words.tolist(), automaton.arc_targets.tolist(), automaton.arc_weights.tolist()
        for source, word, target, weight in zip(_sources(states, automaton.arc_offsets), *arcs, strict=True):
            graph.arcs[source].setdefault(automaton.words[word], []).append((states[target], -weight))
        epsilons = automaton.epsilon_targets.tolist(), automaton.epsilon_weights.tolist()
        for source, target, weight in zip(
            _sources(states, automaton.epsilon_offsets), *epsilons, strict=True
        ):
            graph.empties[source].append((states[target], -weight, None))
        for state, weight in zip(states, automaton.final_weights.tolist(), strict=True):
            if weight > -np.inf:
                graph.empties[state].append((END, -weight, None))
    return to_automaton(graph)


def _sources(states: list[int], offsets: np.ndarray) -> list[int]:
    return np.repeat(states, np.diff(offsets)).tolist()
