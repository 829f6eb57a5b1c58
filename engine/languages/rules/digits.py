"""The built-in rules whose value is a string of digits. Their states count the digits said so far."""

import functools
import itertools
import math
from abc import abstractmethod
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass

from ...errors import EscutaError
from ..numbers import Numbers
from ..phrasing import RARE, Arc, Network, Words, seldom, then
from . import Builtin, CheckDigitError, ImpossibleError, Settings

MAX_DIGITS = 64
LENGTHS = ("length", "minlength", "maxlength")
CARD_LENGTHS = {"minlength": 13, "maxlength": 19}
CPF_LENGTHS = {"length": 11}
RARE_COST = -math.log(RARE)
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

    def link(self, source: str, groups: Iterable[Words], digits: int, target: str, cost: float = 0.0) -> None:
        """At every count, join two kinds of state. The kind "" is the plain one, between groups."""
        for words in groups:
            for count in range(self._last + 1):
                if self._most is None or count + digits <= self._most:
                    after = min(count + digits, self._last)
                    self._arcs.append((_state(source, count), words, _state(target, after), cost))

    def link_with_tens(
        self, groups: dict[Words, str], names: dict[Words, str], joint: str, cost: float
    ) -> None:
        """The groups, and 10 to 99 by their `names`, in any order. They end in the kinds "" and "tens"."""
        units, teens, tens = (
            {words: name for words, name in names.items() if int(name) in span}
            for span in (range(1, 10), range(10, 20), range(20, 100, 10))
        )
        for source in ("", "tens"):
            self.link(source, tens, 2, "tens", cost)
            self.link(source, teens, 2, "", cost)
            for words, characters in groups.items():
                # "Twenty one" is 21, and never 20 and then 1.
                if joint or not (source and words[:1] in units):
                    self.link(source, [words], len(characters), "")
        self.link("tens", [(*joint.split(), *words) for words in units], 0, "")

    def link_marks(self, marks: str) -> None:
        """Words such as "dash", which may come between two groups. They lead to the kind "apart"."""
        starts = [arc for arc in self._arcs if isinstance(arc[0], int) and arc[0]]
        self._arcs += [(("apart", arc[0]), arc[1], arc[2], sum(arc[3:], 0.0)) for arc in starts]
        for count in range(1, self._last + 1):
            for source, mark in itertools.product((count, ("tens", count)), marks.split("|")):
                self._arcs.append((source, mark.split(), ("apart", count), RARE_COST))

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


def require_card(digits: str) -> str:
    """Luhn's check (ISO/IEC 7812-1)."""
    if sum(sum(divmod(int(digit) * (1 + at % 2), 10)) for at, digit in enumerate(digits[::-1])) % 10:
        raise CheckDigitError("the card number's check digit is wrong")
    return digits


def require_cpf(digits: str) -> str:
    """Brazil's taxpayer number ends in two check digits, modulo 11. One digit repeated is never issued."""
    sums = (sum(int(digit) * (size + 1 - at) for at, digit in enumerate(digits[:size])) for size in (9, 10))
    if "".join(str(total * 10 % 11 % 10) for total in sums) != digits[9:] or len({*digits}) == 1:
        raise CheckDigitError("the CPF's check digits are wrong")
    return digits


class Characters(Builtin):
    settings = LENGTHS
    evaluates_prefix = True

    @abstractmethod
    def read(self, words: Sequence[str], settings: Settings) -> str:
        """The characters of a whole string, or of the start of one."""

    def value(self, words: Sequence[str], settings: Settings) -> str:
        return self.read(words, settings)

    def corrected(self, before: Sequence[str], after: Sequence[str], settings: Settings) -> str:
        if len(self.read(after, settings)) < len(self.read(before, settings)):
            raise ImpossibleError("only a part was said again, and it is not plain which")
        return self.value(after, settings)


@dataclass
class Digits(Characters):
    numbers: Numbers

    def network(self, settings: Settings) -> Network:
        counter = Counter(settings)
        for words, digits in self.numbers.digit_groups.items():
            counter.link("", [words], len(digits), "")
        return counter.network("")

    def read(self, words: Sequence[str], settings: Settings) -> str:
        return read_groups(self.numbers.digit_groups, words)


@dataclass
class Groups(Characters):
    """Digits, or tens and hundreds: "one eight hundred twenty thirty", "zero oitocentos vinte e um"."""

    numbers: Numbers
    marks: str  # that may be said between them, with "|" between these
    group_cost: float = RARE_COST  # or "eight" would often be heard as "eighty"

    @functools.cached_property
    def _round(self) -> dict[Words, str]:
        spans = (*range(100, 1000, 100), *range(1000, 10_000, 1000))
        said = {self.numbers.said(value)[0]: value for value in spans}
        said |= {label: value for value in range(1100, 10_000, 100) for label in self.numbers.labels(value)}
        return {tuple(phrase.split()): str(value) for phrase, value in said.items()}

    def network(self, settings: Settings) -> Network:
        counter, numbers = Counter(settings), self.numbers
        counter.link_with_tens(numbers.digit_groups, named(numbers, 100), numbers.joint, self.group_cost)
        for words, digits in self._round.items():
            for source in ("", "tens") if numbers.joint else ("",):
                counter.link(source, [words], len(digits), "", self.group_cost)
        if numbers.joint:  # with none, "eight hundred twenty" is 800 and then 20
            hundreds = [tuple(numbers.said(value)[0].split()[:-1]) for value in range(101, 1000, 100)]
            for source in ("", "tens"):
                counter.link(source, hundreds, 3, "hundreds", self.group_cost)
            counter.link("hundreds", named(numbers, 1, 20), 0, "")
            counter.link("hundreds", named(numbers, 20, 100, 10), 0, "tens")
        counter.link_marks(self.marks)
        return counter.network("", "tens")

    @functools.cached_property
    def _groups(self) -> dict[Words, str]:
        groups = self.numbers.digit_groups | named(self.numbers, 10, 100) | self._round
        for value in range(101, 1000, 100) if self.numbers.joint else ():
            hundred = tuple(self.numbers.said(value)[0].split()[:-1])
            groups |= {
                hundred + words: f"{value // 100}{rest:0>2}"
                for words, rest in named(self.numbers, 1, 100).items()
            }
        return groups

    def read(self, words: Sequence[str], settings: Settings) -> str:
        return read_groups(self._groups, words)


@dataclass(kw_only=True)
class Phone(Groups):
    """As in VoiceXML, "x" starts the extension. A length does not count it."""

    area_code: str
    extension: str  # one word

    def network(self, settings: Settings) -> Network:
        extension = seldom(self.extension, super().network({"maxlength": 6}))
        return then(seldom(self.area_code), super().network(settings), extension)

    def read(self, words: Sequence[str], settings: Settings) -> str:
        return read_groups(self._groups | {(self.extension,): "x"}, words)


class Card(Groups):
    settings, evaluates_prefix = (), False

    def network(self, settings: Settings) -> Network:
        return super().network(CARD_LENGTHS)

    def value(self, words: Sequence[str], settings: Settings) -> str:
        return require_card(self.read(words, settings))


class Cpf(Groups):
    settings, evaluates_prefix = (), False

    def network(self, settings: Settings) -> Network:
        return super().network(CPF_LENGTHS)

    def value(self, words: Sequence[str], settings: Settings) -> str:
        return require_cpf(self.read(words, settings))
