"""How a language says numbers: all that its writing, its built-in rules and its word classes know of them."""

import functools
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType

from .phrasing import Network, Words, any_of, either, maybe, repeated, then

# Longer runs are codes, and are read digit by digit.
MAX_DIGITS = 15
MAX_ORDINAL = 999
SIGN_LAST = re.compile(r"(?<![0-9.,])([0-9][0-9.,]*+) ?([$£€¥₹])(?! ?[0-9])")  # "5€"


class Numbers(ABC):
    locale: str  # as num2words names it
    names: str  # of 0 to 9
    informal: Mapping[str, str] = MappingProxyType({})  # other names in a string of digits: {"0": "oh"}
    repeats: Mapping[str, int] = MappingProxyType({})  # {"double": 2}
    scales: Mapping[str, int] = MappingProxyType({})  # words that multiply those before them
    joint = ""  # between tens and units
    minus: str
    point: str
    half: str  # after a whole number
    articles = ""  # before an ordinal, with "|" between them

    @abstractmethod
    def said(self, value: int) -> list[str]:
        """Each way to say a quantity of 0 or more, the usual one first; never as a year or digit by digit."""

    @abstractmethod
    def ranked(self, value: int) -> list[str]:
        """Each way to say an ordinal."""

    @abstractmethod
    def whole(self) -> Network:
        """Any whole number."""

    def places(self) -> Network:
        """What may follow the decimal point."""
        return repeated(any_of(self.digits))

    @functools.lru_cache(maxsize=8192)  # noqa: B019 - a language's numbers last as long as the process
    def spelled(self, value: int, ordinal: bool = False) -> str:
        # Imported late: it loads sixty languages, and most grammars have no digits.
        from num2words import num2words

        return num2words(value, lang=self.locale, ordinal=ordinal).replace(",", "").replace("-", " ")

    def by_digit(self, digits: str, informally: bool = False) -> str:
        names, others = self.names.split(), self.informal if informally else {}
        return " ".join(others.get(digit, names[int(digit)]) for digit in digits)

    def cardinals(self, values: Iterable[int]) -> dict[str, int]:
        return {
            f"{self.minus} {phrase}" if value < 0 else phrase: value
            for value in values
            for phrase in self.said(abs(value))
        }

    def named(self, *span: int) -> Network:
        return any_of(self.cardinals(range(*span)))

    def over_nine(self) -> Network:
        """10 to 99."""
        return either(self.named(10, 20), then(self.named(20, 100, 10), maybe(self.joint, self.named(1, 10))))

    def two_digits(self, values: Iterable[int]) -> dict[str, int]:
        """As read from two written digits: "oh five", "fifteen"."""
        zeros = [word for word, digit in self.digits.items() if digit == "0"]
        return {
            f"{zero} {phrase}".strip(): value
            for phrase, value in self.cardinals(values).items()
            for zero in (zeros if value < 10 else [""])
        }

    def ordinals(self, values: Iterable[int]) -> dict[str, int]:
        return {phrase: value for value in values for phrase in self.ranked(value)}

    @functools.cached_property
    def digits(self) -> dict[str, str]:
        """Every word for one digit."""
        plain = {word: str(digit) for word, digit in self.cardinals(range(10)).items()}
        return plain | {word: digit for digit, word in self.informal.items()}

    @functools.cached_property
    def digit_groups(self) -> dict[Words, str]:
        """A digit, or "double" one."""
        return {
            (*prefix.split(), word): digit * size
            for prefix, size in {"": 1, **self.repeats}.items()
            for word, digit in self.digits.items()
        }

    @functools.cached_property
    def values(self) -> dict[str, int]:
        """Of the words that add to a number."""
        said = self.cardinals([*range(20), *range(20, 100, 10), *range(100, 1000, 100)])
        values = {phrase: value for phrase, value in said.items() if " " not in phrase}
        return {self.said(101)[0].split()[0]: 100} | values  # "cento", which never stands alone

    @functools.cached_property
    def meanings(self) -> dict[str, str]:
        """Every word of a number but the likes of "and". Those that mean the same have the same value."""
        ranks = self.ordinals([*range(1, 20), *range(20, 100, 10), *range(100, 1001, 100), 10**6])
        meanings = {word: word for word in (self.minus, self.point, self.half.split()[-1], *self.repeats)}
        meanings |= {phrase: f"{value}th" for phrase, value in ranks.items() if " " not in phrase}
        return (
            meanings
            | {word: str(value) for word, value in {**self.values, **self.scales}.items()}
            | self.digits
        )

    def count(self, words: Sequence[str]) -> int:
        """The value of a whole number. Other words count for nothing."""
        total = group = 0
        for word in words:
            if word not in self.scales:
                group += self.values.get(word, 0)
            elif self.scales[word] < 1000:
                group = (group or 1) * self.scales[word]
            else:
                total, group = total + (group or 1) * self.scales[word], 0
        return total + group

    def figures(self, words: Sequence[str]) -> str:
        """The value of a number with a sign and decimals."""
        at = words.index(self.point) if self.point in words else len(words)
        places = words[at + 1 :]
        by_digit = all(word in self.digits for word in places)
        decimals = "".join(self.digits[word] for word in places) if by_digit else self.count(places)
        return f"{'-' * (self.minus in words)}{self.count(words[:at])}.{decimals}".rstrip(".")
