"""The built-in rules `number` and `ordinal`, and the number phrases that other rules are made of."""

import functools
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ...languages.normalise import normalise, readings
from ...languages.numbers import number_words
from ...languages.portuguese import feminine
from ..syntax import Choice, GrammarError, Network, Node, Place, Repeat
from .digits import DIGITS, digits_value
from .phrasing import any_of, maybe, then

MAX_RANGE = 2_000
MAX_ORDINAL = 999


class _Vocabulary(NamedTuple):
    minus: str
    point: str
    scales: dict[str, int]


_VOCABULARIES = {
    "en": _Vocabulary("minus", "point", {"thousand": 10**3, "million": 10**6}),
    "pt": _Vocabulary("menos", "vírgula", {"mil": 10**3, "milhão": 10**6, "milhões": 10**6}),
}
_ZEROS = {"en": ("oh", "zero"), "pt": ("zero",)}
_ARTICLES = {"en": ("the",), "pt": ("o", "a")}


def cardinals(values: Iterable[int], language: str) -> dict[str, int]:
    """Each way to say each value as a quantity, never as a year or digit by digit."""
    return {phrase: value for value in values for phrase in _cardinal_phrases(value, language)}


@functools.lru_cache(maxsize=4096)
def _cardinal_phrases(value: int, language: str) -> list[str]:
    if value < 0:
        return [f"{_VOCABULARIES[language].minus} {phrase}" for phrase in _cardinal_phrases(-value, language)]
    # A thousands separator marks a quantity.
    written = f"{value:04,}".replace(",", "," if language == "en" else ".")
    said = [" ".join(words) for words in readings(written, language)]
    if language == "en" and 1000 < value < 10_000 and value % 100 == 0 and value % 1000:
        said.append(f"{number_words(value // 100, language)} hundred")
    said += [re.sub("^one (?=hundred|thousand)", "a ", phrase) for phrase in said]
    said += [phrase.replace("catorze", "quatorze") for phrase in said]
    return list(dict.fromkeys(said))


def two_digits(values: Iterable[int], language: str) -> dict[str, int]:
    """As read from two written digits: "oh five", "fifteen"."""
    return {
        f"{zero} {phrase}".strip(): value
        for phrase, value in cardinals(values, language).items()
        for zero in (_ZEROS[language] if value < 10 else [""])
    }


def numbers(language: str, settings: dict[str, int], place: Place) -> Node:
    """A range of whole numbers, or else any below a thousand million, with a sign and decimals."""
    if not settings:
        return then(maybe(_VOCABULARIES[language].minus), whole_numbers(language), maybe(decimals(language)))
    values = range(settings.get("min", 0), settings.get("max", -1) + 1)
    if not 0 < len(values) <= MAX_RANGE:
        raise GrammarError(place, f"a number's range needs a max, and may hold 1 to {MAX_RANGE:,} values")
    return any_of(cardinals(values, language))


def _named(language: str, *span: int) -> Node:
    return any_of(cardinals(range(*span), language))


def _over_nine(language: str) -> Node:
    units = _named(language, 1, 10)
    after_tens = maybe(units) if language == "en" else maybe("e", units)
    return Choice([_named(language, 10, 20), then(_named(language, 20, 100, 10), after_tens)])


def decimals(language: str) -> Node:
    by_digit = Repeat(any_of(DIGITS[language]), 1, None)
    places = by_digit if language == "en" else Choice([by_digit, _over_nine(language)])
    return then(_VOCABULARIES[language].point, places)


def whole_numbers(language: str) -> Node:
    units, over_nine = _named(language, 1, 10), _over_nine(language)
    small = Choice([units, over_nine])
    if language == "en":
        joint = maybe("and")
        hundred = then("hundred", maybe(joint, small))
        group = Choice([small, then(Choice([units, then("a")]), hundred)])
        count = Choice([group, then("a")])
        thousands = then(count, "thousand", maybe(joint, group))
        larger = [then(count, "million", maybe(joint, Choice([group, thousands]))), then(over_nine, hundred)]
    else:
        joint = maybe("e")
        hundreds = then(_named(language, 200, 1000, 100), maybe("e", small))
        group = Choice([small, then("cem"), then("cento e", small), hundreds])
        thousands = then(maybe(group), "mil", maybe(joint, group))
        larger = [then(group, "milhão|milhões", maybe(joint, Choice([group, thousands])))]
    return Choice([then("zero"), group, thousands, *larger])


@functools.cache
def _word_values(language: str) -> dict[str, int]:
    values = [*range(20), *range(20, 100, 10), *(range(100, 1000, 100) if language == "pt" else ())]
    table = {normalise(str(value), language)[0]: value for value in values}
    if language == "pt":
        feminines = {feminine(word): value for word, value in table.items()}
        return table | feminines | {"cento": 100, "quatorze": 14}
    return table | {"a": 1}


def number_value(language: str, words: Sequence[str]) -> str:
    vocabulary = _VOCABULARIES[language]
    total = group = 0
    places = ""
    for at, word in enumerate(words):
        if word == vocabulary.point:
            rest = words[at + 1 :]
            by_digit = all(word in DIGITS[language] for word in rest)
            places = digits_value(language, rest) if by_digit else number_value(language, rest)
            break
        if word in vocabulary.scales:
            total += (group or 1) * vocabulary.scales[word]
            group = 0
        elif word == "hundred":
            group *= 100
        else:
            group += _word_values(language).get(word, 0)
    return f"{'-' * (vocabulary.minus in words)}{total + group}.{places}".rstrip(".")


@functools.cache
def ordinal_phrases(language: str, greatest: int = MAX_ORDINAL) -> dict[str, int]:
    phrases = {}
    for value in range(1, greatest + 1):
        usual = number_words(value, language, True)
        if language == "en":
            short = usual.replace(" and ", " ")
            ways = [usual, short, usual.removeprefix("one "), short.removeprefix("one ")]
        else:
            ways = [usual, re.sub(r"o\b", "a", usual)]
        phrases |= dict.fromkeys(ways, value)
    return phrases


def ordinals(language: str, settings: dict[str, int], place: Place) -> Node:
    least, most = settings.get("min", 1), settings.get("max", MAX_ORDINAL)
    if not 1 <= least <= most <= MAX_ORDINAL:
        raise GrammarError(
            place, f"an ordinal's min and max must be from 1 to {MAX_ORDINAL}, the smaller first"
        )
    said = [phrase for phrase, value in ordinal_phrases(language).items() if least <= value <= most]
    articles = [(0, [article], 1) for article in _ARTICLES[language]]
    return Network([(0, [], 1), *articles, *[(1, phrase.split(), 2) for phrase in said]], [2])


def ordinal_value(language: str, words: Sequence[str]) -> str:
    return str(ordinal_phrases(language)[" ".join(word for word in words if word not in _ARTICLES[language])])
