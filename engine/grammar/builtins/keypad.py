"""Keys as the words of a grammar, and the built-in rules as VoiceXML 2.0 (appendix P) has them keyed."""

import calendar
import datetime
import functools
import re
from collections.abc import Sequence

from ...options import KEYS
from ..syntax import Choice, GrammarError, Network, Node, Place, Reference, Repeat, Rule, Series, Text, shown
from .digits import MAX_DIGITS
from .numbers import MAX_RANGE
from .phrasing import any_of, maybe, then
from .rules import read_settings

_URI = re.compile(r"(?:builtin[.:](?:dtmf/|grammar/)?)?(\w+)(?:\?(.*))?")
_NAMES = {"star": "*", "pound": "#", "hash": "#"}
_LENGTHS = ("length", "minlength", "maxlength")
_SETTINGS = {
    "boolean": ("y", "n"),
    "currency": (),
    "date": (),
    "digits": _LENGTHS,
    "number": ("min", "max"),
    "phone": _LENGTHS,
    "time": (),
    "yesno": ("y", "n"),
}
_DIGIT = any_of("0123456789")


def read_keys(node: Text) -> list[str]:
    keys: list[str] = []
    for token in node.text.replace('"', " ").split():
        written = _NAMES.get(token.lower(), token.lower().removeprefix("dtmf-").upper())
        if written.strip(KEYS):
            raise GrammarError(
                node.place, f"{shown(token)} is not a key; a keypad has 0 to 9, *, # and A to D"
            )
        keys += written
    return keys


def keypad_rule(reference: Reference) -> Rule | None:
    """None if the name is not a built-in rule's and does not claim to be."""
    match, place = _URI.fullmatch(reference.name), reference.place
    if not match or match[1] not in _SETTINGS:
        if reference.name.startswith("builtin:"):
            cause = f"{shown(reference.name)} is not defined; the rules for keys are {', '.join(_SETTINGS)}"
            raise GrammarError(place, cause)
        return None
    name = match[1]
    settings = read_settings(name, _SETTINGS[name], match[2] or "", place)
    if name in ("boolean", "yesno"):
        yes, no = str(settings.get("y", 1)), str(settings.get("n", 2))
        if yes == no:
            raise GrammarError(place, "y and n must be different keys")
        values = (True, False) if name == "boolean" else ("yes", "no")
        return Rule(name, _typed(yes, no), place, evaluate=functools.partial(_answer, yes, *values))
    body = _body(name, settings, place)
    return Rule(
        name, body, place, evaluate=functools.partial(_value, name), evaluates_prefix=name == "digits"
    )


def _typed(*sequences: str) -> Node:
    return Network([(0, list(keys), 1) for keys in sequences], [1])


def _body(name: str, settings: dict[str, int], place: Place) -> Node:
    digits = Repeat(_DIGIT, 1, None)
    if name == "date":
        return _dates()
    if name == "time":
        hours, minutes = (_typed(*(f"{number:02}" for number in range(count))) for count in (24, 60))
        return Series([hours, minutes])
    if name == "currency":
        return then(digits, maybe("*", Repeat(_DIGIT, 1, 2)))
    if name == "number" and settings:
        values = range(settings.get("min", 0), settings.get("max", -1) + 1)
        if not 0 < len(values) <= MAX_RANGE:
            raise GrammarError(place, f"a number's range needs a max, and may hold 1 to {MAX_RANGE:,} values")
        return _typed(*map(str, values))
    if name == "number":
        return then(digits, maybe("*", digits))
    least = settings.get("length", settings.get("minlength", 1))
    most = settings.get("length", settings.get("maxlength"))
    if not 1 <= least <= (least if most is None else most) <= MAX_DIGITS:
        raise GrammarError(place, f"digit lengths must be from 1 to {MAX_DIGITS}, the smaller first")
    counted = Repeat(_DIGIT, least, most)
    return then(counted, maybe("*", digits)) if name == "phone" and most is None else counted


def _dates() -> Node:
    """yyyymmdd, from 1900 to 2099."""
    days = [f"{datetime.date(2001, 1, 1) + datetime.timedelta(day):%m%d}" for day in range(365)]
    years = range(1900, 2100)
    leap_days = _typed(*(f"{year}0229" for year in years if calendar.isleap(year)))
    return Choice([Series([_typed(*map(str, years)), _typed(*days)]), leap_days])


def _answer(yes_keys: str, yes: str | bool, no: str | bool, keys: Sequence[str]) -> str | bool:
    return yes if "".join(keys) == yes_keys else no


def _value(name: str, keys: Sequence[str]) -> str:
    """* is the decimal point, or starts a phone's extension. Keys cannot name a currency, or say a.m."""
    text = "".join(keys)
    whole, point, decimals = text.partition("*")
    if name == "number":
        return (whole.lstrip("0") or "0") + ("." + decimals if point else "")
    if name == "currency":
        return f"{whole.lstrip('0') or '0'}.{decimals:0<2}"
    if name == "time":
        return text + ("?" if "01" <= text[:2] <= "12" else "h")
    return text.replace("*", "x")
