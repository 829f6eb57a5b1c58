"""When the rules of `endpoint` would cut in too early, because the words show that more may come.

These are asked only once one of those rules has fired, so they may look at the words themselves.
"""

from collections.abc import Sequence

from ..jit.arrays import Array, Records, float32, int64
from ..jit.compiled import direct, kernel
from ..search.arcs import IMPOSSIBLE
from ..search.graph import Graph
from ..search.overlay import OVERLAY, local
from ..search.tokens import PAUSE, SearchState
from ..search.traceback import leading_backpointer
from .setup import SearchSetup

# Numbers, dates and spelling are said in groups. This many times `extendable` bridges 1.5 s by default.
BETWEEN_GROUPS = 1.8
AFTER_DIGITS = 2.0  # times `complete`, to hear one digit too many
NUMBER_REACH = 3  # words back to a number that may go on, as in "the fourth of July"
RIVAL_MARGIN = 3.0  # in units of the language-model weight
RIVAL_SECONDS = 0.1  # between the ends of two readings of the same sounds

_leading_backpointer = direct(leading_backpointer)


def leading_sentence(setup: SearchSetup, search: SearchState) -> list[str]:
    """The words that the best path has finished, without those that it skipped."""
    labels = setup.space.labels_to(search.backpointers, _leading_backpointer(search))
    return [label for label in labels if label]


def longer_wait(setup: SearchSetup, search: SearchState) -> int:
    """The frames of silence that the best path's words need, if that is more than usual; else 0."""
    if setup.kind != "sentence":
        return 0
    limits = search.limits[0]
    if has_unfinished_rival(setup, search):
        return int(limits["incomplete"])
    if not setup.numerals:
        return 0
    words = leading_sentence(setup, search)
    if ends_in_number(setup, words):
        state = search.tokens["state"].item(search.progress["leader"].item())
        if not setup.numerals.isdisjoint(setup.next_words(state)):
            longest = max(limits["incomplete"], limits["extendable"])
            return min(longest, round(BETWEEN_GROUPS * limits["extendable"]))
    is_symbol = [word in setup.symbols for word in words[-4:]]
    if is_symbol[-1:] == [True] and sum(is_symbol) > 1:
        return min(limits["extendable"], round(AFTER_DIGITS * limits["complete"]))
    return 0


def ends_in_number(setup: SearchSetup, words: Sequence[str]) -> bool:
    return not setup.numerals.isdisjoint(words[-NUMBER_REACH:])


def has_unfinished_rival(setup: SearchSetup, search: SearchState) -> bool:
    """Whether the same sounds also fit an unfinished sentence, as "set it to" does beside "set it two"."""
    margin = float(RIVAL_MARGIN * setup.model.tuning.lm_weight)
    return _has_unfinished_rival(
        setup.space.graph, setup.is_extra_digit, search, margin, setup.model.frame_seconds
    )


@kernel(allocates=False)
def _has_extra_digit(graph: Graph, is_extra: Array, backpointers: Records, last: int) -> bool:
    while last:
        own, last = int64(backpointers[last].pronunciation), int64(backpointers[last].previous)
        if own >= OVERLAY and is_extra[graph.pronunciations[local(own)].word]:
            return True
    return False


@direct
@kernel(allocates=False)
def _has_unfinished_rival(
    graph: Graph, is_extra: Array, search: SearchState, margin: float, frame_seconds: float
) -> bool:
    progress, backpointers = search.progress[0], search.backpointers
    least = search.tokens[progress.leader].best - float32(margin)
    spoken = backpointers[leading_backpointer(search)].spoken
    for index in range(progress.tokens):
        rival = search.tokens[index]
        if rival.node != PAUSE or rival.best < least or graph.states[local(rival.state)].final > IMPOSSIBLE:
            continue
        last = (
            rival.back0
            if rival.score0 == rival.best
            else rival.back1
            if rival.score1 == rival.best
            else rival.back2
        )
        if abs(backpointers[last].spoken - spoken) * frame_seconds > RIVAL_SECONDS:
            continue
        if _has_extra_digit(graph, is_extra, backpointers, int64(last)):  # any whole string has such rivals
            continue
        while last and not PAUSE < backpointers[last].pronunciation < OVERLAY:
            last = backpointers[last].previous
        if last and graph.pronunciations[backpointers[last].pronunciation].word != graph.garbage:
            return True
    return False
