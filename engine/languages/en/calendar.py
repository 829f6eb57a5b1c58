"""Dates and times of day."""

from collections.abc import Sequence

from ..phrasing import END, START, Form
from ..rules.dates import DAYS, NO_DAYS, UNLIKELY_COST, Date
from ..rules.times import LATE_HOURS
from .numbers import NUMBERS

MONTHS = "january february march april may june july august september october november december"
WEEKDAYS = "monday|tuesday|wednesday|thursday|friday|saturday|sunday"
_PARTS = {"in the morning": 0, "this morning": 0, "in the afternoon": 12, "this afternoon": 12}
_PARTS |= {"in the evening": 15, "this evening": 15, "at night": 17, "tonight": 17}


class EnglishDate(Date):
    numbers, months, before_year = NUMBERS, MONTHS.split(), "of|in"

    def full_years(self, years: Sequence[int]) -> dict[str, int]:
        said = NUMBERS.cardinals([year for year in years if year >= 2000])
        for century, name in ((1900, "nineteen"), (2000, "twenty")):
            within = NUMBERS.two_digits([year - century for year in years if 0 < year - century < 100])
            said |= {f"{name} {phrase}": century + year for phrase, year in within.items()}
        return said | ({"nineteen hundred": 1900} if 1900 in years else {})

    def add_days(self, form: Form) -> None:
        months, marks = range(1, 13), "slash|dash"
        form.words(START, "|on", "weekday")
        form.words("weekday", "|" + WEEKDAYS, "date")
        form.words("date", "|the", "day first")
        # First, so that "July twenty twenty five" is a month and a year.
        form.field("date", "month", self.month_names, "month alone")
        form.words("month alone", "|of", "full year")
        form.field("date", "month", self.month_names, "named")
        form.words("named", "|the", "day")
        # In figures the month comes first, as in the United States.
        form.field("date", "month", self.figures(months), "month figure")
        for days, cost in ((DAYS, 0.0), (NO_DAYS, UNLIKELY_COST)):
            said = NUMBERS.ordinals(days) | NUMBERS.cardinals(days)
            form.field("day", "day", said | NUMBERS.two_digits(days), "maybe year", cost)
            form.field("day first", "day", NUMBERS.ordinals(days), "after day", cost)
            form.field("date", "day", NUMBERS.cardinals(days), "after day", cost)
            form.field("day first", "day", NUMBERS.cardinals(days), "after day", cost + UNLIKELY_COST)
            form.field("day figure", "day", self.figures(days), "before year", cost)
        form.words("after day", "|of", "month")
        form.field("month", "month", self.month_names, "maybe year")
        form.words("after day", "of the", "month's rank", UNLIKELY_COST)
        form.field("month's rank", "month", NUMBERS.ordinals(months), "maybe year")
        form.field("day first", "day", NUMBERS.ordinals(DAYS), END)
        # A day that comes first in figures cannot be told from a month, but must not be heard as one.
        form.field("date", "month", NUMBERS.cardinals(range(13, 32)), "month figure", UNLIKELY_COST)
        for source, target in (("month figure", "day figure"), ("before year", "year")):
            form.words(source, "", target)
            form.words(source, marks, target, UNLIKELY_COST)
        form.field("date", "month", self.by_digit(months), "digits", UNLIKELY_COST)
        form.field("digits", "day", self.by_digit(DAYS), "year")


def times() -> Form:
    form = Form()
    hours, minutes = NUMBERS.cardinals(range(1, 13)), NUMBERS.two_digits(range(1, 60))
    form.words(START, "|at|about|around|at about|at around", "time")
    form.field("time", "hour", hours, "hour")
    form.words("hour", "|o'clock", "part")
    form.field("hour", "minute", minutes, "part")
    form.words("part", "", END)
    form.field("part", "part", _PARTS, END)
    form.field("part", "half", {"a m": 0, "p m": 12}, END)
    named = {"noon": 12, "midday": 12, "twelve noon": 12, "twelve o'clock noon": 12}
    named |= {"midnight": 0, "twelve midnight": 0, "twelve o'clock midnight": 0}
    form.field("time", "named", named, END)

    military = NUMBERS.cardinals(LATE_HOURS) | NUMBERS.two_digits(range(10))
    form.field("time", "clock", military | {"zero": 0}, "clock")
    form.field("clock", "minute", minutes | {"hundred": 0, "o'clock": 0, "zero zero": 0}, "hours")
    form.words("hours", "|hours", END)
    form.field("time", "clock", hours, "early clock")
    form.field("early clock", "minute", {"hundred": 0}, "hours")
    form.field("early clock", "minute", minutes, "said hours")
    form.words("said hours", "hours", END)

    form.field("time", "minute", {"quarter": 15, "a quarter": 15}, "offset")
    form.field("time", "minute", NUMBERS.cardinals(range(1, 30)), "counted")
    form.words("counted", "|minute|minutes", "offset")
    form.words("offset", "past|after", "from")
    form.field("offset", "before", dict.fromkeys(["to", "till", "until", "of", "before"], True), "from")
    form.field("time", "minute", {"half past": 30, "half": 30}, "from")
    form.field("from", "hour", hours, "from hour")
    form.words("from hour", "|o'clock", "part")
    form.field("from", "named", named, END)
    return form
