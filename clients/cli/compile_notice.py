"""Says why the first run is slow."""

import functools

from numba.core import event

from .messages import complain


class _FirstCompilation(event.Listener):
    announced = False

    def on_start(self, event: event.Event) -> None:
        if not self.announced:
            self.announced = True
            complain("compiling for this processor; this happens once for each feature and can take a minute")

    def on_end(self, event: event.Event) -> None:
        pass


@functools.cache
def announce_compilation() -> None:
    """Numba sends this event only for a kernel that is not in the cache."""
    event.register("numba:compile", _FirstCompilation())
