"""The built-in rules `number` and `ordinal`."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

from ...errors import EscutaError
from ..numbers import MAX_ORDINAL, Numbers
from ..phrasing import Network, any_of, maybe, then
from . import Builtin, Settings

MAX_RANGE = 2_000
BOUNDS = ("min", "max")


def number_range(settings: Settings) -> range:
    values = range(settings.get("min", 0), settings.get("max", -1) + 1)
    if not 0 < len(values) <= MAX_RANGE:
        raise EscutaError(f"a number's range needs a max, and may hold 1 to {MAX_RANGE:,} values")
    return values


@dataclass
class Number(Builtin):
    """A range of whole numbers, or else any number, with a sign and decimals."""

    numbers: Numbers
    settings = BOUNDS

    def network(self, settings: Settings) -> Network:
        numbers = self.numbers
        if settings:
            return any_of(numbers.cardinals(number_range(settings)))
        return then(maybe(numbers.minus), numbers.whole(), maybe(numbers.point, numbers.places()))

    def value(self, words: Sequence[str], settings: Settings) -> str:
        return self.numbers.figures(words)


class Ordinal(Number):
    @functools.cached_property
    def _phrases(self) -> dict[str, int]:
        return self.numbers.ordinals(range(1, MAX_ORDINAL + 1))

    def network(self, settings: Settings) -> Network:
        least, most = settings.get("min", 1), settings.get("max", MAX_ORDINAL)
        if not 1 <= least <= most <= MAX_ORDINAL:
            raise EscutaError(f"an ordinal's min and max must be from 1 to {MAX_ORDINAL}, the smaller first")
        return then(maybe(self.numbers.articles), any_of(self.numbers.ordinals(range(least, most + 1))))

    def value(self, words: Sequence[str], settings: Settings) -> str:
        articles = self.numbers.articles.split("|")
        return str(self._phrases[" ".join(word for word in words if word not in articles)])
