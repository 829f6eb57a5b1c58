"""Array types for annotations, and scalar casts for kernels."""

import ctypes
import math
from collections.abc import Callable
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.float32]
Doubles = NDArray[np.float64]
Ints = NDArray[np.int32]
Records = Any  # a structured array, whose elements kernels read by attribute

NO_SAMPLES: Floats = np.zeros(0, np.float32)

# Casts for kernels. A cast fixes a variable's machine type, and stops numba from compiling a callee again for
# each constant. To the type checker the results are plain numbers, as kernels' annotations have them.
boolean = cast(Callable[[Any], bool], np.bool_)
int64 = cast(Callable[[Any], int], np.int64)
uint32 = cast(Callable[[Any], int], np.uint32)
uint64 = cast(Callable[[Any], int], np.uint64)
float32 = cast(Callable[[Any], float], np.float32)


def address_of(array: Array) -> int:
    """As `array.ctypes.data`, in a fifth of the time. It is an array's first field in numpy's C interface."""
    return ctypes.c_ssize_t.from_address(id(array) + object.__basicsize__).value


def aligned(shape: tuple[int, ...], kind: type = np.float32) -> Array:
    """Zeros that begin on a cache line, so that no load of a vector straddles two."""
    size = math.prod(shape) * np.dtype(kind).itemsize
    raw = np.zeros(size + 64, np.uint8)
    return raw[-address_of(raw) % 64 :][:size].view(kind).reshape(shape)
