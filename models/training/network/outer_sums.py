"""The gradient of a layer's weights: over all frames, the outer products of output gradients and inputs.

On x86 without bfloat16 both are rounded to bytes, for the engine's narrow product. That moves the sum by a
few parts in a hundred, which is far less than one batch differs from the next.
"""

from typing import Any

import numpy as np
import torch
from llvmlite import ir
from numba import types
from torch import Tensor

from ....engine.acoustic.byte_vectors import bytes_at, no_sum
from ....engine.acoustic.quantised import SHORT_SUM, narrow_step
from ....engine.jit.arrays import Array, Floats, Ints
from ....engine.jit.compiled import kernel
from ....engine.jit.simd import (
    FLOATS,
    INTEGERS,
    LANES,
    address,
    call,
    floats,
    intrinsic,
    load,
    maximum,
    multiply_add,
    splat,
    splat_at,
    store,
)
from .products import aligned_codes, as_floats, has_bfloat16, has_vnni, is_avx2, product

SPAN = 384  # frames that share a scale
GRADIENT_STEPS = 127  # on each side of zero
INPUT_STEPS = SHORT_SUM // 4
GRADIENT_ZERO = 128  # the product takes gradients as unsigned bytes


def outer_sum(gradients: Array, inputs: Array) -> Tensor:
    """Shape (m, n), from the bits of bfloat16s of shapes (frames, m) and (frames, n), in whole vectors."""
    if has_bfloat16() or not (is_avx2() or has_vnni()):
        left, right = (torch.from_numpy(bits).view(torch.bfloat16) for bits in (gradients, inputs))
        return product(left.T, right).float()
    return torch.from_numpy(byte_outer_sum(gradients, inputs))


@intrinsic
def _widened_at(_: Any, bits: Any, offset: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = address(context, builder, signature, arguments, ir.VectorType(ir.IntType(16), LANES))
        wide = builder.zext(builder.load(pointer, align=2), INTEGERS)
        return builder.bitcast(builder.shl(wide, INTEGERS([16] * LANES)), FLOATS)

    return floats(bits, types.intp), generate


@intrinsic
def _store_fours(_: Any, codes: Any, offset: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Round four vectors to bytes, and store them lane beside lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        packed = INTEGERS(None)
        for place, vector in enumerate(arguments[2:]):
            whole = builder.fptosi(call(builder, "llvm.rint.v16f32", FLOATS, vector), INTEGERS)
            byte = builder.and_(whole, INTEGERS([0xFF] * LANES))
            packed = builder.or_(packed, builder.shl(byte, INTEGERS([8 * place] * LANES)))
        builder.store(packed, address(context, builder, signature, arguments, INTEGERS), align=4)

    return types.void(codes, types.intp, *[floats] * 4), generate


@kernel(inline=True, allocates=False)
def _code(bits: Array, frame: int, column: int, scale: Any, zero: Any) -> Any:
    return (
        multiply_add(_widened_at(bits, frame * bits.shape[1] + column), scale, zero)
        if frame < len(bits)
        else zero
    )


@kernel
def _encode(bits: Array, most: int, zero: int, codes: Ints) -> Floats:
    """Fill `codes`, by group of LANES columns, four frames and column. Return each column's step."""
    (frames, width), offset = bits.shape, splat(np.float32(zero))
    peaks = np.full(width, 1e-30, np.float32)
    for frame in range(frames):
        for column in range(0, width, LANES):
            value = _widened_at(bits, frame * width + column)
            store(peaks, column, maximum(load(peaks, column), maximum(splat(0.0) - value, value)))
    scales = np.empty(width, np.float32)
    for column in range(width):
        scales[column] = np.float32(most) / peaks[column]
        peaks[column] /= np.float32(most)
    for frame in range(0, frames + -frames % 8, 4):
        for column in range(0, width, LANES):
            scale = load(scales, column)
            _store_fours(
                codes,
                column * (SPAN // 4 + 1) + frame // 4 * LANES,
                _code(bits, frame, column, scale, offset),
                _code(bits, frame + 1, column, scale, offset),
                _code(bits, frame + 2, column, scale, offset),
                _code(bits, frame + 3, column, scale, offset),
            )
    return peaks


@kernel(inline=True, allocates=False)
def _add(sums: Any, excess: Any, scale: Any, result: Floats, at: int) -> None:
    store(result, at, multiply_add(as_floats(sums) - excess, scale, load(result, at)))


@kernel
def byte_outer_sum(gradients: Array, inputs: Array) -> Floats:
    """As `outer_sum`."""
    height, width, group = gradients.shape[1], inputs.shape[1], SPAN // 4 + 1
    result = np.zeros((height, width), np.float32)
    left, right = aligned_codes(height * group), aligned_codes(width * group)
    zeros = np.full(4 * (LANES + 1), GRADIENT_ZERO, np.uint8).view(np.int32)
    for start in range(0, len(inputs), SPAN):
        row_steps = _encode(gradients[start : start + SPAN], GRADIENT_STEPS, GRADIENT_ZERO, left)
        column_steps = _encode(inputs[start : start + SPAN], INPUT_STEPS, 0, right)
        depth = (min(SPAN, len(inputs) - start) + 7) // 8 * 2 * LANES
        for column in range(0, width, LANES):
            first, of_zeros = column * group, no_sum()
            for k in range(first, first + depth, 2 * LANES):
                of_zeros = narrow_step(
                    of_zeros, zeros, 0, LANES, bytes_at(right, k), bytes_at(right, k + LANES)
                )
            excess, scale = as_floats(of_zeros), load(column_steps, column)
            for row in range(0, height, 4):
                own = (row - row % LANES) * group + row % LANES
                a = b = c = d = no_sum()
                for k in range(0, depth, 2 * LANES):
                    these, those = bytes_at(right, first + k), bytes_at(right, first + k + LANES)
                    a = narrow_step(a, left, own + k, LANES, these, those)
                    b = narrow_step(b, left, own + k + 1, LANES, these, those)
                    c = narrow_step(c, left, own + k + 2, LANES, these, those)
                    d = narrow_step(d, left, own + k + 3, LANES, these, those)
                at = row * width + column
                _add(a, excess, scale * splat_at(row_steps, row), result, at)
                _add(b, excess, scale * splat_at(row_steps, row + 1), result, at + width)
                _add(c, excess, scale * splat_at(row_steps, row + 2), result, at + 2 * width)
                _add(d, excess, scale * splat_at(row_steps, row + 3), result, at + 3 * width)
    return result
