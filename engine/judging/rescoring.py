"""The pass that gives dictation's lattice to a neural language model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..decoding.hypotheses import NONE_BOOSTED, Hypotheses
from ..decoding.setup import SearchSetup
from ..decoding.utterance import Utterance
from ..jit.arrays import Ints
from ..search.rescoring import Rescorer
from .passes import Reading


@dataclass(frozen=True, eq=False)
class Rescoring:
    # From the graph's words. A function, so that a pickled task does not carry the network.
    rescorer_for: Callable[[Sequence[str]], Rescorer | None]
    boosted: Ints = field(default_factory=lambda: NONE_BOOSTED)  # see `search.rescoring.rescore`

    def __getstate__(self) -> dict[str, Any]:
        return {"rescorer_for": self.rescorer_for, "boosted": self.boosted}

    def rescorer(self, setup: SearchSetup) -> Rescorer | None:
        if "_found" not in vars(self):
            vars(self)["_found"] = self.rescorer_for(setup.words)
        return vars(self)["_found"]

    def warm_up(self, setup: SearchSetup) -> None:
        if rescorer := self.rescorer(setup):
            Hypotheses.empty(setup.space).rescore(rescorer, setup.model.tuning)

    def revise(self, utterance: Utterance, reading: Reading) -> None:
        if reading.hypotheses and (rescorer := self.rescorer(utterance.setup)):
            reading.hypotheses.rescore(rescorer, utterance.setup.model.tuning, reading.history, self.boosted)
            reading.choose(reading.hypotheses)
