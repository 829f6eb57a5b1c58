"""When the rules of `endpoint` would cut in too early, because the words show that more may come.

These are asked only once one of those rules has fired, so they may look at the words themselves.
"""

from collections.abc import Sequence

import numpy as np

from ..search.automaton import GARBAGE
from ..search.overlay import OVERLAY
from ..search.tokens import PAUSE, SearchState
from ..search.traceback import leading_backpointer, path_to
from .setup import SearchSetup

# Numbers, dates and spelling are said in groups. This many times `extendable` bridges 1.5 s by default.
BETWEEN_GROUPS = 1.8
AFTER_DIGITS = 2.0  # times `complete`, to hear one digit too many
NUMBER_REACH = 3  # words back to a number that may go on, as in "the fourth of July"
RIVAL_MARGIN = 3.0  # in units of the language-model weight
RIVAL_SECONDS = 0.1  # between the ends of two readings of the same sounds


def leading_sentence(setup: SearchSetup, search: SearchState) -> list[str]:
    """The words that the best path has finished, without those that it skipped."""
    path = path_to(search.backpointers, leading_backpointer(search))
    return [label for label in setup.space.hypothesis(search.backpointers, path).labels if label]


def longer_wait(setup: SearchSetup, search: SearchState) -> int:
    """The frames of silence that the best path's words need, if that is more than usual; else 0."""
    limits, state = search.limits[0], int(search.tokens["state"][search.progress["leader"][0]])
    longest = max(limits["incomplete"], limits["extendable"])
    if setup.kind != "sentence":
        return 0
    if has_unfinished_rival(setup, search):
        return int(limits["incomplete"])
    if not setup.numerals:
        return 0
    words = leading_sentence(setup, search)
    if ends_in_number(setup, words) and not setup.numerals.isdisjoint(setup.next_words(state)):
        return min(longest, round(BETWEEN_GROUPS * limits["extendable"]))
    is_symbol = [word in setup.symbols for word in words[-4:]]
    if is_symbol[-1:] == [True] and sum(is_symbol) > 1:
        return min(limits["extendable"], round(AFTER_DIGITS * limits["complete"]))
    return 0


def ends_in_number(setup: SearchSetup, words: Sequence[str]) -> bool:
    return not setup.numerals.isdisjoint(words[-NUMBER_REACH:])


def has_unfinished_rival(setup: SearchSetup, search: SearchState) -> bool:
    """Whether the same sounds also fit an unfinished sentence, as "set it to" does beside "set it two"."""
    progress, backpointers = search.progress[0], search.backpointers
    tokens = search.tokens[: progress["tokens"]]
    close = tokens["best"] >= tokens["best"][progress["leader"]] - RIVAL_MARGIN * setup.model.tuning.lm_weight
    rivals = tokens[close & (tokens["node"] == PAUSE)]
    spoken = backpointers["spoken"][leading_backpointer(search)]
    for rival in rivals[setup.graph.states["final"][rivals["state"] & ~OVERLAY] == -np.inf]:
        last = rival[f"back{np.argmax([rival['score0'], rival['score1'], rival['score2']])}"]
        if abs(backpointers["spoken"][last] - spoken) * setup.model.frame_seconds <= RIVAL_SECONDS:
            labels = setup.space.hypothesis(backpointers, path_to(backpointers, int(last))).labels
            if next((label for label in reversed(labels) if label), GARBAGE) != GARBAGE:
                return True
    return False
