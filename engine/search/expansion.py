"""Where a token goes when it leaves its HMM: down the tree, into a last unit, or on to the next word.

Beside a `tree`, which is the graph or its overlay, goes `flag`: 0 or OVERLAY, as its numbers are marked.
"""

from typing import Any

from ..jit.arrays import Records, float32, int64, uint32, uint64
from ..jit.compiled import kernel
from ..jit.pinned import floats_at
from ..jit.simd import LANES, count_below, element, largest_of, lowest_bit, prefetch
from .arcs import IMPOSSIBLE, best_weight, first_at_least
from .emission import Frame, emission
from .graph import LONE_UNIT, NO_HUB, Graph
from .overlay import NO_ENTRY, OVERLAY, RETURN, is_detour, local, owner, pronunciation_at, state_at
from .tokens import (
    CANDIDATES,
    CANDIDATES_A_TOKEN,
    LEAF,
    LOOK_AHEADS,
    PAUSE,
    RUN_STAMP,
    SLOT_STAMP,
    Scratch,
    SearchState,
)

ONE = uint64(1)
ANY_FOLLOWER = ~uint64(0)
DETOUR_NARROWING = float32(0.4)  # of the beam: detours are offered everywhere, so only good paths take them
AFTER_PAUSE_SHARE = float32(0.3)  # of the cost of one inside a sentence: people pause before they say "um"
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
def _sound_bound(frame: Frame, tied: int, max_emission: float) -> float:
    """A score that is ready is cheaper than the look-up of arcs, but one that must be computed is dearer."""
    return max_emission if frame.stamp else element(floats_at(frame.address, 0), tied)


@kernel(inline=True, allocates=False)
def _promising_leaves(
    tree: Graph,
    frame: Frame,
    low: int,
    high: int,
    left: int,
    score: float,
    cutoff: float,
    max_emission: float,
) -> int:
    """A bit for each of arcs low:high whose word's last unit may pass `cutoff`.

    Few do, and which is unpredictable, so there is no branch here.
    """
    bits = uint64(0)
    for arc in range(high - 1, low - 1, -1):
        fan = tree.pronunciations[uint32(tree.arc_pronunciations[uint64(arc)])].fan
        tied = frame.inventory.fan_states[uint32(fan + left)]
        bound = _sound_bound(frame, uint32(max(tied, 0)), max_emission)
        bound = max_emission if tied < 0 else bound
        bits += bits + uint64(score + tree.arc_weights[uint64(arc)] + bound > cutoff)
    return bits


@kernel(inline=True, allocates=False)
def _enter_leaves(
    graph: Graph, overlay: Graph, search: SearchState, frame: Frame, flag: int, state: int,
    low: int, high: int, left: int, score: float, back: int, cutoff: float, max_emission: float,
) -> float:  # fmt: skip
    """Take arcs low:high, whose words lack only their last unit. No frame adds over `max_emission`."""
    tree, inventory, bits = owner(graph, overlay, flag), frame.inventory, uint64(0)
    first_arc = low
    while bits or low < high:
        if not bits:
            first_arc, low = low, min(low + 64, high)
            bits = _promising_leaves(tree, frame, first_arc, low, left, score, cutoff, max_emission)
            continue
        arc, bits = first_arc + lowest_bit(bits), bits & bits - ONE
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
                heard = entered + emission(frame, inventory.first_states[uint64(fan.hmm)])
                place = (LEAF - (pronunciation | flag), target, index, fan.hmm, 0, 0)
                cutoff = offer(search, frame.scratch, place, float32(0), heard, back, cutoff)
    return cutoff


@kernel(inline=True, allocates=False)
def _hmm_of(frame: Frame, node: Records, left: int) -> int:
    return node.hmm if left < 0 else frame.inventory.openings[uint32(node.hmm), uint32(left)]


@kernel(inline=True, allocates=False)
def _promising(
    tree: Graph, frame: Frame, first: int, last: int, low: int, high: int, left: int, in_hub: bool,
    score: float, ahead: float, cutoff: float, max_emission: float,
) -> int:  # fmt: skip
    """As `_promising_leaves`, for those of nodes first:last that lie among arcs low:high."""
    bits, first_states = uint64(0), frame.inventory.first_states
    if in_hub:
        for index in range(last - 1, first - 1, -1):
            node = tree.nodes[uint32(index)]
            bound = _sound_bound(frame, first_states[uint32(_hmm_of(frame, node, left))], max_emission)
            bits += bits + uint64(score + node.best + bound > cutoff)
        return bits
    least, most = tree.arc_pronunciations[uint64(low)], tree.arc_pronunciations[uint64(high - 1)]
    for index in range(last - 1, first - 1, -1):
        node = tree.nodes[uint32(index)]
        bound = _sound_bound(frame, first_states[uint32(_hmm_of(frame, node, left))], max_emission)
        bits += bits + uint64((score + ahead + bound > cutoff) & (least < node.high) & (most >= node.low))
    return bits


@kernel(inline=True, allocates=False)
def _look_ahead(
    tree: Graph, scratch: Scratch, node: Records, number: int, low: int, high: int
) -> tuple[int, int, float]:
    """Those of arcs low:high that pass through a node, and their best weight.

    A token asks the same in frame after frame, so the answer for a long range is remembered.
    """
    words, size = tree.arc_pronunciations, high - low
    if size <= LANES:
        start, end = (
            low + count_below(words, low, size, node.low),
            low + count_below(words, low, size, node.high),
        )
        return start, end, largest_of(tree.arc_weights, start, end - start)
    key = uint64(number << 32 | high)  # the end of a range tells whose arcs they are
    known = scratch.look_aheads[first_slot(number, high, int64(0), uint64(LOOK_AHEADS - 1))]
    if known.key != key or known.stamp != scratch.counters[RUN_STAMP]:
        start = first_at_least(words, low, high, int64(node.low))
        end = first_at_least(words, start, high, int64(node.high))
        known.key, known.stamp = key, scratch.counters[RUN_STAMP]
        known.low, known.high, known.best = start, end, best_weight(tree, start, end)
    return int64(known.low), int64(known.high), known.best


@kernel(inline=True, allocates=False)
def _enter_nodes(
    tree: Graph, search: SearchState, frame: Frame, flag: int,
    first: int, last: int, state: int, low: int, high: int, left: int,
    score: float, ahead: float, back: int, cutoff: float, max_emission: float,
) -> float:  # fmt: skip
    """Enter those of nodes first:last that arcs low:high pass through. `left` is -1 below the root."""
    hub_arcs = int64(tree.states[max(tree.hub, 0)].first_arc)
    in_hub = tree.hub != NO_HUB and hub_arcs <= low < hub_arcs + len(tree.pronunciations)
    while first < last and low < high:
        end = min(first + 64, last)
        bits = _promising(
            tree, frame, first, end, low, high, left, in_hub, score, ahead, cutoff, max_emission
        )
        while bits:
            index = first + lowest_bit(bits)
            bits &= bits - ONE
            node = tree.nodes[uint32(index)]
            hmm = _hmm_of(frame, node, left)
            tied = frame.inventory.first_states[uint32(hmm)]
            bound = _sound_bound(frame, tied, max_emission)
            if in_hub:
                start, low, best = hub_arcs + node.low, hub_arcs + node.high, node.best
            else:
                start, low, best = _look_ahead(tree, frame.scratch, node, index | flag, low, high)
            if score + best + bound > cutoff:
                heard = score + best + emission(frame, tied)
                place = (index | flag, state, hmm, hmm, start, low)
                cutoff = offer(search, frame.scratch, place, best, heard, back, cutoff)
        first = end
    return cutoff


@kernel(inline=True, allocates=False)
def _fetch_for(graph: Graph, token: Records) -> None:
    """Start to fetch what extending a token will read."""
    if uint32(token.node) >= len(graph.nodes):  # it is in a last unit, a pause or the overlay
        return
    node = graph.nodes[uint32(token.node)]
    prefetch(graph.arc_pronunciations, token.low)
    prefetch(graph.arc_pronunciations, token.high - 1)
    prefetch(graph.arc_weights, token.low)
    prefetch(graph.arc_targets, token.low)
    prefetch(graph.pronunciations, node.low)
    for child in (0, 2, 5, 7):  # a cache line holds two nodes and a half
        prefetch(graph.nodes, min(node.first_child + child, node.last_child))


@kernel(allocates=False)
def extend_within_words(
    graph: Graph, overlay: Graph, search: SearchState, frame: Frame,
    count: int, gain: float, cutoff: float, max_emission: float,
) -> float:  # fmt: skip
    """Extend the first `count` exits that are inside a word."""
    exits = frame.scratch.exits
    for index in range(count):
        prefetch(graph.nodes, max(0, exits[min(index + 2 * FETCH_AHEAD, count - 1)].node) & (OVERLAY - 1))
        _fetch_for(graph, exits[min(index + FETCH_AHEAD, count - 1)])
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
    graph: Graph, overlay: Graph, search: SearchState, scratch: Scratch,
    count: int, state: int, left: int, followers: int, score: float, back: int, least: float,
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
            least += DETOUR_NARROWING * search.progress[0].beam
            if state != graph.start and own.final == IMPOSSIBLE:
                is_apart = search.backpointers[back].pronunciation == PAUSE
                score -= search.limits[0].inner_detour_cost * (AFTER_PAUSE_SHARE if is_apart else float32(1))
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
            graph, overlay, search, scratch, boundaries, state, left, followers,
            float32(score - gain), back, float32(cutoff - gain - limits.emission_margin),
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
                first += 1
            cutoff = _enter_nodes(
                tree, search, frame, flag, first, last,
                origin, low, high, left, score, ahead, back, cutoff, max_emission,
            )  # fmt: skip
    return cutoff
