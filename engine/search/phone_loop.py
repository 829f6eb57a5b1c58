"""The phone loop: what the audio would score if any sound could follow any other."""

from ..jit.compiled import kernel
from .arcs import IMPOSSIBLE
from .emission import Frame, emission
from .inventory import Inventory
from .tokens import SearchState


@kernel(inline=True, allocates=False)
def _advance(inventory: Inventory, search: SearchState, frame: Frame, before: float) -> float:
    """Move each of the loop's tokens on within its HMM, and return the best score."""
    scores, best = search.loop_scores, IMPOSSIBLE
    for place in range(search.progress[0].loop_tokens):
        index = search.loop_tokens[place]
        hmm = inventory.hmms[inventory.loop[index].hmm]
        first, second, third = scores[index, 0], scores[index, 1], scores[index, 2]
        third = max(third + hmm.stay2, second + hmm.advance1) + (emission(frame, hmm.state2) - before)
        second = max(second + hmm.stay1, first + hmm.advance0) + (emission(frame, hmm.state1) - before)
        first = first + hmm.stay0 + (emission(frame, hmm.state0) - before)
        scores[index, 0], scores[index, 1], scores[index, 2] = first, second, third
        best = max(best, first, second, third)
    return best


@kernel(inline=True, allocates=False)
def _enter(inventory: Inventory, search: SearchState, frame: Frame, before: float, best: float) -> float:
    """Start every sound after the two best that have just ended, which bounds the cost. Return the best."""
    progress, limits, scores, exits = (
        search.progress[0],
        search.limits[0],
        search.loop_scores,
        search.loop_exits,
    )
    first_choice = second_choice = IMPOSSIBLE
    for left in range(len(exits)):
        if exits[left] > second_choice:
            first_choice, second_choice = max(first_choice, exits[left]), min(first_choice, exits[left])
    for left in range(len(exits)):
        leaving = exits[left]
        if leaving < second_choice or leaving == IMPOSSIBLE:
            continue
        for unit in range(inventory.loop_entries.shape[1]):
            index, state = inventory.loop_entries[left, unit].index, inventory.loop_entries[left, unit].state
            entry = leaving - (limits.filler_penalty if index else limits.silence_penalty)
            entry += emission(frame, state) - before
            if entry > best - limits.loop_beam and entry > scores[index, 0]:
                if max(scores[index, 0], scores[index, 1], scores[index, 2]) == IMPOSSIBLE:
                    search.loop_tokens[progress.loop_tokens] = index
                    progress.loop_tokens += 1
                scores[index, 0], best = entry, max(best, entry)
    return best


@kernel(inline=True, allocates=False)
def _prune(inventory: Inventory, search: SearchState, floor: float) -> None:
    """Drop the tokens at or below `floor`, and note the best way out of each class of sound."""
    scores, exits, kept = search.loop_scores, search.loop_exits, 0
    exits[:] = IMPOSSIBLE
    for place in range(search.progress[0].loop_tokens):
        index = search.loop_tokens[place]
        first, second, third = scores[index, 0], scores[index, 1], scores[index, 2]
        if max(first, second, third) <= floor:
            scores[index, 0] = scores[index, 1] = scores[index, 2] = IMPOSSIBLE
            continue
        search.loop_tokens[kept], kept = index, kept + 1
        hmm, left = inventory.hmms[inventory.loop[index].hmm], inventory.loop[index].leaves_as
        leaving = max(first + hmm.leave0, second + hmm.leave1, third + hmm.leave2)
        exits[left] = max(exits[left], leaving if leaving > floor else IMPOSSIBLE)
    search.progress[0].loop_tokens = kept


@kernel(allocates=False)
def advance_loop(inventory: Inventory, search: SearchState, frame: Frame) -> tuple[float, bool]:
    """Take one frame. Return what the best path gained, and whether that path is in speech."""
    progress, scores = search.progress[0], search.loop_scores
    before = progress.loop_best
    best = _enter(inventory, search, frame, before, _advance(inventory, search, frame, before))
    _prune(inventory, search, best - search.limits[0].loop_beam)
    progress.loop_best = best
    return best, max(scores[0, 0], scores[0, 1], scores[0, 2]) < best
