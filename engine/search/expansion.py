"""Where a token goes when it leaves its HMM: down the tree, into a last unit, or on to the next word.

Beside a `tree`, which is the graph or its overlay, goes `flag`: 0 or OVERLAY, as its numbers are marked.
"""

from typing import Any

from ..jit.arrays import float32, int64, uint32, uint64
from ..jit.compiled import kernel
from ..jit.simd import prefetch
from .arcs import IMPOSSIBLE, best_weight, first_at_least
from .emission import Frame, emission
from .graph import LONE_UNIT, Graph
from .overlay import NO_ENTRY, OVERLAY, RETURN, is_detour, local, owner, pronunciation_at, state_at
from .tokens import CANDIDATES, CANDIDATES_A_TOKEN, LEAF, PAUSE, SLOT_STAMP, Scratch, SearchState

ONE = uint64(1)
ANY_FOLLOWER = ~uint64(0)
DETOUR_NARROWING = float32(0.4)  # of the beam: detours are offered everywhere, so only good paths take them
FETCH_AHEAD = 4  # tokens; a language model's arcs fit in no cache


@kernel(inline=True, allocates=False)
def first_slot(a: int, b: int, c: int, mask: int) -> int:
    mixed = uint64(a) * uint64(0x9E3779B97F4A7C15) + uint64(b) * uint64(0xC2B2AE3D27D4EB4F)
    return (mixed + uint64(c) * uint64(0xD6E8FEB86659FD93)) >> uint64(40) & mask


@kernel(inline=True, allocates=False)
def offer(
    search: SearchState, scratch: Scratch, place: Any, ahead: float, score: float, back: int, cutoff: float
) -> float:
    """Start a token at `place`: node, state, variant, HMM and arc range. Return the new cutoff."""
    count = scratch.counters[CANDIDATES]
    if score <= cutoff or count >= CANDIDATES_A_TOKEN * len(search.tokens) + 4096:
        return cutoff
    token = scratch.candidates[count]
    token.node, token.state, token.variant, token.hmm, token.low, token.high = place
    token.ahead, token.best = ahead, score
    token.score0, token.score1, token.score2 = score, IMPOSSIBLE, IMPOSSIBLE
    token.back0 = token.back1 = token.back2 = back
    scratch.counters[CANDIDATES] = count + ONE
    return max(cutoff, score - search.progress[0].beam)


@kernel(inline=True, allocates=False)
def _enter_leaves(
    graph: Graph, overlay: Graph, search: SearchState, frame: Frame, flag: int, state: int,
    low: int, high: int, left: int, score: float, back: int, cutoff: float, max_emission: float,
) -> float:  # fmt: skip
    """Take arcs low:high, whose words lack only their last unit. No frame adds over `max_emission`."""
    tree, inventory = owner(graph, overlay, flag), frame.inventory
    for arc in range(low, high):
        entered = score + tree.arc_weights[uint64(arc)]
        if entered + max_emission <= cutoff:
            continue
        pronunciation = tree.arc_pronunciations[uint64(arc)]
        target = state if tree.arc_targets[uint64(arc)] == RETURN else int64(tree.arc_targets[uint64(arc)])
        row = uint32(tree.pronunciations[uint32(pronunciation)].fan + left)
        first, last = inventory.fan_offsets[row], inventory.fan_offsets[row + 1]
        followers = ANY_FOLLOWER
        if last - first > 1:
            followers = state_at(graph, overlay, target).followers | ONE
            if overlay.start != NO_ENTRY:
                followers |= overlay.states[overlay.start].followers
        for index in range(first, last):
            fan = inventory.fans[uint32(index)]
            if fan.followers & followers:
                heard = entered + emission(frame, inventory.hmms[fan.hmm].state0)
                place = (LEAF - (pronunciation | flag), target, index, fan.hmm, 0, 0)
                cutoff = offer(search, frame.scratch, place, float32(0), heard, back, cutoff)
    return cutoff


@kernel(inline=True, allocates=False)
def _enter_nodes(
    tree: Graph, search: SearchState, frame: Frame, flag: int,
    first: int, last: int, state: int, low: int, high: int, left: int,
    score: float, ahead: float, back: int, cutoff: float, max_emission: float,
) -> float:  # fmt: skip
    """Enter those of nodes first:last that arcs low:high pass through. `left` is -1 below the root."""
    inventory = frame.inventory
    for index in range(first, last):
        if low >= high:
            break
        node = tree.nodes[uint32(index)]
        if tree.arc_pronunciations[uint64(low)] >= node.high or (left >= 0 and node.hmm == LONE_UNIT):
            continue
        hmm = node.hmm if left < 0 else inventory.openings[uint32(node.hmm), uint32(left)]
        tied = inventory.hmms[uint32(hmm)].state0
        # A ready score is cheaper than the look-up, and one that must be computed is dearer.
        bound = max_emission if frame.stamp else emission(frame, tied)
        if score + ahead + bound <= cutoff:
            continue
        start = first_at_least(tree.arc_pronunciations, low, high, int64(node.low))
        low = first_at_least(tree.arc_pronunciations, start, high, int64(node.high))
        best = best_weight(tree, start, low)
        if score + best + bound > cutoff:
            heard = score + best + emission(frame, tied)
            place = (index | flag, state, hmm, hmm, start, low)
            cutoff = offer(search, frame.scratch, place, best, heard, back, cutoff)
    return cutoff


@kernel(allocates=False)
def extend_within_words(
    graph: Graph, overlay: Graph, search: SearchState, frame: Frame,
    count: int, gain: float, cutoff: float, max_emission: float,
) -> float:  # fmt: skip
    """Extend the first `count` exits that are inside a word."""
    exits = frame.scratch.exits
    for index in range(count):
        coming = exits[min(index + FETCH_AHEAD, count - 1)]
        prefetch(graph.nodes, max(0, coming.node) & (OVERLAY - 1))
        prefetch(graph.arc_pronunciations, coming.low)
        prefetch(graph.arc_weights, coming.low)
        token = exits[index]
        if token.node >= 0 and token.best - gain + max_emission > cutoff:
            flag = int64(token.node & OVERLAY)
            tree = owner(graph, overlay, flag)
            node = tree.nodes[local(int64(token.node))]
            low, high = int64(token.low), int64(token.high)
            state, back = int64(token.state), int64(token.back0)
            score = token.best - gain - token.ahead
            split = first_at_least(tree.arc_pronunciations, low, high, int64(node.leaves))
            cutoff = _enter_leaves(
                graph, overlay, search, frame, flag, state,
                low, split, int64(0), score, back, cutoff, max_emission,
            )  # fmt: skip
            cutoff = _enter_nodes(
                tree, search, frame, flag, int64(node.first_child), int64(node.last_child),
                state, split, high, int64(-1), score, token.ahead, back, cutoff, max_emission,
            )  # fmt: skip
    return cutoff


@kernel(allocates=False)
def add_backpointer(
    graph: Graph, overlay: Graph, search: SearchState, node: int, state: int, previous: int, score: float
) -> int:
    """Record that a word or pause ends now, with its duration scored (Pessoa et al.)."""
    progress = search.progress[0]
    new, before = search.backpointers[progress.backpointers], search.backpointers[previous]
    new.pronunciation, new.state, new.frame, new.previous = PAUSE, state, progress.frame, previous
    new.spoken, new.phrase, new.score = before.spoken, before.phrase, score
    if node != PAUSE:
        word = pronunciation_at(graph, overlay, LEAF - node)
        new.pronunciation, new.spoken = LEAF - node, progress.frame
        # Capped, because people do draw a word out far beyond any Gaussian's tail.
        new.score -= min(
            word.duration_weight * (progress.frame - before.frame - word.mean) ** 2,
            search.limits[0].longest_word_cost,
        )
        if word.word != graph.garbage and state_at(graph, overlay, state).final > IMPOSSIBLE:
            new.phrase = progress.frame
    progress.backpointers += 1
    return progress.backpointers - 1


@kernel(inline=True, allocates=False)
def _add_boundary(
    scratch: Scratch, count: int, state: int, origin: int, left: int, followers: int, score: float, back: int
) -> int:
    """Keep the best of the paths that reach a boundary, so that it is expanded once. Return the new count."""
    mask, stamp = uint64(len(scratch.slots) - 1), scratch.counters[SLOT_STAMP]
    slot = first_slot(origin, left, int64(followers), mask)
    while scratch.slots[slot] >> uint64(20) == stamp:
        other = scratch.boundaries[scratch.slots[slot] & uint64(0xFFFFF)]
        if other.origin == origin and other.state == state and other.left == left:  # noqa: SIM102
            if other.followers == followers:
                if score > other.score:
                    other.score, other.backpointer = score, back
                return count
        slot = (slot + ONE) & mask
    if count == len(scratch.boundaries):
        return count
    scratch.slots[slot] = stamp << uint64(20) | uint64(count)
    boundary = scratch.boundaries[count]
    boundary.state, boundary.origin = state, origin
    boundary.left, boundary.followers = left, followers
    boundary.score, boundary.backpointer = score, back
    return count + 1


@kernel(allocates=False)
def add_boundaries(
    graph: Graph, overlay: Graph, scratch: Scratch,
    count: int, state: int, left: int, followers: int, score: float, back: int, least: float, beam: float,
) -> int:  # fmt: skip
    """Let words begin at `state`, and beyond its epsilon arcs and in the overlay if they can beat `least`."""
    tree = owner(graph, overlay, state)
    own, after = tree.states[local(state)], tree.states[local(state) + 1]
    if followers & own.followers:
        count = _add_boundary(scratch, count, state, state, left, followers, score, back)
        for epsilon in range(own.first_epsilon, after.first_epsilon):
            target = int64(tree.epsilon_targets[epsilon])
            reached = score + tree.epsilon_weights[epsilon]
            if reached + state_at(graph, overlay, target).best > least:
                count = _add_boundary(scratch, count, target, target, left, followers, reached, back)
    if overlay.start != NO_ENTRY and not state & OVERLAY:
        entry = overlay.states[overlay.start]
        if is_detour(overlay):
            least += DETOUR_NARROWING * beam
        if followers & entry.followers and score + entry.best > least:
            target = overlay.start | OVERLAY
            origin = state if is_detour(overlay) else target
            count = _add_boundary(scratch, count, target, origin, left, followers, score, back)
    return count


@kernel(allocates=False)
def end_words(
    graph: Graph, overlay: Graph, search: SearchState, frame: Frame,
    count: int, gain: float, cutoff: float, least: float,
) -> tuple[int, float]:  # fmt: skip
    """End the words and pauses among the exits that score above `least`, and start pauses after them.

    Return the number of boundaries, and the cutoff.
    """
    inventory, scratch, limits = frame.inventory, frame.scratch, search.limits[0]
    scratch.counters[SLOT_STAMP] += ONE
    boundaries, silence = int64(0), int64(inventory.loop[0].hmm)
    pausing = emission(frame, inventory.hmms[silence].state0) - gain - limits.silence_penalty
    for index in range(count):
        token = scratch.exits[index]
        if token.node >= 0 or token.best <= least:
            continue
        node, state = int64(token.node), int64(token.state)
        back = add_backpointer(graph, overlay, search, node, state, int64(token.back0), token.best)
        score = search.backpointers[back].score
        followers, left = ANY_FOLLOWER, int64(0)
        if node != PAUSE:
            followers = inventory.fans[token.variant].followers
            left = int64(pronunciation_at(graph, overlay, LEAF - node).leaves_as)
        if followers & ONE:
            paused = back if node != PAUSE else int64(token.back0)  # a pause that goes on is one pause
            place = (PAUSE, state, 0, silence, 0, 0)
            cutoff = offer(search, scratch, place, float32(0), score + pausing, paused, cutoff)
        boundaries = add_boundaries(
            graph, overlay, scratch, boundaries, state, left, followers,
            float32(score - gain), back, float32(cutoff - gain - limits.emission_margin),
            search.progress[0].beam,
        )  # fmt: skip
    return boundaries, cutoff


@kernel(allocates=False)
def begin_words(
    graph: Graph, overlay: Graph, search: SearchState, frame: Frame,
    count: int, cutoff: float, max_emission: float,
) -> float:  # fmt: skip
    """Enter the tree from each of the first `count` boundaries."""
    boundaries = frame.scratch.boundaries
    for index in range(count):
        coming = state_at(graph, overlay, int64(boundaries[min(index + 1, count - 1)].state)).first_arc
        prefetch(graph.arc_pronunciations, coming)
        prefetch(graph.arc_weights, coming)
        boundary = boundaries[index]
        flag, state = int64(boundary.state & OVERLAY), local(int64(boundary.state))
        tree = owner(graph, overlay, flag)
        ahead, score = tree.states[state].best, boundary.score
        if score + ahead + max_emission <= cutoff:
            continue
        origin, left, back = int64(boundary.origin), int64(boundary.left), int64(boundary.backpointer)
        low, high = int64(tree.states[state].first_arc), int64(tree.states[state + 1].first_arc)
        followers = boundary.followers & tree.states[state].followers
        for right in range(len(tree.roots) - 1):
            if low >= high or not followers >> uint64(right):
                break
            first, last = int64(tree.roots[right]), int64(tree.roots[right + 1])
            if first == last or not followers >> uint64(right) & ONE:
                continue
            low = first_at_least(tree.arc_pronunciations, low, high, int64(tree.nodes[first].low))
            if tree.nodes[first].hmm == LONE_UNIT:
                split = first_at_least(tree.arc_pronunciations, low, high, int64(tree.nodes[first].high))
                cutoff = _enter_leaves(
                    graph, overlay, search, frame, flag, origin,
                    low, split, left, score, back, cutoff, max_emission,
                )  # fmt: skip
            cutoff = _enter_nodes(
                tree, search, frame, flag, first, last,
                origin, low, high, left, score, ahead, back, cutoff, max_emission,
            )  # fmt: skip
    return cutoff
