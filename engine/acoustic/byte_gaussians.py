"""Gaussians scored in 8 bits, two at once for eight frames.

A log density is linear in the features and their squares. So each of those is coded in a byte, and a
Gaussian is one row of the 8-bit product's weights, in a quarter of the memory that its floats take. A search
needs a state for a few frames only, so each half of a vector has the same frames and another Gaussian.
"""

import math
from typing import Any

import numpy as np

from ..jit.arrays import Floats, float32, int64
from ..jit.compiled import kernel
from ..jit.simd import (
    FLOATS,
    INTEGERS,
    LANES,
    floats,
    intrinsic,
    load,
    maximum,
    multiply_add,
    prefetch,
    splat,
    splat_at,
    store,
)
from .byte_vectors import bytes_at, four_bytes_at, narrow_dot, no_sum, whole_sums
from .quantised import quantise

REACH = 4.5  # standard deviations of a feature over all speech; beyond them it is clipped
MIDDLE, TOP = 128, 255  # codes
SQUARE_STEP = (MIDDLE - 1) ** 2 / TOP  # in squared steps of the feature
CONSTANT, SCALE, WEIGHT_SUM, WEIGHTS = range(4)  # where a row has them
DIMENSIONS_A_STEP = 4
ROWS_AT_ONCE = 1000  # making them takes twenty times their size
LEAST_DIMENSIONS = 2  # the codes of fewer would not fit a block
BYTE_FRAMES = LANES // 2  # in a block
USUAL_WORDS = 20  # of four bytes, for 37 to 40 dimensions
# The bits of a float rise almost evenly with its logarithm (Schraudolph, 1999): by this much for each 1.
BITS_A_NAT, BITS_OF_ONE = 2**23 / math.log(2), 127.0 * 2**23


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
    for lane in range(min(BYTE_FRAMES, len(features) - first)):
        for d in range(features.shape[1]):
            steps = (features[first + lane, d] - grid[0, d]) * grid[1, d]
            steps = min(max(steps, float32(1 - MIDDLE)), float32(MIDDLE - 1))
            code = int64(steps + float32(MIDDLE + 0.5))
            square = float32((code - MIDDLE) ** 2) * float32(1 / SQUARE_STEP)
            at = 4 * lane + 2 * (d & 1)
            codes[d >> 1, at], codes[d >> 1, at + 1] = code, int64(square + float32(0.5))


@intrinsic
def _side_by_side(_: Any, one: Any, other: Any) -> Any:
    """The first halves of two vectors."""
    lanes = INTEGERS([half + lane for half in (0, LANES) for lane in range(BYTE_FRAMES)])
    return one(one, other), lambda _c, builder, _s, given: builder.shuffle_vector(*given, lanes)


@intrinsic
def _halves_swapped(_: Any, values: Any) -> Any:
    lanes = INTEGERS([lane ^ BYTE_FRAMES for lane in range(LANES)])
    return floats(floats), lambda _c, builder, _s, given: builder.shuffle_vector(*given, *given, lanes)


@intrinsic
def _with_bits(_: Any, bits: Any) -> Any:
    return floats(floats), lambda _c, builder, _s, given: builder.bitcast(
        builder.fptosi(*given, INTEGERS), FLOATS
    )


@intrinsic
def _bits_of(_: Any, values: Any) -> Any:
    return floats(floats), lambda _c, builder, _s, given: builder.sitofp(
        builder.bitcast(*given, INTEGERS), FLOATS
    )


@kernel(inline=True, allocates=False)
def _operands(block: Floats, rows: Floats, one: int, other: int, word: int) -> Any:
    codes, at = bytes_at(block, word * LANES), WEIGHTS + word
    return _side_by_side(codes, codes), _side_by_side(
        four_bytes_at(rows, one + at), four_bytes_at(rows, other + at)
    )


@kernel(inline=True, allocates=False)
def _sums(block: Floats, rows: Floats, one: int, other: int, words: int) -> Any:
    total = no_sum()
    for pair in range(words // 2):
        codes, weights = _operands(block, rows, one, other, 2 * pair)
        next_codes, next_weights = _operands(block, rows, one, other, 2 * pair + 1)
        total = narrow_dot(total, codes, weights, next_codes, next_weights)
    return total


@kernel(inline=True, allocates=False)
def _both(rows: Floats, one: int, other: int, column: int) -> Any:
    return _side_by_side(splat_at(rows, one + column), splat_at(rows, other + column))


@kernel(allocates=False)
def score_state_in_bytes(
    block: Floats, rows: Floats, first: int, last: int, parts: Floats, scores: Floats, at: int
) -> None:
    """As `score_state`, for a block from `fill_byte_block` and rows from `byte_rows`.

    The densities are summed to within 0.06 of a natural log, far less than rounding has moved them.
    """
    width, pairs, best = rows.shape[1], (last - first + 1) >> 1, splat(-1e30)
    for line in range(first * width, last * width + LANES, LANES):  # a search jumps between states
        prefetch(rows, line)
    for pair in range(pairs):
        one, is_odd = (first + 2 * pair) * width, first + 2 * pair + 1 == last
        other = one if is_odd else one + width
        if width == WEIGHTS + USUAL_WORDS:  # a known length is unrolled
            total = _sums(block, rows, one, other, USUAL_WORDS)
        else:
            total = _sums(block, rows, one, other, width - WEIGHTS)
        sums = whole_sums(total, _both(rows, one, other, WEIGHT_SUM))
        density = multiply_add(sums, _both(rows, one, other, SCALE), _both(rows, one, other, CONSTANT))
        density = density + _side_by_side(splat(0.0), splat(-1e30 * is_odd))
        store(parts, pair * LANES, density)
        best = maximum(best, density)
    best, shares = maximum(best, _halves_swapped(best)), splat(0.0)
    for pair in range(pairs):
        below = maximum(load(parts, pair * LANES) - best, splat(-80.0))
        shares = shares + _with_bits(multiply_add(below, splat(BITS_A_NAT), splat(BITS_OF_ONE)))
    above = _bits_of(shares + _halves_swapped(shares)) - splat(BITS_OF_ONE)
    store(scores, at, multiply_add(above, splat(1 / BITS_A_NAT), best))
