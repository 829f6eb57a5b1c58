"""Dates and times of day."""

from collections.abc import Sequence

from ..phrasing import END, START, Form
from ..rules.dates import CALENDAR, Date
from ..rules.times import LATE_HOURS
from .numbers import NUMBERS

MONTHS = "january february march april may june july august september october november december"
WEEKDAYS = "monday|tuesday|wednesday|thursday|friday|saturday|sunday"
_PARTS = {"in the morning": 0, "this morning": 0, "in the afternoon": 12, "this afternoon": 12}
_PARTS |= {"in the evening": 15, "this evening": 15, "at night": 17, "tonight": 17}


class EnglishDate(Date):
    numbers, months, before_year = NUMBERS, MONTHS.split(), "of"

    def full_years(self, years: Sequence[int]) -> dict[str, int]:
        said = NUMBERS.cardinals([year for year in years if year >= 2000])
        for century, name in ((1900, "nineteen"), (2000, "twenty")):
            within = NUMBERS.two_digits([year - century for year in years if 0 < year - century < 100])
            said |= {f"{name} {phrase}": century + year for phrase, year in within.items()}
        return said | ({"nineteen hundred": 1900} if 1900 in years else {})

    def add_days(self, form: Form) -> None:
        form.words(START, "|on", "weekday")
        form.words("weekday", "|" + WEEKDAYS, "date")
        form.words("date", "|the", "day")
        # First, so that "July twenty twenty five" is a month and a year.
        form.field("date", "month", self.month_names(range(1, 13)), "month alone")
        form.words("month alone", "|of", ("full year", False))
        for kind, (months, days, leap) in enumerate(CALENDAR):
            names, ordinal = self.month_names(months), NUMBERS.ordinals(days)
            form.field("date", "month", names, ("after month", kind))
            form.words(("after month", kind), "|the", ("day", kind))
            form.field(("day", kind), "day", ordinal | NUMBERS.cardinals(days), ("maybe year", leap))
            form.field("day", "day", ordinal | NUMBERS.cardinals(days), ("after day", kind))
            form.words(("after day", kind), "|of", ("month", kind))
            form.field(("month", kind), "month", names, ("maybe year", leap))
            # In figures the month comes first, as in the United States.
            form.field("date", "month", self.figures(months), ("day figure", kind))
            form.field(("day figure", kind), "day", self.figures(days), ("year", leap))
        form.field("day", "day", NUMBERS.ordinals(range(1, 32)), END)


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
