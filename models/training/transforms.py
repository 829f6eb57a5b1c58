"""Projecting spliced frames: LDA keeps what tells states apart, and MLLT suits it to diagonal Gaussians."""

from collections.abc import Iterable

import numpy as np

from ...engine.jit.arrays import Array, Doubles
from .frames import Frames

RIDGE = 1e-5  # of the mean variance; spliced frames are nearly dependent
MLLT_ROUNDS = 20
MLLT_FRAMES = 4000  # a class
SMOOTHING_FRAMES = 10.0  # of the common covariance, in that of each class


def lda(pieces: Iterable[tuple[Array, Array]], classes: int, dimensions: int) -> Doubles:
    """Linear discriminant analysis of vectors, shape (n, inputs), and their classes.

    The result, shape (dimensions, inputs), gives classes unit variance, and the most telling row is first.
    """
    counts, sums, scatter = np.zeros(classes), np.zeros((classes, 1)), np.zeros((1, 1))
    for vectors, labels in pieces:
        counts += np.bincount(labels, minlength=classes)
        sums = sums + np.stack([np.bincount(labels, column, classes) for column in vectors.T], axis=1)
        scatter = scatter + vectors.T @ vectors
    total = counts.sum()
    explained = sums.T @ (sums / np.maximum(counts, 1)[:, None]) / total
    mean = sums.sum(axis=0) / total
    within, between = scatter / total - explained, explained - np.outer(mean, mean)
    within += RIDGE * within.diagonal().mean() * np.eye(len(within))
    whitening = np.linalg.inv(np.linalg.cholesky(within))
    directions = np.linalg.eigh(whitening @ between @ whitening.T)[1]
    return directions[:, ::-1][:, :dimensions].T @ whitening


def mllt(frames: Frames) -> Doubles:
    """The square matrix under which a diagonal Gaussian for each state is likeliest (Gales, 1999).

    The frames should have about unit variance within a state, as LDA leaves them.
    """
    dimensions = frames.features.shape[1]
    counts, covariances = [], []
    for state in np.flatnonzero(frames.counts):
        own = frames.of(int(state), MLLT_FRAMES).astype(np.float64)
        own -= own.mean(axis=0)
        counts.append(len(own))
        covariances.append(
            (own.T @ own + SMOOTHING_FRAMES * np.eye(dimensions)) / (len(own) + SMOOTHING_FRAMES)
        )
    shares, flat = np.divide(counts, sum(counts)), np.reshape(covariances, (len(counts), -1))
    matrix = np.eye(dimensions)
    for _ in range(MLLT_ROUNDS):
        variances = (matrix[:, :, None] * matrix[:, None, :]).reshape(dimensions, -1) @ flat.T
        inverses = np.linalg.inv(((shares / variances) @ flat).reshape(-1, dimensions, dimensions))
        for row in list(range(dimensions)) * 4:  # each row is best given the others
            cofactors = np.linalg.inv(matrix)[:, row]
            direction = inverses[row] @ cofactors
            matrix[row] = direction / np.sqrt(direction @ cofactors)
    return matrix
