"""Words as left-to-right chains of states, and their alignment with a stretch of sound."""

from typing import NamedTuple

import numpy as np

from ..jit.arrays import Array, Doubles, Floats, Ints
from ..jit.compiled import kernel

# Background is any sound that is no word. Its own codebook cannot know every noise, so it never scores
# more than this far below the best state of any word.
BACKGROUND_HANDICAP = 15.0
LARGEST_CUT = 0.4  # of a word's states, at each end


class Chains(NamedTuple):
    """An HMM is a word's only chain; each template is one of several. Weights are natural logs.

    The background is one more state, after those of the chains.
    """

    offsets: Ints  # (chains + 1,): chain c owns states offsets[c]:offsets[c + 1]
    words: Ints  # (chains,), ascending
    log_stay: Floats  # (states,)
    log_next: Floats  # (states,)
    log_skip: Floats  # (states,): to the next but one; -inf except in templates


class Alignment(NamedTuple):
    """Each chain's best path, with background before and after it."""

    totals: Doubles  # (chains,): less the score of background throughout; -inf if the sound is too short
    starts: Ints  # (chains,) frames
    durations: Ints  # (states,) frames


def background_scores(scores: Floats) -> Floats:
    """Shape (frames,), from `scores`, shape (frames, states + 1)."""
    return np.maximum(scores[:, -1], scores.max(axis=1) - np.float32(BACKGROUND_HANDICAP))


def align(chains: Chains, scores: Floats, background: Floats, cut_cost: float = np.inf) -> Alignment:
    """Viterbi, which for a template is DTW (Cipriano, eq. 2.2) with steps of 0, 1 or 2 frames.

    A word may lack a part at the first or the last frame; lacking all of it would cost `cut_cost`.
    """
    count = len(chains.words)
    states = len(chains.log_stay)
    alignment = Alignment(np.full(count, -np.inf), np.zeros(count, np.int32), np.zeros(states, np.int32))
    steps = np.empty((len(scores), states), np.int8)
    _align(chains, scores, background, cut_cost, np.full(states, -np.inf, np.float32), steps, alignment)
    return alignment


@kernel(allocates=False)
def _align(
    chains: Chains,
    scores: Floats,
    background: Floats,
    cut_cost: float,
    paths: Floats,
    steps: Array,
    result: Alignment,
) -> None:
    for chain in range(len(chains.words)):
        first = chains.offsets[chain]
        last = chains.offsets[chain + 1] - 1
        end = -1
        size = last + 1 - first
        state = np.int64(last)
        for t in range(len(scores)):
            for s in range(last, first - 1, -1):
                best = paths[s] + chains.log_stay[s]
                step = 0
                moved = paths[s - 1] + chains.log_next[s - 1] if s > first else np.float32(0.0)
                if moved > best:
                    best = moved
                    step = 1
                if s > first + 1 and paths[s - 2] + chains.log_skip[s - 2] > best:
                    best = paths[s - 2] + chains.log_skip[s - 2]
                    step = 2
                if t == 0 and 0 < s - first <= LARGEST_CUT * size:
                    best = np.float32(-cut_cost * (s - first) / size)
                paths[s] = best + scores[t, s] - background[t]
                steps[t, s] = step
            if paths[last] + chains.log_next[last] > result.totals[chain]:
                result.totals[chain] = paths[last] + chains.log_next[last]
                end = t
        for missing in range(1, int(LARGEST_CUT * size) + 1):
            if paths[last - missing] - cut_cost * missing / size > result.totals[chain]:
                result.totals[chain] = paths[last - missing] - cut_cost * missing / size
                state = last - missing
                end = len(scores) - 1
        while end >= 0 and state >= first:
            result.durations[state] += 1
            result.starts[chain] = end
            state = state - steps[end, state]
            end = end - 1
