"""Named tuples of arrays that reach kernels as one pointer.

numba checks and unpacks every array of a tuple on each call from Python, and copies seven words for each on
every call between kernels. A pinned tuple is laid out once. Python and kernels both read it by attribute.
"""

import functools
import hashlib
import struct
from array import array as packed
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.datamodel import models
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, register_model, unbox

from .arrays import address_of
from .simd import intrinsic

Fields = TypeVar("Fields", bound=tuple[Any, ...])

_WORD: Any = ir.IntType(64)
_FLOATS = (float, np.floating)


class _PinnedType(types.Type):
    """A table of words: an integer, a float's bits, or an array's address and then its shape."""

    def __init__(self, name: str, members: dict[str, Any]) -> None:
        super().__init__(f"{name}_{hashlib.sha256(repr(members).encode()).hexdigest()[:12]}")
        self.members = members

    def place_of(self, name: str) -> int:
        before = list(self.members.values())[: list(self.members).index(name)]
        return sum(1 + getattr(member, "ndim", 0) for member in before)


_types: dict[tuple[Any, ...], _PinnedType] = {}


class _Pinned:
    def __init__(self, fields: Any) -> None:
        words, kinds = [], list[Any]([type(fields)])
        for value in fields:
            if isinstance(value, np.ndarray):
                if not value.flags.c_contiguous:
                    raise ValueError("only contiguous arrays can be pinned")
                words += (address_of(value), *value.shape)
                kinds.append((value.dtype, value.ndim))
            elif isinstance(value, _FLOATS):
                words += struct.unpack("q", struct.pack("d", value))
                kinds.append(float)
            else:
                words.append(int(value))
                kinds.append(int)
        if (pinned_type := _types.get(key := tuple(kinds))) is None:
            members = dict(zip(fields._fields, map(_member_type, kinds[1:]), strict=True))
            pinned_type = _types[key] = _PinnedType(type(fields).__name__, members)
        table = packed("q", words)
        vars(self).update(
            zip(fields._fields, fields, strict=True),
            _tuple=fields,
            _table=table,
            _address=table.buffer_info()[0],
            _numba_type_=pinned_type,
        )

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"{name} is pinned; use _replace")

    def __reduce__(self) -> tuple[Any, ...]:
        return pin, (self._tuple,)  # a copy has other addresses

    def _replace(self, **changes: Any) -> Any:
        return pin(self._tuple._replace(**changes))

    _tuple: Any


def pin(fields: Fields) -> Fields:
    """`fields` is a named tuple of contiguous arrays, integers and floats. The result keeps them alive."""
    return cast(Fields, fields if isinstance(fields, _Pinned) else _Pinned(fields))


def _member_type(kind: Any) -> Any:
    if isinstance(kind, tuple):
        return types.Array(numba.from_dtype(kind[0]), kind[1], "C")
    return types.float64 if kind is float else types.int64


def _array_at(context: Any, builder: Any, array_type: Any, address: Any, shape: list[Any]) -> Any:
    """An array that owns nothing, so that counting its references is free."""
    element = context.get_data_type(array_type.dtype)
    strides = [_WORD(context.get_abi_sizeof(element))]
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], length))
    # Numba's own helper would go through the stack, in four times the instructions to compile.
    model = context.data_model_manager[array_type]
    array, place = model.get_value_type()(None), model.get_field_position
    array = builder.insert_value(array, builder.inttoptr(address, element.as_pointer()), place("data"))
    array = builder.insert_value(array, functools.reduce(builder.mul, shape), place("nitems"))
    array = builder.insert_value(array, strides[-1], place("itemsize"))
    for axis, (length, stride) in enumerate(zip(shape, strides, strict=True)):
        array = builder.insert_value(array, length, [place("shape"), axis])
        array = builder.insert_value(array, stride, [place("strides"), axis])
    return array


@intrinsic
def floats_at(_: Any, address: Any, count: Any) -> Any:
    """The floats at `array.ctypes.data` of an array that the caller keeps alive."""
    array_type = types.Array(types.float32, 1, "C")

    def generate(context: Any, builder: Any, _s: Any, arguments: Any) -> Any:
        return _array_at(context, builder, array_type, arguments[0], [arguments[1]])

    return array_type(types.int64, types.int64), generate


@register_model(_PinnedType)
class _PinnedModel(models.PrimitiveModel):
    def __init__(self, manager: Any, pinned_type: _PinnedType) -> None:
        super().__init__(manager, pinned_type, _WORD.as_pointer())


@unbox(_PinnedType)
def _unbox(_: Any, pinned: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(pinned, "_address")
    table = c.builder.bitcast(c.pyapi.long_as_voidptr(address), _WORD.as_pointer())
    c.pyapi.decref(address)
    return NativeValue(table)


@infer_getattr
class _Members(AttributeTemplate):
    key = _PinnedType

    def generic_resolve(self, pinned_type: _PinnedType, name: str) -> Any:
        return pinned_type.members.get(name)


@lower_getattr_generic(_PinnedType)
def _read_member(context: Any, builder: Any, pinned_type: _PinnedType, table: Any, name: str) -> Any:
    def word(offset: int) -> Any:
        value = builder.load(builder.gep(table, [_WORD(pinned_type.place_of(name) + offset)]))
        # Or every store to an array would make LLVM read the table again.
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    member = pinned_type.members[name]
    if isinstance(member, types.Array):
        return _array_at(context, builder, member, word(0), [word(1 + axis) for axis in range(member.ndim)])
    return builder.bitcast(word(0), context.get_value_type(member))
