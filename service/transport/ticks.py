"""One timer for many connections.

Those that are woken together are also read, decoded and answered together, while that code is in the cache.
"""

import asyncio
from collections.abc import Callable

TICK_SECONDS = 0.03
_EARLY_SECONDS = 0.002  # by which a timer may fire before its time

Callbacks = set[Callable[[], None]]


class Ticks:
    """Create and call it on the event loop."""

    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._due: dict[int, Callbacks] = {}

    def ahead(self, count: int) -> Callbacks:
        """What will be called on that tick from now. Add to it, or discard from it."""
        tick = int((self._loop.time() + _EARLY_SECONDS) / TICK_SECONDS) + count
        if tick not in self._due:
            self._due[tick] = set()
            self._loop.call_at(tick * TICK_SECONDS, self._call, tick)
        return self._due[tick]

    def _call(self, tick: int) -> None:
        callbacks = self._due[tick]
        try:
            while callbacks:
                callbacks.pop()()
        finally:
            if callbacks:  # one has failed, which must not strand the rest
                self._loop.call_soon(self._call, tick)
            else:
                del self._due[tick]
