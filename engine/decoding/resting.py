"""Skipping silence: the search for words rests while the phone loop hears nothing like speech.

Words are costliest to search where none fits, since all are then about as bad. Scores are relative to the
phone loop, and in a pause both gain the same, so a path that is in a pause needs no update at all.
"""

from ..jit.compiled import kernel
from ..search.tokens import PAUSE, SearchState


@kernel(allocates=False)
def can_rest(search: SearchState) -> bool:
    """The loop has been in silence for a while, and in this frame no phone fits better than silence."""
    progress, limits, scores = search.progress[0], search.limits[0], search.loop_scores
    if not limits.rest or progress.frame - max(0, progress.last_voice) < limits.rest:
        return False
    if not progress.tokens or search.tokens[progress.leader].node != PAUSE:
        return False
    entering = progress.loop_best - limits.filler_penalty
    for place in range(progress.loop_tokens):
        index = search.loop_tokens[place]
        if index and max(scores[index, 0], scores[index, 1], scores[index, 2]) > entering:
            return False
    return True


@kernel(allocates=False)
def rest(search: SearchState) -> None:
    """Take one frame in place of `step`. Paths inside words end here, or they would cross it for nothing."""
    progress, tokens, kept = search.progress[0], search.tokens, 0
    for index in range(progress.tokens):
        if tokens[index].node == PAUSE:
            if index == progress.leader:
                progress.leader = kept
            tokens[kept] = tokens[index]
            kept += 1
    progress.tokens = kept
    progress.frame += 1
