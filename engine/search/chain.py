"""One sentence as an overlay on a language model: follow its words cheaply, or pay to depart from them.

State i has said i of its words. From there an epsilon arc leads into the language model, with those words
as its history. The overlay's start state has an arc for every word, by which a path rejoins the sentence
or leaves words out. The pronunciations and their tree are borrowed from the graph that found the sentence.
"""

from typing import NamedTuple

import numpy as np

from ..jit.arrays import Floats, Ints, Records, float32, int64, uint64
from ..jit.compiled import direct, kernel
from .arcs import IMPOSSIBLE, first_at_least
from .expansion import ANY_FOLLOWER
from .graph import BLOCK, NO_HUB, STATE, Graph
from .overlay import OVERLAY

UNLISTED = -1  # a pronunciation that the language model lacks
MAX_BACKOFFS = 8
# A word of the sentence: its `pronunciation` in its own graph, the `cost` of keeping to it beyond the
# language model's share, and that of a `departure` just before it. `language` is filled in: its weight under
# the language model, which reads it as the next `parts` entries of `listed`. A last record is for the end.
CHAIN_WORD = np.dtype(
    [("pronunciation", "i4"), ("parts", "i4"), ("cost", "f4"), ("departure", "f4"), ("language", "f4")]
)


class ChainCosts(NamedTuple):
    """On the scale of the acoustic scores."""

    language_share: float  # of its language-model weight that a word of the sentence pays
    unlisted: float  # the most that the language model charges for such a word
    omission: float
    rejoining: float


@kernel(allocates=False)
def follow(model: Graph, state: int, pronunciation: int) -> tuple[float, int]:
    """The weight and target of the best way on over a pronunciation. State 0 is the empty history."""
    best, target = IMPOSSIBLE, int64(0)
    first = model.states[state].first_epsilon
    for epsilon in range(first - 1, model.states[state + 1].first_epsilon):
        source = model.epsilon_targets[epsilon] if epsilon >= first else state
        high = int64(model.states[source + 1].first_arc)
        arc = first_at_least(
            model.arc_pronunciations, int64(model.states[source].first_arc), high, pronunciation
        )
        if arc < high and model.arc_pronunciations[arc] == pronunciation:
            weight = model.arc_weights[arc] + (
                model.epsilon_weights[epsilon] if epsilon >= first else float32(0)
            )
            if weight > best:
                best, target = weight, int64(model.arc_targets[arc])
    return best, target


@kernel(allocates=False)
def _opener(tree: Graph, pronunciation: int) -> int:
    """The class of a pronunciation's first unit, as a set of one."""
    right = 0
    while tree.roots[right + 1] < tree.roots[-1] and tree.nodes[tree.roots[right + 1]].low <= pronunciation:
        right += 1
    return uint64(1) << uint64(right)


@direct
@kernel(allocates=False)
def _fill(
    model: Graph, tree: Graph, words: Records, listed: Ints, states: Records, arcs: Ints, weights: Floats,
    share: float, unlisted: float, omission: float, rejoining: float,
) -> None:  # fmt: skip
    """Rows of `arcs` are pronunciations, targets and epsilon targets; of `weights`, arcs and epsilon arcs."""
    count, history, part, epsilons = len(words) - 1, int64(model.start), 0, 0
    entry = states[count + 1]
    entry.best = entry.final = IMPOSSIBLE
    for place in range(count + 1):
        word, state = words[place], states[place]
        state.first_arc, state.first_epsilon, state.followers = place, epsilons, ANY_FOLLOWER
        first = model.states[history].first_epsilon
        for epsilon in range(first - 1, min(model.states[history + 1].first_epsilon, first + MAX_BACKOFFS)):
            arcs[2, epsilons] = model.epsilon_targets[epsilon] if epsilon >= first else history
            weights[1, epsilons] = (
                model.epsilon_weights[epsilon] if epsilon >= first else 0
            ) - word.departure
            epsilons += 1
        if place == count:
            word.language = max(model.states[history].final, -unlisted)
            state.best, state.final = IMPOSSIBLE, share * word.language
            break
        arcs[2, epsilons], weights[1, epsilons] = (count + 1) | OVERLAY, rejoining - omission
        epsilons += 1
        state.final = max(model.states[history].final, -unlisted) - omission
        for _ in range(word.parts):
            weight, history = follow(model, history, int64(listed[part]))
            word.language += max(weight, -unlisted)
            part += 1
        state.best = weights[0, place] = share * word.language - word.cost
        arcs[0, place], arcs[1, place] = word.pronunciation, (place + 1) | OVERLAY
        at = count + place  # the start state's arcs are kept in the tree's order
        while at > count and arcs[0, at - 1] > word.pronunciation:
            arcs[0, at], arcs[1, at], weights[0, at] = arcs[0, at - 1], arcs[1, at - 1], weights[0, at - 1]
            at -= 1
        arcs[0, at], arcs[1, at], weights[0, at] = arcs[0, place], arcs[1, place], state.best - rejoining
        entry.best = max(entry.best, weights[0, at])
        entry.followers |= _opener(tree, int64(word.pronunciation))
    entry.first_arc, states[count + 2].first_arc = count, 2 * count
    entry.first_epsilon = states[count + 2].first_epsilon = epsilons


def chain_overlay(model: Graph, tree: Graph, words: Records, listed: Ints, costs: ChainCosts) -> Graph:
    """`model` and `tree` are pinned. `words` are of CHAIN_WORD. The search starts at state OVERLAY."""
    count, room = len(words) - 1, (MAX_BACKOFFS + 2) * len(words)
    states = np.zeros(count + 3, STATE)
    arcs, weights = np.zeros((3, room), np.int32), np.zeros((2, room), np.float32)
    _fill(model, tree, words, listed, states, arcs, weights, *map(float, costs))
    # No weight is above 0, so that is a valid look-ahead in a sentence long enough to need the peaks.
    peaks = np.zeros((count.bit_length() + 1, room // BLOCK + 1), np.float32)
    return tree._replace(
        states=states,
        arc_pronunciations=arcs[0],
        arc_weights=weights[0],
        arc_targets=arcs[1],
        peaks=peaks,
        epsilon_weights=weights[1],
        epsilon_targets=arcs[2],
        start=count + 1,
        hub=NO_HUB,
    )
