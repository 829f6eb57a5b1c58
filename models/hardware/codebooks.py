"""The discrete datapath's codebooks: k-means, and with enough speech, moved to tell the words apart."""

import itertools
from collections.abc import Sequence

import numpy as np

from ...engine.hardware.design import CODEWORDS, STREAM_SIZES, STREAMS, WORD_STATES
from ...engine.jit.arrays import Array, Floats
from ..words.codebook import train_codebook
from .adam import Adam
from .examples import OTHER, Example

STEPS = 4000
BATCH = 512
SOFTNESS = (0.2, 0.04)  # at the first step and the last, as a share of a stream's mean distortion
RATES = (0.25, 0.03)  # of the codewords, in the features' units, and of the scores, in nats
_STREAMS = [slice(*edges) for edges in itertools.pairwise(np.cumsum([0, *STREAM_SIZES]))]


def cluster(examples: Sequence[Example]) -> Floats:
    """Shape (CODEWORDS, FEATURES), with the streams side by side."""
    sample = np.concatenate([_heard(each) for each in examples])
    return np.hstack([train_codebook(sample[:, own], CODEWORDS) for own in _STREAMS])


def discriminate(codebook: Floats, examples: Sequence[Example], words: int) -> Floats:
    """Move the codewords so that a frame's four codes best foretell which part of which word it is.

    The choice of the nearest codeword has no gradient, so a softmax stands in for it, and hardens.
    """
    vectors = np.concatenate([_heard(each) for each in examples])
    labels = np.concatenate([_parts(each, words) for each in examples])
    random = np.random.default_rng(0)
    codebook = codebook.astype(np.float32)
    scores = np.zeros((STREAMS * CODEWORDS, words * WORD_STATES + 2), np.float32)
    sample = vectors[random.integers(len(vectors), size=BATCH)].astype(np.float32)
    distortions = np.array(
        [
            np.square(sample[:, None, own] - codebook[:, own]).sum(axis=2).min(axis=1).mean()
            for own in _STREAMS
        ]
    )
    adam = Adam([codebook, scores], RATES, 1e-4)
    for step, softness in enumerate(np.geomspace(*SOFTNESS, STEPS)):
        rows = random.integers(len(vectors), size=BATCH)
        sharpness = (1 / (softness * distortions)).tolist()
        gradients = _gradients(codebook, scores, vectors[rows].astype(np.float32), labels[rows], sharpness)
        adam.climb(gradients, 1 - step / STEPS)
        codebook.clip(-128, 127, out=codebook)
    return codebook


def _gradients(
    codebook: Floats, scores: Floats, vectors: Floats, labels: Array, sharpness: list[float]
) -> list[Floats]:
    """Of the log chance of `labels`, shape (n,), given `vectors`, (n, FEATURES)."""
    shares = np.empty((STREAMS, CODEWORDS, len(vectors)), np.float32)
    for share, own, factor in zip(shares, _STREAMS, sharpness, strict=True):
        book = codebook[:, own]
        share[:] = _softmax(2 * factor * book @ vectors[:, own].T - factor * np.square(book).sum(1)[:, None])
    joined = shares.reshape(len(scores), -1)
    errors = -_softmax(scores.T @ joined)
    errors[labels, np.arange(len(labels))] += 1
    pulls = (scores @ errors).reshape(shares.shape) * shares
    pulls -= shares * pulls.sum(axis=1, keepdims=True)
    moves = [
        2 * factor * (pull @ vectors[:, own] - pull.sum(axis=1, keepdims=True) * codebook[:, own])
        for pull, own, factor in zip(pulls, _STREAMS, sharpness, strict=True)
    ]
    return [np.hstack(moves), joined @ errors.T]


def _softmax(logs: Floats) -> Floats:
    """Down each column. The floor keeps out denormal numbers, which are slow."""
    chances = np.exp(np.maximum(logs - logs.max(axis=0), np.float32(-20)))
    return chances / chances.sum(axis=0)


def _heard(example: Example) -> Array:
    return example.vectors[: example.spoken.stop + 8]


def _parts(example: Example, words: int) -> Array:
    """For each frame of `_heard`: an eighth of a word, or after all of those, another sound or silence."""
    parts = np.full(len(_heard(example)), words * WORD_STATES + 1, np.int16)
    length = example.spoken.stop - example.spoken.start
    eighths = example.label * WORD_STATES + np.arange(length) * WORD_STATES // length
    parts[example.spoken] = words * WORD_STATES if example.label == OTHER else eighths
    return parts
