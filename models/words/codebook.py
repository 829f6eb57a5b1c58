"""Vector quantisation with codebooks grown by splitting (Linde, Buzo and Gray; Cipriano, section 1.4)."""

import numpy as np

from ...engine.jit.arrays import Array, Floats, Ints

FRAMES_PER_CODEWORD = 200  # more than this hardly moves a centroid, so larger sets are sampled
MAX_REFINEMENTS = 8
CONVERGED = 0.005  # relative fall in distortion
BLOCK = 2048  # frames whose distances fit in the processor's cache


def nearest(frames: Array, codebook: Array, count: int) -> tuple[Ints, Floats]:
    """The `count` nearest codewords of each frame, nearest first, and their squared distances.

    `frames` is (n, dims) and `codebook` (size, dims); both results are (n, count).
    """
    frames = np.asarray(frames, np.float32)
    codebook = np.asarray(codebook, np.float32)
    symbols = np.empty((len(frames), count), np.int32)
    distances = np.empty((len(frames), count), np.float32)
    lengths = np.square(codebook).sum(axis=1)
    doubled = -2 * codebook.T
    for first in range(0, len(frames), BLOCK):
        partial = frames[first : first + BLOCK] @ doubled
        partial += lengths
        rows = np.arange(len(partial))
        for rank in range(count):
            best = partial.argmin(axis=1)
            symbols[first : first + BLOCK, rank] = best
            distances[first : first + BLOCK, rank] = partial[rows, best]
            partial[rows, best] = np.inf
    return symbols, np.maximum(distances + np.square(frames).sum(axis=1, keepdims=True), 0)


def quantise(frames: Array, codebook: Array) -> tuple[Ints, Floats]:
    """Each frame's nearest codeword and its squared distance, both of shape (n,)."""
    symbols, distances = nearest(frames, codebook, 1)
    return symbols[:, 0], distances[:, 0]


def train_codebook(frames: Array, size: int) -> Floats:
    """A codebook, shape (size, dims), for `frames`, shape (n, dims). The same frames give the same one.

    `size` need not be a power of two: the last round splits only the cells with the most distortion.
    """
    random = np.random.default_rng(0)
    frames = np.asarray(frames, np.float32)
    if len(frames) > FRAMES_PER_CODEWORD * size:
        frames = frames[random.choice(len(frames), FRAMES_PER_CODEWORD * size, replace=False)]
    # Eq. 1.7 scales the centroid, which cannot split one at the origin, so the step follows the data.
    step = 0.01 * frames.std(axis=0)
    codebook = frames.mean(axis=0, keepdims=True)
    cell_distortion = np.ones(1)
    while len(codebook) < size:
        split = np.argsort(-cell_distortion, kind="stable")[: size - len(codebook)]
        offsets = (step * random.standard_normal((len(split), len(step)))).astype(np.float32)
        codebook = np.concatenate([codebook, codebook[split] + offsets])
        codebook[split] -= offsets
        cell_distortion = _refine(frames, codebook)
    return codebook


def _refine(frames: Floats, codebook: Floats) -> Array:
    """Move each codeword, in place, to the centroid of its cell. Returns the distortion in each cell."""
    previous = np.inf
    cell_distortion = np.zeros(len(codebook))
    columns = np.ascontiguousarray(frames.T, np.float64)
    for _ in range(MAX_REFINEMENTS):
        symbols, distances = quantise(frames, codebook)
        symbols = symbols.astype(np.intp)
        counts = np.bincount(symbols, minlength=len(codebook))
        cell_distortion = np.bincount(symbols, distances, len(codebook))
        sums = np.stack([np.bincount(symbols, column, len(codebook)) for column in columns], axis=1)
        codebook[:] = sums / np.maximum(counts, 1)[:, None]
        empty = np.flatnonzero(counts == 0)
        if len(empty):
            codebook[empty] = frames[np.resize(np.argsort(-distances), len(empty))]
        elif cell_distortion.sum() >= previous * (1 - CONVERGED):
            break
        previous = cell_distortion.sum()
    return cell_distortion
