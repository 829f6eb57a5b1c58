"""The built-in rule `time`. Its value is hhmm, and then "a" or "p" for the half of the day, "h" for the
24-hour clock, or "?" if that was not said (VoiceXML 2.0, appendix P)."""

import functools
from collections.abc import Callable, Mapping, Sequence

from ...errors import EscutaError
from ..phrasing import Form, Network
from . import BOUNDS, Builtin, Settings, bounds, require_within

LATE_HOURS = range(13, 24)
_DAY = 24 * 60  # minutes


def check_times(settings: Settings) -> None:
    bounds(settings)
    if not all(0 <= bound <= 2400 and bound % 100 < 60 for bound in settings.values()):
        raise EscutaError("a time's min and max are written hhmm, from 0000 to 2400")


def time_within(value: str, settings: Settings) -> str:
    halves = {"h": [0], "a": [0], "p": [1200], "?": [0, 1200]}[value[-1]]
    clock = int(value[:4]) % (2400 if value[-1] == "h" else 1200)
    require_within(settings, *(clock + half for half in halves))
    return value


class Time(Builtin):
    """The form sets "clock" (0 to 23), "named" (noon or midnight) or "hour" (1 to 12), and perhaps "minute"
    and "before". With "hour" it may set "part", the hour at which that part of the day begins: an hour is the
    first of its name from then on. "half" is the same for the likes of "p m", which describe the hour that
    was said, and not the time that results: "quarter to twelve p m" counts back from noon."""

    settings = BOUNDS

    def __init__(self, form: Callable[[], Form]) -> None:
        self._form = functools.cache(form)

    def network(self, settings: Settings) -> Network:
        check_times(settings)
        return self._form().network()

    def value(self, words: Sequence[str], settings: Settings) -> str:
        return time_within(self._value(next(self._form().readings(words))), settings)

    @staticmethod
    def _value(fields: Mapping[str, int]) -> str:
        offset = fields.get("minute", 0) * (-1 if "before" in fields else 1)
        if "clock" in fields:
            return f"{fields['clock']:02}{offset:02}h"
        if "named" in fields:
            minutes = fields["named"] * 60 + offset
        elif "half" in fields:
            minutes = (fields["half"] + fields["hour"] % 12) * 60 + offset
        elif "part" in fields:
            begins = fields["part"] * 60
            minutes = begins + (fields["hour"] * 60 + offset - begins) % (_DAY // 2)
        else:
            return _twelve_hour(fields["hour"] * 60 + offset) + "?"
        return _twelve_hour(minutes) + ("a" if minutes % _DAY < _DAY // 2 else "p")


def _twelve_hour(minutes: int) -> str:
    hour, minute = divmod(minutes, 60)
    return f"{hour % 12 or 12:02}{minute:02}"
