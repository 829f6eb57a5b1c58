"""The built-in rule `time`. Its value is hhmm, and then "a" or "p" for the half of the day, "h" for the
24-hour clock, or "?" if that was not said (VoiceXML 2.0, appendix P)."""

import functools
from collections.abc import Callable, Sequence

from ..phrasing import Form, Network
from . import Builtin, Settings

LATE_HOURS = range(13, 24)
_DAY = 24 * 60  # minutes


class Time(Builtin):
    """The form sets "clock" (0 to 23), "named" (noon or midnight) or "hour" (1 to 12), and perhaps "minute"
    and "before". With "hour" it may set "part", the hour at which that part of the day begins: an hour is the
    first of its name from then on. "half" is the same for the likes of "p m", which describe the hour that
    was said, and not the time that results: "quarter to twelve p m" counts back from noon."""

    def __init__(self, form: Callable[[], Form]) -> None:
        self._form = functools.cache(form)

    def network(self, settings: Settings) -> Network:
        return self._form().network()

    def value(self, words: Sequence[str], settings: Settings) -> str:
        fields = self._form().read(words)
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
