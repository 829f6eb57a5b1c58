"""Whether an answer may lack something that the network lost or held back."""

import math
from collections import deque

from ....engine import Final
from .jitter import Late, Loss

# All in seconds:
SHORTEST = {"speech": 0.12, "dtmf": 0.06}  # loss that could hide a word, or a key
LEAD = 2.0  # a loss this long before an answer may have been its start
KEY_LEAD = 5.0  # keys are further apart
BLUR = 0.1  # of a word's end
REMEMBERED = 64


class Gaps:
    """Those of one recognition. Times are the stream's, in seconds."""

    def __init__(self) -> None:
        self._losses: deque[tuple[float, float]] = deque(maxlen=REMEMBERED)  # when, and how long
        self._late_at = -math.inf

    def note(self, gap: Loss | Late, at: float) -> None:
        if isinstance(gap, Late):
            self._late_at = at
        elif gap.seconds >= min(SHORTEST.values()):
            self._losses.append((at, gap.seconds))

    def spoil(self, final: Final, could_go_on: bool) -> bool:
        """What follows an answer matters only if the grammar allows more."""
        if could_go_on and self._late_at > final.end + BLUR:
            return True
        first = final.start - (KEY_LEAD if final.input == "dtmf" else LEAD)
        last = math.inf if could_go_on or final.input == "dtmf" else final.end - BLUR
        return any(
            seconds >= SHORTEST[final.input] and at + min(seconds, LEAD) > first and at < last
            for at, seconds in self._losses
        )
