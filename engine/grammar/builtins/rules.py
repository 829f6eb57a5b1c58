"""The built-in rules: digit strings, numbers and yes or no."""

import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass

from ...text.normalise import normalise, readings
from ...text.numbers import number_words
from ...text.portuguese import feminine
from ..syntax import Choice, GrammarError, Network, Node, Place, Reference, Repeat, Rule, Series, Text, shown
from .digits import DIGITS, digit_strings, digits_value, phone_numbers

MAX_RANGE = 2_000

_NAME = re.compile(r"(?:builtin[.:](?:grammar/|speech/)?)?(digits|phone|number|yes_?no|boolean)(?:\?(.*))?")
_LENGTHS = ("length", "minlength", "maxlength")
_PARAMETERS = {"digits": _LENGTHS, "phone": _LENGTHS, "number": ("min", "max")}


@dataclass(frozen=True)
class _Vocabulary:
    yes: str
    no: str
    minus: str
    point: str
    scales: dict[str, int]


_VOCABULARIES = {
    "en": _Vocabulary(
        "yes|yes please|yeah|yep|sure|okay|correct|that's right|that's correct|of course",
        "no|no thanks|no thank you|nope|wrong|incorrect|that's wrong",
        "minus",
        "point",
        {"thousand": 10**3, "million": 10**6},
    ),
    "pt": _Vocabulary(
        "sim|sim por favor|isso|isso mesmo|claro|certo|correto|pode ser|confirmo",
        "não|não obrigado|não obrigada|errado|incorreto|negativo",
        "menos",
        "vírgula",
        {"mil": 10**3, "milhão": 10**6, "milhões": 10**6},
    ),
}


def builtin_rule(reference: Reference, language: str) -> Rule | None:
    match = _NAME.fullmatch(reference.name)
    if not match:
        return None
    name, place = match[1], reference.place
    if language not in _VOCABULARIES:
        raise GrammarError(place, f"the built-in rule {name!r} exists only in English and Portuguese")
    settings = _settings(name, match[2] or "", place)
    if name == "digits":
        body, evaluate = digit_strings(language, settings, place), digits_value
    elif name == "phone":
        body, evaluate = phone_numbers(language, settings, place), digits_value
    elif name == "number":
        body = _number_range(language, settings, place) if settings else _numbers(language, place)
        evaluate = _number_value
    else:
        vocabulary = _VOCABULARIES[language]
        body = _any_of(f"{vocabulary.yes}|{vocabulary.no}".split("|"), place)
        evaluate = _boolean_value if name == "boolean" else _yes_no_value
    value = functools.partial(evaluate, language)
    return Rule(name, body, place, evaluate=value, evaluates_prefix=evaluate is digits_value)


def _settings(name: str, query: str, place: Place) -> dict[str, int]:
    settings = {}
    for pair in filter(None, re.split("[;&,]", query)):
        key, _, value = pair.partition("=")
        if key not in _PARAMETERS.get(name, ()) or not re.fullmatch("[0-9]{1,9}", value):
            allowed = ", ".join(f"{key}=N" for key in _PARAMETERS.get(name, ())) or "no settings"
            raise GrammarError(place, f"the built-in rule {name!r} takes {allowed}, not {shown(pair)}")
        settings[key] = int(value)
    return settings


def _any_of(phrases: Sequence[str], place: Place) -> Node:
    return Choice([Text(phrase, place) for phrase in phrases])


def _number_range(language: str, settings: dict[str, int], place: Place) -> Node:
    values = range(settings.get("min", 0), settings.get("max", -1) + 1)
    if not 0 < len(values) <= MAX_RANGE:
        raise GrammarError(place, f"a number's range needs a max, and may hold 1 to {MAX_RANGE:,} values")
    # A thousands separator keeps a number from being read as a year or digit by digit.
    separator = "," if language == "en" else "."
    said = [way for value in values for way in readings(f"{value:04,}".replace(",", separator), language)]
    said += [["a", *way[1:]] for way in said if way[:2] in (["one", "hundred"], ["one", "thousand"])]
    return Network([(0, way, 1) for way in said], [1])


def _numbers(language: str, place: Place) -> Node:
    """Numbers below a thousand million, with a sign and decimals."""

    def named(*values: int) -> Node:
        words = [number_words(value, language) for value in values]
        return _any_of(sorted({*words, *(map(feminine, words) if language == "pt" else ())}), place)

    def then(*items: Node | str) -> Node:
        return Series([Text(item, place) if isinstance(item, str) else item for item in items])

    def maybe(*items: Node | str) -> Node:
        return Repeat(then(*items), 0, 1)

    vocabulary, units = _VOCABULARIES[language], named(*range(1, 10))
    teens, tens = named(*range(10, 20)), named(*range(20, 100, 10))
    decimals: Node = Repeat(_any_of(list(DIGITS[language]), place), 1, None)
    if language == "en":
        joint = maybe("and")
        over_nine = Choice([teens, then(tens, maybe(units))])
        small = Choice([units, over_nine])
        hundred = then("hundred", maybe(joint, small))
        group = Choice([small, then(Choice([units, then("a")]), hundred)])
        count = Choice([group, then("a")])
        thousands = then(count, "thousand", maybe(joint, group))
        larger = [then(count, "million", maybe(joint, Choice([group, thousands]))), then(over_nine, hundred)]
    else:
        joint = maybe("e")
        over_nine = Choice([teens, then(tens, maybe("e", units))])
        small = Choice([units, over_nine])
        hundreds = then(named(*range(200, 1000, 100)), maybe("e", small))
        group = Choice([small, then("cem"), then("cento e", small), hundreds])
        thousands = then(maybe(group), "mil", maybe(joint, group))
        larger = [
            then(group, _any_of(["milhão", "milhões"], place), maybe(joint, Choice([group, thousands])))
        ]
        decimals = Choice([decimals, over_nine])
    whole = Choice([then("zero"), group, thousands, *larger])
    return then(maybe(vocabulary.minus), whole, maybe(vocabulary.point, decimals))


@functools.cache
def _word_values(language: str) -> dict[str, int]:
    values = [*range(20), *range(20, 100, 10), *(range(100, 1000, 100) if language == "pt" else ())]
    table = {normalise(str(value), language)[0]: value for value in values}
    if language == "pt":
        return table | {feminine(word): value for word, value in table.items()} | {"cento": 100}
    return table | {"a": 1}


def _number_value(language: str, words: Sequence[str]) -> str:
    vocabulary = _VOCABULARIES[language]
    total = group = 0
    decimals = ""
    for at, word in enumerate(words):
        if word == vocabulary.point:
            rest = words[at + 1 :]
            by_digit = all(word in DIGITS[language] for word in rest)
            decimals = digits_value(language, rest) if by_digit else _number_value(language, rest)
            break
        if word in vocabulary.scales:
            total, group = total + (group or 1) * vocabulary.scales[word], 0
        else:
            group = group * 100 if word == "hundred" else group + _word_values(language).get(word, 0)
    return f"{'-' * (vocabulary.minus in words)}{total + group}.{decimals}".rstrip(".")


def _yes_no_value(language: str, words: Sequence[str]) -> str:
    return "yes" if " ".join(words) in _VOCABULARIES[language].yes.split("|") else "no"


def _boolean_value(language: str, words: Sequence[str]) -> str:
    return "true" if _yes_no_value(language, words) == "yes" else "false"
