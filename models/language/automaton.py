"""A back-off model as the automaton that the search reads."""

from collections.abc import Sequence

import numpy as np

from ...engine.jit.arrays import Array, Floats, Ints
from ...engine.search.automaton import WordAutomaton
from .ngrams import NGrams
from .text import END, MARKS, START

Arcs = tuple[Array, Array, Array, Array]  # sources, word numbers that count the marks, weights, targets
Epsilons = tuple[Array, Array, Array]  # sources, weights, targets


def assemble(
    words: tuple[str, ...], start: int, arcs: Sequence[Arcs], epsilons: Sequence[Epsilons], finals: Array
) -> WordAutomaton:
    """Group arcs and epsilon arcs by their source, leaving out the impossible ones."""
    arc_offsets, (numbers, arc_weights, arc_targets) = _by_source(arcs, len(finals))
    epsilon_offsets, (epsilon_weights, epsilon_targets) = _by_source(epsilons, len(finals))
    return WordAutomaton(
        words[len(MARKS) :],
        start,
        arc_offsets,
        (numbers - len(MARKS)).astype(np.int32, copy=False),
        arc_weights.astype(np.float32, copy=False),
        arc_targets.astype(np.int32, copy=False),
        epsilon_offsets,
        epsilon_weights.astype(np.float32, copy=False),
        epsilon_targets.astype(np.int32, copy=False),
        finals.astype(np.float32),
    )


def _by_source(parts: Sequence[tuple[Array, ...]], states: int) -> tuple[Ints, list[Array]]:
    """A column at a time, since a large model has millions of rows. Its arcs come in order already."""
    columns = map(np.concatenate, zip(*parts, strict=True))
    sources, rows = next(columns), np.concatenate([np.isfinite(part[-2]) for part in parts])
    if (sources[1:] < sources[:-1]).any():
        order = np.argsort(sources, kind="stable")
        rows = order[rows[order]]
    offsets = np.searchsorted(sources[rows], np.arange(states + 1, dtype=sources.dtype)).astype(np.int32)
    return offsets, [column[rows] for column in columns]


class Histories:
    """One state for each n-gram that has words listed after it. State 0 is the empty history.

    With `every_word`, each word is a state too, so that a state always tells the last word.
    """

    def __init__(self, model: NGrams, every_word: bool = False) -> None:
        self.arcs: list[Arcs] = []
        # For each state: its last word, the next shorter state, the weight to get there, and ln P(END).
        ending = model.levels[0].log_probs[END : END + 1]
        per_state = [(np.full(1, -1), np.full(1, -1), np.zeros(1, np.float32), ending)]
        count = 1
        # For each n-gram of the level below: the state that it leads to, and back-offs paid on the way.
        states: Array = np.zeros(1, np.int32)
        paid: Floats = np.zeros(1, np.float32)
        for depth, level in enumerate(model.levels):
            is_state = np.zeros(len(level), bool)
            own_ending = level.backoffs + ending[level.suffixes]
            if depth + 1 < len(model.levels):
                above = model.levels[depth + 1]
                is_state[above.contexts] = True
                own_ending[above.contexts[above.words == END]] = above.log_probs[above.words == END]
            if depth == 0:
                is_state[START] = True
                is_state |= every_word
            sources = states[level.contexts]
            shorter = states[level.suffixes]
            fall = level.backoffs + paid[level.suffixes]
            per_state.append((level.words[is_state], shorter[is_state], fall[is_state], own_ending[is_state]))
            states = np.where(is_state, count - 1 + np.cumsum(is_state, dtype=np.int32), shorter)
            paid = np.where(is_state, np.float32(0), fall)
            ending = own_ending
            count += int(is_state.sum())
            spoken = level.words > END
            self.arcs.append(
                (sources[spoken], level.words[spoken], (level.log_probs + paid)[spoken], states[spoken])
            )
        self.start = 1
        self.last_words, self._shorter, self._falls, self.finals = map(
            np.concatenate, zip(*per_state, strict=True)
        )

    def epsilons(self) -> list[Epsilons]:
        """From each state to every shorter one."""
        sources = np.arange(1, len(self.finals), dtype=np.int32)
        epsilons = [(sources, self._falls[sources], self._shorter[sources])]
        while (further := epsilons[-1][2] > 0).any():
            sources, weights, targets = (column[further] for column in epsilons[-1])
            epsilons.append((sources, weights + self._falls[targets], self._shorter[targets]))
        return epsilons


def ngram_automaton(model: NGrams) -> WordAutomaton:
    """Back-offs become epsilon arcs, which the search may also take where the word is listed."""
    histories = Histories(model)
    return assemble(model.words, histories.start, histories.arcs, histories.epsilons(), histories.finals)
