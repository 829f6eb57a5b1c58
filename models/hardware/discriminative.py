"""Moving emission scores so that the right chain wins: gradient descent on a softmax of Viterbi scores."""

import dataclasses

import numpy as np

from ...engine.hardware.design import STREAM_SIZES, STREAMS, WORD_STATES
from ...engine.hardware.model import HardwareModel
from ...engine.hardware.reference import viterbi
from ...engine.jit.arrays import Array, Floats
from ...engine.jit.compiled import kernel
from ..words.codebook import nearest

SHARPNESS = 0.03  # of the softmax, a nat: frames overlap and streams are not independent, so far below 1
MARGIN = 2.0  # that the right chain must win by, after SHARPNESS
STEP = 0.04
EPOCHS = 8
SCORE_LIMIT = 15.0  # nats that 8 bits hold


def refine(model: HardwareModel, codes: list[Array], labels: Array) -> HardwareModel:
    """Each utterance's codes have shape (frames, streams). Any filler may win where the label is negative."""
    emission = model.emission.copy()
    bounds = np.cumsum([0, *map(len, codes)])
    joined = np.concatenate(codes)
    neighbours = _neighbours(model.codebook)
    entered = np.empty((max(map(len, codes)), len(model.stay)), np.bool_)
    random = np.random.default_rng(0)
    for epoch in range(EPOCHS):
        step = STEP * (1 - epoch / EPOCHS)
        choices = random.integers(neighbours.shape[2], size=joined.shape, dtype=np.uint8)
        shaken = np.stack([neighbours[s, joined[:, s], choices[:, s]] for s in range(STREAMS)], axis=1)
        for index in random.permutation(len(codes)):
            utterance = shaken[bounds[index] : bounds[index + 1]]
            scores, ends = viterbi(utterance, emission, model.stay, model.enter, entered)
            _descend(emission, utterance, entered, scores, ends, int(labels[index]), len(model.words), step)
        np.clip(emission, -SCORE_LIMIT, SCORE_LIMIT, out=emission)
    return dataclasses.replace(model, emission=emission)


def _neighbours(codebook: Floats) -> Array:
    """What each code may be swapped for, shape (streams, codewords, 20): itself, or 3 times in 10 a near one.

    Scores then change little between neighbouring cells, so rounding seldom changes a decision.
    """
    ranks = [0] * 14 + list(range(1, 7))
    books = np.split(codebook, np.cumsum(STREAM_SIZES)[:-1], axis=1)
    return np.stack([nearest(book, book, 7)[0][:, ranks] for book in books]).astype(np.uint8)


@kernel
def chain_gradients(scores: Array, label: int, words: int) -> Array:
    """Overwrite each chain's score with the criterion's gradient, or with 0 where that is slight."""
    if label < 0:
        label = words
        for filler in range(words, len(scores)):
            if scores[filler] > scores[label]:
                label = filler
        for filler in range(words, len(scores)):
            if filler != label:
                scores[filler] = -1e30
    scores[label] -= MARGIN / SHARPNESS
    top = -1e30
    total = 0.0
    for score in scores:
        top = max(top, score)
    for chain in range(len(scores)):
        scores[chain] = np.exp(SHARPNESS * (scores[chain] - top))
        total += scores[chain]
    for chain in range(len(scores)):
        gradient = (chain == label) - scores[chain] / total
        scores[chain] = gradient if abs(gradient) > 0.01 else 0
    return scores


@kernel
def _descend(
    emission: Floats,
    codes: Array,
    entered: Array,
    scores: Array,
    ends: Array,
    label: int,
    words: int,
    step: float,
) -> None:
    """Raise the scores along the right chain's best path, and lower those along its competitors'."""
    for chain, gradient in enumerate(chain_gradients(scores, label, words)):
        frame = ends[chain]
        state = (chain + 1) * WORD_STATES - 1
        while gradient and frame >= 0 and state >= chain * WORD_STATES:
            for stream in range(STREAMS):
                emission[stream, codes[frame, stream], state] += step * gradient
            state -= entered[frame, state]
            frame -= 1
