"""The memory of a search: what one stream keeps, and the scratch that a thread's streams share.

All scores are relative to the phone loop, so they stay small for ever, and the difference
between two of them along a path is already a likelihood ratio.
"""

import threading
from typing import NamedTuple

import numpy as np

from ..acoustic.mixtures import MAX_GAUSSIANS, aligned_rows
from ..jit.arrays import Array, Floats, Ints, Records
from ..jit.pinned import pin

# A token's `node` is a tree node, PAUSE, or LEAF minus the pronunciation whose last unit it is.
PAUSE, LEAF = -1, -2
NO_BACKPOINTER = -1

# One HMM in the beam. `variant` tells apart those of a node and state: the HMM, or for a leaf the fan.
# Arcs low:high are still within reach, and their best weight, `ahead`, is included in the scores.
TOKEN = np.dtype(
    [(name, "i4") for name in ("node", "state", "variant", "hmm", "low", "high", "back0", "back1", "back2")]
    + [(name, "f4") for name in ("ahead", "score0", "score1", "score2", "best")]
)
# The end of a word or a pause. `frame` counts the frames up to it. `spoken` is the frame at which
# the last word on its path ended, and `phrase` that of the last real word to complete a sentence.
BACKPOINTER = np.dtype(
    [(name, "i4") for name in ("pronunciation", "state", "frame", "previous", "spoken", "phrase")]
    + [("score", "f4")]
)
# Where words may begin in this frame: a state, and the contexts that the word before leaves.
# `origin` is the state that their tokens carry, which for a detour is the one to return to.
BOUNDARY = np.dtype(
    [("followers", "u8"), ("score", "f4")]
    + [(name, "i4") for name in ("state", "origin", "left", "backpointer")],
    align=True,
)
# The arcs low:high that pass through a node, and their `best` weight. `key` names the node and the state.
LOOK_AHEAD = np.dtype(
    [("key", "u8"), ("stamp", "u8"), ("low", "i4"), ("high", "i4"), ("best", "f4")], align=True
)
PROGRESS = np.dtype(
    [
        (name, "i4")
        for name in (
            "tokens",
            "loop_tokens",
            "backpointers",
            "frame",
            "leader",  # the best token
            "cut_frame",  # the words up to here have been reported
            "sounding",  # frames since then in which the phone loop heard the foreground speaker
            "first_sound",
            "last_sound",
            "words_from",  # the last frame at which the best path had no word
            "pausing",  # while the best path is in a pause after words: the least frames to an endpoint
            "last_voice",  # as `last_sound`, but of any voice
            "last_rise",  # of the foreground's level
        )
    ]
    + [(name, "f4") for name in ("beam", "loop_best", "foreground", "before_rise")]  # the last two in dB
)
LIMITS = np.dtype(
    [
        (name, "f4")
        for name in (
            "beam",
            "word_beam",
            "silence_penalty",
            "filler_penalty",
            "loop_beam",
            "selection_beam",
            "emission_margin",
            "longest_word_cost",
            "inner_detour_cost",
            "faint_db",
            "faint_slope",
            "faint_cost",
        )
    ]
    + [
        (name, "i4")
        for name in (
            "complete",
            "extendable",
            "incomplete",
            "longest",
            "spotted",
            "idle",
            "least_sound",
            "rise",
            "rest",
        )
    ]
)


class SearchState(NamedTuple):
    """One stream's search."""

    progress: Records  # one PROGRESS
    limits: Records  # one LIMITS; times in frames
    tokens: Records  # of TOKEN; its length is the histogram limit
    backpointers: Records  # of BACKPOINTER, in time order
    loop_scores: Floats  # (loop HMMs, 3)
    loop_tokens: Array  # the indices of those that are in the loop's own beam
    loop_exits: Floats  # (left classes,)


def new_search(
    limits: Array, tokens: int, backpointers: int, loop_hmms: int, left_classes: int
) -> SearchState:
    search = SearchState(
        np.zeros(1, PROGRESS),
        limits,
        np.zeros(tokens, TOKEN),
        np.zeros(backpointers, BACKPOINTER),
        np.zeros((loop_hmms, 3), np.float32),
        np.zeros(loop_hmms, np.uint32),
        np.zeros(left_classes, np.float32),
    )
    return pin(search)


class Scratch(NamedTuple):
    """Holds nothing from one call to the next but the stamps and a tally."""

    counters: Array  # see below
    candidates: Records  # of TOKEN
    exits: Records  # of TOKEN
    boundaries: Records  # of BOUNDARY
    slots: Array  # a hash table of uint64: a stamp above an index
    histogram: Ints
    block: Floats  # (dimensions, LANES)
    parts: Floats
    scores: Floats  # (states, LANES)
    scored: Array  # the stamp of the block that each state's scores are for
    look_aheads: Records  # of LOOK_AHEAD: a hash table of the latest, good while RUN_STAMP stands


SLOT_STAMP, BLOCK_STAMP, CANDIDATES, GAUSSIANS_SCORED, RUN_STAMP = range(5)
LOOK_AHEADS = 1 << 13
HISTOGRAM_BINS = 256
CANDIDATES_A_TOKEN = 8

_threads = threading.local()


def scratch_for(tokens: int, states: int, dimensions: int) -> Scratch:
    """The calling thread's scratch. Sizes are powers of two, so that few are ever made."""
    key = (1 << tokens.bit_length(), 1 << states.bit_length(), dimensions)
    cache = vars(_threads).setdefault("scratch", {})
    if key not in cache:
        size = key[0]
        scratch = Scratch(
            np.zeros(5, np.uint64),
            np.zeros(CANDIDATES_A_TOKEN * size + 4096, TOKEN),
            np.zeros(size, TOKEN),
            np.zeros(2 * size, BOUNDARY),
            np.zeros(4 * size, np.uint64),
            np.zeros(HISTOGRAM_BINS, np.int32),
            aligned_rows(dimensions),
            aligned_rows(MAX_GAUSSIANS),
            aligned_rows(key[1]),
            np.zeros(key[1], np.uint64),
            np.zeros(LOOK_AHEADS, LOOK_AHEAD),
        )
        cache[key] = pin(scratch)
    return cache[key]
