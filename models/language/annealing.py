"""Automatic word classes by simulated annealing (Pessoa, Violaro and Barbosa, section 4).

The cost is eq. 25: 2 sum N(c) ln N(c) - sum N(c, d) ln N(c, d), plus a constant. Moving a word changes only
the terms for its two classes and its neighbours' classes, so nothing else is recomputed.
"""

import math

import numpy as np

from ...engine.errors import EscutaError
from ...engine.jit.arrays import Array, Doubles, Ints
from ...engine.jit.compiled import kernel
from ..parallel.progress import progress
from .classes import BOUNDARY, MAX_CLASSES, ClassBigram
from .smoothing import count_ngrams
from .text import MARKS, START, Text

COOLING = 0.95
_LAST_TEMPERATURE = 0.05  # nats; below it hardly a move uphill is accepted
_LEAST_VISITS = 1000  # an epoch of a small vocabulary visits each word many times
_MOST_RUNS = 8
_TRIES = 12  # classes proposed at each visit, so that a word's neighbours are gathered once for them all
_TABLE_SIZE = 1 << 16


def anneal(text: Text, classes: int, seed: int = 0) -> ClassBigram:
    """The class bigram of `classes` classes, one for each word, that fits the text best."""
    word_counts = text.counts()
    movable = np.flatnonzero(word_counts)[len(MARKS) :].astype(np.int32)
    if not 1 <= classes <= min(MAX_CLASSES, len(movable)):
        raise EscutaError(
            f"{classes} classes were asked for; give 1 to {min(MAX_CLASSES, len(movable)):,} for this text"
        )
    (_, bigrams), (_, counts) = count_ngrams(text, 2)
    random = np.random.default_rng(seed)
    assigned = np.full(len(text.words), BOUNDARY, np.int32)
    pairs = np.zeros((classes + 1, classes + 1), np.int64)
    totals = np.zeros(classes + 1, np.int64)

    # Entries 2w and 2w + 1 of `offsets` delimit the words after w and the words before it.
    sides = np.append(2 * bigrams.contexts, 2 * bigrams.words + 1)
    order = np.argsort(sides, kind="stable")
    offsets = np.searchsorted(sides[order], np.arange(2 * len(text.words) + 1))
    neighbours = np.append(bigrams.words, bigrams.contexts)[order]
    times = np.tile(counts, 2)[order]
    table = _n_log_n(np.arange(_TABLE_SIZE))

    def epoch(visits: Ints, proposals: Array, temperature: float) -> int:
        # Eq. 16: a rise in cost is accepted with probability exp(-rise / temperature).
        allowances = temperature * random.standard_exponential(proposals.shape)
        return _visit(
            visits,
            proposals,
            allowances,
            offsets,
            neighbours,
            times,
            word_counts,
            assigned,
            pairs,
            totals,
            table,
        )

    # A word has about a nat at stake each time it occurs, so at this temperature even the commonest moves.
    hottest = float(word_counts[movable].max())
    epochs = math.ceil(math.log(_LAST_TEMPERATURE / hottest, COOLING))
    everyone = np.tile(movable, -(-_LEAST_VISITS // len(movable)))
    every_class = np.arange(1, classes + 1, dtype=np.int32)
    blocks = np.array_split(movable, 1 + len(movable) * classes // 1_000_000)

    def run() -> tuple[float, Ints]:
        assigned[movable] = random.choice(every_class, len(movable))
        pairs[:] = 0
        np.add.at(pairs, (assigned[bigrams.contexts], assigned[bigrams.words]), counts)
        totals[:] = np.bincount(assigned, word_counts, classes + 1)
        for number in progress(range(epochs), f"Annealing {classes} classes"):
            visits = random.permutation(everyone)
            epoch(visits, random.choice(every_class, (len(visits), _TRIES)), hottest * COOLING**number)
        for _ in range(10):  # at zero temperature, trying every class
            if not sum(epoch(block, np.tile(every_class, (len(block), 1)), 0.0) for block in blocks):
                break
        return 2 * _n_log_n(totals[1:]).sum() - _n_log_n(pairs).sum(), assigned.copy()

    # A few sentences have deep local minima, and cost little to anneal again.
    runs = min(_MOST_RUNS, 1 + _LEAST_VISITS // len(movable))
    _, best = min((run() for _ in range(runs)), key=lambda result: result[0])
    used = np.unique(best[np.append(START, movable)])
    return ClassBigram.count(text, np.searchsorted(used, best)[text.tokens])


def _n_log_n(counts: Array) -> Doubles:
    return counts * np.log(np.maximum(counts, 1))


@kernel(inline=True)
def _growth(count: int, extra: int, table: Doubles) -> float:
    """How much n ln n rises when `extra` is added to `count`."""
    total = count + extra
    if total < len(table):
        return table[total] - table[count]
    return total * math.log(total) - count * math.log(max(count, 1))


@kernel
def _visit(
    visits: Array,
    proposals: Array,
    allowances: Doubles,
    offsets: Array,
    neighbours: Array,
    times: Array,
    word_counts: Array,
    assigned: Array,
    pairs: Array,
    totals: Array,
    table: Doubles,
) -> int:
    """Take each word out of its class, offer it its row of `proposals` in turn, and put it back.

    Updates `assigned`, `pairs` and `totals`, and returns the number of words that moved.
    """
    size = len(totals)
    beside = np.zeros((2, size), np.int64)  # how often each class comes after the word, and before it
    touched = np.zeros((2, size), np.int64)  # the classes for which that is not zero
    lengths = np.zeros(2, np.int64)
    moves = 0
    for visit in range(len(visits)):
        word = int(visits[visit])
        repeats = 0
        for side in range(2):
            lengths[side] = 0
            for entry in range(offsets[2 * word + side], offsets[2 * word + side + 1]):
                other = assigned[neighbours[entry]]
                if neighbours[entry] == word:
                    repeats = times[entry]
                    continue
                if beside[side, other] == 0:
                    touched[side, lengths[side]] = other
                    lengths[side] += 1
                beside[side, other] += times[entry]

        home = int(assigned[word])
        _add(home, -1, word_counts[word], repeats, beside, touched, lengths, pairs, totals)
        chosen = home
        cost = np.inf
        for attempt in range(-1, proposals.shape[1]):
            target = home if attempt < 0 else int(proposals[visit, attempt])
            offer = 2 * _growth(totals[target], word_counts[word], table)
            for index in range(lengths[0]):
                other = touched[0, index]
                if other != target:
                    offer -= _growth(pairs[target, other], beside[0, other], table)
            for index in range(lengths[1]):
                other = touched[1, index]
                if other != target:
                    offer -= _growth(pairs[other, target], beside[1, other], table)
            offer -= _growth(pairs[target, target], beside[0, target] + beside[1, target] + repeats, table)
            if attempt < 0 or offer < cost + allowances[visit, attempt] - 1e-9:
                chosen = target
                cost = offer
        _add(chosen, 1, word_counts[word], repeats, beside, touched, lengths, pairs, totals)
        assigned[word] = chosen
        moves += chosen != home
        for side in range(2):
            for index in range(lengths[side]):
                beside[side, touched[side, index]] = 0
    return moves


@kernel(inline=True)
def _add(
    target: int,
    sign: int,
    count: int,
    repeats: int,
    beside: Array,
    touched: Array,
    lengths: Array,
    pairs: Array,
    totals: Array,
) -> None:
    totals[target] += sign * count
    pairs[target, target] += sign * repeats
    for index in range(lengths[0]):
        pairs[target, touched[0, index]] += sign * beside[0, touched[0, index]]
    for index in range(lengths[1]):
        pairs[touched[1, index], target] += sign * beside[1, touched[1, index]]
