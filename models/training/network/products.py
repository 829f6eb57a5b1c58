"""Matrix products for training, in the fastest form that the processor has.

AVX2 multiplies 16-bit integers twice as fast as floats, and they are more exact here than the bfloat16 that
newer processors train in. Every row of the left matrix and column of the right is scaled to the same length,
so that, by the Cauchy-Schwarz inequality, no 32-bit sum can overflow.
"""

from typing import Any

import numpy as np
import torch
from llvmlite import ir
from numba import types
from torch import Tensor

from ....engine.acoustic.byte_vectors import bytes_at, no_sum
from ....engine.jit.arrays import Floats, Ints
from ....engine.jit.compiled import kernel
from ....engine.jit.simd import (
    FLOATS,
    INTEGERS,
    LANES,
    address,
    broadcast,
    call,
    floats,
    integers,
    intrinsic,
    load,
    multiply_add,
    splat_at,
    store,
)

LENGTH = 32000.0  # of a scaled row or column
DEPTH = 512  # terms of a sum that are taken at once, so that their operands stay in the cache
BLOCK_ROWS = 64
TILE_ROWS = 4


def has_bfloat16() -> bool:
    """Elsewhere it is emulated, and slower than float32."""
    return torch.cpu._is_avx512_bf16_supported()


def has_vnni() -> bool:
    return torch.cpu._is_vnni_supported()


def is_avx2() -> bool:
    """Whether that is the most that the processor has."""
    return torch.backends.cpu.get_cpu_capability() == "AVX2"


def product(left: Tensor, right: Tensor) -> Tensor:
    """Of two matrices, both float32 or both bfloat16."""
    if left.dtype == torch.bfloat16 and has_bfloat16():
        return left @ right
    first, second = left.detach().float().numpy(), right.detach().float().numpy()
    if is_avx2():
        return torch.from_numpy(integer_product(first, second))
    if has_vnni() and not has_bfloat16():  # Intel's alone, where torch's BLAS is the faster
        return torch.from_numpy(first) @ torch.from_numpy(second)
    return torch.from_numpy(first @ second)  # on AMD processors numpy's BLAS is faster than torch's


def integer_product(left: Floats, right: Floats) -> Floats:
    """Shape (m, k) by (k, n), to about four figures."""
    rows, columns = len(left), right.shape[1]
    left, right = _padded(left, LANES, 2), np.ascontiguousarray(_padded(right, 2, LANES))
    result = np.empty((len(left), right.shape[1]), np.float32)
    by_columns = left.T.flags.c_contiguous
    stored = left.T if by_columns else np.ascontiguousarray(left)
    _multiply(stored, by_columns, right, result)
    return np.ascontiguousarray(result[:rows, :columns])


def _padded(matrix: Floats, rows: int, columns: int) -> Floats:
    """With zeros, up to multiples of `rows` and `columns`."""
    extra = -len(matrix) % rows, -matrix.shape[1] % columns
    return np.pad(matrix, [(0, more) for more in extra]) if any(extra) else matrix


@intrinsic
def as_floats(_: Any, sums: Any) -> Any:
    return floats(integers), lambda _c, builder, _s, arguments: builder.sitofp(arguments[0], FLOATS)


@intrinsic
def _add_products(_: Any, codes: Any, offset: Any, pairs: Any, sums: Any) -> Any:
    """Add to each lane of `sums` the dot product of its pair in `pairs` with the pair `codes[offset]`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        half, words = ir.VectorType(ir.IntType(32), LANES // 2), ir.VectorType(ir.IntType(16), LANES)
        pair = builder.load(address(context, builder, signature, arguments, ir.IntType(32)))
        operands = broadcast(builder, pair, INTEGERS), arguments[2]
        halves = [
            call(
                builder,
                "llvm.x86.avx2.pmadd.wd",
                half,
                *(builder.bitcast(builder.shuffle_vector(v, v, half(lanes)), words) for v in operands),
            )
            for lanes in (list(range(LANES // 2)), list(range(LANES // 2, LANES)))
        ]
        return builder.add(arguments[3], builder.shuffle_vector(*halves, INTEGERS(list(range(LANES)))))

    return integers(codes, types.intp, integers, integers), generate


@intrinsic
def _store_pairs(_: Any, codes: Any, offset: Any, first: Any, second: Any) -> Any:
    """Round two vectors to 16 bits, and store them lane beside lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        low, high = (
            builder.fptosi(call(builder, "llvm.rint.v16f32", FLOATS, vector), INTEGERS)
            for vector in arguments[2:]
        )
        low, high = builder.and_(low, INTEGERS([0xFFFF] * LANES)), builder.shl(high, INTEGERS([16] * LANES))
        builder.store(
            builder.or_(low, high), address(context, builder, signature, arguments, INTEGERS), align=4
        )

    return types.void(codes, types.intp, floats, floats), generate


@kernel(fast_math=True, allocates=False)
def _encode_rows(matrix: Floats, first: int, start: int, depth: int, codes: Any, steps: Floats) -> None:
    """`len(steps)` rows from `first` on, each with `depth` terms from `start` on, as int16 `codes`."""
    for row in range(len(steps)):
        terms, coded = matrix[first + row, start : start + depth], codes[row * depth : (row + 1) * depth]
        power = np.float32(1e-30)
        for term in range(depth):
            power += terms[term] * terms[term]
        steps[row] = np.sqrt(power) / np.float32(LENGTH)
        scale = np.float32(1) / steps[row]
        for term in range(depth):
            coded[term] = np.int32(np.rint(terms[term] * scale))


@kernel(fast_math=True)
def _encode_columns(matrix: Floats, first: int, start: int, depth: int, codes: Ints, steps: Floats) -> None:
    """As `_encode_rows`, for columns. `codes` are pairs of terms, by group of LANES columns, pair, column."""
    count, width = len(steps), matrix.shape[1]
    power = np.full(count, 1e-30, np.float32)
    for term in range(start, start + depth):
        terms = matrix[term, first : first + count]
        for column in range(count):
            power[column] += terms[column] * terms[column]
    scales = np.empty(count, np.float32)
    for column in range(count):
        steps[column] = np.sqrt(power[column]) / np.float32(LENGTH)
        scales[column] = np.float32(1) / steps[column]
    for pairs in range(0, depth // 2, TILE_ROWS):
        for column in range(0, count, LANES):
            scale = load(scales, column)
            for pair in range(pairs, min(pairs + TILE_ROWS, depth // 2)):
                at = (start + 2 * pair) * width + first + column
                even, odd = load(matrix, at) * scale, load(matrix, at + width) * scale
                _store_pairs(codes, column * (depth // 2) + pair * LANES, even, odd)


@kernel(inline=True, allocates=False)
def _emit(sums: Any, scale: Any, adds: bool, result: Floats, at: int) -> None:
    if adds:
        store(result, at, multiply_add(as_floats(sums), scale, load(result, at)))
    else:
        store(result, at, as_floats(sums) * scale)


@kernel
def aligned_codes(count: int) -> Ints:
    """Room for at least `count`, from the start of a cache line."""
    codes = np.empty(count + LANES, np.int32)
    return codes[-codes.ctypes.data % 64 // 4 :]


@kernel
def _multiply(left: Floats, by_columns: bool, right: Floats, result: Floats) -> None:
    """`left` is transposed if `by_columns`."""
    width, block = right.shape[1], len(result) if by_columns else BLOCK_ROWS
    left_codes, left_steps = np.empty(block * DEPTH // 2, np.int32), np.empty(block, np.float32)
    right_codes, right_steps = aligned_codes(width * DEPTH // 2), np.empty(width, np.float32)
    for start in range(0, len(right), DEPTH):
        depth = min(DEPTH, len(right) - start)
        pairs = depth // 2
        _encode_columns(right, 0, start, depth, right_codes, right_steps)
        down, along = (1, LANES) if by_columns else (pairs, 1)
        for top in range(0, len(result), block):
            steps = left_steps[: min(block, len(result) - top)]
            if by_columns:
                _encode_columns(left, top, start, depth, left_codes, steps)
            else:
                _encode_rows(left, top, start, depth, left_codes.view(np.int16), steps)
            for column in range(0, width, LANES):
                scale = load(right_steps, column)
                for row in range(0, len(steps), TILE_ROWS):
                    own = (row - row % LANES) * pairs + row % LANES * down
                    a = b = c = d = no_sum()
                    for pair in range(pairs):
                        others, at = bytes_at(right_codes, column * pairs + pair * LANES), own + pair * along
                        a = _add_products(left_codes, at, others, a)
                        b = _add_products(left_codes, at + down, others, b)
                        c = _add_products(left_codes, at + 2 * down, others, c)
                        d = _add_products(left_codes, at + 3 * down, others, d)
                    at = (top + row) * width + column
                    _emit(a, scale * splat_at(steps, row), start > 0, result, at)
                    _emit(b, scale * splat_at(steps, row + 1), start > 0, result, at + width)
                    _emit(c, scale * splat_at(steps, row + 2), start > 0, result, at + 2 * width)
                    _emit(d, scale * splat_at(steps, row + 3), start > 0, result, at + 3 * width)
