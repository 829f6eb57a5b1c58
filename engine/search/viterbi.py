"""One frame of time-synchronous Viterbi with beam and histogram pruning (Yared 3.3.3)."""

from ..jit.arrays import float32, int64, uint32, uint64
from ..jit.compiled import kernel
from .arcs import IMPOSSIBLE
from .emission import Frame, emission
from .expansion import (
    ANY_FOLLOWER,
    ONE,
    add_boundaries,
    begin_words,
    end_words,
    extend_within_words,
    first_slot,
)
from .graph import Graph
from .inventory import Inventory
from .tokens import CANDIDATES, HISTOGRAM_BINS, PAUSE, SLOT_STAMP, Scratch, SearchState

# The beam for new tokens is the last frame's, widened by this share, which spares making tokens
# that histogram pruning would drop at once.
BEAM_SLACK = 0.06


@kernel(allocates=False)
def _advance_tokens(
    inventory: Inventory, search: SearchState, scratch: Scratch, frame: Frame, gain: float
) -> tuple[int, float, float]:
    """Move tokens on within their HMMs, and list those that can leave.

    Return how many can, and the best score before and after.
    """
    exits, before, after = 0, IMPOSSIBLE, IMPOSSIBLE
    floor = search.tokens[search.progress[0].leader].best - search.limits[0].beam
    for index in range(search.progress[0].tokens):
        token = search.tokens[index]
        hmm = inventory.hmms[uint32(token.hmm)]
        first, second, third = token.score0, token.score1, token.score2
        leaving, backpointer = first + hmm.leave0, token.back0
        if second + hmm.leave1 > leaving:
            leaving, backpointer = second + hmm.leave1, token.back1
        if third + hmm.leave2 > leaving:
            leaving, backpointer = third + hmm.leave2, token.back2
        scratch.exits[exits] = token
        scratch.exits[exits].best, scratch.exits[exits].back0 = leaving, backpointer
        exits += leaving > floor
        before = max(before, token.best)
        token.back2 = token.back1 if second + hmm.advance1 > third + hmm.stay2 else token.back2
        token.back1 = token.back0 if first + hmm.advance0 > second + hmm.stay1 else token.back1
        third = max(second + hmm.advance1, third + hmm.stay2)
        second = max(first + hmm.advance0, second + hmm.stay1)
        first += hmm.stay0
        token.score0 = first + (emission(frame, hmm.state0) - gain) if first > floor else IMPOSSIBLE
        token.score1 = second + (emission(frame, hmm.state1) - gain) if second > floor else IMPOSSIBLE
        token.score2 = third + (emission(frame, hmm.state2) - gain) if third > floor else IMPOSSIBLE
        token.best = max(token.score0, token.score1, token.score2)
        after = max(after, token.best)
    return exits, before, after


@kernel(allocates=False)
def _threshold(search: SearchState, scratch: Scratch, best: float) -> float:
    """The score that a token needs to stay: within the beam, and among the best that there is room for."""
    old, new, width = search.progress[0].tokens, int64(scratch.counters[CANDIDATES]), search.limits[0].beam
    if old + new <= len(search.tokens):
        return best - width
    scratch.histogram[:] = 0
    for index in range(old + new):
        behind = best - (search.tokens[index].best if index < old else scratch.candidates[index - old].best)
        if behind < width:
            scratch.histogram[min(HISTOGRAM_BINS - 1, int64(behind * (HISTOGRAM_BINS / width)))] += 1
    kept = 0
    for bin_ in range(HISTOGRAM_BINS):
        kept += scratch.histogram[bin_]
        if kept > len(search.tokens):
            return float32(best - width * max(bin_, 0.01) / HISTOGRAM_BINS)
    return best - width


@kernel(allocates=False)
def _merge(search: SearchState, scratch: Scratch, threshold: float) -> None:
    """Drop tokens at or below `threshold`; each candidate joins the token in its place, or becomes it."""
    progress, tokens, slots = search.progress[0], search.tokens, scratch.slots
    scratch.counters[SLOT_STAMP] += ONE
    old, new, stamp = progress.tokens, int64(scratch.counters[CANDIDATES]), scratch.counters[SLOT_STAMP]
    mask, kept, best = uint64(len(slots) - 1), 0, IMPOSSIBLE
    while mask > uint64(8 * (old + new) + 7):  # a small beam keeps to a part of the table that stays cached
        mask >>= ONE
    for index in range(old + new):
        token = tokens[index] if index < old else scratch.candidates[index - old]
        if token.best <= threshold:
            continue
        slot, place = (
            first_slot(int64(token.node), int64(token.state), int64(token.variant), mask),
            -1,
        )
        while place < 0 and slots[slot] >> uint64(20) == stamp:
            other = int64(slots[slot] & uint64(0xFFFFF))
            if (
                tokens[other].node == token.node
                and tokens[other].state == token.state
                and tokens[other].variant == token.variant
            ):
                place = other
            slot = (slot + ONE) & mask
        if place >= 0:
            if token.score0 > tokens[place].score0:
                tokens[place].score0, tokens[place].back0 = token.score0, token.back0
                tokens[place].best = max(tokens[place].best, token.score0)
        elif kept < len(tokens):
            slots[slot] = stamp << uint64(20) | uint64(kept)
            tokens[kept], place, kept = token, kept, kept + 1
        if place >= 0 and tokens[place].best > best:
            best, progress.leader = tokens[place].best, place
    progress.tokens = kept


@kernel(allocates=False)
def step(graph: Graph, overlay: Graph, search: SearchState, frame: Frame, gain: float) -> None:
    """Take one frame, with its scores relative to the phone loop's `gain`."""
    inventory, scratch = frame.inventory, frame.scratch
    progress, limits = search.progress[0], search.limits[0]
    exits, before, after = _advance_tokens(inventory, search, scratch, frame, gain)
    scratch.counters[CANDIDATES] = 0
    cutoff = after - progress.beam
    max_emission = gain + limits.emission_margin  # no state is expected to score far above the loop's best
    cutoff = extend_within_words(graph, overlay, search, frame, exits, gain, cutoff, max_emission)
    least = before - limits.word_beam
    boundaries, cutoff = end_words(graph, overlay, search, frame, exits, gain, cutoff, least)
    if progress.frame == 0:  # speech may start at the first sample, with no pause before it
        pause = search.tokens[0]
        boundaries = add_boundaries(
            graph, overlay, search, scratch, boundaries, int64(pause.state), int64(0), ANY_FOLLOWER,
            float32(-gain), int64(0), IMPOSSIBLE,
        )  # fmt: skip
        pause.best = pause.score0 = (
            emission(frame, inventory.hmms[pause.hmm].state0) - gain - limits.silence_penalty
        )
        cutoff = pause.best - progress.beam
    cutoff = begin_words(graph, overlay, search, frame, boundaries, cutoff, max_emission)
    best = cutoff + progress.beam
    threshold = _threshold(search, scratch, best)
    _merge(search, scratch, threshold)
    progress.beam = min(limits.beam, best - threshold + BEAM_SLACK * limits.beam)
    progress.frame += 1


@kernel(allocates=False)
def restart(start: int, inventory: Inventory, search: SearchState) -> None:
    """Forget the utterance and wait for the next, in state `start`."""
    progress, root, pause = search.progress[0], search.backpointers[0], search.tokens[0]
    progress.tokens = progress.backpointers = 1
    progress.loop_tokens = progress.frame = progress.leader = progress.cut_frame = progress.words_from = 0
    progress.sounding = progress.first_sound = progress.last_sound = progress.pausing = 0
    progress.last_voice, progress.last_rise = 0, -search.limits[0].rise - 1
    progress.foreground, progress.before_rise = IMPOSSIBLE, -IMPOSSIBLE
    progress.beam, progress.loop_best = search.limits[0].beam, 0
    root.pronunciation, root.state, root.previous = PAUSE, start, -1
    root.frame = root.spoken = root.phrase = root.score = 0
    pause.node, pause.state, pause.variant, pause.hmm = PAUSE, start, 0, inventory.loop[0].hmm
    pause.back0 = pause.back1 = pause.back2 = pause.best = 0
    pause.score0 = pause.score1 = pause.score2 = IMPOSSIBLE
    search.loop_scores[:] = IMPOSSIBLE
    search.loop_exits[:] = IMPOSSIBLE
    search.loop_exits[:1] = 0
