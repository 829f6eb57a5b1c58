"""Matrix products in 8 bits. Sums are exact integers, so every processor and batch size gives the same.

AVX2 sums byte products in 16 bits, which full weights would overflow. So `quantise` keeps every four weights
that are summed together within SHORT_SUM. In such a *narrow* layer the 16-bit sums run on over a whole
*segment* of inputs. They may wrap on the way, and `encode` takes steps large enough for them to end in range.
"""

import functools
from collections.abc import Callable, Container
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
SEGMENT = 32  # inputs. Of each four, two go to one of an output's 16-bit sums, and two to the other.
LARGEST_SHORT = 32767
MIDDLE_CODE = 128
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
    return Matrices(
        np.array(shapes, np.int64),
        packed,
        *np.concatenate(columns).T.astype(np.float32, order="C"),
        np.concatenate(starts, out=aligned((sum(map(len, starts)), 2), np.int16)),
        np.concatenate(reaches),
    )


def _dot_with_pairs(builder: Any, total: Any, inputs: Any, weights: Any) -> Any:
    """For full weights on AVX2: even and odd bytes are widened to 16 bits."""
    inputs, weights = builder.bitcast(inputs, _WORDS), builder.bitcast(weights, _WORDS)
    eight = _WORDS([8] * 2 * LANES)
    even = builder.lshr(builder.shl(inputs, eight), eight), builder.ashr(builder.shl(weights, eight), eight)
    for pair in (even, (builder.lshr(inputs, eight), builder.ashr(weights, eight))):
        total = builder.add(total, _word_products(builder, *pair))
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
def _gains_by_narrow(_: Any) -> Any:
    return types.boolean(), lambda context, *_: ir.IntType(1)(_has_short_sums(context))


_WORDS: Any = ir.VectorType(ir.IntType(16), 2 * LANES)


def _in_halves(builder: Any, instruction: Callable[..., Any], *vectors: Any) -> Any:
    """Each half of the vectors is a register of AVX2."""

    def lanes(first: int, count: int) -> Any:
        return ir.VectorType(INTEGERS.element, count)(list(range(first, first + count)))

    count = vectors[0].type.count // 2
    low, high = (
        instruction(*(builder.shuffle_vector(v, v, lanes(first, count)) for v in vectors))
        for first in (0, count)
    )
    return builder.shuffle_vector(low, high, lanes(0, 2 * low.type.count))


def _short_products(builder: Any, *pair: Any) -> Any:
    """The sum of each two products of unsigned and signed bytes, in 16 bits."""
    half, octets = ir.VectorType(_WORDS.element, LANES), ir.VectorType(ir.IntType(8), 4 * LANES)
    instruction = functools.partial(call, builder, "llvm.x86.avx2.pmadd.ub.sw", half)
    return _in_halves(builder, instruction, *(builder.bitcast(vector, octets) for vector in pair))


def _word_products(builder: Any, *pair: Any) -> Any:
    """The sum of each two products of signed words, in 32 bits."""
    half = ir.VectorType(INTEGERS.element, LANES // 2)
    return _in_halves(builder, functools.partial(call, builder, "llvm.x86.avx2.pmadd.wd", half), *pair)


@intrinsic
def narrow_dot(_: Any, total: Any, inputs: Any, weights: Any, next_inputs: Any, next_weights: Any) -> Any:
    """As `_dot` twice, for weights that keep within SHORT_SUM."""

    def generate(context: Any, builder: Any, _s: Any, arguments: Any) -> Any:
        total, first, second = arguments[0], arguments[1:3], arguments[3:]
        if not _has_short_sums(context):
            return _built_dot(context, builder, _built_dot(context, builder, total, *first), *second)
        short = builder.add(_short_products(builder, *first), _short_products(builder, *second))
        return builder.add(total, _word_products(builder, short, _WORDS([1] * 2 * LANES)))

    return integers(*[integers] * 5), generate


@intrinsic
def _short_dot(_: Any, short: Any, inputs: Any, weights: Any) -> Any:
    """As `_dot`, into two 16-bit sums for each lane. Only for a processor that `_gains_by_narrow`."""

    def generate(context: Any, builder: Any, _s: Any, arguments: Any) -> Any:
        if not _has_short_sums(context):
            return INTEGERS(ir.Undefined)
        short = builder.add(builder.bitcast(arguments[0], _WORDS), _short_products(builder, *arguments[1:]))
        # Empty assembly keeps LLVM from reordering the sums, for which it lacks the registers.
        kept = _in_halves(
            builder,
            lambda half: builder.asm(ir.FunctionType(half.type, [half.type]), "", "=x,0", [half], True),
            short,
        )
        return builder.bitcast(kept, INTEGERS)

    return integers(integers, integers, integers), generate


@intrinsic
def _add_short(_: Any, total: Any, short: Any) -> Any:
    """Add to each lane its two sums from `_short_dot`."""

    def generate(context: Any, builder: Any, _s: Any, arguments: Any) -> Any:
        if not _has_short_sums(context):
            return INTEGERS(ir.Undefined)
        short = builder.bitcast(arguments[1], _WORDS)
        return builder.add(arguments[0], _word_products(builder, short, _WORDS([1] * 2 * LANES)))

    return integers(integers, integers), generate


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


@intrinsic
def _less_zeros(_: Any, totals: Any, weight_sums: Any, zero: Any) -> Any:
    """What `_dot` has added up, less what inputs that all have the code `zero` would give."""

    def generate(context: Any, builder: Any, _s: Any, arguments: Any) -> Any:
        zero = builder.trunc(arguments[2], INTEGERS.element)
        zero = builder.sub(zero, zero.type(128 * _has_signed_dot(context.codegen())))
        owed = builder.mul(builder.fptosi(arguments[1], INTEGERS), broadcast(builder, zero, INTEGERS))
        return builder.sub(arguments[0], owed)

    return integers(integers, floats, types.int64), generate


@intrinsic
def _as_floats(_: Any, totals: Any) -> Any:
    return floats(integers), lambda _c, builder, _s, arguments: builder.sitofp(arguments[0], FLOATS)


@intrinsic
def _by_short_sum(_: Any, values: Any) -> Any:
    """In each lane, the total of the lanes that share its 16-bit sum."""

    def generate(_c: Any, builder: Any, _s: Any, arguments: Any) -> Any:
        total = arguments[0]
        for distance in (8, 4, 1):
            swapped = INTEGERS([lane ^ distance for lane in range(LANES)])
            total = builder.fadd(total, builder.shuffle_vector(total, total, swapped))
        return total

    return floats(floats), generate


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
        bound, reach = maximum(_by_short_sum(power) * load(matrices.reaches, reach), bound), reach + LANES
    squared = largest_lane(maximum(largest * splat(1 / (255 - zero) ** 2), bound))
    scales[frame] = step = max(np.sqrt(squared), np.float32(1e-12))
    for at in range(0, inputs, LANES):
        scaled = maximum(load(values, first + at), least) * splat(1 / step)
        _store_bytes(codes, frame * codes.shape[1] + at, scaled + splat(zero + 0.5))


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
def _emit(
    totals: Any, matrices: Matrices, column: int, scales: Floats, frame: int, results: Floats, output: int
) -> None:
    """Scale one vector of sums, and add its biases."""
    product = _as_floats(totals) * splat_at(scales, frame)
    scaled = multiply_add(product, load(matrices.scales, column), load(matrices.biases, column))
    store(results, frame * results.shape[1] + output, scaled)


@kernel(inline=True, allocates=False)
def _emit_parts(
    sums: Any, matrices: Matrices, layer: int, scales: Floats, frame: int, results: Floats, output: int
) -> None:
    for part in range(_parts_at_once()):
        column = matrices.shapes[layer, FIRST_OUTPUT] + output + part * LANES
        totals = _less_zeros(sums[part], load(matrices.sums, column), matrices.shapes[layer, ZERO])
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
            for line in range(_parts_at_once()):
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
            a = _short_dot(a, four_bytes_at(codes, code), own)
            if count > 1:
                b = _short_dot(b, four_bytes_at(codes, code + row), own)
            if count > 2:
                c = _short_dot(c, four_bytes_at(codes, code + 2 * row), own)
            if count > 3:
                d = _short_dot(d, four_bytes_at(codes, code + 3 * row), own)
        first, second = _add_short(first, a), _add_short(second, b)
        third, fourth = _add_short(third, c), _add_short(fourth, d)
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
    if _gains_by_narrow() and matrices.shapes[layer, IS_NARROW]:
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
    for output in range(0, matrices.shapes[layer, OUTPUTS], _parts_at_once() * LANES):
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
