"""Everything that the search needs to know about the sound of a language."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..frontend import FrontendConfig
from ..jit.arrays import Ints
from .durations import Durations
from .mixtures import Mixtures
from .scorer import Gaussians, Scorer
from .tuning import Calibration, Tuning
from .units import SILENCE, Units, context_free


@dataclass(frozen=True, eq=False)
class AcousticModel:
    frontend: FrontendConfig
    units: Units
    scorer: Scorer
    # Small context-free mixtures for the phone loop. A network scores that loop itself.
    filler: Mixtures | None = None
    durations: Durations | None = None
    tuning: Tuning = field(default_factory=Tuning)
    # Weights that turn evidence into confidence, by name; see `judging.confidence`.
    calibration: dict[str, dict[str, float]] = field(default_factory=dict)

    @cached_property
    def frame_seconds(self) -> float:
        """The time between scored frames."""
        return self.frontend.frame_seconds * self.scorer.stride

    @cached_property
    def silent_states(self) -> Ints:
        return self.units.hmm_states[self.units.table[SILENCE, 0, 0, 0]]

    @cached_property
    def confidence_weights(self) -> Calibration:
        """Its own `calibration`, and for the weights that it lacks, its scorer's defaults."""
        return {**self.scorer.defaults.calibration, **self.calibration}

    @cached_property
    def filler_units(self) -> Units:
        """The HMMs of the phone loop. States from `units.state_count` on are the filler's own."""
        if self.filler is None:
            return self.units
        free = context_free(self.units.names, self.units.hmm_length)
        hmm_states = free.hmm_states + np.int32(self.units.state_count)
        hmm_states[SILENCE] = self.silent_states
        transitions = np.concatenate([self.units.transitions, free.transitions])
        return Units(free.names, free.left_classes, free.right_classes, free.table, hmm_states, transitions)

    @cached_property
    def gaussians(self) -> Gaussians:
        return self.scorer.gaussians(self.filler)
