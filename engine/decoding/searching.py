"""A search in progress, with the upkeep of its memory."""

import numpy as np

from ..acoustic.model import AcousticModel
from ..jit.arrays import Array, Floats, Records
from ..jit.compiled import direct
from ..jit.pinned import pin
from ..search.graph import Graph
from ..search.inventory import Inventory
from ..search.tokens import new_search, scratch_for
from ..search.traceback import close_paths, collect
from ..search.viterbi import restart
from .endpoint import OUT_OF_BACKPOINTERS, search_to_endpoint

SPARE_BACKPOINTERS = 1024
MAX_BACKPOINTERS_A_TOKEN = 64
CUT_SHORT_COST = 1.0  # in units of the language-model weight

_search, _restart, _close_paths = direct(search_to_endpoint), direct(restart), direct(close_paths)


class Search:
    """Without a phone loop of its own, it is a second pass: see `search_to_endpoint`."""

    def __init__(
        self,
        model: AcousticModel,
        inventory: Inventory,
        graph: Graph,
        overlay: Graph,
        limits: Array,
        max_active: int,
        start: int,
        with_phone_loop: bool = True,
    ) -> None:
        self.graph, self.overlay, self._inventory = pin(graph), pin(overlay), inventory
        self._start, self._cut_short = start, float(CUT_SHORT_COST * model.tuning.lm_weight)
        loop = (len(inventory.loop), len(inventory.loop_entries)) if with_phone_loop else (0, 0)
        self.state = new_search(limits, max_active, 3 * max_active + SPARE_BACKPOINTERS, *loop)
        self._scratch_sizes = max_active, len(inventory.gaussian_offsets), model.frontend.dimensions
        self.restart()

    def count(self, name: str) -> int:
        """A field of `tokens.PROGRESS`."""
        return self.state.progress[name].item()

    @property
    def backpointers(self) -> Records:
        return self.state.backpointers[: self.count("backpointers")]

    def restart(self) -> None:
        _restart(self._start, self._inventory, self.state)

    def run(self, frames: Floats, track: Records, row: int) -> tuple[int, int]:
        """Search from `row` to an endpoint. Return the next row, and the endpoint's kind."""
        scratch = scratch_for(*self._scratch_sizes)
        while True:
            row, reason = _search(
                self.graph, self.overlay, self._inventory, self.state, scratch, frames, track, row
            )
            if reason != OUT_OF_BACKPOINTERS:
                return row, reason
            self._make_room()

    def close(self) -> int:
        """End every path that can end. Return the first of the backpointers that do so."""
        return _close_paths(self.graph, self.overlay, self._inventory, self.state, self._cut_short)

    def _make_room(self) -> None:
        state, tokens = self.state, len(self.state.tokens)

        def is_crowded() -> bool:
            return 2 * (self.count("backpointers") + tokens) > len(state.backpointers)

        collect(state, 0, float(state.limits["word_beam"][0]))
        most = MAX_BACKPOINTERS_A_TOKEN * (tokens + SPARE_BACKPOINTERS // 8)
        if is_crowded() and len(state.backpointers) >= most:
            collect(state, 0, 0.0)  # only confidence suffers
        if is_crowded():
            doubled = np.concatenate([state.backpointers, np.zeros_like(state.backpointers)])
            self.state = state._replace(backpointers=doubled)
