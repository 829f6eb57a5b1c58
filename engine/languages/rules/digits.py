"""The built-in rules whose value is a string of digits. Their states count the digits said so far."""

import functools
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass

from ...errors import EscutaError
from ..numbers import Numbers
from ..phrasing import Arc, Network, Words
from . import Builtin, Settings

MAX_DIGITS = 64
LENGTHS = ("length", "minlength", "maxlength")
_LONGEST_GROUP = 6  # words


def lengths(settings: Settings) -> tuple[int, int | None]:
    """The least and the most."""
    least = settings.get("length", settings.get("minlength", 1))
    most = settings.get("length", settings.get("maxlength"))
    if not 1 <= least <= (least if most is None else most) <= MAX_DIGITS:
        raise EscutaError(f"digit lengths must be from 1 to {MAX_DIGITS}, the smaller first")
    return least, most


class Counter:
    """Builds a network whose states also count the characters so far."""

    def __init__(self, settings: Settings) -> None:
        self._least, self._most = lengths(settings)
        self._last = self._most or self._least
        self._arcs: list[Arc] = []

    def link(self, source: str, groups: Iterable[Words], digits: int, target: str) -> None:
        """At every count, join two kinds of state. The kind "" is the plain one, between groups."""
        for words in groups:
            for count in range(self._last + 1):
                if self._most is None or count + digits <= self._most:
                    after = min(count + digits, self._last)
                    self._arcs.append((_state(source, count), words, _state(target, after)))

    def link_with_tens(self, groups: dict[Words, str], names: dict[Words, str], joint: str) -> None:
        """The groups, and 10 to 99 by their `names`, in any order. They end in the kinds "" and "tens"."""
        units, teens, tens = (
            {words: name for words, name in names.items() if int(name) in span}
            for span in (range(1, 10), range(10, 20), range(20, 100, 10))
        )
        for source in ("", "tens"):
            self.link(source, tens, 2, "tens")
            for words, characters in (groups | teens).items():
                # "Twenty one" is 21, and never 20 and then 1.
                if joint or not (source and words[:1] in units):
                    self.link(source, [words], len(characters), "")
        self.link("tens", [(*joint.split(), *words) for words in units], 0, "")

    def network(self, *endings: str) -> Network:
        counts = range(self._least, self._last + 1)
        return Network(self._arcs, [_state(kind, count) for kind in endings for count in counts])


def _state(kind: str, count: int) -> Hashable:
    return (kind, count) if kind else count


def named(numbers: Numbers, *span: int) -> dict[Words, str]:
    return {tuple(phrase.split()): str(value) for phrase, value in numbers.cardinals(range(*span)).items()}


def read_groups(groups: dict[Words, str], words: Sequence[str]) -> str:
    """The characters of each group in turn, taking the longest."""
    characters, at = "", 0
    while at < len(words):
        size = next((n for n in range(_LONGEST_GROUP, 0, -1) if tuple(words[at : at + n]) in groups), 1)
        characters += groups.get(tuple(words[at : at + size]), "")
        at += size
    return characters


@dataclass
class Digits(Builtin):
    numbers: Numbers
    settings = LENGTHS
    evaluates_prefix = True

    def network(self, settings: Settings) -> Network:
        counter = Counter(settings)
        for words, digits in self.numbers.digit_groups.items():
            counter.link("", [words], len(digits), "")
        return counter.network("")

    def value(self, words: Sequence[str], settings: Settings) -> str:
        return read_groups(self.numbers.digit_groups, words)


class Phone(Digits):
    """Digits, or tens and hundreds: "one eight hundred twenty thirty", "zero oitocentos vinte e um"."""

    def _usual(self, *span: int) -> dict[Words, str]:
        return {tuple(self.numbers.said(value)[0].split()): str(value) for value in range(*span)}

    def network(self, settings: Settings) -> Network:
        counter, numbers = Counter(settings), self.numbers
        round_ones = self._usual(100, 1000, 100) | self._usual(1000, 10_000, 1000)
        counter.link_with_tens(numbers.digit_groups | round_ones, self._usual(100), numbers.joint)
        if numbers.joint:  # with none, "eight hundred twenty" is 800 and then 20
            for source in ("", "tens"):
                counter.link(source, [words[:-1] for words in self._usual(101, 1000, 100)], 3, "hundreds")
            counter.link("hundreds", self._usual(1, 20), 0, "")
            counter.link("hundreds", self._usual(20, 100, 10), 0, "tens")
        return counter.network("", "tens")

    @functools.cached_property
    def _groups(self) -> dict[Words, str]:
        hundreds = self._usual(100, 1000, 1 if self.numbers.joint else 100)
        return (
            self.numbers.digit_groups
            | named(self.numbers, 10, 100)
            | hundreds
            | self._usual(1000, 10_000, 1000)
        )

    def value(self, words: Sequence[str], settings: Settings) -> str:
        return read_groups(self._groups, words)
