"""A model with its training data. Whatever a method measures is gathered once, when first asked for."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from ...engine.acoustic.mixtures import Mixtures
from ...engine.acoustic.model import AcousticModel
from ...engine.jit.arrays import Ints
from ..training.corpus import Utterance
from ..training.frames import Frames, aligned_frames, refit
from ..training.mmi.mixtures import MmiPlan, mmi_pass
from ..training.passes import gather, mixtures_of
from ..training.statistics import update_mixtures
from .importance import Importance, Measure, find_competitors, measure_importance
from .ladder import Ladder, climb

MMI_SCALE = 7.0  # of log likelihoods, times the seconds between frames: closer frames share more evidence
MMI_SMOOTHING = (80.0, 300.0)  # frames


@dataclass(frozen=True)
class Retraining:
    """Passes of each kind, in this order."""

    aligned: int = 2  # within each state, on the first alignment: a tenth of the cost of Baum-Welch
    baum_welch: int = 1
    mmi: int = 2


class Study:
    def __init__(self, acoustics: AcousticModel, utterances: Sequence[Utterance]) -> None:
        self.acoustics = acoustics
        self.utterances = utterances
        self.mixtures = mixtures_of(acoustics)
        self._importance: dict[tuple[Measure, bool], Importance] = {}

    @cached_property
    def frames(self) -> Frames:
        return aligned_frames(self.acoustics, self.utterances)

    @cached_property
    def competitors(self) -> Ints:
        return find_competitors(self.mixtures, self.frames)

    @cached_property
    def ladder(self) -> Ladder:
        return climb(self.mixtures, self.frames)

    def importance(self, measure: Measure, by_unit: bool) -> Importance:
        """`by_unit` overlooks confusions among the states of one unit, which change no word."""
        if (measure, by_unit) not in self._importance:
            classes = self.acoustics.units.state_units() if by_unit else None
            found = measure_importance(self.mixtures, self.frames, self.competitors, measure, classes)
            self._importance[measure, by_unit] = found
        return self._importance[measure, by_unit]

    def retrain(self, mixtures: Mixtures, retraining: Retraining) -> AcousticModel:
        """The model with `mixtures` retrained and rounded as they will be stored. All else stays."""
        acoustics = self.acoustics
        mixtures = refit(mixtures, self.frames, retraining.aligned)
        for _ in range(retraining.baum_welch):
            statistics = gather(dataclasses.replace(acoustics, scorer=mixtures), self.utterances)
            mixtures = update_mixtures(mixtures, statistics)
        plan = MmiPlan(scale=MMI_SCALE * acoustics.frontend.frame_seconds)
        for seed in range(retraining.mmi):
            mixtures = mmi_pass(mixtures, acoustics.units, self.frames, plan, MMI_SMOOTHING, seed)
        return dataclasses.replace(acoustics, scorer=Mixtures.from_arrays(mixtures.arrays()))
