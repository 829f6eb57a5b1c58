"""The backpointers that paths leave behind: reading, closing and collecting them."""

import numpy as np

from ..jit.arrays import Array, Ints, Records, float32, int64
from ..jit.compiled import kernel
from .arcs import IMPOSSIBLE
from .expansion import ONE, add_backpointer
from .graph import Graph
from .inventory import Inventory
from .overlay import OVERLAY, is_detour, pronunciation_at
from .tokens import LEAF, NO_BACKPOINTER, PAUSE, SearchState

UNUSED, COMPETITOR, NEEDED = range(3)
UNCHANGED = -1


@kernel(inline=True, allocates=False)
def leading_backpointer(search: SearchState) -> int:
    """The last word or pause that the best path has finished."""
    token = search.tokens[search.progress[0].leader]
    return int64(
        token.back0
        if token.score0 == token.best
        else token.back1
        if token.score1 == token.best
        else token.back2
    )


@kernel(inline=True, allocates=False)
def word_of(graph: Graph, overlay: Graph, pronunciation: int) -> int:
    if pronunciation == PAUSE:
        return PAUSE
    return pronunciation_at(graph, overlay, pronunciation).word | (pronunciation & OVERLAY)


@kernel
def path_to(backpointers: Records, last: int) -> Ints:
    """The backpointers from the root, which comes first, to `last`."""
    count, backpointer = 0, last
    while backpointer != NO_BACKPOINTER:
        count, backpointer = count + 1, backpointers[backpointer].previous
    path, backpointer = np.empty(count, np.int32), last
    for place in range(count - 1, -1, -1):
        path[place], backpointer = backpointer, backpointers[backpointer].previous
    return path


@kernel(allocates=False)
def leading_words(graph: Graph, overlay: Graph, search: SearchState, words: Ints, known: int) -> int:
    """Write the best path's words into `words`, last first, and return how many there are.

    Return UNCHANGED if they are the `known` words that it already holds. Detours are left out.
    """
    node, back = search.tokens[search.progress[0].leader].node, leading_backpointer(search)
    pronunciation = LEAF - node if node <= LEAF else PAUSE
    count, same = 0, True
    while count < len(words):
        word = word_of(graph, overlay, pronunciation)
        if word != PAUSE and word != graph.garbage and not (word & OVERLAY and is_detour(overlay)):
            same &= words[count] == word
            words[count] = word
            count += 1
        if search.backpointers[back].previous == NO_BACKPOINTER:
            break
        pronunciation = search.backpointers[back].pronunciation
        back = search.backpointers[back].previous
    return UNCHANGED if same and count == known else count


@kernel(allocates=False)
def close_paths(
    graph: Graph, overlay: Graph, inventory: Inventory, search: SearchState, cut_short: float
) -> int:
    """End every token that is in a pause or in a word's last unit. Return the first of the new backpointers.

    `cut_short` is the cost of ending before the unit has.
    """
    first = search.progress[0].backpointers
    for index in range(search.progress[0].tokens):
        token = search.tokens[index]
        if token.node >= 0 or (token.node != PAUSE and not inventory.fans[token.variant].followers & ONE):
            continue
        hmm, unfinished = inventory.hmms[token.hmm], float32(0 if token.node == PAUSE else -cut_short)
        score, backpointer = token.score0 + max(hmm.leave0, unfinished), token.back0
        if token.score1 + max(hmm.leave1, unfinished) > score:
            score, backpointer = token.score1 + max(hmm.leave1, unfinished), token.back1
        if token.score2 + max(hmm.leave2, unfinished) > score:
            score, backpointer = token.score2 + max(hmm.leave2, unfinished), token.back2
        if score > IMPOSSIBLE:
            add_backpointer(
                graph, overlay, search, int64(token.node), int64(token.state), int64(backpointer), score
            )
    return first


@kernel
def collect(search: SearchState, root: int, competitor_beam: float) -> None:
    """Keep the live paths that pass through `root`, which becomes the first, and their close competitors.

    A competitor ends in the same frame as a backpointer that is needed; confidence is measured against them.
    """
    progress, backpointers = search.progress[0], search.backpointers
    count = progress.backpointers
    places = np.full(count, NO_BACKPOINTER, np.int32)
    places[root] = 0
    for backpointer in range(root + 1, count):
        places[backpointer] = min(0, places[backpointers[backpointer].previous])
    marks, kept = np.zeros(count, np.uint8), 0
    for index in range(progress.tokens):
        token = search.tokens[index]
        token.score0 = _mark(token.score0, token.back0, places, marks)
        token.score1 = _mark(token.score1, token.back1, places, marks)
        token.score2 = _mark(token.score2, token.back2, places, marks)
        token.best = max(token.score0, token.score1, token.score2)
        if token.best > IMPOSSIBLE:
            progress.leader = kept if index == progress.leader else progress.leader
            search.tokens[kept], kept = token, kept + 1
    progress.tokens, last = kept, count
    while last > root:
        first, best = last, IMPOSSIBLE
        while first > root and backpointers[first - 1].frame == backpointers[last - 1].frame:
            first -= 1
            best = max(best, backpointers[first].score) if marks[first] == NEEDED else best
        for backpointer in range(first, last):
            if (
                best > IMPOSSIBLE
                and places[backpointer] == 0
                and backpointers[backpointer].score > best - competitor_beam
            ):
                marks[backpointer] = max(marks[backpointer], COMPETITOR)
            if backpointer != root:
                marks[backpointers[backpointer].previous] = max(
                    marks[backpointers[backpointer].previous], marks[backpointer]
                )
        last = first
    backpointers[0], kept = backpointers[root], 1
    backpointers[0].previous = NO_BACKPOINTER
    for backpointer in range(root + 1, count):
        if marks[backpointer] != UNUSED:
            places[backpointer], backpointers[kept] = kept, backpointers[backpointer]
            backpointers[kept].previous, kept = places[backpointers[kept].previous], kept + 1
    progress.backpointers = kept
    for index in range(progress.tokens):
        token = search.tokens[index]
        token.back0 = places[token.back0] if token.score0 > IMPOSSIBLE else 0
        token.back1 = places[token.back1] if token.score1 > IMPOSSIBLE else 0
        token.back2 = places[token.back2] if token.score2 > IMPOSSIBLE else 0


@kernel(allocates=False)
def _mark(score: float, backpointer: int, places: Ints, marks: Array) -> float:
    if score == IMPOSSIBLE or places[backpointer] == NO_BACKPOINTER:
        return IMPOSSIBLE
    marks[backpointer] = NEEDED
    return score


@kernel(allocates=False)
def rebase(search: SearchState) -> None:
    """Measure scores from the root, so that they do not drift in speech that never pauses."""
    origin = search.backpointers[0].score
    for backpointer in range(search.progress[0].backpointers):
        search.backpointers[backpointer].score -= origin
    for index in range(search.progress[0].tokens):
        token = search.tokens[index]
        token.score0, token.score1, token.score2 = (
            token.score0 - origin,
            token.score1 - origin,
            token.score2 - origin,
        )
        token.best -= origin
