"""The built-in rules `number` and `ordinal`."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from ...errors import EscutaError
from ..numbers import MAX_ORDINAL, Numbers
from ..phrasing import Network, any_of, maybe, then
from . import BOUNDS, Builtin, Settings, bounds, require_within

MAX_RANGE = 2_000  # values that are listed; of a wider range, any number can be said


def short_range(settings: Settings) -> range | None:
    """The whole numbers from min, or 0, to max, if they are few."""
    least, most = settings.get("min", 0), bounds(settings)[1]
    is_whole = isinstance(least, int) and isinstance(most, int)
    return range(least, most + 1) if is_whole and 0 <= most - least < MAX_RANGE else None


@dataclass
class Number(Builtin):
    numbers: Numbers
    settings = BOUNDS
    has_decimals = True

    def network(self, settings: Settings) -> Network:
        numbers = self.numbers
        if values := short_range(settings):
            labels = [label for value in values for label in numbers.labels(value)]
            return any_of([*numbers.cardinals(values), *labels])
        return then(maybe(numbers.minus), numbers.unsigned())

    def value(self, words: Sequence[str], settings: Settings) -> str:
        figures = self.numbers.figures(words)
        require_within(settings, Decimal(figures))
        return figures


class Ordinal(Number):
    has_decimals = False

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
