"""The built-in rule `time`. Its value is hhmm, and then "a" or "p" for the half of the day, "h" for the
24-hour clock, or "?" if that was not said (VoiceXML 2.0, appendix P)."""

import functools
from collections.abc import Sequence

from ..syntax import Node, Place
from .numbers import cardinals, two_digits
from .phrasing import END, START, Form

_DAY = 24 * 60  # minutes
_LATE_HOURS = range(13, 24)
# The hour at which each part of the day begins. An hour is the first of its name from then on.
_PARTS = {
    "en": {"a m": 0, "in the morning": 0, "this morning": 0}
    | {"p m": 12, "in the afternoon": 12, "this afternoon": 12}
    | {"in the evening": 15, "this evening": 15, "at night": 17, "tonight": 17},
    "pt": {"da manhã": 0, "da madrugada": 0, "da tarde": 12, "da noite": 17},
}
# "Quarter to twelve p m" counts back from noon, but "in the morning" describes the time that results.
_PARTS_OF_THE_HOUR = ("a m", "p m")


def _add_english(form: Form) -> None:
    hours, minutes = cardinals(range(1, 13), "en"), two_digits(range(1, 60), "en")
    form.words(START, "|at|about|around|at about|at around", "time")
    form.field("time", "hour", hours, "hour")
    form.words("hour", "|o'clock", "part")
    form.field("hour", "minute", minutes, "part")
    form.words("part", "", END)
    form.field("part", "part", {part: part for part in _PARTS["en"]}, END)
    named = {"noon": 12, "midday": 12, "twelve noon": 12, "twelve o'clock noon": 12}
    named |= {"midnight": 0, "twelve midnight": 0, "twelve o'clock midnight": 0}
    form.field("time", "named", named, END)

    military = cardinals(_LATE_HOURS, "en") | two_digits(range(10), "en")
    form.field("time", "clock", military | {"zero": 0}, "clock")
    form.field("clock", "minute", minutes | {"hundred": 0, "o'clock": 0, "zero zero": 0}, "hours")
    form.words("hours", "|hours", END)
    form.field("time", "clock", hours, "early clock")
    form.field("early clock", "minute", {"hundred": 0}, "hours")
    form.field("early clock", "minute", minutes, "said hours")
    form.words("said hours", "hours", END)

    form.field("time", "minute", {"quarter": 15, "a quarter": 15}, "offset")
    form.field("time", "minute", cardinals(range(1, 30), "en"), "counted")
    form.words("counted", "|minute|minutes", "offset")
    form.words("offset", "past|after", "from")
    form.field("offset", "before", dict.fromkeys(["to", "till", "until", "of", "before"], True), "from")
    form.field("time", "minute", {"half past": 30, "half": 30}, "from")
    form.field("from", "hour", hours, "from hour")
    form.words("from hour", "|o'clock", "part")
    form.field("from", "named", named, END)


def _add_portuguese(form: Form) -> None:
    hours = {
        phrase: hour for phrase, hour in cardinals(range(1, 13), "pt").items() if phrase not in ("um", "dois")
    }
    named = {"meio dia": 12, "meia noite": 0}
    form.words(START, "|às|à|ao|umas|lá pelas|por volta das", "time")
    form.field("time", "clock", cardinals([0, *_LATE_HOURS], "pt"), "clock")
    form.field("time", "hour", hours, "hour")
    form.field("time", "named", named, "named")
    minutes = cardinals(range(1, 60), "pt") | two_digits(range(1, 10), "pt")
    for state, after in (("hour", "part"), ("clock", END), ("named", END)):
        form.words(state, "" if state == "named" else "|hora|horas", (state, "whole"))
        form.words((state, "whole"), "|em ponto", after)
        form.field((state, "whole"), "minute", {"e meia": 30}, after)
        form.words((state, "whole"), "e", (state, "and"))
        form.field((state, "and"), "minute", minutes, (state, "minutes"))
        form.field((state, "whole"), "minute", two_digits(range(1, 60), "pt"), (state, "minutes"))
        form.words((state, "minutes"), "|minuto|minutos", after)
    form.words("part", "", END)
    form.field("part", "part", {part: part for part in _PARTS["pt"]}, END)

    form.field("time", "minute", cardinals(range(1, 30), "pt"), "counted")
    form.words("counted", "|minuto|minutos", "offset")
    before = ["para", "para as", "para a", "para o", "pra", "pras", "pro"]
    form.field("offset", "before", dict.fromkeys(before, True), "from")
    form.field("from", "hour", hours, "from hour")
    form.words("from hour", "|hora|horas", "part")
    form.field("from", "named", named, END)


@functools.cache
def _form(language: str) -> Form:
    form = Form()
    (_add_english if language == "en" else _add_portuguese)(form)
    return form


def times(language: str, settings: dict[str, int], place: Place) -> Node:
    return _form(language).network()


def time_value(language: str, words: Sequence[str]) -> str:
    fields = _form(language).read(words)
    offset = fields.get("minute", 0) * (-1 if "before" in fields else 1)
    if "clock" in fields:
        return f"{fields['clock']:02}{offset:02}h"
    if "named" in fields:
        minutes = fields["named"] * 60 + offset
    elif "part" not in fields:
        return _twelve_hour(fields["hour"] * 60 + offset) + "?"
    else:
        begins = _PARTS[language][fields["part"]] * 60
        later = offset if fields["part"] in _PARTS_OF_THE_HOUR else 0
        minutes = begins + (fields["hour"] * 60 + offset - later - begins) % (_DAY // 2) + later
    return _twelve_hour(minutes) + ("a" if minutes % _DAY < _DAY // 2 else "p")


def _twelve_hour(minutes: int) -> str:
    hour, minute = divmod(minutes, 60)
    return f"{hour % 12 or 12:02}{minute:02}"
