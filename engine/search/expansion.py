"""Where a token goes when it leaves its HMM: down the tree, into a last unit, or on to the next word."""

from typing import Any

from ..jit.arrays import float32, int64, uint32, uint64
from ..jit.compiled import kernel
from ..jit.simd import prefetch
from .arcs import IMPOSSIBLE, best_weight, first_at_least
from .emission import Frame, emission
from .graph import LONE_UNIT, Graph
from .inventory import Inventory
from .tokens import CANDIDATES, CANDIDATES_A_TOKEN, LEAF, PAUSE, SLOT_STAMP, Scratch, SearchState

ONE = uint64(1)
ANY_FOLLOWER = ~uint64(0)
FETCH_AHEAD = 4  # tokens; a language model's arcs fit in no cache


@kernel(inline=True, allocates=False)
def first_slot(a: int, b: int, c: int, mask: int) -> int:
    mixed = uint64(a) * uint64(0x9E3779B97F4A7C15) + uint64(b) * uint64(0xC2B2AE3D27D4EB4F)
    return (mixed + uint64(c) * uint64(0xD6E8FEB86659FD93)) >> uint64(40) & mask


@kernel(inline=True, allocates=False)
def offer(
    search: SearchState,
    scratch: Scratch,
    place: Any,
    ahead: float,
    score: float,
    backpointer: int,
    cutoff: float,
) -> float:
    """Start a token at `place`: node, state, variant, HMM and arc range. Return the new cutoff."""
    count = scratch.counters[CANDIDATES]
    if score <= cutoff or count >= CANDIDATES_A_TOKEN * len(search.tokens) + 4096:
        return cutoff
    token = scratch.candidates[count]
    token.node, token.state, token.variant, token.hmm, token.low, token.high = place
    token.ahead, token.best = ahead, score
    token.score0, token.score1, token.score2 = score, IMPOSSIBLE, IMPOSSIBLE
    token.back0 = token.back1 = token.back2 = backpointer
    scratch.counters[CANDIDATES] = count + ONE
    return max(cutoff, score - search.progress[0].beam)


@kernel(inline=True, allocates=False)
def _enter_leaves(
    graph: Graph, inventory: Inventory, search: SearchState, scratch: Scratch, frame: Frame,
    low: int, high: int, left: int, score: float, backpointer: int, cutoff: float, max_emission: float,
) -> float:  # fmt: skip
    """Take arcs low:high, whose words lack only their last unit. No frame adds over `max_emission`."""
    for arc in range(low, high):
        entered = score + graph.arc_weights[uint64(arc)]
        if entered + max_emission <= cutoff:
            continue
        pronunciation, target = graph.arc_pronunciations[uint64(arc)], graph.arc_targets[uint64(arc)]
        row = uint32(graph.pronunciations[uint32(pronunciation)].fan + left)
        first, last = inventory.fan_offsets[row], inventory.fan_offsets[row + 1]
        followers = graph.states[uint32(target)].followers | ONE if last - first > 1 else ANY_FOLLOWER
        for index in range(first, last):
            fan = inventory.fans[uint32(index)]
            if fan.followers & followers:
                heard = entered + emission(frame, inventory.hmms[fan.hmm].state0)
                place = (LEAF - pronunciation, target, index, fan.hmm, 0, 0)
                cutoff = offer(search, scratch, place, float32(0), heard, backpointer, cutoff)
    return cutoff


@kernel(inline=True, allocates=False)
def _enter_nodes(
    graph: Graph, inventory: Inventory, search: SearchState, scratch: Scratch, frame: Frame,
    first: int, last: int, state: int, low: int, high: int, left: int,
    score: float, ahead: float, backpointer: int, cutoff: float, max_emission: float,
) -> float:  # fmt: skip
    """Enter those of nodes first:last that arcs low:high pass through. `left` is -1 below the root."""
    for index in range(first, last):
        if low >= high:
            break
        node = graph.nodes[uint32(index)]
        if graph.arc_pronunciations[uint64(low)] >= node.high or (left >= 0 and node.hmm == LONE_UNIT):
            continue
        hmm = node.hmm if left < 0 else inventory.openings[uint32(node.hmm), uint32(left)]
        tied = inventory.hmms[uint32(hmm)].state0
        # A ready score is cheaper than the look-up, and one that must be computed is dearer.
        bound = max_emission if frame.stamp else emission(frame, tied)
        if score + ahead + bound <= cutoff:
            continue
        start = first_at_least(graph.arc_pronunciations, low, high, int64(node.low))
        low = first_at_least(graph.arc_pronunciations, start, high, int64(node.high))
        best = best_weight(graph, start, low)
        if score + best + bound > cutoff:
            heard = score + best + emission(frame, tied)
            cutoff = offer(
                search, scratch, (index, state, hmm, hmm, start, low), best, heard, backpointer, cutoff
            )
    return cutoff


@kernel(allocates=False)
def extend_within_words(
    graph: Graph, inventory: Inventory, search: SearchState, scratch: Scratch, frame: Frame,
    count: int, gain: float, cutoff: float, max_emission: float,
) -> float:  # fmt: skip
    """Extend the first `count` exits that are inside a word."""
    for index in range(count):
        coming = scratch.exits[min(index + FETCH_AHEAD, count - 1)]
        prefetch(graph.nodes, coming.node)
        prefetch(graph.arc_pronunciations, coming.low)
        prefetch(graph.arc_weights, coming.low)
        token = scratch.exits[index]
        if token.node >= 0 and token.best - gain + max_emission > cutoff:
            node, low, high = graph.nodes[token.node], int64(token.low), int64(token.high)
            score, backpointer = token.best - gain - token.ahead, int64(token.back0)
            split = first_at_least(graph.arc_pronunciations, low, high, int64(node.leaves))
            cutoff = _enter_leaves(
                graph,
                inventory,
                search,
                scratch,
                frame,
                low,
                split,
                int64(0),
                score,
                backpointer,
                cutoff,
                max_emission,
            )
            cutoff = _enter_nodes(
                graph, inventory, search, scratch, frame, int64(node.first_child), int64(node.last_child),
                int64(token.state), split, high, int64(-1), score, token.ahead, backpointer, cutoff,
                max_emission,
            )  # fmt: skip
    return cutoff


@kernel(allocates=False)
def add_backpointer(
    graph: Graph, search: SearchState, node: int, state: int, previous: int, score: float
) -> int:
    """Record that a word or pause ends now, with its duration scored (Pessoa et al.)."""
    progress = search.progress[0]
    backpointer, before = search.backpointers[progress.backpointers], search.backpointers[previous]
    backpointer.pronunciation, backpointer.state, backpointer.frame, backpointer.previous = (
        PAUSE,
        state,
        progress.frame,
        previous,
    )
    backpointer.spoken, backpointer.phrase, backpointer.score = before.spoken, before.phrase, score
    if node != PAUSE:
        word = graph.pronunciations[LEAF - node]
        backpointer.pronunciation, backpointer.spoken = LEAF - node, progress.frame
        # Capped, because people do draw a word out far beyond any Gaussian's tail.
        backpointer.score -= min(
            word.duration_weight * (progress.frame - before.frame - word.mean) ** 2,
            search.limits[0].longest_word_cost,
        )
        if word.word != graph.garbage and graph.states[state].final > IMPOSSIBLE:
            backpointer.phrase = progress.frame
    progress.backpointers += 1
    return progress.backpointers - 1


@kernel(inline=True, allocates=False)
def _add_boundary(
    scratch: Scratch, count: int, state: int, left: int, followers: int, score: float, backpointer: int
) -> int:
    """Keep the best of the paths that reach a boundary, so that it is expanded once. Return the new count."""
    mask, stamp = uint64(len(scratch.slots) - 1), scratch.counters[SLOT_STAMP]
    slot = first_slot(state, left, int64(followers), mask)
    while scratch.slots[slot] >> uint64(20) == stamp:
        other = scratch.boundaries[scratch.slots[slot] & uint64(0xFFFFF)]
        if other.state == state and other.left == left and other.followers == followers:
            if score > other.score:
                other.score, other.backpointer = score, backpointer
            return count
        slot = (slot + ONE) & mask
    if count == len(scratch.boundaries):
        return count
    scratch.slots[slot] = stamp << uint64(20) | uint64(count)
    boundary = scratch.boundaries[count]
    boundary.state, boundary.left, boundary.followers, boundary.score, boundary.backpointer = (
        state,
        left,
        followers,
        score,
        backpointer,
    )
    return count + 1


@kernel(allocates=False)
def end_words(
    graph: Graph, inventory: Inventory, search: SearchState, scratch: Scratch, frame: Frame,
    count: int, gain: float, cutoff: float, least: float,
) -> tuple[int, float]:  # fmt: skip
    """End the words and pauses among the exits that score above `least`, and start pauses after them.

    Return the number of boundaries, and the cutoff.
    """
    scratch.counters[SLOT_STAMP] += ONE
    boundaries, silence = int64(0), int64(inventory.loop[0].hmm)
    pausing = emission(frame, inventory.hmms[silence].state0) - gain - search.limits[0].silence_penalty
    for index in range(count):
        token = scratch.exits[index]
        if token.node >= 0 or token.best <= least:
            continue
        state, followers, left = int64(token.state), ANY_FOLLOWER, int64(0)
        backpointer = add_backpointer(graph, search, int64(token.node), state, int64(token.back0), token.best)
        score = search.backpointers[backpointer].score
        if token.node != PAUSE:
            followers, left = (
                inventory.fans[token.variant].followers,
                int64(graph.pronunciations[LEAF - token.node].leaves_as),
            )
        if followers & ONE:
            paused = (
                backpointer if token.node != PAUSE else int64(token.back0)
            )  # a pause that goes on is one pause
            cutoff = offer(
                search,
                scratch,
                (PAUSE, state, 0, silence, 0, 0),
                float32(0),
                score + pausing,
                paused,
                cutoff,
            )
        if followers & graph.states[state].followers:
            boundaries = _add_boundary(scratch, boundaries, state, left, followers, score - gain, backpointer)
            for epsilon in range(graph.states[state].first_epsilon, graph.states[state + 1].first_epsilon):
                target, reached = (
                    int64(graph.epsilon_targets[epsilon]),
                    score - gain + graph.epsilon_weights[epsilon],
                )
                if reached + graph.states[target].best + gain + search.limits[0].emission_margin > cutoff:
                    boundaries = _add_boundary(
                        scratch, boundaries, target, left, followers, reached, backpointer
                    )
    return boundaries, cutoff


@kernel(allocates=False)
def begin_words(
    graph: Graph,
    inventory: Inventory,
    search: SearchState,
    scratch: Scratch,
    frame: Frame,
    count: int,
    cutoff: float,
    max_emission: float,
) -> float:
    """Enter the tree from each of the first `count` boundaries."""
    for index in range(count):
        coming = graph.states[scratch.boundaries[min(index + 1, count - 1)].state].first_arc
        prefetch(graph.arc_pronunciations, coming)
        prefetch(graph.arc_weights, coming)
        boundary = scratch.boundaries[index]
        state, left, backpointer = int64(boundary.state), int64(boundary.left), int64(boundary.backpointer)
        ahead, high = graph.states[state].best, int64(graph.states[state + 1].first_arc)
        if boundary.score + ahead + max_emission <= cutoff:
            continue
        low, followers = (
            int64(graph.states[state].first_arc),
            boundary.followers & graph.states[state].followers,
        )
        for right in range(len(graph.roots) - 1):
            first, last = int64(graph.roots[right]), int64(graph.roots[right + 1])
            if first == last or not followers >> uint64(right) & ONE:
                continue
            low = first_at_least(graph.arc_pronunciations, low, high, int64(graph.nodes[first].low))
            if graph.nodes[first].hmm == LONE_UNIT:
                split = first_at_least(graph.arc_pronunciations, low, high, int64(graph.nodes[first].high))
                cutoff = _enter_leaves(
                    graph,
                    inventory,
                    search,
                    scratch,
                    frame,
                    low,
                    split,
                    left,
                    boundary.score,
                    backpointer,
                    cutoff,
                    max_emission,
                )
            cutoff = _enter_nodes(
                graph, inventory, search, scratch, frame, first, last, state, low, high, left,
                boundary.score, ahead, backpointer, cutoff, max_emission,
            )  # fmt: skip
    return cutoff
