"""The built-in rules whose value is a string of digits. Their states count the digits said so far."""

import functools
from collections.abc import Hashable, Iterable, Sequence

from ...languages.normalise import normalise
from ..syntax import GrammarError, Network, Place

MAX_DIGITS = 64
_LONGEST_GROUP = 6  # words


def _names(words: str) -> dict[str, str]:
    return {word: str(digit) for digit, word in enumerate(words.split())}


DIGITS = {
    "en": _names("zero one two three four five six seven eight nine") | {"oh": "0"},
    "pt": _names("zero um dois três quatro cinco seis sete oito nove")
    | {"meia": "6", "uma": "1", "duas": "2"},
}

Words = tuple[str, ...]


def least_length(settings: dict[str, int]) -> int:
    return settings.get("length", settings.get("minlength", 1))


class Counter:
    """Builds a network whose states also count the characters so far."""

    def __init__(self, settings: dict[str, int], place: Place) -> None:
        self._least = least_length(settings)
        self._most = settings.get("length", settings.get("maxlength"))
        self._last = self._least if self._most is None else self._most
        if not 1 <= self._least <= self._last <= MAX_DIGITS:
            raise GrammarError(place, f"digit lengths must be from 1 to {MAX_DIGITS}, the smaller first")
        self._arcs: list[tuple[Hashable, Words, Hashable]] = []

    def link(self, source: str, groups: Iterable[Words], digits: int, target: str) -> None:
        """At every count, join two kinds of state. The kind "" is the plain one, between groups."""
        for words in groups:
            for count in range(self._last + 1):
                if self._most is None or count + digits <= self._most:
                    after = min(count + digits, self._last)
                    self._arcs.append((_state(source, count), words, _state(target, after)))

    def network(self, *endings: str) -> Network:
        counts = range(self._least, self._last + 1)
        return Network(self._arcs, [_state(kind, count) for kind in endings for count in counts])


def _state(kind: str, count: int) -> Hashable:
    return (kind, count) if kind else count


@functools.cache
def single_digits(language: str) -> dict[Words, str]:
    multiples = {(): 1, ("double",): 2, ("triple",): 3} if language == "en" else {(): 1}
    names = DIGITS[language]
    return {
        (*prefix, word): digit * size for prefix, size in multiples.items() for word, digit in names.items()
    }


def _named(language: str, *span: int) -> list[Words]:
    return [tuple(normalise(str(value), language)) for value in range(*span)]


def digit_strings(language: str, settings: dict[str, int], place: Place) -> Network:
    counter = Counter(settings, place)
    for words, digits in single_digits(language).items():
        counter.link("", [words], len(digits), "")
    return counter.network("")


def phone_numbers(language: str, settings: dict[str, int], place: Place) -> Network:
    """Digits, or tens and hundreds: "one eight hundred twenty thirty", "zero oitocentos vinte e um"."""
    counter = Counter(settings, place)
    units, teens, tens = _named(language, 1, 10), _named(language, 10, 20), _named(language, 20, 100, 10)
    hundreds = _named(language, 100, 1000, 100)
    groups = single_digits(language) | dict.fromkeys(teens, "nn") | dict.fromkeys(hundreds, "nnn")
    groups |= dict.fromkeys(_named(language, 1000, 10_000, 1000), "nnnn")
    for source in ("", "tens"):
        counter.link(source, tens, 2, "tens")
        for words, digits in groups.items():
            # "Twenty one" is 21, and never 20 and then 1.
            if not (language == "en" and source == "tens" and words[:1] in units):
                counter.link(source, [words], len(digits), "")
        if language == "pt":
            counter.link(source, [(*words, "e") for words in [("cento",), *hundreds[1:]]], 3, "hundreds")
    counter.link("tens", units if language == "en" else [("e", *words) for words in units], 0, "")
    if language == "pt":
        counter.link("hundreds", units + teens, 0, "")
        counter.link("hundreds", tens, 0, "tens")
    return counter.network("", "tens")


@functools.cache
def _larger_groups(language: str) -> dict[Words, str]:
    values = [*range(10, 100), *range(100, 1000, 100 if language == "en" else 1), *range(1000, 10_000, 1000)]
    return {tuple(normalise(str(value), language)): str(value) for value in values}


def digits_value(language: str, words: Sequence[str]) -> str:
    groups = single_digits(language)
    if not all(word in DIGITS[language] or word in ("double", "triple") for word in words):
        groups = groups | _larger_groups(language)
    return read_groups(groups, words)


def read_groups(groups: dict[Words, str], words: Sequence[str]) -> str:
    """The characters of each group in turn, taking the longest."""
    characters, at = "", 0
    while at < len(words):
        size = next((n for n in range(_LONGEST_GROUP, 0, -1) if tuple(words[at : at + n]) in groups), 1)
        characters += groups.get(tuple(words[at : at + size]), "")
        at += size
    return characters
