"""Automata made from other automata: for keyword spotting and for boosting, and completing a sentence."""

import dataclasses
import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from .automaton import GARBAGE, WordAutomaton

# A boosted phrase is as likely, wherever the language model backs off, as a word of this frequency.
BOOST_CHANCE = 2e-3
MAX_BOOSTED_SHARE = 0.2  # of all words, for the boosted phrases together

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
        np.pad(automaton.skip_offsets, (0, new_states), "edge"),
        automaton.skip_weights,
        automaton.skip_targets,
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


def boosted(model: WordAutomaton, phrases: Sequence[Sequence[str]]) -> WordAutomaton:
    """`model` with a cheap way through each phrase, from the state that knows the most words."""
    hub = int(np.diff(model.arc_offsets).argmax())
    own = slice(model.arc_offsets[hub], model.arc_offsets[hub + 1])
    after = {
        model.words[word]: target
        for word, target in zip(model.arc_words[own].tolist(), model.arc_targets[own].tolist(), strict=True)
    }
    weight = math.log(min(BOOST_CHANCE, MAX_BOOSTED_SHARE / len(phrases)))
    arcs: list[Arc] = []
    states = model.state_count
    for words in phrases:
        stops = [hub, *range(states, states + len(words) - 1), after.get(words[-1], hub)]
        arcs += [
            (stops[place], word, 0.0 if place else weight, stops[place + 1])
            for place, word in enumerate(words)
        ]
        states += len(words) - 1
    return _with_arcs(model, arcs, states - model.state_count)


def shortest_completion(automaton: WordAutomaton, state: int) -> list[str]:
    """The fewest words that end a sentence from `state`."""
    queue, seen = deque([(state, list[str]())]), {state}
    while queue:
        state, words = queue.popleft()
        if automaton.final_weights[state] > -np.inf:
            return words
        for source in (
            state,
            *automaton.skip_targets[automaton.skip_offsets[state] : automaton.skip_offsets[state + 1]],
        ):
            for arc in range(automaton.arc_offsets[source], automaton.arc_offsets[source + 1]):
                if (target := int(automaton.arc_targets[arc])) not in seen:
                    seen.add(target)
                    queue.append((target, [*words, automaton.words[automaton.arc_words[arc]]]))
    return []
