"""Automata made from other automata: for keywords, boosting and skip words, and completing a sentence."""

import dataclasses
import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from .automaton import GARBAGE, WordAutomaton

# A boosted phrase is as likely, after any word, as a word of this frequency.
BOOST_CHANCE = 2e-3
MAX_BOOSTED_SHARE = 0.2  # of all words, for the boosted phrases together
EXTRA_DIGIT_COST = 0.5  # natural log, beyond the most that the grammar charges for one

Arc = tuple[int, str, float, int]  # source, word, weight, target


def _with_arcs(automaton: WordAutomaton, arcs: Sequence[Arc], new_states: int = 0) -> WordAutomaton:
    """Add arcs, and states that have no epsilon arcs and end no sentence."""
    index = {word: number for number, word in enumerate(automaton.words)}
    arcs = sorted(arcs, key=lambda arc: arc[0])
    sources = np.array([arc[0] for arc in arcs], np.int64)
    words = [index.setdefault(arc[1], len(index)) for arc in arcs]
    offsets = np.pad(automaton.arc_offsets, (0, new_states), "edge")
    places = offsets[sources + 1]
    return WordAutomaton(
        tuple(index),
        automaton.start,
        (offsets + np.searchsorted(sources, np.arange(len(offsets)))).astype(np.int32),
        np.insert(automaton.arc_words, places, words),
        np.insert(automaton.arc_weights, places, [arc[2] for arc in arcs]),
        np.insert(automaton.arc_targets, places, [arc[3] for arc in arcs]),
        np.pad(automaton.epsilon_offsets, (0, new_states), "edge"),
        automaton.epsilon_weights,
        automaton.epsilon_targets,
        np.pad(automaton.final_weights, (0, new_states), constant_values=-np.inf),
    )


def spotting(phrases: WordAutomaton) -> WordAutomaton:
    """Any number of `phrases` among other speech. They must have no epsilon arcs and no loops."""
    ends = phrases.final_weights[phrases.arc_targets] > -np.inf
    sources = np.repeat(np.arange(phrases.state_count), np.diff(phrases.arc_offsets))
    arcs: list[Arc] = [(phrases.start, GARBAGE, 0.0, phrases.start)]
    arcs += [
        (int(sources[arc]), phrases.words[phrases.arc_words[arc]], 0.0, phrases.start)
        for arc in np.flatnonzero(ends)
    ]
    finals = np.where(np.arange(phrases.state_count) == phrases.start, 0, -np.inf).astype(np.float32)
    # An arc into a state with no way on would now lead nowhere.
    weights = np.where(
        np.diff(phrases.arc_offsets)[phrases.arc_targets] > 0, phrases.arc_weights, -np.inf
    ).astype(np.float32)
    return _with_arcs(dataclasses.replace(phrases, final_weights=finals, arc_weights=weights), arcs)


def boosting(phrases: Sequence[Sequence[str]]) -> tuple[WordAutomaton, dict[int, str]]:
    """The phrases as an automaton for an overlay, and the last word before each state that ends one."""
    weight = math.log(min(BOOST_CHANCE, MAX_BOOSTED_SHARE / len(phrases)))
    arcs: list[Arc] = []
    ends: dict[int, str] = {}
    for words in phrases:
        for place, word in enumerate(words):
            arcs.append((len(arcs) if place else 0, word, 0.0 if place else weight, len(arcs) + 1))
        ends[len(arcs)] = words[-1]
    offsets, no_arcs, no_weights = np.zeros(2, np.int32), np.zeros(0, np.int32), np.zeros(0, np.float32)
    finals = np.full(1, -np.inf, np.float32)
    empty = WordAutomaton((), 0, offsets, no_arcs, no_weights, no_arcs, offsets, no_weights, no_arcs, finals)
    return _with_arcs(empty, arcs, len(arcs)), ends


def with_skip_state(
    automaton: WordAutomaton, phrases: Sequence[str], cost: float, digits: Sequence[str] = ()
) -> WordAutomaton:
    """`automaton` with one more state, which nothing leads to, and there an arc for each whole phrase.

    `digits` cost less there, so that one too many is found, and not taken for a pause or for "hey".
    """
    state = automaton.state_count
    is_digit = np.isin(automaton.arc_words, [n for n, word in enumerate(automaton.words) if word in digits])
    dearest = -automaton.arc_weights[is_digit].min(initial=0) - automaton.epsilon_weights.min(initial=0)
    costs = dict.fromkeys(phrases, cost) | dict.fromkeys(digits, EXTRA_DIGIT_COST + float(dearest))
    return _with_arcs(automaton, [(state, phrase, -own, state) for phrase, own in costs.items()], 1)


def strung(automaton: WordAutomaton, words: Sequence[str]) -> list[str]:
    """`words`, if somewhere any of them may follow any other; else none."""
    numbers = [number for number, word in enumerate(automaton.words) if word in words]
    if not words or len(numbers) < len(words) - 1:
        return []
    arcs = np.flatnonzero(np.isin(automaton.arc_words, numbers))
    sources = np.searchsorted(automaton.arc_offsets, arcs, "right") - 1
    offers = np.bincount(sources, minlength=automaton.state_count) >= len(numbers)
    owners = np.repeat(np.arange(automaton.state_count), np.diff(automaton.epsilon_offsets))
    offers[owners[offers[automaton.epsilon_targets]]] = True
    follows = offers[sources] & offers[automaton.arc_targets[arcs]]
    return [automaton.words[number] for number in numbers] if follows.any() else []


def renamed(automaton: WordAutomaton, old: str, new: str) -> WordAutomaton:
    """`automaton` reading the word `new` wherever it read `old`."""
    index: dict[str, int] = {}
    numbers = [index.setdefault(new if word == old else word, len(index)) for word in automaton.words]
    arc_words = np.array(numbers, np.int32)[automaton.arc_words]
    return dataclasses.replace(automaton, words=tuple(index), arc_words=arc_words)


def shortest_completion(automaton: WordAutomaton, state: int) -> list[str]:
    """The fewest words that end a sentence from `state`."""
    queue, seen = deque([(state, list[str]())]), {state}
    while queue:
        state, words = queue.popleft()
        if automaton.final_weights[state] > -np.inf:
            return words
        for source in (
            state,
            *automaton.epsilon_targets[
                automaton.epsilon_offsets[state] : automaton.epsilon_offsets[state + 1]
            ],
        ):
            for arc in range(automaton.arc_offsets[source], automaton.arc_offsets[source + 1]):
                if (target := int(automaton.arc_targets[arc])) not in seen:
                    seen.add(target)
                    queue.append((target, [*words, automaton.words[automaton.arc_words[arc]]]))
    return []
