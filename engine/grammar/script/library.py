"""The built-in functions and methods that tags may call (ECMA-262, 3rd edition, section 15).

Each takes the budget first, then `this` if it is a method, then the script's arguments.
"""

import math
import re
import string
from collections.abc import Callable
from decimal import ROUND_HALF_UP, Decimal
from typing import Any, NamedTuple

from .operators import has_property, strictly_equal
from .values import (
    UNDEFINED,
    Budget,
    ScriptError,
    joined,
    leading_number,
    number_text,
    to_boolean,
    to_integer,
    to_number,
    to_string,
)

Native = Callable[..., Any]
_DIGITS = string.digits + string.ascii_lowercase
_ATOM = r"(?:[^\\\[\]().*+?{}|^$]|\\[dDsSwWnrt\W]|\.|\[\^?(?:[^\\\[\]]|\\[dDsSwWnrt\W])+\])"
_REPEAT = r"(?:[*+?]|\{[0-9]{1,2}(?:,[0-9]{0,2})?\})"
# Patterns that cannot backtrack far: one repeat at most, at the end, and tied to the start if to the end.
_LINEAR = re.compile(rf"\^{_ATOM}++{_REPEAT}?\$?|{_ATOM}++(?:{_REPEAT}|\$)?")
_MAX_PATTERN = 64


class Pattern(NamedTuple):
    regex: re.Pattern[str]
    is_global: bool


def read_pattern(source: str, flags: str) -> Pattern:
    if len(source) <= _MAX_PATTERN and _LINEAR.fullmatch(source) and set(flags) <= set("gi"):
        try:
            regex = re.compile(re.sub(r"(?<!\\)\$$", r"\\Z", source), re.ASCII | re.I * ("i" in flags))
            return Pattern(regex, "g" in flags)
        except re.error:
            pass
    raise ScriptError("a regular expression may have only characters and classes, and one repeat at its end")


def _searched(budget: Budget, text: str) -> str:
    budget.spend(len(text) // 4)
    return text


def _clamped(budget: Budget, value: Any, length: int, default: int = 0) -> int:
    return default if value is UNDEFINED else min(max(to_integer(value, budget), 0), length)


def _relative(budget: Budget, value: Any, length: int, default: int = 0) -> int:
    """An index that counts from the end if it is negative."""
    index = default if value is UNDEFINED else to_integer(value, budget)
    return max(length + index, 0) if index < 0 else min(index, length)


def _slice(budget: Budget, this: Any, start: Any = UNDEFINED, end: Any = UNDEFINED, *_: Any) -> Any:
    return this[_relative(budget, start, len(this)) : _relative(budget, end, len(this), len(this))]


def _substring(budget: Budget, this: str, start: Any = UNDEFINED, end: Any = UNDEFINED, *_: Any) -> str:
    ends = _clamped(budget, start, len(this)), _clamped(budget, end, len(this), len(this))
    return this[min(ends) : max(ends)]


def _substr(budget: Budget, this: str, start: Any = UNDEFINED, length: Any = UNDEFINED, *_: Any) -> str:
    return this[_relative(budget, start, len(this)) :][: _clamped(budget, length, len(this), len(this))]


def _char_at(budget: Budget, this: str, position: Any = UNDEFINED, *_: Any) -> str:
    index = to_integer(position, budget)
    return this[index : index + 1] if index >= 0 else ""


def _char_code_at(budget: Budget, this: str, *arguments: Any) -> float:
    character = _char_at(budget, this, *arguments)
    return float(ord(character)) if character else math.nan


def _index_of(budget: Budget, this: str, part: Any = UNDEFINED, start: Any = UNDEFINED, *_: Any) -> float:
    return float(_searched(budget, this).find(to_string(part, budget), _clamped(budget, start, len(this))))


def _last_index_of(
    budget: Budget, this: str, part: Any = UNDEFINED, start: Any = UNDEFINED, *_: Any
) -> float:
    wanted = to_string(part, budget)
    budget.spend(len(this) * len(wanted) // 1000)  # searching backwards can take quadratic time
    return float(this.rfind(wanted, 0, _clamped(budget, start, len(this), len(this)) + len(wanted)))


def _split(
    budget: Budget, this: str, separator: Any = UNDEFINED, most: Any = UNDEFINED, *_: Any
) -> list[str]:
    _searched(budget, this)
    if isinstance(separator, Pattern):
        if separator.regex.match(""):
            raise ScriptError("split cannot take a pattern that matches nothing")
        parts = separator.regex.split(this)
    elif separator is UNDEFINED:
        parts = [this]
    else:
        parts = this.split(text) if (text := to_string(separator, budget)) else list(this)
    return parts if most is UNDEFINED else parts[: to_integer(most, budget) % 2**32]


def _replace(budget: Budget, this: str, old: Any = UNDEFINED, new: Any = UNDEFINED, *_: Any) -> str:
    text = to_string(new, budget)
    if callable(new) or re.search(r"\$[$&`']", text):
        raise ScriptError("replace takes only plain text as the replacement")
    budget.allow(len(_searched(budget, this)) + len(text))
    if not isinstance(old, Pattern):
        return this.replace(to_string(old, budget), text, 1)
    if old.is_global:
        budget.allow(len(this) + len(old.regex.findall(this)) * len(text))
    return old.regex.sub(lambda match: text, this, 0 if old.is_global else 1)


def _pad(budget: Budget, this: str, length: Any = UNDEFINED, filler: Any = " ", *_: Any) -> str:
    missing = max(to_integer(length, budget) - len(this), 0)
    budget.allow(missing + len(this))
    text = to_string(filler, budget)
    return (text * (missing // max(len(text), 1) + 1))[:missing] + this


def _push(budget: Budget, this: list[Any], *items: Any) -> float:
    this += items
    return float(len(this))


def _unshift(budget: Budget, this: list[Any], *items: Any) -> float:
    this[:0] = items
    return float(len(this))


def _splice(
    budget: Budget, this: list[Any], start: Any = math.inf, count: Any = math.inf, *items: Any
) -> Any:
    first = _relative(budget, start, len(this))
    span = slice(first, first + _clamped(budget, count, len(this)))
    removed = this[span]
    this[span] = items
    return removed


def _concat(budget: Budget, this: list[Any], *others: Any) -> list[Any]:
    lists = [other if isinstance(other, list) else [other] for other in (this, *others)]
    budget.allow(sum(map(len, lists)))
    return [item for items in lists for item in items]


def _join(budget: Budget, this: list[Any], separator: Any = UNDEFINED, *_: Any) -> str:
    return joined(this, "," if separator is UNDEFINED else to_string(separator, budget), budget)


def _reverse(budget: Budget, this: list[Any], *_: Any) -> list[Any]:
    this.reverse()
    return this


def _sort(budget: Budget, this: list[Any], *order: Any) -> list[Any]:
    if order:
        raise ScriptError("sort takes no function")
    budget.spend(len(this))
    this.sort(key=lambda item: (item is UNDEFINED, to_string(item, budget)))
    return this


def _position(budget: Budget, this: list[Any], wanted: Any = UNDEFINED, start: Any = 0.0, *_: Any) -> float:
    budget.spend(len(this))
    indices = range(_relative(budget, start, len(this)), len(this))
    return float(next((index for index in indices if strictly_equal(this[index], wanted, budget)), -1))


def _to_fixed(budget: Budget, this: float, digits: Any = UNDEFINED, *_: Any) -> str:
    places = to_integer(digits, budget)
    if not 0 <= places <= 6:
        raise ScriptError("toFixed takes 0 to 6 digits")
    if not abs(this) < 1e21:
        return number_text(this)
    return format(Decimal(this or 0).quantize(Decimal(1).scaleb(-places), ROUND_HALF_UP), "f")


def _to_string(budget: Budget, this: Any, radix: Any = 10.0, *_: Any) -> str:
    if isinstance(this, float) and radix != 10:
        raise ScriptError("toString writes numbers only in base 10")
    return to_string(this, budget)


def _parse_int(budget: Budget, value: Any = UNDEFINED, radix: Any = UNDEFINED, *_: Any) -> float:
    text, base = to_string(value, budget).strip().lower(), to_integer(radix, budget)
    sign = -1 if text.startswith("-") else 1
    text = text[1:] if text.startswith(("+", "-")) else text
    if base in (0, 16) and text.startswith("0x"):
        text, base = text[2:], 16
    base = base or 10
    digits = text[: len(text) - len(text.lstrip(_DIGITS[:base]))] if 2 <= base <= 36 else ""
    if len(digits.lstrip("0")) > 190:
        return sign * math.inf
    return sign * float(int(digits.lstrip("0") or "0", base)) if digits else math.nan


def _array(budget: Budget, *items: Any) -> list[Any]:
    if len(items) == 1 and isinstance(items[0], float):
        return resized([], items[0], budget)
    return list(items)


def resized(items: list[Any], length: float, budget: Budget) -> list[Any]:
    if length < 0 or not length.is_integer():
        raise ScriptError(f"an array cannot have the length {number_text(length)}")
    budget.allow(length)
    items[int(length) :] = [UNDEFINED] * (int(length) - len(items))
    return items


def _numeric(apply: Callable[[float], Any]) -> Native:
    return lambda budget, value=UNDEFINED, *_: apply(to_number(value, budget))


def _rounding(apply: Callable[[float], float]) -> Native:
    return _numeric(lambda number: float(apply(number)) if math.isfinite(number) else number)


def _extreme(choose: Callable[..., float], of_none: float) -> Native:
    def extreme(budget: Budget, *values: Any) -> float:
        numbers = [to_number(value, budget) for value in values]
        return math.nan if any(map(math.isnan, numbers)) else choose(numbers, default=of_none)

    return extreme


def _power(budget: Budget, base: Any = UNDEFINED, exponent: Any = UNDEFINED, *_: Any) -> float:
    try:
        return math.pow(to_number(base, budget), to_number(exponent, budget))
    except (OverflowError, ValueError):
        raise ScriptError("Math.pow has no finite result") from None


# By the name that a script calls them. None is a value, so a script cannot change them for the next.
FUNCTIONS: dict[str, Native] = {
    "Array": _array,
    "Boolean": lambda budget, value=False, *_: to_boolean(value),
    "Number": lambda budget, value=0.0, *_: to_number(value, budget),
    "Object": lambda budget, *_: {},
    "String": lambda budget, value="", *_: to_string(value, budget),
    "isFinite": _numeric(math.isfinite),
    "isNaN": _numeric(math.isnan),
    "parseFloat": lambda budget, value=UNDEFINED, *_: leading_number(to_string(value, budget)),
    "parseInt": _parse_int,
    "Array.isArray": lambda budget, value=UNDEFINED, *_: isinstance(value, list),
    "Math.abs": _numeric(abs),
    "Math.ceil": _rounding(math.ceil),
    "Math.floor": _rounding(math.floor),
    "Math.max": _extreme(max, -math.inf),
    "Math.min": _extreme(min, math.inf),
    "Math.pow": _power,
    "Math.round": _rounding(lambda number: math.floor(number) + (number % 1 >= 0.5)),
    "Math.sqrt": _numeric(lambda number: math.sqrt(number) if number >= 0 else math.nan),
}

_OF_ANY: dict[str, Native] = {
    "hasOwnProperty": lambda budget, this, key=UNDEFINED, *_: has_property(key, this, budget),
    "toString": _to_string,
    "valueOf": lambda budget, this, *_: this,
}

METHODS: dict[type, dict[str, Native]] = {
    bool: _OF_ANY,
    dict: _OF_ANY,
    float: _OF_ANY | {"toFixed": _to_fixed},
    str: _OF_ANY
    | {
        "charAt": _char_at,
        "charCodeAt": _char_code_at,
        "concat": lambda budget, this, *parts: joined(
            [this, *(to_string(p, budget) for p in parts)], "", budget
        ),
        "indexOf": _index_of,
        "lastIndexOf": _last_index_of,
        "padStart": _pad,
        "replace": _replace,
        "slice": _slice,
        "split": _split,
        "substr": _substr,
        "substring": _substring,
        "toLowerCase": lambda budget, this, *_: this.lower(),
        "toUpperCase": lambda budget, this, *_: this.upper(),
        "trim": lambda budget, this, *_: this.strip(),
    },
    list: _OF_ANY
    | {
        "concat": _concat,
        "indexOf": _position,
        "join": _join,
        "pop": lambda budget, this, *_: this.pop() if this else UNDEFINED,
        "push": _push,
        "reverse": _reverse,
        "shift": lambda budget, this, *_: this.pop(0) if this else UNDEFINED,
        "slice": _slice,
        "sort": _sort,
        "splice": _splice,
        "unshift": _unshift,
    },
    Pattern: {
        "test": lambda budget, this, text=UNDEFINED, *_: bool(
            this.regex.search(_searched(budget, to_string(text, budget)))
        )
    },
}
