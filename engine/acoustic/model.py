"""Everything that the search needs to know about the sound of a language."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..frontend import FrontendConfig
from ..jit.arrays import Floats, Ints
from .durations import Durations
from .mixtures import Mixtures
from .scorer import Scorer
from .units import SILENCE, Units, context_free

LEAST_TOKENS = 10  # that a search may be limited to


@dataclass(frozen=True)
class Tuning:
    """Search settings, in the natural-log units of the model's own scores. The defaults suit mixtures."""

    lm_weight: float = 14.0
    word_penalty: float = 0.0
    silence_penalty: float = 6.0
    garbage_penalty: float = 8.0  # for each sound that a wildcard takes
    filler_penalty: float = 10.0  # for each sound in the phone loop that results are compared with
    duration_weight: float = 0.0
    beam: float = 150.0
    word_beam: float = 90.0  # for word ends, which are costly to extend
    max_active: int = 5000
    grammar_beam: float = 150.0
    grammar_max_active: int = 300
    grammar_word_penalty: float = 20.0  # a grammar's words are otherwise free, and noise would add some
    grammar_duration_weight: float = 6.0
    # For dictation, in place of `max_active` and of `beam`, which verification takes a share of. 0 is none.
    dictation_beam: float = 0.0
    dictation_max_active: int = 0
    skip_cost: float = 4.0  # times `lm_weight`: how much better a skip word must fit than the grammar's own
    selection_beam: float = 0.0  # below the phone loop, where the filler stands in for a state; 0 for never
    rest_seconds: float = 0.0  # of silence, after which no word is searched for until it ends; 0 for never

    def for_grammars(self) -> "Tuning":
        return replace(
            self, word_penalty=self.grammar_word_penalty, duration_weight=self.grammar_duration_weight
        )


NETWORK_TUNING = Tuning(
    lm_weight=0.85,
    silence_penalty=0.7,
    garbage_penalty=2.8,
    filler_penalty=3.0,
    beam=11.0,
    word_beam=6.5,
    max_active=2500,
    grammar_beam=16.0,
    grammar_max_active=200,
    grammar_word_penalty=2.0,
    grammar_duration_weight=0.5,
    rest_seconds=0.24,
)


@dataclass(frozen=True, eq=False)
class AcousticModel:
    frontend: FrontendConfig
    units: Units
    scorer: Scorer
    # Small context-free mixtures for the phone loop. A network scores that loop itself.
    filler: Mixtures | None = None
    durations: Durations | None = None
    tuning: Tuning = Tuning()
    # Weights that turn evidence into confidence, by name; see `decoding.confidence`.
    calibration: dict[str, list[float]] = field(default_factory=dict)

    @cached_property
    def frame_seconds(self) -> float:
        """The time between scored frames."""
        return self.frontend.frame_seconds * self.scorer.stride

    @cached_property
    def filler_units(self) -> Units:
        """The HMMs of the phone loop. States from `units.state_count` on are the filler's own."""
        if self.filler is None:
            return self.units
        free = context_free(self.units.names, self.units.hmm_length)
        hmm_states = free.hmm_states + np.int32(self.units.state_count)
        hmm_states[SILENCE] = self.units.hmm_states[self.units.table[SILENCE, 0, 0, 0]]
        transitions = np.concatenate([self.units.transitions, free.transitions])
        return Units(free.names, free.left_classes, free.right_classes, free.table, hmm_states, transitions)

    @cached_property
    def gaussians(self) -> tuple[Ints, Floats]:
        """As `Scorer.gaussians`, with the filler's after those of the tied states."""
        offsets, packed = self.scorer.gaussians
        if self.filler is None or not len(packed):
            return offsets, packed
        return (
            np.concatenate([offsets, offsets[-1] + self.filler.offsets[1:]]),
            np.concatenate([packed, self.filler.packed]),
        )
