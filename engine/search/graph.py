"""The search graph: a prefix tree of pronunciations, and an automaton's arcs sorted in the tree's order.

The two are composed as the search runs. Each tree node covers a range of pronunciations, hence a range
of any state's arcs, and the best weight in that range is an exact language-model look-ahead: a token
inside a word already pays for the likeliest word that it can still become, so that it is pruned as early
as that word would be. Each step down the tree replaces the amount, and the word's own arc settles it.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..acoustic.model import AcousticModel
from ..acoustic.tuning import Tuning
from ..acoustic.units import INSIDE
from ..jit.arrays import Array, Floats, Ints, Records
from .automaton import GARBAGE, WordAutomaton
from .inventory import Inventory

Pronunciations = Sequence[Sequence[tuple[int, ...]]]  # for each word, its sequences of units

# A node is a unit that is not the last of its word. It covers pronunciations low:high, of which
# low:leaves need just one more unit. Under the root, `hmm` is a kind of opening, or LONE_UNIT.
# `best` is the look-ahead in the graph's hub.
NODE = np.dtype(
    [(name, "i4") for name in ("hmm", "low", "leaves", "high", "first_child", "last_child")]
    + [("best", "f4")]
)
LONE_UNIT = NO_HUB = -1
# `fan` indexes `Inventory.fan_offsets`; a lone unit adds its left class to it. Durations are in frames.
PRONUNCIATION = np.dtype(
    [
        ("word", "i4"),
        ("fan", "i4"),
        ("leaves_as", "i2"),
        ("units", "i2"),
        ("mean", "f4"),
        ("duration_weight", "f4"),
    ]
)
# `followers` are the right classes that can come next. The last state is a sentinel for the offsets.
STATE = np.dtype(
    [("followers", "u8"), ("first_arc", "i4"), ("first_epsilon", "i4"), ("best", "f4"), ("final", "f4")]
)
BLOCK = 16  # arcs under each entry of `peaks`; no more than one vector
ARCS_AT_ONCE = 1 << 17
PRONUNCIATION_WEIGHT = 0.7  # natural log, for each variant of a word after its usual one


class Graph(NamedTuple):
    """Weights are already on the scale of the acoustic scores."""

    nodes: Records  # of NODE
    roots: Ints  # (right classes + 1,): the first nodes of words, by the class of their first unit
    pronunciations: Records  # of PRONUNCIATION
    states: Records  # of STATE
    arc_pronunciations: Ints
    arc_weights: Floats
    arc_targets: Ints
    peaks: Floats  # [k, b]: the best arc weight in blocks b to b + 2^k - 1
    epsilon_weights: Floats
    epsilon_targets: Ints
    start: int
    garbage: int  # the wildcard's word, or -1
    hub: int  # a state with one arc for each pronunciation, as an n-gram's empty history has; or NO_HUB


def _paths(flat: Sequence[tuple[int, ...]], model: AcousticModel, inventory: Inventory) -> tuple[Ints, Array]:
    """Each pronunciation's way down the tree, shape (depth, n), padded with -1, and its leaf."""
    lengths = np.fromiter(map(len, flat), np.int64, len(flat))
    units = np.zeros((int(lengths.max(initial=1)) + 1, len(flat)), np.int32)
    units.T[np.arange(len(units)) < lengths[:, None]] = np.fromiter(
        itertools.chain.from_iterable(flat), np.int32
    )
    lefts, rights = inventory.left_classes, inventory.right_classes
    paths = np.full((max(1, len(units) - 2), len(flat)), -1, np.int32)
    openings = np.where(lengths > 1, inventory.opening_of[units[0], rights[units[1]]], LONE_UNIT)
    paths[0] = rights[units[0]] * (len(inventory.openings) + 1) + openings + 1
    for depth in range(1, len(paths)):
        inner = np.flatnonzero(lengths > depth + 1)
        before, own, after = units[depth - 1 : depth + 2, inner]
        paths[depth, inner] = model.units.table[own, INSIDE, lefts[before], rights[after]]
    everyone, classes = np.arange(len(flat)), inventory.openings.shape[1]
    last, before = units[lengths - 1, everyone], units[lengths - 2, everyone]
    leaves = np.zeros(len(flat), PRONUNCIATION)
    leaves["fan"] = np.where(lengths > 1, 2 * last * classes + lefts[before], (2 * last + 1) * classes)
    leaves["leaves_as"], leaves["units"] = lefts[last], lengths
    return paths, leaves


def _tree(paths: Ints, inventory: Inventory) -> tuple[Array, Ints]:
    """Nodes, level by level, from sorted paths."""
    levels, fresh = [], np.zeros(paths.shape[1], bool)
    for depth, keys in enumerate(paths):
        fresh |= np.diff(keys, prepend=-2) != 0
        edges = np.append(np.flatnonzero(fresh), len(keys))
        real = keys[edges[:-1]] >= 0
        level = np.zeros(real.sum(), NODE)
        level["low"], level["high"] = edges[:-1][real], edges[1:][real]
        ending = paths[depth + 1] < 0 if depth + 1 < len(paths) else np.ones(len(keys), bool)
        ended = np.concatenate([[0], ending.cumsum()])
        level["hmm"], level["leaves"] = (
            keys[level["low"]],
            level["low"] + ended[level["high"]] - ended[level["low"]],
        )
        levels.append(level)
    count = 0
    for level, below in itertools.pairwise(levels):
        count += len(level)
        level["first_child"] = count + np.searchsorted(below["low"], level["low"])
        level["last_child"] = count + np.searchsorted(below["low"], level["high"])
    classes, openings = np.divmod(levels[0]["hmm"], len(inventory.openings) + 1)
    levels[0]["hmm"] = openings - 1
    return np.concatenate(levels), np.searchsorted(
        classes, np.arange(inventory.opening_of.shape[1] + 1)
    ).astype(np.int32)


def _reduce(operation: np.ufunc, values: Array, offsets: Array, empty: float) -> Array:
    """`operation` over each range of `values`."""
    reduced, filled = np.full(len(offsets) - 1, empty, values.dtype), np.flatnonzero(np.diff(offsets))
    reduced[filled] = operation.reduceat(values, offsets[filled])
    return reduced


def _peaks(weights: Floats, longest_range: int) -> Floats:
    rows = [
        np.pad(weights, (0, BLOCK - len(weights) % BLOCK), constant_values=-np.inf)
        .reshape(-1, BLOCK)
        .max(axis=1)
    ]
    while 1 << len(rows) <= longest_range // BLOCK:
        rows.append(np.maximum(rows[-1], np.roll(rows[-1], -(1 << len(rows) - 1))))
    return np.stack(rows)


def _blocks_of_states(arc_offsets: Ints) -> Iterator[tuple[int, int]]:
    """Ranges of states with about ARCS_AT_ONCE arcs. Sorting them all at once would take 70 bytes an arc."""
    starts = np.searchsorted(arc_offsets, np.arange(ARCS_AT_ONCE, arc_offsets[-1], ARCS_AT_ONCE))
    return itertools.pairwise(sorted({0, *starts.tolist(), len(arc_offsets) - 1}))


def _sorted_arcs(
    automaton: WordAutomaton, first: int, last: int, counts: Array, ranks: Ints
) -> tuple[Array, Array, Array]:
    """The arcs of states first:last, once for each pronunciation of their word, in the tree's order.

    Return each one's arc in the automaton and its pronunciation, and the states' offsets among them.
    `counts`, shape (words,), are of pronunciations, and `ranks` are their places in the tree.
    """
    low, high = automaton.arc_offsets[[first, last]]
    words = automaton.arc_words[low:high]
    ends = np.concatenate([[0], counts[words].cumsum()])
    arcs = np.repeat(np.arange(high - low), counts[words])
    offsets = ends[automaton.arc_offsets[first : last + 1] - low]
    chosen = ((counts.cumsum() - counts)[words] - ends[:-1])[arcs] + np.arange(len(arcs))
    sources = np.repeat(np.arange(last - first), np.diff(offsets))
    by_rank = np.argsort(sources * len(ranks) + ranks[chosen], kind="stable")
    return low + arcs[by_rank], chosen[by_rank], offsets


def _find_hub(first_arcs: Ints, arc_ranks: Ints, weights: Floats, nodes: Records, count: int) -> int:
    """Also fill in the nodes' look-aheads in it. `count` is that of the pronunciations."""
    for state in np.flatnonzero(np.diff(first_arcs) == count)[:1].tolist():
        arcs = slice(*first_arcs[state : state + 2])
        if len(nodes) and (arc_ranks[arcs] == np.arange(count)).all():
            bounds = np.column_stack([nodes["low"], nodes["high"]]).ravel()
            nodes["best"] = np.maximum.reduceat(np.append(weights[arcs], np.float32(0)), bounds)[::2]
            return state
    return NO_HUB


def compile_graph(
    automaton: WordAutomaton,
    pronunciations: Pronunciations,
    model: AcousticModel,
    inventory: Inventory,
    tuning: Tuning | None = None,
) -> Graph:
    """A word with no pronunciation is left out. GARBAGE needs none."""
    tuning, unit_count = tuning or model.tuning, len(model.units.names)
    garbage = automaton.words.index(GARBAGE) if GARBAGE in automaton.words else -1
    pronunciations = list(pronunciations)
    if garbage >= 0:
        pronunciations[garbage] = [(unit_count + unit,) for unit in range(1, unit_count)]
    counts = np.fromiter(map(len, pronunciations), np.int64, len(pronunciations))
    flat, firsts = list(itertools.chain.from_iterable(pronunciations)), counts.cumsum() - counts
    paths, leaves = _paths(flat, model, inventory)
    leaves["word"] = np.repeat(np.arange(len(counts)), counts)
    if model.durations and tuning.duration_weight:
        spoken = np.flatnonzero(leaves["word"] != garbage)
        figures = [
            model.durations.of(automaton.words[w], flat[i])
            for i, w in zip(spoken.tolist(), leaves["word"][spoken].tolist(), strict=True)
        ]
        means, variances = np.array(figures).reshape(-1, 2).T
        leaves["mean"][spoken] = means / model.frame_seconds
        leaves["duration_weight"][spoken] = tuning.duration_weight / (
            2 * variances / model.frame_seconds**2 + 1
        )
    order = np.lexsort(paths[::-1])
    nodes, roots = _tree(paths[:, order], inventory)
    ranks = np.argsort(order).astype(np.int32)
    variant = np.arange(len(flat)) != firsts[leaves["word"]]
    costs = np.where(
        leaves["word"] == garbage,
        tuning.garbage_penalty,
        tuning.word_penalty + tuning.lm_weight * PRONUNCIATION_WEIGHT * variant,
    )

    states = np.zeros(automaton.state_count + 1, STATE)
    size = int(counts @ np.bincount(automaton.arc_words, minlength=len(counts)))
    arc_ranks, targets = np.empty(size, np.int32), np.empty(size, np.int32)
    weights = np.empty(size, np.float32)
    openers = np.uint64(1) << (paths[0] // (len(inventory.openings) + 1)).astype(np.uint64)
    own = np.zeros(automaton.state_count, np.uint64)
    for first, last in _blocks_of_states(automaton.arc_offsets):
        arcs, chosen, offsets = _sorted_arcs(automaton, first, last, counts, ranks)
        done = states["first_arc"].item(first)
        block = slice(done, done + len(arcs))
        arc_ranks[block], targets[block] = ranks[chosen], automaton.arc_targets[arcs]
        weights[block] = tuning.lm_weight * automaton.arc_weights[arcs] - costs[chosen]
        states["first_arc"][first : last + 1] = done + offsets
        states["best"][first:last] = _reduce(np.maximum, weights[block], offsets, -np.inf)
        own[first:last] = _reduce(np.bitwise_or, openers[chosen], offsets, 0)
    states["first_epsilon"] = automaton.epsilon_offsets
    states["final"][:-1] = tuning.lm_weight * automaton.final_weights
    states["followers"][:-1] = own | _reduce(
        np.bitwise_or, own[automaton.epsilon_targets], automaton.epsilon_offsets, 0
    )
    return Graph(
        nodes,
        roots,
        leaves[order],
        states,
        arc_ranks,
        weights,
        targets,
        _peaks(weights, int(np.diff(states["first_arc"]).max())),
        (tuning.lm_weight * automaton.epsilon_weights).astype(np.float32),
        automaton.epsilon_targets.astype(np.int32),
        int(automaton.start),
        garbage,
        _find_hub(states["first_arc"], arc_ranks, weights, nodes, len(flat)),
    )
