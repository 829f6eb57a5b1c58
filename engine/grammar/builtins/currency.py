"""The built-in rule `currency`. Its value is the ISO 4217 code, if a currency was named, and then the amount
with two decimals (VoiceXML 2.0, appendix P)."""

import functools
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal

from ..syntax import Choice, Node, Place, Repeat
from .digits import DIGITS
from .numbers import cardinals, number_value, two_digits, whole_numbers
from .phrasing import any_of, maybe, then


def _codes(**names: str) -> dict[str, str]:
    return {word: code for code, words in names.items() for word in words.split()}


_UNITS = {
    "en": _codes(USD="dollar dollars buck bucks", EUR="euro euros", GBP="pound pounds quid"),
    "pt": _codes(BRL="real reais", USD="dólar dólares", EUR="euro euros"),
}
# The currency that each implies when no larger unit is named.
_CENTS = {"en": _codes(USD="cent cents", GBP="penny pence"), "pt": _codes(BRL="centavo centavos")}
_HALF = {"en": "and a half", "pt": "e meio"}
_POINT = {"en": "point", "pt": "vírgula"}


@functools.cache
def _prices(language: str) -> dict[str, int]:
    """The cents of a price that names no unit: "(nine) ninety nine", "(doze) e cinquenta"."""
    if language == "en":
        return two_digits(range(1, 100), "en")
    return {f"e {phrase}": cents for phrase, cents in cardinals(range(10, 100), "pt").items()}


def amounts(language: str, settings: dict[str, int], place: Place) -> Node:
    unit, cent = any_of(_UNITS[language]), any_of(_CENTS[language])
    small = any_of(cardinals(range(100), language))
    places = Choice([Repeat(any_of(DIGITS[language]), 1, 2), any_of(cardinals(range(10, 100), language))])
    if language == "en":
        count = Choice([small, any_of(two_digits(range(1, 10), "en"))])
        change = Choice([then(maybe("and"), count, maybe(cent)), then("even|exactly")])
        named = then(unit, maybe(change))
        others = [then("a", named), then("a", cent)]
    else:
        named = then(maybe("de"), unit, maybe(maybe("e"), small, maybe(cent)))
        others = []
    ending = Choice([named, then(_POINT[language], places, maybe(unit)), then(_HALF[language], unit)])
    return Choice(
        [
            then(whole_numbers(language), maybe(ending)),
            then(small, Choice([cent, any_of(_prices(language))])),
            *others,
        ]
    )


def amount_value(language: str, words: Sequence[str]) -> str:
    def number(part: Sequence[str]) -> Decimal:
        return Decimal(number_value(language, part))

    if (at := _first_of(words, _UNITS[language])) is not None:
        code = _UNITS[language][words[at]]
        whole, halves = re.subn(f" {_HALF[language]}$", "", " ".join(words[:at]))
        amount = number(whole.split()) + Decimal(halves) / 2 + number(words[at + 1 :]) / 100
    elif words[-1] in _CENTS[language]:
        code, amount = _CENTS[language][words[-1]], number(words) / 100
    else:
        code, amount = "", number(words)
        for at in range(1, len(words)):
            whole, cents = " ".join(words[:at]), " ".join(words[at:])
            if whole in cardinals(range(100), language) and cents in _prices(language):
                amount = number(words[:at]) + Decimal(_prices(language)[cents]) / 100
    return f"{code}{amount:.2f}"


def _first_of(words: Sequence[str], wanted: Iterable[str]) -> int | None:
    return next((at for at, word in enumerate(words) if word in wanted), None)
