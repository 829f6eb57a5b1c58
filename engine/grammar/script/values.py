"""ECMAScript's values, their conversions (ECMA-262, 3rd edition, section 9) and the budget that they cost.

null is None, a number is a float, an object is a dict and an array is a list. A string counts code points.
"""

import enum
import math
import re
from decimal import Decimal
from typing import Any

from ..limits import MAX_SCRIPT_SIZE, MAX_VALUE_DEPTH

ITEMS_A_STEP = 64  # characters or items that are copied in about the time of one step
_DECIMAL = re.compile(r"[+-]?(?:Infinity|(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]++)?)")
_HEXADECIMAL = re.compile(r"0[xX][0-9a-fA-F]{1,200}")
_INDEX = re.compile(r"0|[1-9][0-9]{0,8}")


class ScriptError(Exception):
    """A script is faulty, or failed. Whoever knows the tag's place makes it a GrammarError."""


class LimitError(ScriptError):
    pass


class _Undefined(enum.Enum):
    UNDEFINED = enum.auto()


UNDEFINED: Any = _Undefined.UNDEFINED


class Budget:
    def __init__(self, steps: int) -> None:
        self.steps = steps
        self.left = steps

    def spend(self, steps: int) -> None:
        self.left -= steps
        if self.left < 0:
            raise LimitError(f"it is over the limit of {self.steps:,} steps")

    def allow(self, size: float) -> None:
        """Call this before making or reading a string or an array of this size."""
        if size > MAX_SCRIPT_SIZE:
            raise LimitError(f"a string or an array is over the limit of {MAX_SCRIPT_SIZE:,} in length")
        self.spend(int(size) // ITEMS_A_STEP)


def is_nothing(value: Any) -> bool:
    return value is None or value is UNDEFINED


def is_primitive(value: Any) -> bool:
    return isinstance(value, str | float | bool) or is_nothing(value)


def type_of(value: Any) -> str:
    if value is UNDEFINED:
        return "undefined"
    names = {str: "string", float: "number", bool: "boolean"}
    return names.get(type(value), "function" if callable(value) else "object")


def to_boolean(value: Any) -> bool:
    if isinstance(value, dict | list):
        return True
    return value is not UNDEFINED and bool(value) and value == value


def to_primitive(value: Any, budget: Budget) -> Any:
    return value if is_primitive(value) else to_string(value, budget)


def to_number(value: Any, budget: Budget) -> float:
    if isinstance(value, float | bool):
        return float(value)
    if is_nothing(value):
        return 0.0 if value is None else math.nan
    text = to_string(value, budget).strip()
    if _HEXADECIMAL.fullmatch(text):
        return float(int(text, 16))
    return float(text or 0) if not text or _DECIMAL.fullmatch(text) else math.nan


def leading_number(text: str) -> float:
    match = _DECIMAL.match(text.lstrip())
    return float(match[0]) if match else math.nan


def to_integer(value: Any, budget: Budget) -> int:
    """Infinities become numbers beyond any index."""
    number = to_number(value, budget)
    return 0 if math.isnan(number) else int(min(max(number, -(2.0**53)), 2.0**53))


def to_string(value: Any, budget: Budget, depth: int = 0) -> str:
    if isinstance(value, str):
        budget.allow(len(value))
        return value
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, float):
        return number_text(value)
    if isinstance(value, list):
        return joined(value, ",", budget, depth)
    if is_nothing(value):
        return "null" if value is None else "undefined"
    return "[object Object]"


def joined(items: list[Any], separator: str, budget: Budget, depth: int = 0) -> str:
    _require_shallow(depth)
    budget.spend(len(items) + 1)
    parts = ["" if is_nothing(item) else to_string(item, budget, depth + 1) for item in items]
    budget.allow(sum(map(len, parts)) + len(separator) * len(parts))
    return separator.join(parts)


def number_text(number: float) -> str:
    """Section 9.8.1."""
    if not math.isfinite(number):
        return "NaN" if math.isnan(number) else "Infinity" if number > 0 else "-Infinity"
    if number.is_integer() and abs(number) < 2**53:
        return str(int(number))
    return format(Decimal(repr(number)).normalize(), "f" if 1e-6 <= abs(number) < 1e21 else "e")


def array_index(key: str) -> int | None:
    return int(key) if _INDEX.fullmatch(key) else None


def keys_of(value: Any, budget: Budget) -> list[str]:
    """Whole numbers come first, in order, as in every engine."""
    if not isinstance(value, dict | list | str):
        return []
    budget.spend(len(value))
    if isinstance(value, dict):
        return sorted(value, key=lambda key: math.inf if (index := array_index(key)) is None else index)
    return [str(index) for index in range(len(value))]


def to_json(value: Any, budget: Budget, depth: int = 0, name_length: int = 0) -> Any:
    """As JSON.stringify sees it. In Microsoft's dialect, an object with only `_value` is that value.

    A value costs the length of the keys above it too, since they will be its slot's name.
    """
    if isinstance(value, str):
        budget.spend(1 + (name_length + len(value)) // ITEMS_A_STEP)
        return value
    _require_shallow(depth)
    budget.spend(1 + name_length // ITEMS_A_STEP)
    if isinstance(value, dict):
        if len(value) == 1 and "_value" in value:
            return to_json(value["_value"], budget, depth + 1, name_length)
        budget.spend(len(value) // 8)
        return {
            key: to_json(member, budget, depth + 1, name_length + len(key))
            for key, member in value.items()
            if member is not UNDEFINED and not callable(member)
        }
    if isinstance(value, list):
        return [to_json(item, budget, depth + 1, name_length) for item in value]
    if isinstance(value, float) and math.isfinite(value):
        return int(value) if value.is_integer() and abs(value) < 2**53 else value
    return value if isinstance(value, bool) else None


def from_json(value: Any) -> Any:
    if isinstance(value, str):
        return value
    if isinstance(value, dict):
        return {str(key): from_json(member) for key, member in value.items()}
    if isinstance(value, list | tuple):
        return [from_json(item) for item in value]
    return float(value) if type(value) is int else value


def _require_shallow(depth: int) -> None:
    if depth > MAX_VALUE_DEPTH:
        raise LimitError(f"a value holds itself, or is nested past the limit of {MAX_VALUE_DEPTH} levels")
