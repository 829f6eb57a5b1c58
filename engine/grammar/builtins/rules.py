"""Finding a built-in rule by its name, and reading its settings."""

import functools
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ..syntax import ANY_WORD, GrammarError, Network, Node, Place, Reference, Rule, shown
from . import currency, dates, digits, numbers, spelling, times, yesno

LANGUAGES = ("en", "pt")

_URI = re.compile(r"(?:builtin[.:](?:grammar/|speech/)?)?(\w+)(?:\?(.*))?")
_LENGTHS = ("length", "minlength", "maxlength")
_BOUNDS = ("min", "max")


class _Builtin(NamedTuple):
    body: Callable[[str, dict[str, int], Place], Node]  # from the language and the settings
    value: Callable[[str, Sequence[str]], str | bool]  # from the language and the words
    settings: tuple[str, ...] = ()
    evaluates_prefix: bool = False


def _any_words(language: str, settings: dict[str, int], place: Place) -> Node:
    return Network([(0, [ANY_WORD], 1), (1, [ANY_WORD], 1)], [1])


def _as_said(language: str, words: Sequence[str]) -> str:
    return " ".join(words)


BUILTINS = {
    "alphanumeric": _Builtin(spelling.codes, spelling.code_value, _LENGTHS, evaluates_prefix=True),
    # VoiceXML's y and n choose keys, and so mean nothing for speech.
    "boolean": _Builtin(yesno.answers, yesno.boolean_value, ("y", "n")),
    "currency": _Builtin(currency.amounts, currency.amount_value),
    "date": _Builtin(dates.dates, dates.date_value),
    "dictation": _Builtin(_any_words, _as_said, evaluates_prefix=True),
    "digits": _Builtin(digits.digit_strings, digits.digits_value, _LENGTHS, evaluates_prefix=True),
    "number": _Builtin(numbers.numbers, numbers.number_value, _BOUNDS),
    "ordinal": _Builtin(numbers.ordinals, numbers.ordinal_value, _BOUNDS),
    "phone": _Builtin(digits.phone_numbers, digits.digits_value, _LENGTHS, evaluates_prefix=True),
    "time": _Builtin(times.times, times.time_value),
    "yesno": _Builtin(yesno.answers, yesno.yes_no_value),
}
BUILTINS["yes_no"] = BUILTINS["yesno"]


def builtin_rule(reference: Reference, language: str) -> Rule | None:
    """None if the name is not a built-in rule's and does not claim to be."""
    match, place = _URI.fullmatch(reference.name), reference.place
    if not match or match[1] not in BUILTINS:
        if reference.name.startswith("builtin:"):
            known = ", ".join(name for name in BUILTINS if name != "yes_no")
            raise GrammarError(
                place, f"{shown(reference.name)} is not defined; the built-in rules are {known}"
            )
        return None
    name, builtin = match[1], BUILTINS[match[1]]
    if language not in LANGUAGES and name != "dictation":
        raise GrammarError(place, f"the built-in rule {name!r} exists only in English and Portuguese")
    settings = read_settings(name, builtin.settings, match[2] or "", place)
    value = functools.partial(builtin.value, language)
    if name == "alphanumeric":
        value = functools.partial(spelling.code_value, language, least=digits.least_length(settings))
    body = builtin.body(language, settings, place)
    return Rule(name, body, place, evaluate=value, evaluates_prefix=builtin.evaluates_prefix)


def read_settings(name: str, known: Sequence[str], query: str, place: Place) -> dict[str, int]:
    settings = {}
    for pair in filter(None, re.split("[;&,]", query)):
        key, _, value = pair.partition("=")
        if key not in known or not re.fullmatch("[0-9]{1,9}", value):
            allowed = ", ".join(f"{key}=N" for key in known) or "no settings"
            raise GrammarError(place, f"the built-in rule {name!r} takes {allowed}, not {shown(pair)}")
        settings[key] = int(value)
    return settings
