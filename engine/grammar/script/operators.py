"""The operators that evaluate all their operands (ECMA-262, 3rd edition, sections 11.4 to 11.10)."""

import math
import operator
from collections.abc import Callable
from typing import Any

from .values import (
    Budget,
    is_nothing,
    is_primitive,
    keys_of,
    to_boolean,
    to_number,
    to_primitive,
    to_string,
    type_of,
)

Binary = Callable[[Any, Any, Budget], Any]


def _add(left: Any, right: Any, budget: Budget) -> Any:
    left, right = to_primitive(left, budget), to_primitive(right, budget)
    if not isinstance(left, str) and not isinstance(right, str):
        return to_number(left, budget) + to_number(right, budget)
    left, right = to_string(left, budget), to_string(right, budget)
    budget.allow(len(left) + len(right))
    return left + right


def _divide(left: float, right: float) -> float:
    return left / right if right else left * math.copysign(math.inf, right)


def _remainder(left: float, right: float) -> float:
    return math.fmod(left, right) if right and math.isfinite(left) else math.nan


def _arithmetic(apply: Callable[[float, float], float]) -> Binary:
    return lambda left, right, budget: apply(to_number(left, budget), to_number(right, budget))


def _int32(number: float) -> int:
    return (int(number) + 2**31) % 2**32 - 2**31 if math.isfinite(number) else 0


def _bitwise(apply: Callable[[int, int], int]) -> Binary:
    return _arithmetic(lambda left, right: float(apply(_int32(left), _int32(right))))


def _comparison(holds: Callable[[Any, Any], bool]) -> Binary:
    def compare(left: Any, right: Any, budget: Budget) -> bool:
        left, right = to_primitive(left, budget), to_primitive(right, budget)
        convert = to_string if isinstance(left, str) and isinstance(right, str) else to_number
        return holds(convert(left, budget), convert(right, budget))

    return compare


def strictly_equal(left: Any, right: Any, budget: Budget) -> bool:
    if isinstance(left, str):
        budget.allow(len(left))
    return type(left) is type(right) and (left == right if is_primitive(left) else left is right)


def _loosely_equal(left: Any, right: Any, budget: Budget) -> bool:
    if is_nothing(left) or is_nothing(right):
        return is_nothing(left) and is_nothing(right)
    if not is_primitive(left) and not is_primitive(right):
        return left is right
    return _comparison(operator.eq)(left, right, budget)


def has_property(key: Any, holder: Any, budget: Budget) -> bool:
    return to_string(key, budget) in (holder if isinstance(holder, dict) else keys_of(holder, budget))


BINARY: dict[str, Binary] = {
    "+": _add,
    "-": _arithmetic(operator.sub),
    "*": _arithmetic(operator.mul),
    "/": _arithmetic(_divide),
    "%": _arithmetic(_remainder),
    "&": _bitwise(operator.and_),
    "|": _bitwise(operator.or_),
    "^": _bitwise(operator.xor),
    "<<": _bitwise(lambda left, right: _int32(left << (right & 31))),
    ">>": _bitwise(lambda left, right: left >> (right & 31)),
    ">>>": _bitwise(lambda left, right: (left % 2**32) >> (right & 31)),
    "<": _comparison(operator.lt),
    "<=": _comparison(operator.le),
    ">": _comparison(operator.gt),
    ">=": _comparison(operator.ge),
    "==": _loosely_equal,
    "!=": lambda left, right, budget: not _loosely_equal(left, right, budget),
    "===": strictly_equal,
    "!==": lambda left, right, budget: not strictly_equal(left, right, budget),
    "in": has_property,
}

UNARY: dict[str, Callable[[Any, Budget], Any]] = {
    "!": lambda value, budget: not to_boolean(value),
    "+": to_number,
    "-": lambda value, budget: -to_number(value, budget),
    "~": lambda value, budget: float(~_int32(to_number(value, budget))),
    "typeof": lambda value, budget: type_of(value),
}
