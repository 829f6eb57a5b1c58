"""Matrix products in 8 bits. Sums are exact integers, so every processor and batch size gives the same.

AVX2 sums byte products in 16 bits, which full weights would overflow. So `quantise` keeps every four weights
that are summed together within SHORT_SUM. In such a *narrow* layer the 16-bit sums run on over a whole
*segment* of inputs. They may wrap on the way, and `encode` takes steps large enough for them to end in range.
"""

from collections.abc import Container
from typing import Any, NamedTuple

import numpy as np

from ..jit.arrays import Array, Floats, aligned, boolean, int64
from ..jit.compiled import kernel
from ..jit.simd import (
    LANES,
    largest_lane,
    load,
    maximum,
    multiply_add,
    prefetch,
    splat,
    splat_at,
    store,
)
from .byte_vectors import (
    add_short,
    as_floats,
    by_short_sum,
    bytes_at,
    dot,
    four_bytes_at,
    gains_by_narrow,
    less_zeros,
    narrow_dot,
    no_sum,
    parts_at_once,
    short_dot,
    store_bytes,
)

# One step of the product covers this many outputs and frames: sixteen sums, held in registers.
TILE_OUTPUTS = 4 * LANES
TILE_FRAMES = 4
TILE_LINES = 4  # cache lines of weights that each step reads
PREFETCH_BYTES = 2048
SHORT_SUM = 128  # times a code of 255, it fits 16 bits
ROUNDED_SUM = SHORT_SUM - 2  # before four weights are rounded
SEGMENT = 32  # inputs. Of each four, two go to one of an output's 16-bit sums, and two to the other.
LARGEST_SHORT = 32767
MIDDLE_CODE = 128


class Matrices(NamedTuple):
    """Several layers' weights, end to end."""

    shapes: Array  # (layers, 8), by the names below
    weights: Array  # int8, ordered by tile of outputs, group of four inputs, output, input
    scales: Floats  # (all outputs,)
    sums: Floats  # (all outputs,) of each output's weights
    biases: Floats  # (all outputs,)
    # For narrow layers. A sum starts at minus what zero inputs would add; by vector of outputs and segment.
    starts: Array  # (all outputs times their segments, 2) int16
    reaches: Floats  # (all segments, LANES): the least squared step for each unit of a sum's squared inputs


# ZERO is the code of an input of 0: MIDDLE_CODE, or 0 in a layer that rectifies its inputs.
INPUTS, OUTPUTS, FIRST_WEIGHT, FIRST_OUTPUT, IS_NARROW, ZERO, FIRST_START, FIRST_SEGMENT = range(8)


def _largest_short_sums(weights: Array) -> Array:
    """Shape (outputs,). Of each eight inputs, 0, 1, 4 and 5 share a 16-bit sum, and so do the others."""
    padded = np.pad(weights, ((0, 0), (0, -weights.shape[1] % 8)))
    # The four go first, since numpy takes many times as long to sum along short inner axes.
    fours = padded.reshape(len(weights), -1, 2, 2, 2).transpose(2, 4, 3, 0, 1)
    fours = fours.astype(np.promote_types(weights.dtype, np.int16), order="C")
    above, below = (
        part.sum(axis=(0, 1), dtype=fours.dtype) for part in (fours.clip(min=0), fours.clip(max=0))
    )
    return np.maximum(above, -below).max(axis=(0, 2))


def quantise(weights: Array) -> tuple[Array, Floats]:
    """`weights`, shape (outputs, inputs), as a narrow layer's int8 and a scale for each output."""
    scales = np.maximum(_largest_short_sums(weights), 1e-12) / ROUNDED_SUM
    return np.rint(weights / scales[:, None]).astype(np.int8), scales.astype(np.float32)


def _segments(weights: Array, zero: int) -> tuple[Array, Floats]:
    """A narrow layer's `starts` and `reaches`. A sum is at most its weights' norm times its inputs'."""
    by_input = weights.T.astype(np.int16, order="C")
    by_sum = by_input.reshape(-1, SEGMENT // 4, 2, 2, len(weights))
    sums, squares = (part.sum(axis=(1, 3), dtype=np.int32) for part in (by_sum, by_sum * by_sum))
    starts = (-zero * sums).astype(np.int16).reshape(len(sums), 2, -1, LANES).transpose(2, 0, 3, 1)
    norms, rounding = np.sqrt(squares.max(axis=2)), 0.51 * np.sqrt(SEGMENT / 2)
    reaches = (norms / (LARGEST_SHORT - rounding * norms)) ** 2
    return starts.reshape(-1, 2), np.tile(reaches.repeat(2, axis=1), LANES // 4).astype(np.float32)


def pack(
    layers: list[tuple[Array, Floats, Floats]], rectifying: Container[int] = (), known_narrow: bool = False
) -> Matrices:
    """Lay out layers of (int8 weights, scales, biases), padded to whole tiles and segments.

    Those whose numbers are in `rectifying` take a negative input as 0.
    """
    shapes, tiles, columns, starts, reaches = [], [], [], [], []
    for layer, (weights, scales, biases) in enumerate(layers):
        extra = -len(weights) % TILE_OUTPUTS
        weights = np.pad(weights, ((0, extra), (0, -weights.shape[1] % SEGMENT)))
        outputs, inputs = weights.shape
        is_narrow = known_narrow or _largest_short_sums(weights).max() <= SHORT_SUM
        zero = 0 if layer in rectifying else MIDDLE_CODE
        firsts = [sum(map(len, earlier)) for earlier in (tiles, columns, starts, reaches)]
        shapes.append((inputs, outputs, 4 * firsts[0], firsts[1], is_narrow, zero, *firsts[2:]))
        tiles.append(weights.view(np.int32).reshape(-1, TILE_OUTPUTS, inputs // 4).transpose(0, 2, 1).ravel())
        sums = weights.sum(axis=1, dtype=np.int32)
        columns.append(np.column_stack([np.pad(scales, (0, extra)), sums, np.pad(biases, (0, extra))]))
        own_starts, own_reaches = _segments(weights, zero)
        starts.append(own_starts)
        reaches.append(own_reaches * np.float32(is_narrow))
    packed = aligned((4 * sum(map(len, tiles)),), np.int8)
    np.concatenate(tiles, out=packed.view(np.int32))
    scales, sums, biases = np.concatenate(columns).T.astype(np.float32, order="C")
    return Matrices(
        np.array(shapes, np.int64),
        packed,
        scales,
        sums,
        biases,
        np.concatenate(starts, out=aligned((sum(map(len, starts)), 2), np.int16)),
        np.concatenate(reaches),
    )


@kernel(allocates=False)
def encode(
    matrices: Matrices, layer: int, values: Floats, first: int, codes: Array, scales: Floats, frame: int
) -> None:
    """Quantise a layer's inputs, from `values.flat[first]` on, into row `frame` of `codes` and `scales`."""
    shape = matrices.shapes[layer]
    inputs, zero, reach = shape[INPUTS], shape[ZERO], shape[FIRST_SEGMENT] * LANES
    least = splat(-np.inf if zero else 0.0)
    largest = bound = splat(0.0)  # both squared
    for segment in range(first, first + inputs, SEGMENT):
        power = splat(0.0)
        for at in range(0, SEGMENT, LANES):
            value = maximum(load(values, segment + at), least)
            largest, power = maximum(value * value, largest), power + value * value
        bound, reach = maximum(by_short_sum(power) * load(matrices.reaches, reach), bound), reach + LANES
    squared = largest_lane(maximum(largest * splat(1 / (255 - zero) ** 2), bound))
    scales[frame] = step = max(np.sqrt(squared), np.float32(1e-12))
    for at in range(0, inputs, LANES):
        scaled = maximum(load(values, first + at), least) * splat(1 / step)
        store_bytes(codes, frame * codes.shape[1] + at, scaled + splat(zero + 0.5))


@kernel(inline=True, allocates=False)
def _step(sums: Any, inputs: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    if parts_at_once() == 1:
        return dot(sums[0], inputs, a), sums[1], sums[2], sums[3]
    return (
        dot(sums[0], inputs, a),
        dot(sums[1], inputs, b),
        dot(sums[2], inputs, c),
        dot(sums[3], inputs, d),
    )


@kernel(inline=True, allocates=False)
def _emit(
    totals: Any, matrices: Matrices, column: int, scales: Floats, frame: int, results: Floats, output: int
) -> None:
    """Scale one vector of sums, and add its biases."""
    product = as_floats(totals) * splat_at(scales, frame)
    scaled = multiply_add(product, load(matrices.scales, column), load(matrices.biases, column))
    store(results, frame * results.shape[1] + output, scaled)


@kernel(inline=True, allocates=False)
def _emit_parts(
    sums: Any, matrices: Matrices, layer: int, scales: Floats, frame: int, results: Floats, output: int
) -> None:
    for part in range(parts_at_once()):
        column = matrices.shapes[layer, FIRST_OUTPUT] + output + part * LANES
        totals = less_zeros(sums[part], load(matrices.sums, column), matrices.shapes[layer, ZERO])
        _emit(totals, matrices, column, scales, frame, results, output + part * LANES)


@kernel(inline=True, allocates=False)
def _locate(matrices: Matrices, layer: int, output: int) -> int:
    """Where an output's weights begin."""
    shape, within = matrices.shapes[layer], output % TILE_OUTPUTS
    return shape[FIRST_WEIGHT] + (output - within) * shape[INPUTS] + 4 * within


@kernel(inline=True, allocates=False)
def _tile(
    matrices: Matrices,
    layer: int,
    output: int,
    codes: Array,
    scales: Floats,
    frame: int,
    count: int,
    spread: bool,
    results: Floats,
) -> None:
    """Some outputs for `count` frames. `count` and `spread` are constants where this is inlined.

    Weights come from a distant cache. A few frames fetch them just ahead; many `spread` the fetching of the
    next outputs' weights over their passes, so that it is hidden behind arithmetic.
    """
    inputs, weights, row = matrices.shapes[layer, INPUTS], matrices.weights, codes.shape[1]
    tile = _locate(matrices, layer, output)
    ahead = TILE_OUTPUTS * inputs + frame // TILE_FRAMES % TILE_LINES * 64
    first = second = third = fourth = (no_sum(), no_sum(), no_sum(), no_sum())
    for k in range(0, inputs, 4):
        at, code = tile + k * TILE_OUTPUTS, frame * row + k
        a, b = bytes_at(weights, at), bytes_at(weights, at + 64)
        c, d = bytes_at(weights, at + 128), bytes_at(weights, at + 192)
        if spread:
            prefetch(weights, at + ahead)
        else:
            for line in range(parts_at_once()):
                prefetch(weights, at + PREFETCH_BYTES + 64 * line)
        first = _step(first, four_bytes_at(codes, code), a, b, c, d)
        if count > 1:
            second = _step(second, four_bytes_at(codes, code + row), a, b, c, d)
        if count > 2:
            third = _step(third, four_bytes_at(codes, code + 2 * row), a, b, c, d)
        if count > 3:
            fourth = _step(fourth, four_bytes_at(codes, code + 3 * row), a, b, c, d)
    _emit_parts(first, matrices, layer, scales, frame, results, output)
    if count > 1:
        _emit_parts(second, matrices, layer, scales, frame + 1, results, output)
    if count > 2:
        _emit_parts(third, matrices, layer, scales, frame + 2, results, output)
    if count > 3:
        _emit_parts(fourth, matrices, layer, scales, frame + 3, results, output)


@kernel(inline=True, allocates=False)
def narrow_step(total: Any, codes: Array, at: int, stride: int, weights: Any, next_weights: Any) -> Any:
    """Add the products of eight inputs: four from element `at` of `codes`, and four `stride` further on."""
    return narrow_dot(
        total, four_bytes_at(codes, at), weights, four_bytes_at(codes, at + stride), next_weights
    )


@kernel(inline=True, allocates=False)
def _narrow_tile(
    matrices: Matrices,
    layer: int,
    output: int,
    codes: Array,
    scales: Floats,
    frame: int,
    count: int,
    results: Floats,
) -> None:
    """As `_tile`, for LANES outputs."""
    shape, weights, row = matrices.shapes[layer], matrices.weights, codes.shape[1]
    inputs, column, tile = shape[INPUTS], shape[FIRST_OUTPUT] + output, _locate(matrices, layer, output)
    start = 2 * (shape[FIRST_START] + output * (inputs // SEGMENT))
    first = second = third = fourth = no_sum()
    for segment in range(0, inputs, SEGMENT):
        a = b = c = d = bytes_at(matrices.starts, start)
        start += 2 * LANES
        for k in range(0, SEGMENT, 4):
            own, code = bytes_at(weights, tile + (segment + k) * TILE_OUTPUTS), frame * row + segment + k
            a = short_dot(a, four_bytes_at(codes, code), own)
            if count > 1:
                b = short_dot(b, four_bytes_at(codes, code + row), own)
            if count > 2:
                c = short_dot(c, four_bytes_at(codes, code + 2 * row), own)
            if count > 3:
                d = short_dot(d, four_bytes_at(codes, code + 3 * row), own)
        first, second = add_short(first, a), add_short(second, b)
        third, fourth = add_short(third, c), add_short(fourth, d)
    _emit(first, matrices, column, scales, frame, results, output)
    if count > 1:
        _emit(second, matrices, column, scales, frame + 1, results, output)
    if count > 2:
        _emit(third, matrices, column, scales, frame + 2, results, output)
    if count > 3:
        _emit(fourth, matrices, column, scales, frame + 3, results, output)


@kernel(allocates=False)
def multiply(
    matrices: Matrices, layer: int, codes: Array, scales: Floats, frames: int, results: Floats
) -> None:
    """Apply a layer to the first `frames` rows of `codes` and `scales`, as `encode` left them."""
    if gains_by_narrow() and matrices.shapes[layer, IS_NARROW]:
        for output in range(0, matrices.shapes[layer, OUTPUTS], LANES):
            for frame in range(0, frames, TILE_FRAMES):
                if frames - frame >= 4:
                    _narrow_tile(matrices, layer, output, codes, scales, frame, int64(4), results)
                elif frames - frame == 3:
                    _narrow_tile(matrices, layer, output, codes, scales, frame, int64(3), results)
                elif frames - frame == 2:
                    _narrow_tile(matrices, layer, output, codes, scales, frame, int64(2), results)
                else:
                    _narrow_tile(matrices, layer, output, codes, scales, frame, int64(1), results)
        return
    for output in range(0, matrices.shapes[layer, OUTPUTS], parts_at_once() * LANES):
        for frame in range(0, frames, TILE_FRAMES):
            if frames - frame >= 4 and frames >= TILE_LINES * TILE_FRAMES:
                _tile(matrices, layer, output, codes, scales, frame, int64(4), boolean(True), results)
            elif frames - frame >= 4:
                _tile(matrices, layer, output, codes, scales, frame, int64(4), boolean(False), results)
            elif frames - frame == 3:
                _tile(matrices, layer, output, codes, scales, frame, int64(3), boolean(False), results)
            elif frames - frame == 2:
                _tile(matrices, layer, output, codes, scales, frame, int64(2), boolean(False), results)
            else:
                _tile(matrices, layer, output, codes, scales, frame, int64(1), boolean(False), results)
