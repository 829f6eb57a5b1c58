"""Checking saved arrays, since kernels check no index. Every fault is a ValueError that names the array."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .arrays import Array, Floats, Ints

LARGE = 1e6  # beyond any trained value, and far from overflowing single precision when squared and summed
MAX_INDEX = 2**31 - 1

Arrays = Mapping[str, Array]
Shape = tuple[int | None, ...]  # None is any length


def floats(
    arrays: Arrays,
    name: str,
    shape: Shape,
    low: float = -LARGE,
    high: float = LARGE,
    dtype: type = np.float32,
) -> Floats:
    """An array in single precision. For log probabilities `low` is -inf, which they may then be."""
    return _converted(arrays, name, shape, "f", low, high, dtype)


def integers(
    arrays: Arrays,
    name: str,
    shape: Shape,
    low: int = 0,
    high: int = MAX_INDEX,
    dtype: type = np.int32,
) -> Ints:
    return _converted(arrays, name, shape, "iu", low, high, dtype)


def offsets(arrays: Arrays, name: str, count: int | None = None) -> Ints:
    """The bounds, shape (count + 1,), of ranges that follow each other from 0. None is empty."""
    bounds = integers(arrays, name, (None if count is None else count + 1,))
    if len(bounds) < 2 or bounds[0] or np.diff(bounds).min() < 1:
        raise ValueError(f"{name} must start at 0 and rise")
    return bounds


def lines(arrays: Arrays, name: str) -> list[str]:
    """An array of bytes as lines of UTF-8."""
    try:
        text = integers(arrays, name, (None,), 0, 255, np.uint8).tobytes().decode()
    except UnicodeDecodeError:
        raise ValueError(f"{name} is not UTF-8") from None
    return text.split("\n") if text else []


def _converted(
    arrays: Arrays, name: str, shape: Shape, kinds: str, low: float, high: float, dtype: type
) -> Any:
    if name not in arrays:
        raise ValueError(f"the array {name} is missing")
    array = arrays[name]
    if array.dtype.kind not in kinds:
        raise ValueError(f"{name} holds {array.dtype}, not {'floats' if kinds == 'f' else 'integers'}")
    lengths = zip(array.shape, shape, strict=False)
    if array.ndim != len(shape) or any(wanted not in (None, length) for length, wanted in lengths):
        wanted = ", ".join("any" if length is None else str(length) for length in shape)
        raise ValueError(f"{name} has shape {array.shape}, not ({wanted})")
    if array.dtype == np.float16:  # whose minimum numpy finds slowly
        array = array.astype(np.float32)
    for extreme in (array.min().item(), array.max().item()) if array.size else ():
        if not low <= extreme <= high:
            raise ValueError(f"{name} holds {extreme:g}; its values must be from {low:g} to {high:g}")
    with np.errstate(over="ignore"):  # a log probability may become -inf
        return np.require(array, dtype, ["C", "A", "W"])


def require(name: str, array: Array, dtype: Any, shape: Shape, positive: bool = False) -> None:
    """Raise ValueError unless `array` is finite and as described. None in `shape` is any length but 0."""
    if array.dtype != dtype:
        raise ValueError(f"{name} holds {array.dtype}, not {np.dtype(dtype)}")
    lengths = zip(array.shape, shape, strict=False)
    if array.ndim != len(shape) or not array.size or any(want not in (None, got) for got, want in lengths):
        wanted = ", ".join("any" if length is None else str(length) for length in shape)
        raise ValueError(f"{name} has shape {array.shape}, not ({wanted})")
    if array.dtype.kind == "f" and not np.isfinite(array).all():
        raise ValueError(f"{name} has values that are not finite")
    if positive and array.min() <= 0:
        raise ValueError(f"{name} has values that are not positive")
