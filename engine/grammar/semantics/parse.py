"""The Viterbi search of a grammar's graph for a sentence's words."""

import numpy as np

from ...jit.arrays import Ints, Records, int64
from ...jit.compiled import direct, kernel
from ..compilation.graph import END, START

NO_WORD = -1
ANY_WORD_COST = 10.0  # so that a sentence is read with as few free words as can be
_TIE = 1e-9

# A state's arcs are sorted by word, and then by preference.
ARC = np.dtype([("word", np.int32), ("target", np.int32), ("cost", np.float64)])
_STEP = np.dtype(
    [
        ("state", np.int32),
        ("previous", np.int32),
        ("arc", np.int32),
        ("position", np.int32),
        ("cost", np.float64),
    ]
)


@kernel(inline=True, allocates=False)
def _first_arc(offsets: Ints, arcs: Records, state: int, word: int) -> int:
    """Of those whose word is `word` or a later one."""
    low, high = offsets[state], offsets[state + 1]
    while low < high:
        middle = (low + high) // 2
        if arcs[middle].word < word:
            low = middle + 1
        else:
            high = middle
    return low


@kernel(inline=True, allocates=False)
def _set(steps: Records, at: int, state: int, previous: int, arc: int, position: int, cost: float) -> None:
    step = steps[at]
    step.state, step.previous, step.arc, step.position, step.cost = state, previous, arc, position, cost


@direct
@kernel
def parse(
    offsets: Ints, arcs: Records, words: Ints, any_word: int, garbage: int, lenient: bool, room: int
) -> tuple[Ints, int]:
    """The best path's arcs [n, 4: index, word, target, position in `words`], and the state that it ends in.

    Of equal paths it takes the one that was written first. An unfinished sentence's is carried on through
    the empty arcs that must come next. Garbage that fits nowhere is passed over and, if `lenient`, a garbage
    arc reads any word. The state is -1 if there is no path, and -2 if finding it takes over `room` steps.
    """
    steps: Records = np.empty(room, _STEP)
    pending, reached = np.empty(room, np.int32), np.empty(room, np.int32)
    # Each state's place in `reached`. It is never cleared, so a place counts only if it names that state.
    places = np.empty(len(offsets), np.int32)
    nothing = np.empty((0, 4), np.int32)
    _set(steps, 0, START, -1, -1, 0, 0.0)
    first, last, used, best = 0, 1, 1, -1  # steps[first:last] read the latest word
    for position in range(len(words) + 1):
        count = 0
        for entry in range(first, last):  # depth first, which is the order of preference
            pending[0], depth = entry, 1
            while depth:
                depth -= 1
                at = pending[depth]
                state, cost = steps[at].state, steps[at].cost
                place = places[state]
                if 0 <= place < count and reached[place] >= 0 and steps[reached[place]].state == state:
                    if cost > steps[reached[place]].cost - _TIE:
                        continue
                    reached[place] = -1
                reached[count], places[state] = at, count
                count += 1
                for arc in range(_first_arc(offsets, arcs, state, 0) - 1, offsets[state] - 1, -1):
                    if used == room:
                        return nothing, -2
                    _set(steps, used, arcs[arc].target, at, arc, position, cost + arcs[arc].cost)
                    pending[depth] = used
                    used, depth = used + 1, depth + 1
        if position == len(words):
            for at in reached[:count]:
                if at >= 0 and steps[at].state == END:
                    best = at
            break
        word, before = words[position], used
        for kind in range(1 if word == garbage else 3 if lenient else 2):
            label = word if kind == 0 else any_word if kind == 1 else garbage
            for at in reached[:count]:
                if at < 0:
                    continue
                state, cost = steps[at].state, steps[at].cost + (ANY_WORD_COST if kind else 0.0)
                for arc in range(_first_arc(offsets, arcs, state, label), offsets[state + 1]):
                    if arcs[arc].word != label:
                        break
                    if used == room:
                        return nothing, -2
                    _set(steps, used, arcs[arc].target, at, arc, position, cost + arcs[arc].cost)
                    used += 1
        if used > before:
            first, last = before, used
        elif word != garbage:
            return nothing, -1
    if best < 0:
        best = first
        for at in range(first, last):
            if steps[at].cost < steps[best].cost - _TIE:
                best = at
        while True:
            state = steps[best].state
            arc = int64(offsets[state])
            if offsets[state + 1] != arc + 1 or arcs[arc].word != NO_WORD:
                break
            if used == room:
                return nothing, -2
            _set(steps, used, arcs[arc].target, best, arc, len(words), 0.0)
            best, used = used, used + 1
    length, at = 0, best
    while at:
        length, at = length + 1, steps[at].previous
    trail, at = np.empty((length, 4), np.int32), best
    for row in range(length - 1, -1, -1):
        step = steps[at]
        trail[row, 0], trail[row, 1] = step.arc, arcs[step.arc].word
        trail[row, 2], trail[row, 3] = step.state, step.position
        at = step.previous
    return trail, steps[best].state
