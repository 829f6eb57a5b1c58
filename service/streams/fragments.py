"""Keeping part of a sentence from clients that act on the words alone, and never read `cause`."""

import math

from ...engine import Final
from ..grammars.options import ClientOptions


class FragmentFilter:
    """Under a grammar, each part of an utterance that was cut becomes a rejection, the last one included."""

    def __init__(self) -> None:
        self._continues_until = -math.inf

    def apply(self, final: Final, options: ClientOptions) -> Final:
        if options.source in (None, "keywords") or final.cause == "no_input":
            return final
        is_rest = final.input == "speech" and final.start < self._continues_until
        self._continues_until = -math.inf
        if final.cause == "too_long":
            self._continues_until = final.end + options.endpointing.incomplete
        elif not is_rest:
            return final
        return final.unfinished("too_long").rejected()
