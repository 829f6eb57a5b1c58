"""The built-in rules `number` and `ordinal`."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from ...errors import EscutaError
from ..numbers import MAX_ORDINAL, Numbers
from ..phrasing import Network, any_of, maybe, then
from . import BOUNDS, Builtin, ImpossibleError, Settings, bounds, require_within

MAX_RANGE = 2_000  # values that are listed; of a wider range, any number can be said


def short_range(settings: Settings) -> range | None:
    """The whole numbers from min, or 0, to max, if they are few."""
    least, most = settings.get("min", 0), bounds(settings)[1]
    is_whole = isinstance(least, int) and isinstance(most, int)
    return range(least, most + 1) if is_whole and 0 <= most - least < MAX_RANGE else None


def require_said_again(
    numbers: Numbers, before: Sequence[str], after: Sequence[str], old: Decimal, new: Decimal
) -> None:
    """A correction may mend only a part: "two hundred and fifty, no, sixty" may be 60 or 260, and "fifty
    thousand, no, sixty" 60 or 60,000. `old` and `new` are the values of the words."""
    old, new, scales = abs(old), abs(new), numbers.scales.keys()
    place = 10 ** len(str(int(new)))
    is_whole = not new % 1
    may_be_end = is_whole and ((old > place and old % place) or (old % 1 and new < 100))
    is_scaled = not scales.isdisjoint(before) and scales.isdisjoint(after)
    may_be_start = is_scaled and new < 100 and (old >= 1000 or (is_whole and new < 10))
    if may_be_end or may_be_start:
        raise ImpossibleError("perhaps only a part was said again")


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

    def brief_network(self, settings: Settings) -> Network:
        """Of a wide range of whole numbers: none with a fraction, or with a scale beyond the range."""
        least, most = settings.get("min", 0), bounds(settings)[1]
        if short_range(settings) or not (
            self.has_decimals and isinstance(least, int) and isinstance(most, int)
        ):
            return self.network(settings)
        whole = self.numbers.whole()
        beyond = {word for word, scale in self.numbers.scales.items() if scale > max(most, -least)}
        within = Network([arc for arc in whole.arcs if beyond.isdisjoint(arc[1])], whole.ends)
        return then(maybe(self.numbers.minus), within) if least < 0 else within

    def value(self, words: Sequence[str], settings: Settings) -> str:
        figures = self.numbers.figures(words)
        require_within(settings, Decimal(figures))
        return figures

    def corrected(self, before: Sequence[str], after: Sequence[str], settings: Settings) -> str:
        value = self.value(after, settings)
        require_said_again(self.numbers, before, after, Decimal(self.numbers.figures(before)), Decimal(value))
        return value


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

    def corrected(self, before: Sequence[str], after: Sequence[str], settings: Settings) -> str:
        value = self.value(after, settings)
        if len(after) == 1:  # "twenty first, no, second"; with an article it is whole
            old = sum(self._phrases.get(word) or self.numbers.values.get(word, 0) for word in before)
            require_said_again(self.numbers, before, after, Decimal(old), Decimal(value))
        return value
