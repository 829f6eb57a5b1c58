"""Numbers and amounts of money."""

import re
from collections.abc import Sequence

from ..numbers import Numbers
from ..phrasing import Network, any_of, either, maybe, then
from ..rules import Settings
from ..rules.currency import Currency, codes

_SCALES = {"hundred": 100, "thousand": 10**3, "million": 10**6}


class EnglishNumbers(Numbers):
    locale = "en"
    names = "zero one two three four five six seven eight nine"
    informal, repeats = {"0": "oh"}, {"double": 2, "triple": 3}
    minus, point, half, articles = "minus", "point", "and a half", "the"
    scales = _SCALES

    def said(self, value: int) -> list[str]:
        said = [self.spelled(value).replace(" and ", " "), self.spelled(value)]
        if 1000 < value < 10_000 and value % 100 == 0 and value % 1000:
            said.append(f"{self.spelled(value // 100)} hundred")
        return list(dict.fromkeys(said + [re.sub("^one (?=hundred|thousand)", "a ", way) for way in said]))

    def ranked(self, value: int) -> list[str]:
        ways = [self.spelled(value, True), self.spelled(value, True).replace(" and ", " ")]
        return ways + [way.removeprefix("one ") for way in ways]

    def whole(self) -> Network:
        units, joint = self.named(1, 10), maybe("and")
        small = either(units, self.over_nine())
        hundred = then("hundred", maybe(joint, small))
        group = either(small, then(either(units, "a"), hundred))
        thousands = then(either(group, "a"), "thousand", maybe(joint, group))
        millions = then(either(group, "a"), "million", maybe(joint, either(group, thousands)))
        return either("zero", group, thousands, millions, then(self.over_nine(), hundred))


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

    def network(self, settings: Settings) -> Network:
        return either(super().network(settings), then("a", either(self.named(), any_of(self.cents))))

    def value(self, words: Sequence[str], settings: Settings) -> str:
        return super().value(["one", *words[1:]] if words[0] == "a" else words, settings)
