"""The built-in rule `date`: yyyymmdd, with "?" for what was not said (VoiceXML 2.0, appendix P)."""

import calendar
import functools
import math
from collections.abc import Iterable, Sequence

from ...languages import portuguese
from ..syntax import Node, Place
from .numbers import cardinals, ordinal_phrases, two_digits
from .phrasing import END, START, Form

YEARS = range(1900, 2100)
# Each is one of a hundred. At no cost, any stray sound after a date would find one that fits it.
_SHORT_YEAR_COST = math.log(100)

MONTHS = {
    "en": "january february march april may june july august september october november december",
    "pt": portuguese.MONTHS,
}
WEEKDAYS = {
    "en": "monday|tuesday|wednesday|thursday|friday|saturday|sunday",
    "pt": "segunda|terça|quarta|quinta|sexta|sábado|domingo"
    "|segunda feira|terça feira|quarta feira|quinta feira|sexta feira",
}
# Months, the days that they all have, and whether those need a leap year.
_CALENDAR = (
    ((1, 3, 5, 7, 8, 10, 12), range(1, 32), False),
    ((4, 6, 9, 11), range(1, 31), False),
    ((2,), range(1, 29), False),
    ((2,), range(29, 30), True),
)


def _figures(values: Iterable[int], language: str) -> dict[str, int]:
    return cardinals(values, language) | two_digits(values, language)


def _month_names(months: Iterable[int], language: str) -> dict[str, int]:
    return {MONTHS[language].split()[month - 1]: month for month in months}


def _ordinal_days(days: range, language: str) -> dict[str, int]:
    named = ordinal_phrases("en", 31) if language == "en" else {"primeiro": 1}
    return {phrase: day for phrase, day in named.items() if day in days}


def _full_years(years: Sequence[int], language: str) -> dict[str, str]:
    if language == "pt":
        said = cardinals(years, "pt")
        said |= {phrase.replace("mil e nove", "mil nove"): year for phrase, year in said.items()}
    else:
        said = cardinals([year for year in years if year >= 2000], "en")
        for century, name in ((1900, "nineteen"), (2000, "twenty")):
            within = two_digits([year - century for year in years if 0 < year - century < 100], "en")
            said |= {f"{name} {phrase}": century + year for phrase, year in within.items()}
        said |= {"nineteen hundred": 1900} if 1900 in years else {}
    return {phrase: str(year) for phrase, year in said.items()}


def _add_years(form: Form, language: str, leap: bool) -> None:
    """The states "year" and "maybe year", which lead to the end."""
    years = [year for year in YEARS if calendar.isleap(year) or not leap]
    short = two_digits(range(4, 100, 4) if leap else range(1, 100), language)
    form.words(("maybe year", leap), "", END)
    form.words(("maybe year", leap), "|of" if language == "en" else "|de", ("year", leap))
    form.words(("year", leap), "", ("full year", leap))
    form.field(
        ("year", leap),
        "year",
        {phrase: f"??{year:02}" for phrase, year in short.items()},
        END,
        _SHORT_YEAR_COST,
    )
    form.field(("full year", leap), "year", _full_years(years, language), END)


def _add_english(form: Form) -> None:
    form.words(START, "|on", "weekday")
    form.words("weekday", "|" + WEEKDAYS["en"], "date")
    form.words("date", "|the", "day")
    # First, so that "July twenty twenty five" is a month and a year.
    form.field("date", "month", _month_names(range(1, 13), "en"), "month alone")
    form.words("month alone", "|of", ("full year", False))
    for kind, (months, days, leap) in enumerate(_CALENDAR):
        names, ordinal = _month_names(months, "en"), _ordinal_days(days, "en")
        form.field("date", "month", names, ("after month", kind))
        form.words(("after month", kind), "|the", ("day", kind))
        form.field(("day", kind), "day", ordinal | cardinals(days, "en"), ("maybe year", leap))
        form.field("day", "day", ordinal | cardinals(days, "en"), ("after day", kind))
        form.words(("after day", kind), "|of", ("month", kind))
        form.field(("month", kind), "month", names, ("maybe year", leap))
        # In figures the month comes first, as in the United States.
        form.field("date", "month", _figures(months, "en"), ("day figure", kind))
        form.field(("day figure", kind), "day", _figures(days, "en"), ("year", leap))
    form.field("day", "day", _ordinal_days(range(1, 32), "en"), END)


def _add_portuguese(form: Form) -> None:
    form.words(START, "|no|na|em", "weekday")
    form.words("weekday", "|" + WEEKDAYS["pt"], "date")
    form.words("date", "|dia", "day")
    form.field("date", "month", _month_names(range(1, 13), "pt"), "month alone")
    form.words("month alone", "|de", ("full year", False))
    for kind, (months, days, leap) in enumerate(_CALENDAR):
        form.field("day", "day", _ordinal_days(days, "pt") | _figures(days, "pt"), ("after day", kind))
        form.words(("after day", kind), "|de", ("month", kind))
        form.field(("month", kind), "month", _month_names(months, "pt"), ("maybe year", leap))
        form.words(("after day", kind), "do|de|do mês", ("month figure", kind))
        form.field(("month figure", kind), "month", _figures(months, "pt"), ("maybe year", leap))
        form.field(("after day", kind), "month", two_digits(months, "pt"), ("year", leap))
    form.words("date", "dia", "day alone")
    form.field("day alone", "day", _ordinal_days(range(1, 32), "pt") | cardinals(range(1, 32), "pt"), END)


@functools.cache
def _form(language: str) -> Form:
    form = Form()
    (_add_english if language == "en" else _add_portuguese)(form)
    _add_years(form, language, leap=False)
    _add_years(form, language, leap=True)
    return form


def dates(language: str, settings: dict[str, int], place: Place) -> Node:
    return _form(language).network()


def date_value(language: str, words: Sequence[str]) -> str:
    fields = _form(language).read(words)
    month, day = (f"{fields[name]:02}" if name in fields else "??" for name in ("month", "day"))
    return f"{fields.get('year', '????')}{month}{day}"
