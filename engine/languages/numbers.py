"""How a language says numbers: all that its writing, its built-in rules and its word classes know of them."""

import functools
import re
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Mapping, Sequence
from decimal import Decimal
from types import MappingProxyType

from .phrasing import END, RARE, START, Network, Part, Words, any_of, either, linked, maybe, repeated, then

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
    minus: str  # these two have "|" between their names, the usual one first
    point: str
    half: str  # after a whole number
    articles = ""  # before an ordinal, with "|" between them
    regnal = ""  # between a name and its ordinal: "Henry the Eighth"

    @abstractmethod
    def said(self, value: int) -> list[str]:
        """Each way to say a quantity of 0 or more, the usual one first; never as a year or digit by digit."""

    @abstractmethod
    def ranked(self, value: int) -> list[str]:
        """Each way to say an ordinal."""

    @abstractmethod
    def whole(self) -> Network:
        """Any whole number."""

    def labels(self, value: int) -> list[str]:
        """Other ways to say the number of a page or a room: "one forty five"."""
        return []

    def unsigned(self) -> Network:
        """Any number of 0 or more."""
        return either(then(self.whole(), maybe(self.point, self.places())), (self.rounded(), RARE))

    def rounded(self) -> Network:
        """ "One point five million", "two and a half thousand", "a million and a half"."""
        large = any_of(word for word, scale in self.scales.items() if scale >= 1000)
        small, digit = either(self.named(1, 10), self.over_nine()), any_of(self.digits)
        places = either(then(digit, maybe(digit)), self.over_nine())
        fraction = either(then(self.point, places), self.half)
        return then(small, either(then(fraction, large), then(large, self.half)))

    def scaled(self, group: Part, counts: Mapping[str, Part], joint: Part) -> Network:
        """Groups below a thousand. Each of `counts` is what may come before a scale, the largest first."""
        links: list[tuple[Hashable, Part | tuple[Part, float], Hashable]] = []
        source: Hashable = START
        for at, (scale, count) in enumerate(counts.items()):
            links += [
                (source, "", at),
                (source, then(count, scale), scale),
                (scale, "", END),
                (scale, joint, at),
            ]
            source = at
        return linked(*links, (source, group, END))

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
            f"{sign} {phrase}".lstrip(): value
            for value in values
            for sign in (self.minus.split("|") if value < 0 else [""])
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
        ranks = self.ordinals([*range(1, 20), *range(20, 100, 10), *range(100, 1001, 100), 10**6, 10**9])
        signs = (self.minus, self.point, self.half.split()[-1], *self.repeats)
        meanings = {word: names for names in signs for word in names.split("|")}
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
        """The value of a number that may have a sign, and decimals or a half."""
        sign = "-" * any(word in self.minus.split("|") for word in words)
        marks = [*self.point.split("|"), self.half.split()[-1]]
        at = next((at for at, word in enumerate(words) if word in marks), len(words))
        whole = self.count(words[:at])
        places = [word for word in words[at + 1 :] if word in self.digits or word in self.values]
        by_digit = all(word in self.digits for word in places)
        decimals = "".join(self.digits[word] for word in places) if by_digit else str(self.count(places))
        scale = next((self.scales[word] for word in words[at:] if word in self.scales), 1)
        if marks[-1] in words:
            decimals, before = "5", words[: at + 1 - len(self.half.split())]
            if at and before and self.scales.get(before[-1], 0) >= 1000:  # "a million and a half"
                return f"{sign}{whole + self.scales[before[-1]] // 2}"
        if scale > 1:
            return f"{sign}{(Decimal(f'{whole}.{decimals}') * scale).normalize():f}"
        return f"{sign}{whole}.{decimals}".rstrip(".")
