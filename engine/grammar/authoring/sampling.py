"""Random sentences of a grammar."""

import itertools
import math
import random
from collections.abc import Iterable, Iterator
from typing import TypeVar

from ...search.automaton import GARBAGE, WordAutomaton
from ...search.editing import shortest_completion
from ..syntax import ANY_WORD

Item = TypeVar("Item")

FREE_WORD = "something"
LONGEST_WALK = 60  # words, after which a sentence takes its shortest way to the end


def arcs_from(automaton: WordAutomaton, state: int) -> list[tuple[str, float, int]]:
    """The word, weight and target of each way on, over a skip or not."""
    epsilons = range(*automaton.epsilon_offsets[state : state + 2])
    sources = [
        (state, 0.0),
        *[(automaton.epsilon_targets[at], automaton.epsilon_weights[at]) for at in epsilons],
    ]
    found = []
    for source, before in sources:
        arcs = slice(*automaton.arc_offsets[source : source + 2])
        words = [automaton.words[word] for word in automaton.arc_words[arcs].tolist()]
        weights = (automaton.arc_weights[arcs] + before).tolist()
        found += zip(words, weights, automaton.arc_targets[arcs].tolist(), strict=True)
    return found


def sayable(words: Iterable[str]) -> list[str]:
    """With no <GARBAGE>, and a word for each run of free words."""
    runs = [(word, list(run)) for word, run in itertools.groupby(words) if word != GARBAGE]
    return [said for word, run in runs for said in ([FREE_WORD] if word == ANY_WORD else run)]


def random_sentences(automaton: WordAutomaton, count: int, seed: int | None = None) -> Iterator[list[str]]:
    """Each step chooses between states first, so that a long list does not crowd out what is beside it."""
    chance = random.Random(seed)
    for _ in range(count):
        state, words = automaton.start, list[str]()
        while len(words) < LONGEST_WALK:
            ways: dict[int | None, list[tuple[str, float]]] = {}
            for word, weight, target in arcs_from(automaton, state):
                ways.setdefault(target, []).append((word, weight))
            if automaton.final_weights[state] > -math.inf:
                ways[None] = [("", float(automaton.final_weights[state]))]
            target = _choose(chance, [(way, max(weight for _, weight in arcs)) for way, arcs in ways.items()])
            if target is None:
                break
            words.append(_choose(chance, ways[target]))
            state = target
        yield words + shortest_completion(automaton, state)


def _choose(chance: random.Random, weighted: list[tuple[Item, float]]) -> Item:
    """The weights are natural logs."""
    greatest = max(weight for _, weight in weighted)
    return chance.choices(weighted, [math.exp(weight - greatest) for _, weight in weighted])[0][0]
