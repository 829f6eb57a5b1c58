"""The 8-bit product for rectified inputs, three quarters of which are zero. It gives `multiply`'s very sums.

Only pairs of inputs that are not both zero are visited. Their products are summed in 16 bits, a group of
pairs at a time, and a group is left short if its largest weights could overflow. This pays only on AVX2.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types

from ..jit.arrays import Array, Floats, aligned, int64, uint64
from ..jit.compiled import kernel
from ..jit.simd import INTEGERS, LANES, address, broadcast, integers, intrinsic, lowest_bit, prefetch
from .quantised import (
    TILE_OUTPUTS,
    Matrices,
    bytes_at,
    emit,
    four_bytes_at,
    gains_by_narrow,
    multiply,
    no_sum,
    short_products,
)

GROUP = 4  # pairs
PAIR_WORDS = 2 * TILE_OUTPUTS // 8  # the size of a pair's weights in a tile, in 64-bit words
LARGEST_SHORT = 32767
PREFETCHING_FRAMES = 3  # between them they visit most pairs


class Pairs(NamedTuple):
    """Some layers' weights by pairs of inputs."""

    starts: Array  # (layers, 2): a layer's first weight and first input here; -1 if it is not here
    weights: Array  # int8, ordered by tile of outputs, pair, output, input
    largest: Array  # (all inputs,) int8: the greatest magnitude among each input's weights


def pair_up(matrices: Matrices, layers: range) -> Pairs:
    """Only narrow layers are taken, since a lone pair of theirs cannot overflow."""
    starts = np.full((len(matrices.shapes), 2), -1)
    tiles, largest = [np.zeros(0, np.int8)], [np.zeros(0, np.int8)]
    for layer in layers:
        inputs, outputs, first, _, is_narrow = matrices.shapes[layer]
        if is_narrow and matrices.weights[first : first + inputs * outputs].min() > -128:
            starts[layer] = sum(map(len, tiles)), sum(map(len, largest))
            pairs = matrices.weights[first : first + inputs * outputs].view(np.int16)
            # Even words go to one vector of sums and odd ones to the next, so two vectors are interleaved.
            pairs = pairs.reshape(-1, inputs // 4, 2, 2, LANES, 2).transpose(0, 1, 5, 2, 4, 3)
            tiles.append(pairs.ravel().view(np.int8))
            by_input = tiles[-1].reshape(-1, inputs // 2, TILE_OUTPUTS, 2).transpose(1, 3, 0, 2)
            largest.append(np.pad(abs(by_input.reshape(inputs, -1)).max(axis=1), (0, -inputs % (4 * LANES))))
    weights = np.concatenate(tiles, out=aligned((sum(map(len, tiles)),), np.int8))
    return Pairs(starts, weights, np.concatenate(largest))


def room_for_visits(frames: int, inputs: int) -> Array:
    """Scratch. A frame's row lists its visits, and ends with their number. The last row is for any frame."""
    return np.zeros((frames + 1, GROUP * (inputs // 2 + 2 * LANES + 2)), np.uint64)


_WORDS: Any = ir.VectorType(ir.IntType(16), 2 * LANES)


def _lanes(numbers: list[int]) -> Any:
    return ir.VectorType(INTEGERS.element, len(numbers))(numbers)


@intrinsic
def _store_visits(_: Any, visits: Any, first: Any, codes: Any, largest: Any) -> Any:
    """Store those of a vector of pairs, and return a bit for each that counts.

    A visit's four words are its two codes, twice; its offset; and the most that its products can sum to.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        count = 2 * LANES
        codes, bounds = (
            builder.bitcast(arguments[2], _WORDS),
            short_products(context, builder, *arguments[2:]),
        )
        first = builder.trunc(arguments[1], _WORDS.element)
        firsts = builder.insert_element(_WORDS(None), first, first.type(0))
        firsts = builder.shuffle_vector(firsts, firsts, _lanes([0] * count))
        offsets = builder.mul(builder.add(firsts, _WORDS(list(range(count)))), _WORDS([PAIR_WORDS] * count))
        zipped = _lanes([at // 2 + at % 2 * count for at in range(2 * count)])
        low, high = (
            builder.bitcast(builder.shuffle_vector(*two, zipped), ir.VectorType(INTEGERS.element, count))
            for two in ((codes, codes), (offsets, bounds))
        )
        whole = builder.shuffle_vector(low, high, zipped)
        builder.store(whole, address(context, builder, signature, arguments, whole.type), align=8)
        bits = builder.bitcast(builder.icmp_signed(">", bounds, _WORDS(None)), INTEGERS.element)
        return builder.zext(bits, ir.IntType(64))

    return types.uint64(visits, types.intp, integers, integers), generate


@kernel(inline=True, allocates=False)
def _bound(visit: int) -> int:
    return int64(visit >> uint64(48))


@kernel(inline=True, allocates=False)
def _offset(visit: int) -> int:
    """Of the pair's weights in a tile."""
    return 8 * int64(visit >> uint64(32) & uint64(0xFFFF))


@kernel(inline=True, allocates=False)
def _shorten(visits: Array, group: int, total: int, count: int) -> int:
    """Put a group's last visits off until after all `count`, so that the rest fit. Return the new count."""
    count, place = max(count, group + GROUP), group + GROUP
    while total > LARGEST_SHORT:
        place -= 1
        total -= _bound(visits[place])
        visits[count], visits[place] = visits[place], 0
        count += visits[count] != 0
    for spare in range(GROUP - 1):
        visits[count + spare] = 0
    return count


@kernel(allocates=False)
def _list_visits(pairs: Pairs, layer: int, inputs: int, codes: Array, frame: int, room: Array) -> None:
    visits, every, largest, count = room[frame], room[-1], pairs.starts[layer, 1], int64(0)
    for first in range(0, inputs, 8 * LANES):
        bits = uint64(0)
        for at in range(first, min(inputs, first + 8 * LANES), 4 * LANES):
            own, limits = bytes_at(codes, frame * codes.shape[1] + at), bytes_at(pairs.largest, largest + at)
            bits |= _store_visits(every, at // 2, own, limits) << uint64((at - first) // 2)
        while bits:
            visits[uint64(count)] = every[uint64(first // 2 + lowest_bit(bits))]
            bits, count = bits & bits - uint64(1), count + 1
    for spare in range(GROUP - 1):
        visits[uint64(count + spare)] = 0
    group = 0
    while group < count:
        total = 0
        for place in range(GROUP):
            total += _bound(visits[uint64(group + place)])
        if total > LARGEST_SHORT:
            count = _shorten(visits, group, total, count)
        group += GROUP
    visits[-1] = group


_HALF_WAY = 1 << 15


@intrinsic
def _add_products(_: Any, short: Any, codes: Any, weights: Any) -> Any:
    """Add a pair's products to each 16-bit word of `short`."""

    def generate(context: Any, builder: Any, _s: Any, arguments: Any) -> Any:
        products = short_products(context, builder, *arguments[1:])
        return builder.bitcast(builder.add(builder.bitcast(arguments[0], _WORDS), products), INTEGERS)

    return integers(integers, integers, integers), generate


@intrinsic
def _no_products(_: Any) -> Any:
    """Even words start half way, so that they never borrow from the odd ones."""
    return integers(), lambda *_: INTEGERS([_HALF_WAY] * LANES)


@intrinsic
def _widen(_: Any, sums: Any, short: Any) -> Any:
    """`sums` are those of whole lanes, which may wrap, and of their odd words."""

    def generate(context: Any, builder: Any, _s: Any, arguments: Any) -> Any:
        whole, odd = (builder.extract_value(arguments[0], place) for place in range(2))
        odd = builder.add(odd, builder.ashr(arguments[1], INTEGERS([16] * LANES)))
        return context.make_tuple(builder, sums, [builder.add(whole, arguments[1]), odd])

    return sums(sums, integers), generate


@intrinsic
def _even_sums(_: Any, whole: Any, odd: Any, groups: Any) -> Any:
    def generate(_c: Any, builder: Any, _s: Any, arguments: Any) -> Any:
        started = builder.trunc(builder.mul(arguments[2], arguments[2].type(_HALF_WAY)), INTEGERS.element)
        even = builder.sub(arguments[0], builder.shl(arguments[1], INTEGERS([16] * LANES)))
        return builder.sub(even, broadcast(builder, started, INTEGERS))

    return integers(integers, integers, groups), generate


@kernel(allocates=False)
def multiply_pairs(
    matrices: Matrices,
    pairs: Pairs,
    layer: int,
    codes: Array,
    ranges: Floats,
    frames: int,
    room: Array,
    results: Floats,
) -> None:
    """For a layer that `pairs` has."""
    inputs, outputs, width = matrices.shapes[layer, 0], matrices.shapes[layer, 1], results.shape[1]
    for frame in range(frames):
        _list_visits(pairs, layer, inputs, codes, frame, room)
    for output in range(0, outputs, TILE_OUTPUTS):
        weights = pairs.weights[pairs.starts[layer, 0] + output * inputs :]
        for frame in range(frames):
            visits, count = room[frame], int64(room[frame, -1])
            for visit in range(count if frame < PREFETCHING_FRAMES else 0):
                prefetch(weights, _offset(visits[visit]) + TILE_OUTPUTS * inputs)
                prefetch(weights, _offset(visits[visit]) + TILE_OUTPUTS * inputs + 64)
            early = late = (no_sum(), no_sum())
            for group in range(0, count, GROUP):
                one = other = _no_products()
                for place in range(GROUP):
                    at, both = _offset(visits[uint64(group + place)]), four_bytes_at(visits, group + place)
                    one = _add_products(one, both, bytes_at(weights, at))
                    other = _add_products(other, both, bytes_at(weights, at + 64))
                early, late = _widen(early, one), _widen(late, other)
            column, at = matrices.shapes[layer, 3] + output, frame * width + output
            for whole, odd in (early, late):
                emit(_even_sums(whole, odd, count // GROUP), matrices, column, ranges, frame, results, at)
                emit(odd, matrices, column + LANES, ranges, frame, results, at + LANES)
                column, at = column + 2 * LANES, at + 2 * LANES


@kernel(allocates=False)
def multiply_sparse(
    matrices: Matrices,
    pairs: Pairs,
    layer: int,
    codes: Array,
    ranges: Floats,
    frames: int,
    room: Array,
    results: Floats,
) -> None:
    """As `multiply`, where code 0 stands for 0. `room` is from `room_for_visits`."""
    if not gains_by_narrow() or pairs.starts[layer, 0] < 0:
        multiply(matrices, layer, codes, ranges, frames, results)
    else:
        multiply_pairs(matrices, pairs, layer, codes, ranges, frames, room, results)
