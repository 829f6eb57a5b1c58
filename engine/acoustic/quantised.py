"""Matrix products in 8 bits. Sums are exact integers, so every processor and batch size gives the same.

AVX2 sums byte products in 16 bits, which full weights would overflow. So `quantise` keeps every four weights
that are summed together within SHORT_SUM, and such a *narrow* layer runs faster there.
"""

import functools
from typing import Any, NamedTuple

import numpy as np
from llvmlite import binding, ir
from numba import types

from ..jit.arrays import Array, Floats, aligned, boolean, int64
from ..jit.compiled import kernel
from ..jit.simd import (
    FLOATS,
    INTEGERS,
    LANES,
    address,
    broadcast,
    call,
    features_of,
    floats,
    integers,
    intrinsic,
    largest_lane,
    load,
    maximum,
    multiply_add,
    prefetch,
    splat,
    splat_at,
    store,
)

# One step of the product covers this many outputs and frames: sixteen sums, held in registers.
TILE_OUTPUTS = 4 * LANES
TILE_FRAMES = 4
TILE_LINES = 4  # cache lines of weights that each step reads
PREFETCH_BYTES = 2048
SHORT_SUM = 128  # times a code of 255, it fits 16 bits
ROUNDED_SUM = SHORT_SUM - 2  # before four weights are rounded
_SUM_OF_PRODUCTS = """
define i32 @sum(<16 x i8> %a, <16 x i8> %b) {
  %wide_a = sext <16 x i8> %a to <16 x i32>
  %wide_b = sext <16 x i8> %b to <16 x i32>
  %products = mul <16 x i32> %wide_a, %wide_b
  %sum = call i32 @llvm.vector.reduce.add.v16i32(<16 x i32> %products)
  ret i32 %sum
}
declare i32 @llvm.vector.reduce.add.v16i32(<16 x i32>)
"""


class Matrices(NamedTuple):
    """Several layers' weights, end to end."""

    shapes: Array  # (layers, 5): inputs, outputs, first weight, first output, whether it is narrow
    weights: Array  # int8, ordered by tile of outputs, group of four inputs, output, input
    scales: Floats  # (all outputs,)
    sums: Floats  # (all outputs,) of each output's weights
    biases: Floats  # (all outputs,)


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


def pack(layers: list[tuple[Array, Floats, Floats]], known_narrow: bool = False) -> Matrices:
    """Lay out layers of (int8 weights, scales, biases), padded to whole tiles and vectors."""
    shapes, tiles, columns, weight_count, output_count = [], [], [], 0, 0
    for weights, scales, biases in layers:
        extra = -len(weights) % TILE_OUTPUTS
        weights = np.pad(weights, ((0, extra), (0, -weights.shape[1] % LANES)))
        outputs, inputs = weights.shape
        is_narrow = known_narrow or _largest_short_sums(weights).max() <= SHORT_SUM
        shapes.append((inputs, outputs, weight_count, output_count, is_narrow))
        tiles.append(weights.view(np.int32).reshape(-1, TILE_OUTPUTS, inputs // 4).transpose(0, 2, 1).ravel())
        columns.append(
            [np.pad(scales, (0, extra)), weights.sum(axis=1, dtype=np.int32), np.pad(biases, (0, extra))]
        )
        weight_count, output_count = weight_count + weights.size, output_count + outputs
    packed = aligned((weight_count,), np.int8)
    np.concatenate(tiles, out=packed.view(np.int32))
    return Matrices(np.array(shapes, np.int64), packed, *np.concatenate(columns, axis=1).astype(np.float32))


def _dot_with_pairs(builder: Any, total: Any, inputs: Any, weights: Any) -> Any:
    """For full weights on AVX2: even and odd bytes are widened to 16 bits."""
    words, half = ir.VectorType(ir.IntType(16), 2 * LANES), ir.VectorType(ir.IntType(32), LANES // 2)
    inputs, weights, eight = (
        builder.bitcast(inputs, words),
        builder.bitcast(weights, words),
        words([8] * 2 * LANES),
    )
    even = builder.lshr(builder.shl(inputs, eight), eight), builder.ashr(builder.shl(weights, eight), eight)
    for pair in (even, (builder.lshr(inputs, eight), builder.ashr(weights, eight))):
        halves = [
            call(
                builder,
                "llvm.x86.avx2.pmadd.wd",
                half,
                *(builder.shuffle_vector(v, v, INTEGERS(lanes)) for v in pair),
            )
            for lanes in (list(range(LANES)), list(range(LANES, 2 * LANES)))
        ]
        total = builder.add(total, builder.shuffle_vector(*halves, INTEGERS(list(range(LANES)))))
    return total


def _dot_signed(builder: Any, total: Any, inputs: Any, weights: Any) -> Any:
    """ARM's product takes signed bytes, so inputs are taken as 128 less, and `whole_sums` makes that up."""
    quarter, octets = ir.VectorType(ir.IntType(32), 4), ir.VectorType(ir.IntType(8), LANES)
    inputs, sums = builder.xor(inputs, INTEGERS([0x80808080] * LANES)), []
    for first in range(0, LANES, 4):
        lanes = quarter(list(range(first, first + 4)))
        so_far, *pair = (builder.shuffle_vector(v, v, lanes) for v in (total, inputs, weights))
        pair = (builder.bitcast(vector, octets) for vector in pair)
        sums.append(call(builder, "llvm.aarch64.neon.sdot.v4i32.v16i8", quarter, so_far, *pair))
    eight = ir.VectorType(ir.IntType(32), 8)(list(range(8)))
    halves = builder.shuffle_vector(*sums[:2], eight), builder.shuffle_vector(*sums[2:], eight)
    return builder.shuffle_vector(*halves, INTEGERS(list(range(LANES))))


@functools.cache
def _has_signed_dot(codegen: Any) -> bool:
    """LLVM may know it from an ARM processor's name and not list it, so it is given a sum to compile."""
    is_arm = codegen.magic_tuple()[0].startswith(("aarch64", "arm64"))
    return is_arm and "sdot" in codegen._tm.emit_assembly(binding.parse_assembly(_SUM_OF_PRODUCTS))


@intrinsic
def _parts_at_once(_: Any) -> Any:
    """How many vectors of a tile's outputs to sum together. Without AVX-512 the registers hold only one."""

    def generate(context: Any, *_: Any) -> Any:
        return ir.IntType(64)(TILE_LINES if "+avx512vnni" in features_of(context) else 1)

    return types.int64(), generate


def _built_dot(context: Any, builder: Any, total: Any, inputs: Any, weights: Any) -> Any:
    features = features_of(context)
    if "+avx512vnni" in features:
        is_typed = binding.llvm_version_info[0] >= 22
        operands = ir.VectorType(ir.IntType(8), 4 * LANES) if is_typed else INTEGERS
        pair = (builder.bitcast(vector, operands) for vector in (inputs, weights))
        return call(builder, "llvm.x86.avx512.vpdpbusd.512", INTEGERS, total, *pair)
    if "+avx2" in features:
        return _dot_with_pairs(builder, total, inputs, weights)
    if _has_signed_dot(context.codegen()):
        return _dot_signed(builder, total, inputs, weights)
    top = INTEGERS([24] * LANES)
    for shift in (INTEGERS([bits] * LANES) for bits in (0, 8, 16, 24)):
        unsigned = builder.lshr(builder.shl(inputs, shift), top)
        total = builder.add(total, builder.mul(unsigned, builder.ashr(builder.shl(weights, shift), top)))
    return total


@intrinsic
def _dot(_: Any, total: Any, inputs: Any, weights: Any) -> Any:
    """Add to each lane the products of its four unsigned bytes of `inputs` and signed bytes of `weights`."""
    return integers(integers, integers, integers), lambda c, builder, _s, given: _built_dot(
        c, builder, *given
    )


def _has_short_sums(context: Any) -> bool:
    return "+avx2" in features_of(context) and "+avx512vnni" not in features_of(context)


@intrinsic
def gains_by_narrow(_: Any) -> Any:
    return types.boolean(), lambda context, *_: ir.IntType(1)(_has_short_sums(context))


def short_products(context: Any, builder: Any, inputs: Any, weights: Any) -> Any:
    """The sum of each two products of unsigned and signed bytes, in 16 bits that saturate."""
    words = ir.VectorType(ir.IntType(16), 2 * LANES)
    if "+avx2" not in features_of(context):
        inputs, weights = builder.bitcast(inputs, words), builder.bitcast(weights, words)
        eight = words([8] * 2 * LANES)
        even = (
            builder.and_(inputs, words([255] * 2 * LANES)),
            builder.ashr(builder.shl(weights, eight), eight),
        )
        odd = builder.lshr(inputs, eight), builder.ashr(weights, eight)
        return call(builder, "llvm.sadd.sat.v32i16", words, builder.mul(*even), builder.mul(*odd))
    half, octets = ir.VectorType(ir.IntType(32), LANES // 2), ir.VectorType(ir.IntType(8), 2 * LANES)
    halves = [
        call(
            builder,
            "llvm.x86.avx2.pmadd.ub.sw",
            ir.VectorType(ir.IntType(16), LANES),
            *(builder.bitcast(builder.shuffle_vector(v, v, half(lanes)), octets) for v in (inputs, weights)),
        )
        for lanes in (list(range(LANES // 2)), list(range(LANES // 2, LANES)))
    ]
    return builder.shuffle_vector(*halves, ir.VectorType(ir.IntType(32), 2 * LANES)(list(range(2 * LANES))))


@intrinsic
def narrow_dot(_: Any, total: Any, inputs: Any, weights: Any, next_inputs: Any, next_weights: Any) -> Any:
    """As `_dot` twice, for weights that keep within SHORT_SUM."""

    def generate(context: Any, builder: Any, _s: Any, arguments: Any) -> Any:
        total, first, second = arguments[0], arguments[1:3], arguments[3:]
        if not _has_short_sums(context):
            return _built_dot(context, builder, _built_dot(context, builder, total, *first), *second)
        short = builder.add(*(short_products(context, builder, *pair) for pair in (first, second)))
        half, ones = (
            ir.VectorType(ir.IntType(32), LANES // 2),
            ir.VectorType(ir.IntType(16), LANES)([1] * LANES),
        )
        halves = [
            call(builder, "llvm.x86.avx2.pmadd.wd", half, builder.shuffle_vector(short, short, lanes), ones)
            for lanes in (INTEGERS(list(range(LANES))), INTEGERS(list(range(LANES, 2 * LANES))))
        ]
        return builder.add(total, builder.shuffle_vector(*halves, INTEGERS(list(range(LANES)))))

    return integers(*[integers] * 5), generate


@intrinsic
def bytes_at(_: Any, array: Any, offset: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(address(context, builder, signature, arguments, INTEGERS), align=1)

    return integers(array, types.intp), generate


@intrinsic
def four_bytes_at(_: Any, array: Any, offset: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = address(context, builder, signature, arguments, ir.IntType(32))
        return broadcast(builder, builder.load(pointer, align=1), INTEGERS)

    return integers(array, types.intp), generate


@intrinsic
def _store_bytes(_: Any, array: Any, offset: Any, values: Any) -> Any:
    """Store floats from 0 to 255, rounded down."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        narrow = ir.VectorType(ir.IntType(8), LANES)
        truncated = builder.trunc(builder.fptosi(arguments[2], INTEGERS), narrow)
        builder.store(truncated, address(context, builder, signature, arguments, narrow), align=1)

    return types.void(array, types.intp, floats), generate


@intrinsic
def no_sum(_: Any) -> Any:
    return integers(), lambda *_: INTEGERS(None)


@intrinsic
def whole_sums(_: Any, totals: Any, weight_sums: Any) -> Any:
    """What `_dot` has added up, as floats."""

    def generate(context: Any, builder: Any, _s: Any, arguments: Any) -> Any:
        totals, weight_sums = arguments
        if _has_signed_dot(context.codegen()):
            owed = builder.mul(builder.fptosi(weight_sums, INTEGERS), INTEGERS([128] * LANES))
            totals = builder.add(totals, owed)
        return builder.sitofp(totals, FLOATS)

    return floats(integers, floats), generate


@kernel(allocates=False)
def encode(
    values: Floats, first: int, count: int, rectify: bool, codes: Array, ranges: Floats, frame: int
) -> None:
    """Quantise `values.flat[first:first + count]` into row `frame` of `codes`; `rectify` zeroes negatives.

    The row of `ranges` gets the size of one step, and the value that code 0 stands for.
    """
    high, negated_low = splat(0.0), splat(0.0)
    for at in range(first, first + count, LANES):
        high, negated_low = (
            maximum(load(values, at), high),
            maximum(splat(0.0) - load(values, at), negated_low),
        )
    low = np.float32(0.0) if rectify else -largest_lane(negated_low)
    step = max((largest_lane(high) - low) / np.float32(255), np.float32(1e-12))
    for at in range(0, count, LANES):
        above = maximum(load(values, first + at) - splat(low), splat(0.0))
        _store_bytes(codes, frame * codes.shape[1] + at, multiply_add(above, splat(1 / step), splat(0.5)))
    ranges[frame, 0], ranges[frame, 1] = step, low


@kernel(inline=True, allocates=False)
def _step(sums: Any, inputs: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    if _parts_at_once() == 1:
        return _dot(sums[0], inputs, a), sums[1], sums[2], sums[3]
    return (
        _dot(sums[0], inputs, a),
        _dot(sums[1], inputs, b),
        _dot(sums[2], inputs, c),
        _dot(sums[3], inputs, d),
    )


@kernel(inline=True, allocates=False)
def emit(
    sums: Any, matrices: Matrices, column: int, ranges: Floats, frame: int, results: Floats, at: int
) -> None:
    """Scale one vector of sums, and add its biases."""
    weight_sums = load(matrices.sums, column)
    offset = weight_sums * splat_at(ranges, 2 * frame + 1)
    product = multiply_add(whole_sums(sums, weight_sums), splat_at(ranges, 2 * frame), offset)
    store(results, at, multiply_add(product, load(matrices.scales, column), load(matrices.biases, column)))


@kernel(inline=True, allocates=False)
def _emit(
    sums: Any, matrices: Matrices, column: int, ranges: Floats, frame: int, results: Floats, at: int
) -> None:
    for part in range(_parts_at_once()):
        emit(sums[part], matrices, column + part * LANES, ranges, frame, results, at + part * LANES)


@kernel(inline=True, allocates=False)
def _locate(matrices: Matrices, layer: int, output: int) -> tuple[int, int]:
    """Where an output's weights begin, and its place among the scales, sums and biases."""
    within = output % TILE_OUTPUTS
    tile = matrices.shapes[layer, 2] + (output - within) * matrices.shapes[layer, 0] + 4 * within
    return tile, matrices.shapes[layer, 3] + output


@kernel(inline=True, allocates=False)
def _tile(
    matrices: Matrices,
    layer: int,
    output: int,
    codes: Array,
    ranges: Floats,
    frame: int,
    count: int,
    spread: bool,
    results: Floats,
) -> None:
    """Some outputs for `count` frames. `count` and `spread` are constants where this is inlined.

    Weights come from a distant cache. A few frames fetch them just ahead; many `spread` the fetching of the
    next outputs' weights over their passes, so that it is hidden behind arithmetic.
    """
    inputs, weights, row, width = (
        matrices.shapes[layer, 0],
        matrices.weights,
        codes.shape[1],
        results.shape[1],
    )
    tile, column = _locate(matrices, layer, output)
    ahead = TILE_OUTPUTS * inputs + frame // TILE_FRAMES % TILE_LINES * 64
    first = second = third = fourth = (no_sum(), no_sum(), no_sum(), no_sum())
    for k in range(0, inputs, 4):
        at, code = tile + k * TILE_OUTPUTS, frame * row + k
        a, b = bytes_at(weights, at), bytes_at(weights, at + 64)
        c, d = bytes_at(weights, at + 128), bytes_at(weights, at + 192)
        if spread:
            prefetch(weights, at + ahead)
        else:
            for line in range(_parts_at_once()):
                prefetch(weights, at + PREFETCH_BYTES + 64 * line)
        first = _step(first, four_bytes_at(codes, code), a, b, c, d)
        if count > 1:
            second = _step(second, four_bytes_at(codes, code + row), a, b, c, d)
        if count > 2:
            third = _step(third, four_bytes_at(codes, code + 2 * row), a, b, c, d)
        if count > 3:
            fourth = _step(fourth, four_bytes_at(codes, code + 3 * row), a, b, c, d)
    _emit(first, matrices, column, ranges, frame, results, frame * width + output)
    if count > 1:
        _emit(second, matrices, column, ranges, frame + 1, results, (frame + 1) * width + output)
    if count > 2:
        _emit(third, matrices, column, ranges, frame + 2, results, (frame + 2) * width + output)
    if count > 3:
        _emit(fourth, matrices, column, ranges, frame + 3, results, (frame + 3) * width + output)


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
    ranges: Floats,
    frame: int,
    count: int,
    results: Floats,
) -> None:
    """As `_tile`, for LANES outputs. Where `count` is under TILE_FRAMES, the last frame is summed again."""
    inputs, weights = matrices.shapes[layer, 0], matrices.weights
    row, width, last = codes.shape[1], results.shape[1], frame + count - 1
    tile, column = _locate(matrices, layer, output)
    frames = frame, min(frame + 1, last), min(frame + 2, last), last
    first = second = third = fourth = no_sum()
    for k in range(0, inputs, 8):
        at = tile + k * TILE_OUTPUTS
        a, b = bytes_at(weights, at), bytes_at(weights, at + 4 * TILE_OUTPUTS)
        first = narrow_step(first, codes, frames[0] * row + k, int64(4), a, b)
        second = narrow_step(second, codes, frames[1] * row + k, int64(4), a, b)
        third = narrow_step(third, codes, frames[2] * row + k, int64(4), a, b)
        fourth = narrow_step(fourth, codes, frames[3] * row + k, int64(4), a, b)
    emit(first, matrices, column, ranges, frames[0], results, frames[0] * width + output)
    emit(second, matrices, column, ranges, frames[1], results, frames[1] * width + output)
    emit(third, matrices, column, ranges, frames[2], results, frames[2] * width + output)
    emit(fourth, matrices, column, ranges, frames[3], results, frames[3] * width + output)


@kernel(allocates=False)
def multiply(
    matrices: Matrices, layer: int, codes: Array, ranges: Floats, frames: int, results: Floats
) -> None:
    """Apply a layer to the first `frames` rows of `codes`."""
    if gains_by_narrow() and matrices.shapes[layer, 4]:
        for output in range(0, matrices.shapes[layer, 1], LANES):
            for frame in range(0, frames, TILE_FRAMES):
                count = min(TILE_FRAMES, frames - frame)
                _narrow_tile(matrices, layer, output, codes, ranges, frame, count, results)
        return
    for output in range(0, matrices.shapes[layer, 1], _parts_at_once() * LANES):
        for frame in range(0, frames, TILE_FRAMES):
            if frames - frame >= 4 and frames >= TILE_LINES * TILE_FRAMES:
                _tile(matrices, layer, output, codes, ranges, frame, int64(4), boolean(True), results)
            elif frames - frame >= 4:
                _tile(matrices, layer, output, codes, ranges, frame, int64(4), boolean(False), results)
            elif frames - frame == 3:
                _tile(matrices, layer, output, codes, ranges, frame, int64(3), boolean(False), results)
            elif frames - frame == 2:
                _tile(matrices, layer, output, codes, ranges, frame, int64(2), boolean(False), results)
            else:
                _tile(matrices, layer, output, codes, ranges, frame, int64(1), boolean(False), results)
