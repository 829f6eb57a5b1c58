"""The built-in rule `date`: yyyymmdd, with "?" for what was not said (VoiceXML 2.0, appendix P)."""

import calendar
import datetime
import functools
import itertools
import math
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence

from ...errors import EscutaError
from ..numbers import Numbers
from ..phrasing import END, Form, Network
from . import BOUNDS, Builtin, ImpossibleError, Settings, bounds

YEARS = range(1900, 2100)
MONTHS, DAYS = range(1, 13), range(1, 32)
NO_DAYS = range(32, 40)  # they can be said, so that they are not heard as others
UNLIKELY_COST = math.log(20)
# Each is one of a hundred. At no cost, any stray sound after a date would find one that fits it.
_SHORT_YEAR_COST = math.log(100)

Fields = Mapping[str, int]  # "day", "month", and "year" or "short year"


def date_bounds(settings: Settings) -> tuple[int, int]:
    """As yyyymmdd."""
    for bound in settings.values():
        try:
            datetime.date(bound // 10_000, bound // 100 % 100, bound % 100)
        except (ValueError, OverflowError):
            raise EscutaError(f"a date's min and max are written yyyymmdd, and {bound} is no date") from None
    least, most = bounds(settings)
    least, most = max(least, YEARS[0] * 10_000), min(most, YEARS[-1] * 10_000 + 1231)
    if least > most:
        raise EscutaError(
            f"a date's min and max, as yyyymmdd, must leave a day from {YEARS[0]} to {YEARS[-1]}"
        )
    return least, most


def _years(fields: Fields, settings: Settings) -> Iterator[int]:
    """Those in which the calendar has such a day, within the range."""
    least, most = date_bounds(settings)
    months = [month for month in MONTHS if month == fields.get("month", month)]
    days = [day for day in DAYS if day == fields.get("day", day)]
    for year in range(least // 10_000, most // 10_000 + 1):
        if (year, year % 100) == (fields.get("year", year), fields.get("short year", year % 100)) and any(
            least <= year * 10_000 + month * 100 + day <= most and day <= calendar.monthrange(year, month)[1]
            for month in months
            for day in days
        ):
            yield year


def _value(readings: Iterable[Fields], settings: Settings) -> str:
    """Of the first reading that can be a date. A range may settle the century."""
    for fields in readings:
        if years := list(itertools.islice(_years(fields, settings), 2)):
            year = f"??{fields['short year']:02}" if "short year" in fields else "????"
            is_known = "year" in fields or (settings and "short year" in fields and len(years) == 1)
            month, day = (f"{fields[name]:02}" if name in fields else "??" for name in ("month", "day"))
            return f"{years[0] if is_known else year}{month}{day}"
    raise ImpossibleError("there is no such date, or it is out of range")


class Date(Builtin):
    """Any day can be said of any month, or "June thirty first" would be heard as a day in July."""

    numbers: Numbers
    months: Sequence[str]
    before_year: str
    settings = BOUNDS

    @abstractmethod
    def add_days(self, form: Form) -> None:
        """Paths that set "day" and "month". They may lead to "maybe year", "year" or "full year"."""

    @abstractmethod
    def full_years(self, years: Sequence[int]) -> dict[str, int]: ...

    @property
    def month_names(self) -> dict[str, int]:
        return dict(zip(self.months, MONTHS, strict=True))

    def figures(self, values: Iterable[int]) -> dict[str, int]:
        return self.numbers.cardinals(values) | self.numbers.two_digits(values)

    def by_digit(self, values: Iterable[int]) -> dict[str, int]:
        """ "One four" for 14."""
        return {self.numbers.by_digit(f"{value:02}", way): value for value in values for way in (False, True)}

    @functools.lru_cache(maxsize=16)  # noqa: B019 - a language's rules last as long as the process
    def _form(self, first_year: int, last_year: int) -> Form:
        form = Form()
        self.add_days(form)
        likely, short = range(first_year, last_year + 1), self.numbers.two_digits(range(1, 100))
        form.words("maybe year", "", END)
        form.words("maybe year", f"|{self.before_year}", "after month")
        form.words("after month", "", "full year")
        form.field("after month", "short year", short, END, _SHORT_YEAR_COST)
        form.words("year", "", "full year")
        form.field("year", "short year", short, END)
        form.field("year", "short year", self.by_digit(range(100)), END, UNLIKELY_COST)
        form.field("year", "year", self.by_digit(likely), END, UNLIKELY_COST)
        form.field("full year", "year", self.full_years(likely), END)
        form.field(
            "full year", "year", self.full_years([y for y in YEARS if y not in likely]), END, UNLIKELY_COST
        )
        return form

    def network(self, settings: Settings) -> Network:
        return self._form(*(bound // 10_000 for bound in date_bounds(settings))).network()

    def _readings(self, words: Sequence[str], settings: Settings) -> Iterator[Fields]:
        return self._form(*(bound // 10_000 for bound in date_bounds(settings))).readings(words)

    def value(self, words: Sequence[str], settings: Settings) -> str:
        return _value(self._readings(words, settings), settings)

    def corrected(self, before: Sequence[str], after: Sequence[str], settings: Settings) -> str:
        """In "May third, no, the fourth" the month stands."""
        earlier = dict(next(self._readings(before, settings), {}))
        readings = list(self._readings(after, settings))
        day = earlier.get("day", 0)
        if day > 20 and day % 10 and len(after) == 1 and any(new.get("day", 10) < 10 for new in readings):
            raise ImpossibleError("perhaps only a part was said again")  # "twenty first, no, second"
        if any({"year", "short year"} & {*fields} for fields in readings):
            earlier = {name: value for name, value in earlier.items() if "year" not in name}
        return _value(({**earlier, **fields} for fields in readings), settings)
