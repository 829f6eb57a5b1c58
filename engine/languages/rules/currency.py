"""The built-in rule `currency`. Its value is the ISO 4217 code, if a currency was named, and then the amount
with two decimals (VoiceXML 2.0, appendix P)."""

from abc import abstractmethod
from collections.abc import Sequence
from decimal import Decimal

from ..numbers import Numbers
from ..phrasing import RARE, Network, any_of, either, maybe, then
from . import BOUNDS, Builtin, Settings, bounds, require_within
from .numbers import require_said_again


def codes(**names: str) -> dict[str, str]:
    return {word: code for code, words in names.items() for word in words.split()}


class Currency(Builtin):
    numbers: Numbers
    units: dict[str, str]  # to their codes
    cents: dict[str, str]  # to the currency that each implies when no larger unit is named
    settings = BOUNDS
    has_decimals = True

    @abstractmethod
    def prices(self) -> dict[str, int]:
        """The cents of a price that names no unit: "(nine) ninety nine", "(doze) e cinquenta"."""

    @abstractmethod
    def named(self) -> Network:
        """What follows a whole number: its unit, and any change."""

    @abstractmethod
    def others(self) -> Network:
        """Amounts that only this language has."""

    def network(self, settings: Settings) -> Network:
        bounds(settings)
        numbers, unit, digit = self.numbers, any_of(self.units), any_of(self.numbers.digits)
        places = either(then(digit, maybe(digit)), numbers.named(10, 100))
        ending = either(self.named(), then(numbers.point, places, maybe(unit)), then(numbers.half, unit))
        small = then(numbers.named(100), either(any_of(self.cents), any_of(self.prices())))
        rounded = then(numbers.rounded(), maybe(self.named()))
        return either(then(numbers.whole(), maybe(ending)), small, (rounded, RARE), self.others())

    def value(self, words: Sequence[str], settings: Settings) -> str:
        return _written(*self._read(words), settings)

    def _read(self, words: Sequence[str]) -> tuple[str, Decimal]:
        """The currency's code, or none, and the amount."""

        def number(part: Sequence[str]) -> Decimal:
            return Decimal(self.numbers.figures(part))

        if (at := next((at for at, word in enumerate(words) if word in self.units), None)) is not None:
            change = number(words[at + 1 :])
            is_half = self.numbers.half.split()[-1] in words[at:]
            code, amount = self.units[words[at]], number(words[:at]) + change / (1 if is_half else 100)
        elif words[-1] in self.cents:
            code, amount = self.cents[words[-1]], number(words) / 100
        else:
            code, amount, prices = "", number(words), self.prices()
            for at in range(1, len(words)):
                whole, cents = number(words[:at]), prices.get(" ".join(words[at:]))
                # After a round number they are its own tens and units, and after a point its decimals.
                is_apart = (whole % 100 or (not whole and at == 1)) and {
                    *self.numbers.point.split("|")
                }.isdisjoint(words)
                if cents and is_apart:
                    amount = whole + Decimal(cents) / 100
        return code, amount

    def corrected(self, before: Sequence[str], after: Sequence[str], settings: Settings) -> str:
        """ "Forty dollars, no, ninety" is still in dollars, and new cents replace only the old cents."""
        (old_code, old), (code, amount) = self._read(before), self._read(after)
        if not code:
            require_said_again(self.numbers, before, after, old, amount)
        elif old % 1 and self.units.keys().isdisjoint(after):
            code, amount = old_code or code, old // 1 + amount
        return _written(code or old_code, amount, settings)


def _written(code: str, amount: Decimal, settings: Settings) -> str:
    require_within(settings, amount)
    return f"{code}{amount:.2f}"
