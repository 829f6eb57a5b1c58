"""A second opinion on a lattice of dictation, from a neural language model.

A backpointer is given the words of the best path to it, and every word that may follow it is scored after
those. So the lattice need not be expanded, and the network takes all the histories in one pass.
"""

from dataclasses import dataclass

import numpy as np

from ..acoustic.tuning import Tuning
from ..jit.arrays import Array, Floats, Ints, Records, float32, int64
from ..jit.compiled import direct, kernel
from .arcs import IMPOSSIBLE
from .graph import Graph
from .lattice import Lattice, language_weight
from .neural_lm import FIRST_WORD, SENTENCE_END, SENTENCE_START, NeuralLM
from .overlay import OVERLAY
from .tokens import NO_BACKPOINTER, PAUSE

NO_NODE = -1
NEURAL_SHARE = 0.8  # of the language-model weight
NGRAM_SHARE = 0.3
# In units of the language-model weight, how far behind the best a path may be to take part in each round.
# The second takes its histories from the first's best paths.
ROUND_WIDTHS = (np.inf, 4.0)
OWN_SHARE = 0.3  # of a word's probability, that a model made from the network's n-gram keeps
UNKNOWN = -1  # a word that the network lacks


@dataclass(frozen=True, eq=False)
class Rescorer:
    network: NeuralLM
    # (words,): the network's number for each word of another language model than its own n-gram, or UNKNOWN.
    numbers: Ints | None = None

    def log_probs(self, words: Ints, parents: Ints, histories: Ints, followers: Ints, own: Floats) -> Floats:
        """As `NeuralLM.log_probs`. `own`, shape (n,), is the language model's ln P of each follower.

        Another model is interpolated with the network, which has not read the text that was mixed into it.
        """
        rarest = len(self.network.vocabulary.biases) - 1
        if self.numbers is not None:
            words, followers = np.where(words == UNKNOWN, words, self.numbers[words]), self.numbers[followers]
        words, known = (np.where(each == UNKNOWN, np.int32(rarest), each) for each in (words, followers))
        log_probs = self.network.log_probs(words, parents, histories, known)
        if self.numbers is None:
            return log_probs
        log_probs[followers == UNKNOWN] = -np.inf
        return np.logaddexp(np.log(1 - OWN_SHARE) + log_probs, np.log(OWN_SHARE) + own)


@kernel(inline=True, allocates=False)
def _number(graph: Graph, pronunciation: int) -> int:
    """A word's, as in its n-gram. One that only the overlay has is UNKNOWN."""
    if pronunciation & OVERLAY:
        return UNKNOWN
    return FIRST_WORD + graph.pronunciations[pronunciation].word


@direct
@kernel
def _history_tree(
    graph: Graph, backpointers: Records, is_near: Array, previous: Ints, before: Ints
) -> tuple[Ints, Ints, Ints]:
    """The tree's words and parents, and the node of each backpointer that `is_near` or leads to one.

    The root follows the words `before`.
    """
    is_needed = is_near.copy()
    for backpointer in range(len(backpointers) - 1, 0, -1):
        is_needed[previous[backpointer]] |= is_needed[backpointer]
    size, count = len(before) + len(backpointers), len(before) + 1
    words, parents, nodes = np.zeros(size, np.int32), np.zeros(size, np.int32), np.zeros(size, np.int32)
    children, siblings = np.full(size, NO_NODE, np.int32), np.full(size, NO_NODE, np.int32)
    words[0], nodes[0] = SENTENCE_START, len(before)
    for place in range(len(before)):
        words[place + 1], parents[place + 1] = _number(graph, int64(before[place])), place
    for backpointer in range(1, len(backpointers)):
        if not is_needed[backpointer]:
            continue
        node = parent = nodes[previous[backpointer]]
        own = backpointers[backpointer].pronunciation
        if own != PAUSE:
            word, node = _number(graph, int64(own)), children[parent]
            while node != NO_NODE and words[node] != word:
                node = siblings[node]
            if node == NO_NODE:
                node, count = count, count + 1
                words[node], parents[node] = word, parent
                siblings[node], children[parent] = children[parent], node
        nodes[backpointer] = node
    return words[:count], parents[:count], nodes


@direct
@kernel
def _word_edges(
    graph: Graph, overlay: Graph, backpointers: Records, listed: Records, edges: Records
) -> tuple[Ints, Ints, Floats]:
    """The edges that lead to a word that the main graph has, their words, and what they were charged."""
    chosen, words = np.empty(len(edges), np.int32), np.empty(len(edges), np.int32)
    weights, count = np.empty(len(edges), np.float32), 0
    for index in range(len(edges)):
        source, target = int64(edges[index].source), int64(edges[index].target)
        own = listed[target].pronunciation
        if own != PAUSE and not own & OVERLAY:
            chosen[count], words[count] = index, _number(graph, int64(own))
            weights[count], count = language_weight(graph, overlay, backpointers, source, target), count + 1
    return chosen[:count], words[:count], weights[:count]


@kernel
def _best_paths(edges: Records, endings: Floats) -> tuple[Floats, Floats, Ints]:
    """For each backpointer: the best score up to it, the best through it, and the one before on that path."""
    forwards, totals = np.full(len(endings), IMPOSSIBLE, np.float32), endings.copy()
    previous = np.full(len(endings), NO_BACKPOINTER, np.int32)
    forwards[0] = float32(0)
    for index in range(len(edges) - 1, -1, -1):
        edge = edges[index]
        if forwards[edge.source] + edge.weight > forwards[edge.target]:
            forwards[edge.target], previous[edge.target] = forwards[edge.source] + edge.weight, edge.source
    for index in range(len(edges)):
        edge = edges[index]
        totals[edge.source] = max(totals[edge.source], totals[edge.target] + edge.weight)
    for backpointer in range(len(totals)):
        totals[backpointer] += forwards[backpointer]
    return forwards, totals, previous


def rescore(
    graph: Graph,
    overlay: Graph,
    lattice: Lattice,
    rescorer: Rescorer,
    tuning: Tuning,
    before: Ints,
    boosted: Ints,
) -> Lattice:
    """With new weights. `lattice` must have all its edges.

    `before`, shape (n,), has the pronunciations of the words that forced cuts took from the sentence's start.
    `boosted`, shape (overlay's pronunciations,), has the same words' in the main graph, or the overlay's own
    where there is none. A boosted word's weight may rise, and never falls.
    """
    backpointers, totals, previous = (
        lattice.backpointers,
        lattice.totals,
        lattice.backpointers["previous"].copy(),
    )
    listed, is_boosted = backpointers, backpointers["pronunciation"] >= OVERLAY
    if len(boosted):
        listed = backpointers.copy()
        listed["pronunciation"][is_boosted] = boosted[backpointers["pronunciation"][is_boosted] ^ OVERLAY]
    chosen, spoken, charged = _word_edges(graph, overlay, backpointers, listed, lattice.edges)
    least_gains = np.where(is_boosted[lattice.edges["target"][chosen]], 0, -np.inf)
    last = lattice.last_backpointers()
    closing = last[lattice.endings[last] != 0]  # at a forced cut the sentence goes on, and ending is free
    sources = np.concatenate([lattice.edges["source"][chosen], closing])
    followers = np.concatenate([spoken, np.full(len(closing), SENTENCE_END, np.int32)])
    own = np.concatenate([charged + tuning.word_penalty, lattice.endings[closing]]) / tuning.lm_weight
    rescored, log_probs = lattice, np.zeros(len(sources), np.float32)
    for width in ROUND_WIDTHS:
        is_near = totals > totals.max() - width * tuning.lm_weight
        words, parents, nodes = _history_tree(graph, listed, is_near, previous, before)
        asked = is_near[sources]
        log_probs[asked] = rescorer.log_probs(
            words, parents, nodes[sources[asked]], followers[asked], own[asked]
        )
        gains = tuning.lm_weight * (NEURAL_SHARE * log_probs + (NGRAM_SHARE - 1) * own)
        edges, endings = lattice.edges.copy(), lattice.endings.copy()
        edges["weight"][chosen] += np.maximum(gains[: len(chosen)], least_gains)
        endings[closing] += gains[len(chosen) :]
        forwards, totals, previous = _best_paths(edges, endings)
        rescored = Lattice(backpointers, endings, totals, edges, forwards, previous)
    return rescored
