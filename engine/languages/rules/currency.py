"""The built-in rule `currency`. Its value is the ISO 4217 code, if a currency was named, and then the amount
with two decimals (VoiceXML 2.0, appendix P)."""

import re
from abc import abstractmethod
from collections.abc import Sequence
from decimal import Decimal

from ..numbers import Numbers
from ..phrasing import Network, any_of, either, maybe, then
from . import Builtin, Settings


def codes(**names: str) -> dict[str, str]:
    return {word: code for code, words in names.items() for word in words.split()}


class Currency(Builtin):
    numbers: Numbers
    units: dict[str, str]  # to their codes
    cents: dict[str, str]  # to the currency that each implies when no larger unit is named

    @abstractmethod
    def prices(self) -> dict[str, int]:
        """The cents of a price that names no unit: "(nine) ninety nine", "(doze) e cinquenta"."""

    @abstractmethod
    def named(self) -> Network:
        """What follows a whole number: its unit, and any change."""

    def network(self, settings: Settings) -> Network:
        numbers, unit, digit = self.numbers, any_of(self.units), any_of(self.numbers.digits)
        places = either(then(digit, maybe(digit)), numbers.named(10, 100))
        ending = either(self.named(), then(numbers.point, places, maybe(unit)), then(numbers.half, unit))
        small = then(numbers.named(100), either(any_of(self.cents), any_of(self.prices())))
        return either(then(numbers.whole(), maybe(ending)), small)

    def value(self, words: Sequence[str], settings: Settings) -> str:
        def number(part: Sequence[str]) -> Decimal:
            return Decimal(self.numbers.figures(part))

        if (at := next((at for at, word in enumerate(words) if word in self.units), None)) is not None:
            code = self.units[words[at]]
            whole, halves = re.subn(f" {self.numbers.half}$", "", " ".join(words[:at]))
            amount = number(whole.split()) + Decimal(halves) / 2 + number(words[at + 1 :]) / 100
        elif words[-1] in self.cents:
            code, amount = self.cents[words[-1]], number(words) / 100
        else:
            code, amount = "", number(words)
            small, prices = self.numbers.cardinals(range(100)), self.prices()
            for at in range(1, len(words)):
                whole, cents = " ".join(words[:at]), " ".join(words[at:])
                if whole in small and cents in prices:
                    amount = small[whole] + Decimal(prices[cents]) / 100
        return f"{code}{amount:.2f}"
