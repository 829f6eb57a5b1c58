"""Numbers and amounts of money."""

import re

from ..numbers import Numbers
from ..phrasing import RARE, Network, any_of, either, maybe, then
from ..rules.currency import Currency, codes

_SCALES = {"mil": 10**3, "milhão": 10**6, "milhões": 10**6, "bilhão": 10**9, "bilhões": 10**9}
_SCALES |= {"trilhão": 10**12, "trilhões": 10**12}


def feminine(words: str) -> str:
    """The feminine of a cardinal. Millions stay masculine."""
    millions, rest = re.fullmatch(r"(.*lh(?:ão|ões))?(.*)", words).groups("")  # type: ignore[union-attr]
    rest = re.sub(r"\bum\b", "uma", rest).replace("dois", "duas").replace("entos", "entas")
    return millions + rest


class PortugueseNumbers(Numbers):
    locale = "pt_BR"
    names = "zero um dois três quatro cinco seis sete oito nove"
    informal, scales = {"6": "meia"}, _SCALES
    joint, minus, point, half, articles = "e", "menos", "vírgula|ponto", "e meio", "o|a"

    def said(self, value: int) -> list[str]:
        said = [self.spelled(value), feminine(self.spelled(value))]
        return list(dict.fromkeys(said + [way.replace("catorze", "quatorze") for way in said]))

    def ranked(self, value: int) -> list[str]:
        return [self.spelled(value, True), re.sub(r"o\b", "a", self.spelled(value, True))]

    def places(self) -> Network:
        return either(super().places(), self.over_nine())

    def whole(self) -> Network:
        small, joint = either(self.named(1, 10), self.over_nine()), maybe("e")
        group = either(
            small, "cem", then("cento e", small), then(self.named(200, 1000, 100), maybe("e", small))
        )
        counts = {f"{stem}lhão|{stem}lhões": group for stem in ("tri", "bi", "mi")} | {"mil": maybe(group)}
        return either("zero", self.scaled(group, counts, joint))

    def rounded(self) -> Network:
        return either(super().rounded(), "meio milhão|meio bilhão")

    def unsigned(self) -> Network:
        half = then(either(self.named(1, 10), self.over_nine()), self.half)
        return either(super().unsigned(), (half, RARE))


NUMBERS = PortugueseNumbers()


class PortugueseCurrency(Currency):
    numbers = NUMBERS
    units = codes(BRL="real reais conto contos pila", USD="dólar dólares", EUR="euro euros")
    cents = codes(BRL="centavo centavos")

    def prices(self) -> dict[str, int]:
        return {f"e {phrase}": cents for phrase, cents in NUMBERS.cardinals(range(10, 100)).items()}

    def named(self) -> Network:
        change = maybe(maybe("e"), NUMBERS.named(100), maybe(any_of(self.cents)))
        return then(maybe("de"), any_of(self.units), change)

    def others(self) -> Network:
        hundreds = then(
            either("cento", NUMBERS.named(200, 1000, 100)),
            "e",
            either(NUMBERS.named(1, 10), NUMBERS.over_nine()),
        )
        halves = then(NUMBERS.named(1, 10), any_of(self.units), NUMBERS.half)
        return either((then(hundreds, any_of(self.prices())), RARE), (halves, RARE))
