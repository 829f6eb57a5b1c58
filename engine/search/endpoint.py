"""When an utterance is over: a function of the best path and of the free loop, checked at every frame."""

from ..jit.arrays import int64
from ..jit.compiled import kernel
from .arcs import IMPOSSIBLE
from .graph import Graph
from .tokens import PAUSE, Beam

# Why the frame loop stopped.
CONTINUE, OUT_OF_LINKS, ENDED, TOO_LONG, SPOTTED, IDLE = range(6)


@kernel(inline=True, allocates=False)
def leading_link(beam: Beam) -> int:
    """The last word or pause that the best path has finished."""
    token = beam.tokens[beam.progress[0].leader]
    return int64(
        token.link0
        if token.score0 == token.best
        else token.link1
        if token.score1 == token.best
        else token.link2
    )


@kernel(allocates=False)
def endpoint(graph: Graph, beam: Beam) -> int:
    progress, limits = beam.progress[0], beam.limits[0]
    if not progress.tokens:
        return ENDED
    token, link = beam.tokens[progress.leader], beam.links[leading_link(beam)]
    quiet = progress.frame - progress.last_sound
    progress.pausing = token.node == PAUSE and link.spoken != 0
    if token.node == PAUSE and link.spoken == 0:
        progress.words_from = progress.frame
        if progress.sounding >= limits.least_sound and quiet >= limits.extendable:
            return ENDED  # a sound that the grammar has no words for
        if progress.frame >= limits.idle and (quiet >= limits.complete or progress.frame >= 2 * limits.idle):
            return IDLE
        return CONTINUE
    state = graph.states[token.state]
    if limits.spotted and link.phrase > progress.cut_frame and progress.frame - link.phrase >= limits.spotted:
        return SPOTTED
    if token.node == PAUSE:
        wait = (
            limits.incomplete
            if state.final == IMPOSSIBLE
            else limits.extendable
            if state.followers
            else limits.complete
        )
        # Sound that goes on after the words belongs to the utterance, and counts against it.
        if progress.frame - link.spoken >= wait and (
            quiet >= wait // 2 or progress.frame - link.spoken >= max(wait, limits.incomplete)
        ):
            return ENDED
    return (
        TOO_LONG
        if progress.frame - max(progress.words_from, progress.cut_frame) >= limits.longest
        else CONTINUE
    )
