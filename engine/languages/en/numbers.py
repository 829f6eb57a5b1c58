"""Numbers and amounts of money."""

import re
from collections.abc import Sequence

from ..numbers import Numbers
from ..phrasing import RARE, Network, any_of, either, maybe, then
from ..rules import Settings
from ..rules.currency import Currency, codes

_SCALES = {"hundred": 100, "thousand": 10**3, "million": 10**6, "billion": 10**9, "trillion": 10**12}
_THOUSANDS = ("grand", "k")  # of money


class EnglishNumbers(Numbers):
    locale = "en"
    names = "zero one two three four five six seven eight nine"
    informal, repeats = {"0": "oh"}, {"double": 2, "triple": 3}
    minus, point, half, articles = "minus|negative", "point", "and a half", "the"
    scales, regnal = _SCALES, "the"

    def said(self, value: int) -> list[str]:
        said = [self.spelled(value).replace(" and ", " "), self.spelled(value)]
        if 1000 < value < 10_000 and value % 100 == 0 and value % 1000:
            said.append(f"{self.spelled(value // 100)} hundred")
        return list(dict.fromkeys(said + [re.sub("^one (?=hundred|thousand)", "a ", way) for way in said]))

    def ranked(self, value: int) -> list[str]:
        ways = [self.spelled(value, True), self.spelled(value, True).replace(" and ", " ")]
        return ways + [way.removeprefix("one ") for way in ways]

    def labels(self, value: int) -> list[str]:
        if not (100 < value < 10_000 and value % 1000):
            return []
        ends = self.two_digits([value % 100]) if value % 100 else ["hundred"]
        return [f"{self.spelled(value // 100)} {end}" for end in ends]

    def whole(self) -> Network:
        units, joint = self.named(1, 10), maybe("and")
        small = either(units, self.over_nine())
        hundred = then("hundred", maybe(joint, small))
        group = either(small, then(either(units, "a"), hundred))
        counts = dict.fromkeys(["trillion", "billion", "million", "thousand"], either(group, "a"))
        # Nobody says "seventy hundred", and "seven hundred" would be heard as it.
        hundreds = either(self.named(11, 20), (then(self.named(20, 100, 10), units), RARE))
        return either("zero", self.scaled(group, counts, joint), then(hundreds, hundred))

    def rounded(self) -> Network:
        return either(super().rounded(), "half a million|half a billion|a million and a half")

    def unsigned(self) -> Network:
        small, digit = either(self.named(1, 10), self.over_nine()), any_of(self.digits)
        pair = either(self.over_nine(), then("oh", self.named(1, 10)))
        others = either(
            then(small, either(pair, self.half)),
            then(maybe("oh"), self.point, self.places()),
            (then(self.named(1, 10), digit, digit, maybe(digit, maybe(digit))), RARE),
        )
        return either(super().unsigned(), (others, RARE))

    def count(self, words: Sequence[str]) -> int:
        """With no scale, they are groups of figures: "one forty five", "nineteen oh five"."""
        if any(word in self.scales for word in words):
            return super().count(words)
        total = last = 0
        for value in (
            self.values.get(word, 0) for word in words if word in self.values or word in self.digits
        ):
            total = total + value if last >= 20 and 0 < value < 10 else int(f"{total}{value}")
            last = value
        return total


NUMBERS = EnglishNumbers()


class EnglishCurrency(Currency):
    numbers = NUMBERS
    units = codes(USD="dollar dollars buck bucks", EUR="euro euros", GBP="pound pounds quid")
    cents = codes(USD="cent cents", GBP="penny pence")

    def prices(self) -> dict[str, int]:
        return NUMBERS.two_digits(range(1, 100))

    def named(self) -> Network:
        count = either(NUMBERS.named(100), any_of(NUMBERS.two_digits(range(1, 10))))
        change = either(then(maybe("and"), count, maybe(any_of(self.cents))), "even|exactly")
        return then(any_of(self.units), maybe(change))

    def others(self) -> Network:
        unit, cent = any_of(self.units), any_of(self.cents)
        hundreds = then(NUMBERS.named(1, 10), maybe("hundred", maybe("and")), NUMBERS.over_nine())
        prices = then(hundreds, any_of(self.prices()))  # "one forty nine ninety nine"
        thousands = then(either("a", NUMBERS.named(1, 10), NUMBERS.over_nine()), any_of(_THOUSANDS))
        rare = either(prices, thousands, then(either("a", NUMBERS.named(1, 10)), unit, NUMBERS.half))
        return either(then("a", either(self.named(), cent)), (rare, RARE))

    def value(self, words: Sequence[str], settings: Settings) -> str:
        words = ["thousand" if word in _THOUSANDS else word for word in words]
        return super().value(["one", *words[1:]] if words[0] == "a" else words, settings)
