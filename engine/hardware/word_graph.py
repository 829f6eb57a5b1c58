"""A grammar's automaton as words between nodes, with what the circuit's search needs to know of each."""

import contextlib
import functools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..errors import EscutaError
from ..grammar import Grammar
from ..search.automaton import GARBAGE, WordAutomaton

START, END = 0, -1  # nodes; no word of the grammar leads to the first or leaves the second

Sentence = tuple[str, ...]


class Edge(NamedTuple):
    """All the arcs that read `words` and reach `target` share their sounds."""

    words: Sentence
    target: int
    is_skipped: bool = False


@dataclass(frozen=True, eq=False)
class WordGraph:
    sources: dict[Edge, dict[int, float]]  # the nodes that each edge may follow, and at what cost in nats
    finals: dict[int, float]  # the nodes where a sentence may end, likewise

    @staticmethod
    def of(automaton: WordAutomaton) -> "WordGraph":
        """Without garbage, which the phone loop stands for, and without the empty sentence."""
        sources: dict[Edge, dict[int, float]] = defaultdict(dict)
        states, nodes = [automaton.start], dict[int, int]()
        for node, state in enumerate(states):
            for word, cost, target in _arcs(automaton, state):
                if target not in nodes:
                    nodes[target] = len(states)
                    states.append(target)
                costs = sources[Edge((word,), nodes[target])]
                costs[node] = min(cost, costs.get(node, math.inf))
        finals = {node: -float(automaton.final_weights[state]) for state, node in nodes.items()}
        return WordGraph(dict(sources), {node: cost for node, cost in finals.items() if cost < math.inf})

    @property
    def nodes(self) -> list[int]:
        return list(
            dict.fromkeys([START, *(edge.target for edge in self.sources if edge.target != END), END])
        )

    def branching(self) -> dict[int, float]:
        """The log of the summed weights of the ways on from each node; unweighted, of their number."""
        totals: dict[int, float] = defaultdict(lambda: -math.inf)
        own = (costs for edge, costs in self.sources.items() if not edge.is_skipped)
        for costs in (*own, self.finals):
            for node, cost in costs.items():
                totals[node] = float(np.logaddexp(totals[node], -cost))
        return {node: max(total, 0.0) for node, total in totals.items()}

    def skipping(self, phrases: Sequence[Sentence], cost: float, inside: bool) -> "WordGraph":
        """With `phrases` as loops before and after the sentence, and `inside` it too if that is set."""
        waiting = {node for costs in self.sources.values() for node in costs} if inside else {START}
        loops = {
            Edge(phrase, node, True): {node: cost} for node in (*sorted(waiting), END) for phrase in phrases
        }
        return WordGraph(self.sources | loops, self.finals)

    def senses(self, grammar: Grammar) -> dict[Edge, str]:
        """A word that stands for each edge's part in the meaning, or "" if it has none.

        Sentences that differ only in "the", or in "yes" for "yeah", must not count as each other's rivals.
        An edge is judged in the shortest sentence through each of its arcs, and only by slots: where there
        are none, the words are all that a program has.
        """
        before, after = self._shortest()
        meaning = functools.cache(functools.partial(_meaning, grammar))
        firsts: dict[tuple[object, ...], str] = {}
        senses = {}
        for edge, costs in self.sources.items():
            if edge.target not in after:  # only garbage leads on from there
                senses[edge] = ""
                continue
            around = [(before[node], after[edge.target]) for node in costs]
            meanings = [meaning((*head, *edge.words, *tail)) for head, tail in around]
            if not all(meanings):
                senses[edge] = edge.words[0]
            elif all(meaning(h + t) == own for (h, t), own in zip(around, meanings, strict=True)):
                senses[edge] = ""
            else:
                senses[edge] = firsts.setdefault((edge.target, *costs, *meanings), edge.words[0])
        return senses

    def _shortest(self) -> tuple[dict[int, Sentence], dict[int, Sentence]]:
        """The fewest words that lead to each node, and from it to a sentence's end."""
        forward, backward = defaultdict(list), defaultdict(list)
        for edge, costs in self.sources.items():
            for node in costs:
                forward[node].append((edge.target, edge.words))
                backward[edge.target].append((node, edge.words))
        found = []
        for queue, arcs in (([START], forward), (list(self.finals), backward)):
            paths = dict.fromkeys(queue, tuple[str, ...]())
            for node in queue:
                for other, words in arcs[node]:
                    if other not in paths:
                        paths[other] = paths[node] + words if arcs is forward else words + paths[node]
                        queue.append(other)
            found.append(paths)
        return found[0], found[1]


def _arcs(automaton: WordAutomaton, state: int) -> Iterator[tuple[str, float, int]]:
    """The word, cost and target of each, with those that lie behind an epsilon arc."""
    epsilons = slice(*automaton.epsilon_offsets[state : state + 2])
    behind = zip(automaton.epsilon_targets[epsilons], automaton.epsilon_weights[epsilons], strict=True)
    for source, weight in ((state, 0.0), *behind):
        for arc in range(*automaton.arc_offsets[source : source + 2]):
            if (word := automaton.words[automaton.arc_words[arc]]) != GARBAGE:
                yield word, -float(weight + automaton.arc_weights[arc]), int(automaton.arc_targets[arc])


def _meaning(grammar: Grammar, sentence: Sentence) -> str:
    """Empty if it is no sentence, or fills no slot."""
    with contextlib.suppress(EscutaError):
        if grammar.spells_out(sentence) and (meaning := grammar.meaning(sentence)).slots:
            return repr((meaning.grammar, meaning.intent, meaning.slots, meaning.value, meaning.intents))
    return ""
