"""One pass over an endless stream: any words, with pauses between them.

It only says where a word lies. Which word it is, and whether to believe it, is left to the matcher.
"""

from typing import NamedTuple

import numpy as np

from ..jit.arrays import Array, Floats
from ..jit.compiled import kernel
from .chains import BACKGROUND_HANDICAP, Chains
from .context import RISE

PAUSE_FRAMES = 8  # the least between two words
WORD_COST = 8.0  # natural log; keeps brief noises from becoming words
LOUD_RISE = 2.5  # natural-log energy above the local floor, about 11 dB
LOUD_FRAMES = 8  # fewer than these are a click, not a sound

# Slots of `Finder.marks`. All but GUESS and LOUD are frame numbers; ends are exclusive.
NOW, SETTLED, SOUND_START, SOUND_END, LOUD, GUESS, BUSY, WORD_END = range(8)
NOTHING, WORD_FOUND, SOUND_ENDED = range(3)


class Limits(NamedTuple):
    """In frames."""

    wait: int  # after a word or a sound, before it is reported
    word: int
    sound: int


class Finder(NamedTuple):
    """The states of the chains are followed by those of a pause, the last of which can last for ever."""

    paths: Floats  # (states + PAUSE_FRAMES,) log scores
    starts: Array  # where each path's word began
    histories: Array  # where each path's last whole word ended, or 0
    endings: Array  # (ring, 3): chain, start and history of the best word to end at a frame
    marks: Array

    @classmethod
    def create(cls, chains: Chains, limits: Limits) -> "Finder":
        size = len(chains.log_stay) + PAUSE_FRAMES
        paths = np.full(size, -np.inf, np.float32)
        paths[-1] = 0
        marks = np.zeros(8, np.int64)
        marks[GUESS] = -1
        endings = np.zeros((limits.word + limits.wait + 2, 3), np.int64)
        return cls(paths, np.zeros(size, np.int64), np.zeros(size, np.int64), endings, marks)

    def word_start(self, end: int) -> int:
        return int(self.endings[end % len(self.endings), 1])

    def remaining(self, chains: Chains) -> list[tuple[int, int]]:
        """The start and end of each word not yet reported, if the sound stops here."""
        now = int(self.marks[NOW])
        settled = int(self.marks[SETTLED])
        exits = np.r_[chains.offsets[1:] - 1, len(chains.log_stay) : len(self.paths)]
        best = exits[self.paths[exits].argmax()]
        spans = [(int(self.starts[best]), now)] if best < len(chains.log_stay) else []
        end = int(self.histories[best])
        while end > max(settled, now - len(self.endings)):
            spans.append((self.word_start(end), end))
            end = int(self.endings[end % len(self.endings), 2])
        return [span for span in reversed(spans) if span[0] >= settled]


@kernel(allocates=False)
def _step(chains: Chains, scores: Floats, longest: int, finder: Finder) -> tuple[int, int]:
    """Advance every path by a frame. Returns the best path's state, and its chain or -1."""
    paths = finder.paths
    starts = finder.starts
    histories = finder.histories
    now = finder.marks[NOW]
    states = len(chains.log_stay)
    background = scores[states]
    for s in range(states):
        background = max(background, scores[s] - np.float32(BACKGROUND_HANDICAP))
    entry = paths[-1] - np.float32(WORD_COST)
    entry_history = histories[-1]
    for s in range(len(paths) - 1, states, -1):
        if s < len(paths) - 1 or paths[s - 1] > paths[s]:
            paths[s], histories[s] = paths[s - 1], histories[s - 1]
    paths[states] = -np.inf
    histories[states] = now
    ending = finder.endings[now % len(finder.endings)]
    leader = len(paths) - 1
    leading_chain = -1
    top = np.float32(-np.inf)
    for chain in range(len(chains.words)):
        first, last = chains.offsets[chain], chains.offsets[chain + 1] - 1
        if paths[last] + chains.log_next[last] > paths[states]:
            paths[states] = paths[last] + chains.log_next[last]
            ending[0], ending[1], ending[2] = chain, starts[last], histories[last]
        for s in range(last, first - 1, -1):
            best = paths[s] + chains.log_stay[s]
            source = s
            if s > first and paths[s - 1] + chains.log_next[s - 1] > best:
                best = paths[s - 1] + chains.log_next[s - 1]
                source = s - 1
            if s > first + 1 and paths[s - 2] + chains.log_skip[s - 2] > best:
                best = paths[s - 2] + chains.log_skip[s - 2]
                source = s - 2
            starts[s], histories[s] = starts[source], histories[source]
            if now - starts[s] >= longest:
                best = np.float32(-np.inf)
            if s == first and entry > best:
                best = entry
                starts[s] = now
                histories[s] = entry_history
            paths[s] = best + scores[s] - background
            if paths[s] > top:
                leader = s
                leading_chain = chain
                top = paths[s]
    for s in range(states, len(paths)):
        if paths[s] >= top:
            leader = s
            leading_chain = -1
            top = paths[s]
    for s in range(len(paths)):
        paths[s] -= top
    finder.marks[NOW] = now + 1
    return leader, leading_chain


@kernel(allocates=False)
def advance(chains: Chains, frames: Floats, scores: Floats, limits: Limits, finder: Finder) -> int:
    """Take `frames` from `in_context` and their `scores`, until there is something to report."""
    marks = finder.marks
    ring = len(finder.endings)
    for t in range(len(frames)):
        leader, chain = _step(chains, scores[t], limits.word, finder)
        now = marks[NOW]
        if frames[t, RISE] > LOUD_RISE:
            if marks[LOUD] == 0:
                marks[SOUND_START] = now - 1
            marks[SOUND_END], marks[LOUD] = now, marks[LOUD] + 1
        earliest = 0
        end = finder.histories[leader]
        while end > max(marks[SETTLED], now - ring):
            if finder.endings[end % ring, 1] >= marks[SETTLED]:
                earliest = end
            end = finder.endings[end % ring, 2]
        in_word = chain >= 0 and finder.starts[leader] >= marks[SETTLED]
        marks[BUSY] = in_word or earliest > 0
        if earliest:
            marks[GUESS] = finder.endings[earliest % ring, 0]
        elif in_word and 2 * leader >= chains.offsets[chain] + chains.offsets[chain + 1]:
            marks[GUESS] = chain
        if earliest and now - earliest >= limits.wait:
            marks[WORD_END] = earliest
            return WORD_FOUND
        quiet = not marks[BUSY] and now - marks[SOUND_END] >= limits.wait
        if (marks[LOUD] or marks[GUESS] >= 0) and quiet:
            return SOUND_ENDED
        if marks[LOUD] and now - marks[SOUND_START] >= limits.sound:
            return SOUND_ENDED
    return NOTHING
