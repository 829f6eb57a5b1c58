"""Neighbouring frames joined and projected, in place of differences, and at a lower rate."""

from typing import NamedTuple

import numpy as np

from ..jit.arrays import Array, Floats
from ..jit.compiled import kernel
from ..jit.pinned import pin
from ..jit.simd import LANES, load, multiply_add, splat, splat_at, store
from .config import MAX_SPLICE, Projection

RING = 2 * MAX_SPLICE  # frames remembered; a power of two
SEEN, GIVEN = range(2)  # counts of frames, in and out
SUMS = 4  # kept apart, so that each need not wait for the last product


class Splicer(NamedTuple):
    weights: Floats  # (splice, statics in whole SUMS, dimensions in whole vectors); empty for no projection
    stride: int
    before: int


def splicer_for(projection: Projection | None) -> Splicer:
    if projection is None:
        return pin(Splicer(np.zeros((0, 0, 0), np.float32), 1, 0))
    weights = projection.matrix.T.reshape(projection.splice, -1, projection.dimensions)
    padding = (0, 0), (0, -weights.shape[1] % SUMS), (0, -projection.dimensions % LANES)
    return pin(Splicer(np.ascontiguousarray(np.pad(weights, padding)), projection.stride, projection.before))


def new_ring(splicer: Splicer) -> Floats:
    """The last RING frames, and a row to add in."""
    return np.zeros((RING + 1, max(splicer.weights.shape[1:])), np.float32)


@kernel(allocates=False)
def project(splicer: Splicer, counts: Array, ring: Floats, statics: Floats, features: Floats) -> None:
    """Take `statics`, shape (n, statics), and fill `features`, shape (frames due, dimensions).

    Asking for more than are due ends the sound, by repeating its last frame.
    """
    weights, width, taken = splicer.weights, ring.shape[1], 0
    splice, inputs, padded = weights.shape
    for out in range(len(features) + 1):
        first = counts[GIVEN] * splicer.stride - splicer.before
        while taken < len(statics) and counts[SEEN] < first + splice:
            for i in range(statics.shape[1]):
                ring[counts[SEEN] & (RING - 1), i] = statics[taken, i]
            counts[SEEN] += 1
            taken += 1
        if out == len(features):
            break
        for lane in range(0, padded, LANES):
            a = b = c = d = splat(0.0)
            for k in range(splice):
                row = (min(max(first + k, 0), counts[SEEN] - 1) & (RING - 1)) * width
                for i in range(0, inputs, SUMS):
                    at = (k * inputs + i) * padded + lane
                    a = multiply_add(splat_at(ring, row + i), load(weights, at), a)
                    b = multiply_add(splat_at(ring, row + i + 1), load(weights, at + padded), b)
                    c = multiply_add(splat_at(ring, row + i + 2), load(weights, at + 2 * padded), c)
                    d = multiply_add(splat_at(ring, row + i + 3), load(weights, at + 3 * padded), d)
            store(ring, RING * width + lane, (a + b) + (c + d))
        for i in range(features.shape[1]):
            features[out, i] = ring[RING, i]
        counts[GIVEN] += 1
