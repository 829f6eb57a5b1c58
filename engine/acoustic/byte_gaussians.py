"""Gaussians scored in 8 bits, for sixteen frames at once.

A log density is linear in the features and their squares. So each of those is coded in a byte, and a
Gaussian is one row of the 8-bit product's weights, in a quarter of the memory that its floats take.
"""

from typing import Any

import numpy as np

from ..jit.arrays import Floats, float32, int64
from ..jit.compiled import kernel
from ..jit.simd import LANES, maximum, multiply_add, prefetch, splat, splat_at, store
from .quantised import bytes_at, four_bytes_at, narrow_dot, no_sum, quantise, whole_sums

REACH = 4.5  # standard deviations of a feature over all speech; beyond them it is clipped
MIDDLE, TOP = 128, 255  # codes
SQUARE_STEP = (MIDDLE - 1) ** 2 / TOP  # in squared steps of the feature
CONSTANT, SCALE, WEIGHT_SUM, WEIGHTS = range(4)  # where a row has them
DIMENSIONS_A_STEP = 4
ROWS_AT_ONCE = 1000  # making them takes twenty times their size
LEAST_DIMENSIONS = 2  # the codes of fewer would not fit a block


def grid_for(weights: Floats, means: Floats, variances: Floats) -> Floats:
    """Shape (2, dimensions): the value of each feature's MIDDLE code, and the codes in one unit of it."""
    shares = weights / weights.sum()
    centre = shares @ means
    spread = np.sqrt(shares @ variances + shares @ (means - centre) ** 2)
    return np.array([centre, (MIDDLE - 1) / (REACH * spread)], np.float32)


def byte_rows(weights: Floats, means: Floats, variances: Floats, grid: Floats) -> Floats:
    """A row a Gaussian. From WEIGHTS on, its floats' bytes are those of a narrow layer."""
    parts = (slice(first, first + ROWS_AT_ONCE) for first in range(0, len(weights), ROWS_AT_ONCE))
    return np.concatenate([_rows(weights[part], means[part], variances[part], grid) for part in parts])


def _rows(weights: Floats, means: Floats, variances: Floats, grid: Floats) -> Floats:
    centres, curves = (means - grid[0]) * grid[1], -0.5 / (variances * grid[1] ** 2)
    layer = np.zeros((len(means), means.shape[1] + -means.shape[1] % DIMENSIONS_A_STEP, 2), np.float32)
    used = layer[:, : means.shape[1]]
    used[..., 0], used[..., 1] = -2 * curves * centres, curves * SQUARE_STEP
    codes, scales = quantise(layer.reshape(len(means), -1))
    # Rounding moves a Gaussian a little. It is given the height that its new mean and variance call for.
    rounded = codes.reshape(layer.shape)[:, : means.shape[1]] * scales[:, None, None]
    slopes, rounded_curves = rounded[..., 0], rounded[..., 1] / SQUARE_STEP
    at_mean = rounded_curves * centres**2 + slopes * (centres + MIDDLE)
    heights = 0.5 * (rounded_curves - curves) / curves - 0.5 * np.log(2 * np.pi * variances)
    constants = np.log(weights) + (heights - at_mean).sum(axis=1)
    head = np.array([constants, scales, codes.sum(axis=1)], np.float32).T
    return np.concatenate([head.view(np.int32), codes.view(np.int32)], axis=1).view(np.float32)


@kernel(fast_math=True, allocates=False)
def fill_byte_block(features: Floats, first: int, grid: Floats, block: Floats) -> None:
    """As `fill_block`, but a lane's four bytes are the codes of two features and of their squares."""
    codes = block.view(np.uint8)
    for lane in range(min(LANES, len(features) - first)):
        for d in range(features.shape[1]):
            steps = (features[first + lane, d] - grid[0, d]) * grid[1, d]
            steps = min(max(steps, float32(1 - MIDDLE)), float32(MIDDLE - 1))
            code = int64(steps + float32(MIDDLE + 0.5))
            square = float32((code - MIDDLE) ** 2) * float32(1 / SQUARE_STEP)
            at = 4 * lane + 2 * (d & 1)
            codes[d >> 1, at], codes[d >> 1, at + 1] = code, int64(square + float32(0.5))


@kernel(inline=True, allocates=False)
def byte_densities(block: Floats, rows: Floats, first: int, last: int, parts: Floats) -> Any:
    """Row i of `parts` gets the weighted log densities of Gaussian first + i. Return their greatest."""
    width, best = rows.shape[1], splat(-1e30)
    for line in range(first * width, last * width + LANES, LANES):  # a search jumps between states
        prefetch(rows, line)
    for gaussian in range(first, last):
        row, total = gaussian * width, no_sum()
        for word in range(0, width - WEIGHTS, 2):
            own, other = (
                four_bytes_at(rows, row + WEIGHTS + word),
                four_bytes_at(rows, row + WEIGHTS + word + 1),
            )
            total = narrow_dot(
                total, bytes_at(block, word * LANES), own, bytes_at(block, (word + 1) * LANES), other
            )
        sums = whole_sums(total, splat_at(rows, row + WEIGHT_SUM))
        density = multiply_add(sums, splat_at(rows, row + SCALE), splat_at(rows, row + CONSTANT))
        store(parts, (gaussian - first) * LANES, density)
        best = maximum(best, density)
    return best
