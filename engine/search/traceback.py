"""The links that paths leave behind: reading them, closing them, and collecting those no longer needed."""

import numpy as np

from ..jit.arrays import Array, Ints, Records, float32, int64
from ..jit.compiled import kernel
from .arcs import IMPOSSIBLE
from .endpoint import leading_link
from .expansion import ONE, add_link
from .graph import Graph
from .inventory import Inventory
from .tokens import LEAF, NO_LINK, PAUSE, Beam

UNUSED, RIVAL, NEEDED = range(3)
UNCHANGED = -1


@kernel
def path_to(links: Records, last: int) -> Ints:
    """The links from the root, which comes first, to `last`."""
    count, link = 0, last
    while link != NO_LINK:
        count, link = count + 1, links[link].previous
    path, link = np.empty(count, np.int32), last
    for place in range(count - 1, -1, -1):
        path[place], link = link, links[link].previous
    return path


@kernel(allocates=False)
def leading_words(graph: Graph, beam: Beam, words: Ints, known: int) -> int:
    """Write the best path's words into `words`, last first, and return how many there are.

    Return UNCHANGED if they are the `known` words that it already holds.
    """
    node, link, count = beam.tokens[beam.progress[0].leader].node, leading_link(beam), 0
    pronunciation, same = LEAF - node if node <= LEAF else PAUSE, True
    while count < len(words):
        if pronunciation != PAUSE and graph.pronunciations[pronunciation].word != graph.garbage:
            same &= words[count] == graph.pronunciations[pronunciation].word
            words[count], count = graph.pronunciations[pronunciation].word, count + 1
        if beam.links[link].previous == NO_LINK:
            break
        pronunciation, link = beam.links[link].pronunciation, beam.links[link].previous
    return UNCHANGED if same and count == known else count


@kernel(allocates=False)
def close_paths(graph: Graph, inventory: Inventory, beam: Beam, cut_short: float) -> int:
    """End every token that is in a pause or in a word's last unit. Return the first of the new links.

    `cut_short` is the cost of ending before the unit has.
    """
    first = beam.progress[0].links
    for index in range(beam.progress[0].tokens):
        token = beam.tokens[index]
        if token.node >= 0 or (token.node != PAUSE and not inventory.fans[token.variant].followers & ONE):
            continue
        hmm, unfinished = inventory.hmms[token.hmm], float32(0 if token.node == PAUSE else -cut_short)
        score, link = token.score0 + max(hmm.leave0, unfinished), token.link0
        if token.score1 + max(hmm.leave1, unfinished) > score:
            score, link = token.score1 + max(hmm.leave1, unfinished), token.link1
        if token.score2 + max(hmm.leave2, unfinished) > score:
            score, link = token.score2 + max(hmm.leave2, unfinished), token.link2
        if score > IMPOSSIBLE:
            add_link(graph, beam, int64(token.node), int64(token.state), int64(link), score)
    return first


@kernel
def collect(beam: Beam, root: int, rival_beam: float) -> None:
    """Keep the links of live paths that pass through `root`, which becomes the first, and their close rivals.

    A rival ends in the same frame as a link that is needed; confidence is measured against them.
    """
    progress, links = beam.progress[0], beam.links
    count = progress.links
    places = np.full(count, NO_LINK, np.int32)
    places[root] = 0
    for link in range(root + 1, count):
        places[link] = min(0, places[links[link].previous])
    marks, kept = np.zeros(count, np.uint8), 0
    for index in range(progress.tokens):
        token = beam.tokens[index]
        token.score0 = _mark(token.score0, token.link0, places, marks)
        token.score1 = _mark(token.score1, token.link1, places, marks)
        token.score2 = _mark(token.score2, token.link2, places, marks)
        token.best = max(token.score0, token.score1, token.score2)
        if token.best > IMPOSSIBLE:
            progress.leader = kept if index == progress.leader else progress.leader
            beam.tokens[kept], kept = token, kept + 1
    progress.tokens, last = kept, count
    while last > root:
        first, best = last, IMPOSSIBLE
        while first > root and links[first - 1].frame == links[last - 1].frame:
            first -= 1
            best = max(best, links[first].score) if marks[first] == NEEDED else best
        for link in range(first, last):
            if best > IMPOSSIBLE and places[link] == 0 and links[link].score > best - rival_beam:
                marks[link] = max(marks[link], RIVAL)
            if link != root:
                marks[links[link].previous] = max(marks[links[link].previous], marks[link])
        last = first
    links[0], kept = links[root], 1
    links[0].previous = NO_LINK
    for link in range(root + 1, count):
        if marks[link] != UNUSED:
            places[link], links[kept] = kept, links[link]
            links[kept].previous, kept = places[links[kept].previous], kept + 1
    progress.links = kept
    for index in range(progress.tokens):
        token = beam.tokens[index]
        token.link0 = places[token.link0] if token.score0 > IMPOSSIBLE else 0
        token.link1 = places[token.link1] if token.score1 > IMPOSSIBLE else 0
        token.link2 = places[token.link2] if token.score2 > IMPOSSIBLE else 0


@kernel(allocates=False)
def _mark(score: float, link: int, places: Ints, marks: Array) -> float:
    if score == IMPOSSIBLE or places[link] == NO_LINK:
        return IMPOSSIBLE
    marks[link] = NEEDED
    return score


@kernel(allocates=False)
def rebase(beam: Beam) -> None:
    """Measure scores from the root, so that they do not drift in speech that never pauses."""
    origin = beam.links[0].score
    for link in range(beam.progress[0].links):
        beam.links[link].score -= origin
    for index in range(beam.progress[0].tokens):
        token = beam.tokens[index]
        token.score0, token.score1, token.score2 = (
            token.score0 - origin,
            token.score1 - origin,
            token.score2 - origin,
        )
        token.best -= origin
