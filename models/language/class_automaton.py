"""Class models as the automaton that the search reads.

After a word, an epsilon arc chooses the next class, and that class's state has an arc for each of its words.
Eq. 8 of Pessoa et al. sums over the previous word's classes and over the next word's. The first sum is
exact, in the epsilon arc's weight. For the second the search takes the best class, so a word with k classes
loses at most ln k.
"""

import numpy as np

from ...engine.jit.arrays import Array
from ...engine.search.automaton import WordAutomaton
from .automaton import Arcs, Histories, assemble
from .classes import BOUNDARY, ClassBigram, ClassMixture
from .ngrams import log
from .text import END, START

# In a mixture every history could have an arc to every class. Past this many, each keeps its best classes.
MAX_CLASS_EPSILONS = 3_000_000


def class_automaton(model: ClassBigram) -> WordAutomaton:
    """States: one for each class's words, then one for each row of `model.outlooks`."""
    rows, table = model.outlooks
    size = len(model.transitions)
    sources, classes = np.indices(table.shape)[:, :, 1:].reshape(2, -1)
    epsilons = (size + sources, log(table[sources, classes]), classes)
    finals = np.append(np.full(size, -np.inf), log(table[:, BOUNDARY]))
    return assemble(
        model.words, size + int(rows[START]), [_members(model, 0, size + rows)], [epsilons], finals
    )


def mixture_automaton(model: ClassMixture) -> WordAutomaton:
    """The n-gram's states, then one for each class's words.

    An n-gram's arc carries the exact mixture. An epsilon arc to a class carries the classes' share plus the
    back-off's, taking the unigram within the class to be the class's own. The classes' share pays no
    back-off, so an arc to a shorter history exempts the average share of that history's arcs.
    """
    histories = Histories(model.ngrams, every_word=True)
    classes = model.classes
    count = len(histories.finals)
    previous = histories.last_words
    arcs = []
    listed = np.zeros(count)
    listed_by_class = np.zeros(count)
    for depth, (sources, words, weights, targets) in enumerate(histories.arcs):
        by_class = classes.probabilities(previous[sources], words) if depth else np.zeros(len(words))
        mixed = model.mix(weights, log(by_class))
        arcs.append((sources, words, mixed, targets))
        listed += np.bincount(sources, np.exp(mixed), count)
        listed_by_class += np.bincount(sources, model.class_weight * by_class, count)
    arcs.append(_members(classes, count, 1 + np.arange(len(model.words))))

    rows, table = classes.outlooks
    unigrams = np.exp(model.ngrams.levels[0].log_probs)[classes.member_words]
    shares = np.bincount(classes.member_classes, unigrams * classes.memberships, len(classes.transitions))
    ranked = 1 + np.argsort(-table[:, 1:] / np.maximum(shares[1:], 1e-30), axis=1, kind="stable")
    best, rest = np.split(ranked, [max(1, MAX_CLASS_EPSILONS // count)], axis=1)
    # The classes that get no arc hand their probability to the unigram state.
    handed = np.take_along_axis(table, rest, 1).sum(1) / np.maximum(shares[rest].sum(1), 1e-30)
    handed *= model.class_weight / (1 - model.class_weight)

    epsilons = []
    to_unigrams = np.zeros(count, np.float32)
    exempt = listed_by_class / np.maximum(listed, 1e-30)
    for sources, weights, targets in histories.epsilons():
        to_unigrams[sources[targets == 0]] = weights[targets == 0]
        extra = np.where(targets == 0, handed[rows[previous[sources]]], -np.expm1(weights) * exempt[targets])
        epsilons.append((sources, log(np.exp(weights) + extra), targets))
    sources = np.repeat(np.arange(1, count), best.shape[1])
    chosen = best[rows[previous[1:]]].ravel()
    weights = model.mix(
        to_unigrams[sources] + log(shares)[chosen], log(table)[rows[previous[sources]], chosen]
    )
    epsilons.append((sources, weights, count + chosen))

    finals = model.mix(histories.finals, log(table[rows[previous], BOUNDARY]))
    return assemble(
        model.words, histories.start, arcs, epsilons, np.append(finals, np.full(len(shares), -np.inf))
    )


def _members(model: ClassBigram, first_state: int, state_after: Array) -> Arcs:
    spoken = model.member_words > END
    words = model.member_words[spoken]
    return first_state + model.member_classes[spoken], words, log(model.emissions[spoken]), state_after[words]
