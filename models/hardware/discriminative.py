"""MMI for the discrete datapath: the right chain must win a softmax of the chains' Viterbi scores."""

import dataclasses
import itertools

import numpy as np

from ...engine.hardware.design import STREAM_SIZES, STREAMS, WORD_STATES
from ...engine.hardware.model import HardwareModel
from ...engine.hardware.reference import viterbi
from ...engine.jit.arrays import Array, Floats
from ...engine.jit.compiled import kernel
from ..words.codebook import nearest

SHARPNESS = 0.03  # of the softmax, a nat: frames overlap and streams are not independent, so far below 1
MARGIN = 2.0  # that the right chain must win by, after SHARPNESS
LEAST_GRADIENT = 0.01
STEP = 0.04
EPOCHS = 8
SCORE_LIMIT = 15.0  # nats that 8 bits hold
STREAM_COLUMNS = [slice(*edges) for edges in itertools.pairwise(itertools.accumulate([0, *STREAM_SIZES]))]


def refine(model: HardwareModel, codes: list[Array], labels: list[int]) -> HardwareModel:
    """Gradient ascent on the emission scores. Each utterance's codes have shape (frames, streams)."""
    model = dataclasses.replace(model, emission=model.emission.copy())
    bounds, joined = np.cumsum([0, *map(len, codes)]), np.concatenate(codes)
    neighbours, streams = _neighbours(model.codebook), np.arange(STREAMS)
    random = np.random.default_rng(0)
    for epoch in range(EPOCHS):
        step = STEP * (1 - epoch / EPOCHS)
        choices = random.integers(neighbours.shape[2], size=joined.shape, dtype=np.uint8)
        shaken = np.split(neighbours[streams, joined, choices], bounds[1:-1])
        for index in random.permutation(len(codes)):
            frames, states, pulls = path_gradients(model, shaken[index], labels[index])
            np.add.at(model.emission, (streams[:, None], shaken[index][frames].T, states), step * pulls)
        np.clip(model.emission, -SCORE_LIMIT, SCORE_LIMIT, out=model.emission)
    return model


def _neighbours(codebook: Floats) -> Array:
    """What each code may be swapped for, shape (streams, codewords, 20): itself, or 3 times in 10 a near one.

    Scores then change little between neighbouring cells, so rounding seldom changes a decision.
    """
    ranks = [0] * 14 + list(range(1, 7))
    books = [codebook[:, own] for own in STREAM_COLUMNS]
    return np.stack([nearest(book, book, 7)[0][:, ranks] for book in books]).astype(np.uint8)


def path_gradients(model: HardwareModel, codes: Array, label: int) -> tuple[Array, Array, Floats]:
    """The frames and states on the chains' best paths, and the criterion's gradient at each.

    `codes` has shape (frames, streams). Any filler may win where the label is negative.
    """
    entered = np.empty((len(codes), len(model.stay)), np.bool_)
    scores, ends = viterbi(codes, model.emission, model.stay, model.enter, entered)
    if label < 0:
        words = len(model.words)
        label = words + int(scores[words:].argmax())
        scores[words:label] = scores[label + 1 :] = -np.inf
    scores[label] -= MARGIN / SHARPNESS
    chances = np.exp(SHARPNESS * (scores - scores.max()))
    gradients = (np.arange(len(scores)) == label) - chances / chances.sum()
    frames, states = _trace_back(np.flatnonzero(abs(gradients) > LEAST_GRADIENT), ends, entered)
    return frames, states, gradients.astype(np.float32)[states // WORD_STATES]


@kernel
def _trace_back(chains: Array, ends: Array, entered: Array) -> Array:
    """Frames and states, shape (2, n)."""
    places, count = np.empty((2, len(chains) * len(entered)), np.int64), 0
    for chain in chains:
        frame, state = ends[chain], (chain + 1) * WORD_STATES - 1
        while frame >= 0 and state >= chain * WORD_STATES:
            places[0, count], places[1, count] = frame, state
            frame, state, count = frame - 1, state - entered[frame, state], count + 1
    return places[:, :count]
