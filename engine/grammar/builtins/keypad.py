"""Keys as the words of a grammar, and the built-in rules as VoiceXML 2.0 (appendix P) has them keyed."""

import calendar
import datetime
import functools
import re
from collections.abc import Sequence
from decimal import Decimal

from ...languages.phrasing import Network, any_of, either, maybe, repeated, then
from ...languages.rules import BOUNDS, Settings, bounds, require_within
from ...languages.rules.dates import YEARS, date_bounds
from ...languages.rules.digits import CARD_LENGTHS, CPF_LENGTHS, LENGTHS, lengths, require_card, require_cpf
from ...languages.rules.numbers import short_range
from ...languages.rules.times import check_times, time_within
from ...options import KEYS
from ..syntax import GrammarError, Node, Place, Reference, Repeat, Rule, Series, Text, shown
from .rules import faults_at, read_settings

_URI = re.compile(r"(?:builtin[.:](?:dtmf/|grammar/)?)?(\w+)(?:\?(.*))?")
_NAMES = {"star": "*", "pound": "#", "hash": "#"}
_SETTINGS = {
    "boolean": ("y", "n"),
    "cpf": (),
    "creditcard": (),
    "currency": BOUNDS,
    "date": BOUNDS,
    "digits": LENGTHS,
    "number": BOUNDS,
    "phone": LENGTHS,
    "time": BOUNDS,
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
    with faults_at(place):
        settings = read_settings(name, _SETTINGS[name], match[2] or "", "", name in ("currency", "number"))
    if name in ("boolean", "yesno"):
        yes, no = str(settings.get("y", 1)), str(settings.get("n", 2))
        if yes == no:
            raise GrammarError(place, "y and n must be different keys")
        values = (True, False) if name == "boolean" else ("yes", "no")
        return Rule(name, _typed(yes, no), place, evaluate=functools.partial(_answer, yes, *values))
    with faults_at(place):
        body = _body(name, settings)
    return Rule(
        name,
        body,
        place,
        evaluate=functools.partial(_value, name, settings, place),
        evaluates_prefix=name == "digits",
    )


def _typed(*sequences: str) -> Network:
    return Network([(0, list(keys), 1) for keys in sequences], [1])


def _body(name: str, settings: Settings) -> Node:
    digits = repeated(_DIGIT)
    bounds(settings)
    if name == "date":
        date_bounds(settings)
        return _dates()
    if name == "time":
        check_times(settings)
        hours, minutes = (_typed(*(f"{number:02}" for number in range(count))) for count in (24, 60))
        return then(hours, minutes)
    if name == "currency":
        return then(digits, maybe("*", _DIGIT, maybe(_DIGIT)))
    if name == "number" and (values := short_range(settings)):
        return _typed(*(str(value) for value in values if value >= 0))
    if name == "number":
        return then(digits, maybe("*", digits))
    least, most = lengths({"cpf": CPF_LENGTHS, "creditcard": CARD_LENGTHS}.get(name, settings))
    counted = Repeat(_DIGIT, least, most)
    return Series([counted, maybe("*", digits)]) if name == "phone" and most is None else counted


def _dates() -> Node:
    """yyyymmdd, from 1900 to 2099."""
    days = [f"{datetime.date(2001, 1, 1) + datetime.timedelta(day):%m%d}" for day in range(365)]
    leap_days = _typed(*(f"{year}0229" for year in YEARS if calendar.isleap(year)))
    return either(then(_typed(*map(str, YEARS)), _typed(*days)), leap_days)


def _answer(yes_keys: str, yes: str | bool, no: str | bool, keys: Sequence[str]) -> str | bool:
    return yes if "".join(keys) == yes_keys else no


def _value(name: str, settings: Settings, place: Place, keys: Sequence[str]) -> str:
    value = _written(name, keys)
    with faults_at(place):
        if name in ("currency", "date", "number"):
            require_within(settings, Decimal(value))
        if name == "time":
            time_within(value, settings)
        return {"cpf": require_cpf, "creditcard": require_card}.get(name, str)(value)


def _written(name: str, keys: Sequence[str]) -> str:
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
