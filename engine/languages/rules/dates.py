"""The built-in rule `date`: yyyymmdd, with "?" for what was not said (VoiceXML 2.0, appendix P)."""

import calendar
import functools
import math
from abc import abstractmethod
from collections.abc import Iterable, Sequence

from ..numbers import Numbers
from ..phrasing import END, Form, Network
from . import Builtin, Settings

YEARS = range(1900, 2100)
# Months, the days that they all have, and whether those need a leap year.
CALENDAR = (
    ((1, 3, 5, 7, 8, 10, 12), range(1, 32), False),
    ((4, 6, 9, 11), range(1, 31), False),
    ((2,), range(1, 29), False),
    ((2,), range(29, 30), True),
)
# Each is one of a hundred. At no cost, any stray sound after a date would find one that fits it.
_SHORT_YEAR_COST = math.log(100)


class Date(Builtin):
    numbers: Numbers
    months: Sequence[str]
    before_year: str

    @abstractmethod
    def add_days(self, form: Form) -> None:
        """Paths that set "day" and "month". They may lead to ("maybe year", leap), ("year", leap) or
        ("full year", leap), where `leap` is whether the day needs a leap year."""

    @abstractmethod
    def full_years(self, years: Sequence[int]) -> dict[str, int]: ...

    def month_names(self, months: Iterable[int]) -> dict[str, int]:
        return {self.months[month - 1]: month for month in months}

    def figures(self, values: Iterable[int]) -> dict[str, int]:
        return self.numbers.cardinals(values) | self.numbers.two_digits(values)

    @functools.cached_property
    def _form(self) -> Form:
        form = Form()
        self.add_days(form)
        for leap in (False, True):
            years = [year for year in YEARS if calendar.isleap(year) or not leap]
            short = self.numbers.two_digits(range(4, 100, 4) if leap else range(1, 100))
            form.words(("maybe year", leap), "", END)
            form.words(("maybe year", leap), f"|{self.before_year}", ("year", leap))
            form.words(("year", leap), "", ("full year", leap))
            short = {phrase: f"??{year:02}" for phrase, year in short.items()}
            form.field(("year", leap), "year", short, END, _SHORT_YEAR_COST)
            form.field(("full year", leap), "year", self.full_years(years), END)
        return form

    def network(self, settings: Settings) -> Network:
        return self._form.network()

    def value(self, words: Sequence[str], settings: Settings) -> str:
        fields = self._form.read(words)
        month, day = (f"{fields[name]:02}" if name in fields else "??" for name in ("month", "day"))
        return f"{fields.get('year', '????')}{month}{day}"
