"""Dates and times of day."""

from collections.abc import Sequence

from ..phrasing import END, START, Form
from ..rules.dates import DAYS, NO_DAYS, UNLIKELY_COST, Date
from ..rules.times import LATE_HOURS
from .numbers import NUMBERS

MONTHS = "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro"
WEEKDAYS = "segunda|terça|quarta|quinta|sexta|sábado|domingo"
WEEKDAYS += "|segunda feira|terça feira|quarta feira|quinta feira|sexta feira"
_PARTS = {"da manhã": 0, "da madrugada": 0, "da tarde": 12, "da noite": 17}


class PortugueseDate(Date):
    numbers, months, before_year = NUMBERS, MONTHS.split(), "de"

    def full_years(self, years: Sequence[int]) -> dict[str, int]:
        said = NUMBERS.cardinals(years)
        return said | {phrase.replace("mil e nove", "mil nove"): year for phrase, year in said.items()}

    def add_days(self, form: Form) -> None:
        months, first = range(1, 13), {"primeiro": 1}
        form.words(START, "|no|na|em", "weekday")
        form.words("weekday", "|" + WEEKDAYS, "date")
        form.words("date", "|dia", "day")
        form.field("date", "month", self.month_names, "month alone")
        form.words("month alone", "|de", "full year")
        form.field("day", "day", first | self.figures(DAYS), "after day")
        form.field("day", "day", NUMBERS.cardinals(NO_DAYS), "after day", UNLIKELY_COST)
        form.words("after day", "|de", "month")
        form.field("month", "month", self.month_names, "maybe year")
        form.words("after day", "do|de|do mês", "month figure")
        form.field("month figure", "month", self.figures(months), "maybe year")
        form.field("after day", "month", NUMBERS.two_digits(months), "before year")
        form.words("before year", "|de", "year")
        form.words("after day", "barra", "after stroke", UNLIKELY_COST)
        form.field("after stroke", "month", self.figures(months), "stroke")
        form.words("stroke", "barra", "year")
        form.words("date", "dia", "day alone")
        form.field("day alone", "day", first | NUMBERS.cardinals(DAYS), END)


def times() -> Form:
    form = Form()
    hours = {
        phrase: hour
        for phrase, hour in NUMBERS.cardinals(range(1, 13)).items()
        if phrase not in ("um", "dois")
    }
    named = {"meio dia": 12, "meia noite": 0}
    form.words(START, "|às|à|ao|umas|lá pelas|por volta das", "time")
    form.field("time", "clock", NUMBERS.cardinals([0, *LATE_HOURS]), "clock")
    form.field("time", "hour", hours, "hour")
    form.field("time", "named", named, "named")
    minutes = NUMBERS.cardinals(range(1, 60)) | NUMBERS.two_digits(range(1, 10))
    for state, after in (("hour", "part"), ("clock", END), ("named", END)):
        form.words(state, "" if state == "named" else "|hora|horas", (state, "whole"))
        form.words((state, "whole"), "|em ponto", after)
        form.field((state, "whole"), "minute", {"e meia": 30}, after)
        form.words((state, "whole"), "e", (state, "and"))
        form.field((state, "and"), "minute", minutes, (state, "minutes"))
        form.field((state, "whole"), "minute", NUMBERS.two_digits(range(1, 60)), (state, "minutes"))
        form.words((state, "minutes"), "|minuto|minutos", after)
    form.words("part", "", END)
    form.field("part", "part", _PARTS, END)

    form.field("time", "minute", NUMBERS.cardinals(range(1, 30)), "counted")
    form.words("counted", "|minuto|minutos", "offset")
    before = ["para", "para as", "para a", "para o", "pra", "pras", "pro"]
    form.field("offset", "before", dict.fromkeys(before, True), "from")
    form.field("from", "hour", hours, "from hour")
    form.words("from hour", "|hora|horas", "part")
    form.field("from", "named", named, END)
    return form
