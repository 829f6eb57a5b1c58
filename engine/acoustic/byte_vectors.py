"""Products of vectors of bytes, by the instructions that each processor has for them."""

import functools
from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba import types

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
)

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
def parts_at_once(_: Any) -> Any:
    """How many vectors of a tile's outputs to sum together. Without AVX-512 the registers hold only one."""

    def generate(context: Any, *_: Any) -> Any:
        return ir.IntType(64)(4 if "+avx512vnni" in features_of(context) else 1)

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
def dot(_: Any, total: Any, inputs: Any, weights: Any) -> Any:
    """Add to each lane the products of its four unsigned bytes of `inputs` and signed bytes of `weights`."""
    return integers(integers, integers, integers), lambda c, builder, _s, given: _built_dot(
        c, builder, *given
    )


def _has_short_sums(context: Any) -> bool:
    return "+avx2" in features_of(context) and "+avx512vnni" not in features_of(context)


@intrinsic
def gains_by_narrow(_: Any) -> Any:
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
    """As `dot` twice, for weights that keep within `quantised.SHORT_SUM`."""

    def generate(context: Any, builder: Any, _s: Any, arguments: Any) -> Any:
        total, first, second = arguments[0], arguments[1:3], arguments[3:]
        if not _has_short_sums(context):
            return _built_dot(context, builder, _built_dot(context, builder, total, *first), *second)
        short = builder.add(_short_products(builder, *first), _short_products(builder, *second))
        return builder.add(total, _word_products(builder, short, _WORDS([1] * 2 * LANES)))

    return integers(*[integers] * 5), generate


@intrinsic
def short_dot(_: Any, short: Any, inputs: Any, weights: Any) -> Any:
    """As `dot`, into two 16-bit sums for each lane. Only for a processor that `gains_by_narrow`."""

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
def add_short(_: Any, total: Any, short: Any) -> Any:
    """Add to each lane its two sums from `short_dot`."""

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
def store_bytes(_: Any, array: Any, offset: Any, values: Any) -> Any:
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
    """What `dot` has added up, as floats."""

    def generate(context: Any, builder: Any, _s: Any, arguments: Any) -> Any:
        totals, weight_sums = arguments
        if _has_signed_dot(context.codegen()):
            owed = builder.mul(builder.fptosi(weight_sums, INTEGERS), INTEGERS([128] * LANES))
            totals = builder.add(totals, owed)
        return builder.sitofp(totals, FLOATS)

    return floats(integers, floats), generate


@intrinsic
def less_zeros(_: Any, totals: Any, weight_sums: Any, zero: Any) -> Any:
    """What `dot` has added up, less what inputs that all have the code `zero` would give."""

    def generate(context: Any, builder: Any, _s: Any, arguments: Any) -> Any:
        zero = builder.trunc(arguments[2], INTEGERS.element)
        zero = builder.sub(zero, zero.type(128 * _has_signed_dot(context.codegen())))
        owed = builder.mul(builder.fptosi(arguments[1], INTEGERS), broadcast(builder, zero, INTEGERS))
        return builder.sub(arguments[0], owed)

    return integers(integers, floats, types.int64), generate


@intrinsic
def as_floats(_: Any, totals: Any) -> Any:
    return floats(integers), lambda _c, builder, _s, arguments: builder.sitofp(arguments[0], FLOATS)


@intrinsic
def by_short_sum(_: Any, values: Any) -> Any:
    """In each lane, the total of the lanes that share its 16-bit sum."""

    def generate(_c: Any, builder: Any, _s: Any, arguments: Any) -> Any:
        total = arguments[0]
        for distance in (8, 4, 1):
            swapped = INTEGERS([lane ^ distance for lane in range(LANES)])
            total = builder.fadd(total, builder.shuffle_vector(total, total, swapped))
        return total

    return floats(floats), generate
