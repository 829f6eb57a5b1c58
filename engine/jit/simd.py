"""Explicit 16-lane float vectors for kernels.

LLVM lowers them to whatever the processor has: one AVX-512 register, two AVX2 ones or four NEON ones.
Kernels put one *frame* in each lane, so a frame's result does not depend on its neighbours or on
how many frames arrived together. Addresses are flat element offsets into contiguous arrays, unchecked.
"""

import functools
import math
import operator
from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.datamodel import models
from numba.extending import intrinsic as _intrinsic
from numba.extending import overload, register_model

LANES = 16

intrinsic = cast(Callable[[Any], Callable[..., Any]], _intrinsic)  # callers leave out the first parameter
FLOATS: Any = ir.VectorType(ir.FloatType(), LANES)
INTEGERS: Any = ir.VectorType(ir.IntType(32), LANES)


class _VectorType(types.Type):
    def __init__(self, name: str, lowered: Any) -> None:
        super().__init__(name)
        self.lowered = lowered


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector_type: _VectorType) -> None:
        super().__init__(manager, vector_type, vector_type.lowered)


floats: Any = _VectorType("float32x16", FLOATS)
integers: Any = _VectorType("int32x16", INTEGERS)


def features_of(context: Any) -> list[str]:
    """Those of the processor that is being compiled for, such as "+avx2"."""
    return context.codegen().magic_tuple()[2].split(",")


def call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    """Call an LLVM intrinsic by name."""
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def address(context: Any, builder: Any, signature: Any, arguments: Any, pointee: Any) -> Any:
    """A pointer to element `arguments[1]` of the array `arguments[0]`."""
    data = context.data_model_manager[signature.args[0]].get(builder, arguments[0], "data")
    return builder.bitcast(builder.gep(data, [arguments[1]]), pointee.as_pointer())


def broadcast(builder: Any, scalar: Any, vector: Any) -> Any:
    first = builder.insert_element(vector(ir.Undefined), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, INTEGERS([0] * LANES))


def _constant(value: float) -> Any:
    return FLOATS([value] * LANES)


def _fused(builder: Any, a: Any, b: Any, c: Any) -> Any:
    return call(builder, "llvm.fmuladd.v16f32", FLOATS, a, b, c)


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def fold_largest(builder: Any, vector: Any) -> Any:
    """The largest lane, of values that are not NaN."""
    for distance in (8, 4, 2, 1):
        swapped = builder.shuffle_vector(vector, vector, INTEGERS([lane ^ distance for lane in range(LANES)]))
        vector = _larger(builder, vector, swapped)
    return builder.extract_element(vector, ir.IntType(32)(0))


def _polynomial(builder: Any, x: Any, coefficients: list[float]) -> Any:
    """Horner's rule; the constant term comes first."""
    total = _constant(coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):
        total = _fused(builder, total, x, _constant(coefficient))
    return total


@intrinsic
def load(_: Any, array: Any, offset: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(address(context, builder, signature, arguments, FLOATS), align=4)

    return floats(array, types.intp), generate


@intrinsic
def store(_: Any, array: Any, offset: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], address(context, builder, signature, arguments, FLOATS), align=4)

    return types.void(array, types.intp, floats), generate


@intrinsic
def splat(_: Any, value: Any) -> Any:
    return floats(types.float32), lambda _c, builder, _s, arguments: broadcast(builder, arguments[0], FLOATS)


@intrinsic
def splat_at(_: Any, array: Any, offset: Any) -> Any:
    """One element in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = address(context, builder, signature, arguments, ir.FloatType())
        return broadcast(builder, builder.load(pointer), FLOATS)

    return floats(array, types.intp), generate


@intrinsic
def transpose(_: Any, source: Any, offset: Any, stride: Any, count: Any, target: Any, at: Any) -> Any:
    """Store LANES vectors from `at` on. Their lanes are `count` rows, `stride` apart; then the last again."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        first = address(context, builder, signature, arguments, ir.FloatType())
        stride, last, rows = arguments[2], builder.sub(arguments[3], arguments[3].type(1)), []
        for lane in map(last.type, range(LANES)):
            place = builder.mul(builder.select(builder.icmp_signed("<", lane, last), lane, last), stride)
            rows.append(
                builder.load(builder.bitcast(builder.gep(first, [place]), FLOATS.as_pointer()), align=4)
            )
        half = LANES // 2
        zips = [INTEGERS([low + k // 2 + k % 2 * LANES for k in range(LANES)]) for low in (0, half)]
        for _ in range(4):  # each round moves one bit of the row's number into the lane's
            rows = [builder.shuffle_vector(rows[k], rows[k + half], z) for k in range(half) for z in zips]
        data = context.make_array(signature.args[4])(context, builder, arguments[4]).data
        vectors = builder.bitcast(builder.gep(data, [arguments[5]]), FLOATS.as_pointer())
        for index, row in enumerate(rows):
            builder.store(row, builder.gep(vectors, [last.type(index)]), align=4)

    return types.void(source, types.intp, types.intp, types.intp, target, types.intp), generate


@intrinsic
def element(_: Any, array: Any, offset: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(address(context, builder, signature, arguments, ir.FloatType()))

    return types.float32(array, types.intp), generate


@intrinsic
def prefetch(_: Any, array: Any, offset: Any) -> Any:
    """Start to bring an element into the cache. It may lie outside the array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer, number = address(context, builder, signature, arguments, ir.IntType(8)), ir.IntType(32)
        call(builder, "llvm.prefetch.p0", ir.VoidType(), pointer, number(0), number(3), number(1))

    return types.void(array, types.intp), generate


def _load_first(context: Any, builder: Any, signature: Any, arguments: Any, spare: Any) -> Any:
    """The first `arguments[2]` lanes from memory, which is not touched beyond them, and the rest `spare`."""
    count = broadcast(builder, builder.trunc(arguments[2], ir.IntType(32)), INTEGERS)
    mask = builder.icmp_signed("<", INTEGERS(list(range(LANES))), count)
    name = f"llvm.masked.load.v16{'f32' if spare.type == FLOATS else 'i32'}.p0"
    pointer = address(context, builder, signature, arguments, spare.type)
    return call(builder, name, spare.type, pointer, ir.IntType(32)(4), mask, spare)


def _fold_singly(
    context: Any, builder: Any, signature: Any, arguments: Any, start: Any, element: Any, take: Any
) -> Any:
    """For processors with no masked load, such as ARM's, on which LLVM would branch for every lane."""
    total, first = (
        cgutils.alloca_once_value(builder, start),
        address(context, builder, signature, arguments, element),
    )
    with cgutils.for_range(builder, arguments[2]) as loop:
        builder.store(take(builder.load(total), builder.load(builder.gep(first, [loop.index]))), total)
    return builder.load(total)


@intrinsic
def largest_lane(_: Any, values: Any) -> Any:
    return types.float32(floats), lambda _c, builder, _s, arguments: fold_largest(builder, arguments[0])


@intrinsic
def largest_of(_: Any, array: Any, offset: Any, count: Any) -> Any:
    """The largest of `count` floats, from none (-inf) to LANES."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if "+avx2" not in features_of(context):
            least = FLOATS.element(-math.inf)
            take = functools.partial(_larger, builder)
            return _fold_singly(context, builder, signature, arguments, least, FLOATS.element, take)
        return fold_largest(
            builder, _load_first(context, builder, signature, arguments, _constant(-math.inf))
        )

    return types.float32(array, types.intp, types.intp), generate


@intrinsic
def count_below(_: Any, array: Any, offset: Any, count: Any, bound: Any) -> Any:
    """How many of `count` 32-bit integers, at most LANES, are less than `bound`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bound, zero = builder.trunc(arguments[3], ir.IntType(32)), arguments[2].type(0)

        def take(count: Any, value: Any) -> Any:
            return builder.add(count, builder.zext(builder.icmp_signed("<", value, bound), count.type))

        if "+avx2" not in features_of(context):
            return _fold_singly(context, builder, signature, arguments, zero, bound.type, take)
        bounds = broadcast(builder, bound, INTEGERS)
        below = builder.icmp_signed("<", _load_first(context, builder, signature, arguments, bounds), bounds)
        return builder.zext(builder.ctpop(builder.bitcast(below, ir.IntType(LANES))), ir.IntType(64))

    return types.int64(array, types.intp, types.intp, types.intp), generate


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    """The place of the lowest bit that is set. There must be one."""
    return types.int64(types.uint64), lambda _c, builder, _s, given: builder.cttz(given[0], ir.IntType(1)(1))


@intrinsic
def multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    return floats(floats, floats, floats), lambda _c, builder, _s, arguments: _fused(builder, *arguments)


@intrinsic
def maximum(_: Any, a: Any, b: Any) -> Any:
    return floats(floats, floats), lambda _c, builder, _s, arguments: _larger(builder, *arguments)


@intrinsic
def exp(_: Any, value: Any) -> Any:
    """To about 3e-6, for arguments up to 80. Below -80 it gives exp(-80)."""

    def generate(_c: Any, builder: Any, _s: Any, arguments: Any) -> Any:
        twos = builder.fmul(_larger(builder, arguments[0], _constant(-80)), _constant(1 / math.log(2)))
        whole = call(builder, "llvm.rint.v16f32", FLOATS, twos)
        taylor = [math.log(2) ** power / math.factorial(power) for power in range(6)]
        fraction = builder.bitcast(_polynomial(builder, builder.fsub(twos, whole), taylor), INTEGERS)
        exponent = builder.shl(builder.fptosi(whole, INTEGERS), INTEGERS([23] * LANES))
        return builder.bitcast(builder.add(fraction, exponent), FLOATS)

    return floats(floats), generate


@intrinsic
def log(_: Any, value: Any) -> Any:
    """To about 1e-6, for positive finite arguments."""

    def generate(_c: Any, builder: Any, _s: Any, arguments: Any) -> Any:
        bits, shift = builder.bitcast(arguments[0], INTEGERS), INTEGERS([23] * LANES)
        root_half = INTEGERS([0x3F3504F3] * LANES)  # so that the mantissa straddles 1
        exponent = builder.ashr(builder.sub(bits, root_half), shift)
        mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, shift)), FLOATS)
        ratio = builder.fdiv(builder.fsub(mantissa, _constant(1)), builder.fadd(mantissa, _constant(1)))
        series = _polynomial(builder, builder.fmul(ratio, ratio), [2, 2 / 3, 2 / 5, 2 / 7])
        return _fused(
            builder, builder.sitofp(exponent, FLOATS), _constant(math.log(2)), builder.fmul(series, ratio)
        )

    return floats(floats), generate


def _define_operator(python_operator: Any, instruction: str) -> None:
    @intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        return floats(a, b), lambda _c, builder, _s, arguments: getattr(builder, instruction)(*arguments)

    @overload(python_operator)
    def _(a, b):  # noqa: ANN001, ANN202 - numba wants the same signature as the lambda's
        return (lambda a, b: apply(a, b)) if a == b == floats else None


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
