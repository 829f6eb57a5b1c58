"""From shards of frames to a compact model, in stages that are kept, so that a run can be resumed."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ...engine.acoustic.mixtures import MAX_GAUSSIANS, Mixtures
from ...engine.acoustic.model import AcousticModel
from ...engine.acoustic.tuning import Tuning
from ...engine.acoustic.units import SILENCE, Units, context_free
from ...engine.frontend import FrontendConfig, Projection
from ...engine.jit.arrays import Array, Floats
from ..lexicon.unit_lexicon import UnitLexicon
from ..pruning.importance import find_competitors, measure_importance
from ..pruning.ladder import gather_states
from ..pruning.methods import Method, eliminate
from ..store.acoustic_arrays import read_units, unit_arrays
from ..training.checkpoints import Checkpoint
from ..training.corpus import fingerprint, log
from ..training.frames import Frames, between, refit
from ..training.kmeans import fit_states
from ..training.mixture_training import FRAMES_A_GAUSSIAN
from ..training.mmi.mixtures import MmiPlan, mmi_pass
from ..training.statistics import split_mixtures
from ..training.transforms import lda, mllt
from ..training.trees import ContextStatistics, tie_states
from .material import HMM_LENGTH, SPLICE, STRIDE, Shard, projected, spliced
from .realignment import Timing

FRONTEND = FrontendConfig(filters=30, cepstra=15, differences=0)
TUNING = Tuning(
    lm_weight=6.5,
    silence_penalty=4.0,
    garbage_penalty=6.0,
    filler_penalty=7.0,
    beam=80.0,
    word_beam=50.0,
    max_active=5000,
    grammar_beam=95.0,
    grammar_max_active=200,
    grammar_word_penalty=3.0,
    grammar_duration_weight=2.0,
    skip_cost=9.0,
    selection_beam=20.0,
    rest_seconds=0.16,
)
PROJECTION_FRAMES = 1_200_000  # the projection has few parameters, so a sample serves
PAUSE_THINNING = 8  # or the projection would spend itself on telling speech from silence
PIECE_FRAMES = 50_000
FILLER_PASS_FRAMES = 3_000_000

Arrays = dict[str, Array]


@dataclass(frozen=True)
class CompactPlan:
    dimensions: int = 40
    states: int = 2000
    grown: int = 20  # Gaussians a state, before GEA
    pause_gaussians: int = 160
    sizes: tuple[int, ...] = (32_000, 25_000, 20_000)  # in all, after each round of GEA
    filler_gaussians: int = 5  # a state
    mmi: MmiPlan = field(default_factory=MmiPlan)
    # For each pass of MMI. A third pass raised the error.
    smoothing: tuple[tuple[float, float], ...] = ((80.0, 300.0), (150.0, 900.0))


class CompactTraining:
    """Each stage is run when it is first needed, unless the folder `work` has its result."""

    def __init__(
        self,
        shards: Sequence[Shard],
        frontend: FrontendConfig,
        lexicon: UnitLexicon,
        plan: CompactPlan,
        work: Path,
    ) -> None:
        """`frontend` is the one that made the `shards`."""
        self.plan = plan
        self._shards, self._frontend, self._lexicon, self._work = shards, frontend, lexicon, work
        self._basis = frontend, [shard.statics[::9973].tobytes() for shard in shards], plan.dimensions

    def run(self) -> AcousticModel:
        return self.model(self.discriminated(self.reduced(self.plan.sizes), self.plan.smoothing))

    def model(self, mixtures: Mixtures) -> AcousticModel:
        """With a filler, and rounded as it will be stored."""
        frontend = dataclasses.replace(self._frontend, projection=self.projection)
        basis = self.plan.filler_gaussians, self.plan.mmi
        filler = self._kept_mixtures("filler", basis, mixtures, lambda: self._filler(mixtures))
        return AcousticModel(frontend, self.units, mixtures.in_bytes(), filler.in_bytes(), tuning=TUNING)

    def _kept(self, name: str, basis: object, make: Callable[[], Arrays]) -> Arrays:
        identity = fingerprint([], self._basis, basis)
        checkpoint = Checkpoint(self._work / f"{name}-{identity}.safetensors", identity)
        if not (arrays := checkpoint.load()[1]):
            log.info("making the stage %s", name)
            checkpoint.save(1, arrays := make())
        return arrays

    def _kept_mixtures(
        self, name: str, basis: object, source: Mixtures, make: Callable[[], Mixtures]
    ) -> Mixtures:
        basis = basis, source.means[::97].tobytes()
        return Mixtures.from_arrays(self._kept(name, basis, lambda: make().arrays(np.float32)))

    @functools.cached_property
    def projection(self) -> Projection:
        return Projection.of(
            SPLICE, STRIDE, self._kept("projection", self.plan.states, self._project)["matrix"]
        )

    def _project(self) -> Arrays:
        """Fitted to the halves of phones at first, and then to tied states on better alignments."""
        frames = np.cumsum([len(shard.statics) // STRIDE for shard in self._shards])
        shards = self._shards[: int(np.searchsorted(frames, PROJECTION_FRAMES)) + 1]
        timing, units = Timing.of(shards), context_free(self._lexicon.names, HMM_LENGTH)
        for _ in range(2):
            features = projected(
                shards, Projection.of(SPLICE, STRIDE, self._fit_matrix(shards, timing, units))
            )
            units = self._tied(timing, features)
            mixtures = self._first_mixtures(timing, units, features)
            timing = timing.realigned(units, mixtures, features)
        return {"matrix": self._fit_matrix(shards, timing, units)}

    def _fit_matrix(self, shards: Sequence[Shard], timing: Timing, units: Units) -> Floats:
        labels = timing.labels(units)
        is_used = (units.state_units()[labels] != SILENCE) | (np.arange(len(labels)) % PAUSE_THINNING == 0)
        firsts = np.cumsum([0] + [len(shard.statics) // STRIDE for shard in shards])
        pieces = (
            (spliced(shard, rows), labels[first + rows])
            for shard, first, last in zip(shards, firsts, firsts[1:], strict=False)
            for rows in np.array_split(
                np.flatnonzero(is_used[first:last]), (last - first) // PIECE_FRAMES + 1
            )
        )
        matrix = lda(pieces, units.state_count, self.plan.dimensions)
        features = projected(shards, Projection.of(SPLICE, STRIDE, matrix))
        return (mllt(Frames(features, labels, units.state_count)) @ matrix).astype(np.float32)

    def _tied(self, timing: Timing, features: Floats) -> Units:
        names = self._lexicon.names
        contexts = np.repeat(timing.contexts, np.diff(timing.starts), axis=0)
        steps = np.repeat(
            np.tile(np.arange(HMM_LENGTH, dtype=np.int32), len(timing.splits)), timing.stays.ravel()
        )
        statistics = ContextStatistics.gather([(features, contexts, steps)], len(names))
        units = tie_states(
            names, statistics, self._lexicon.phone_lexicon.phone_classes, self.plan.states, HMM_LENGTH
        )
        return timing.with_transitions(units)

    def _first_mixtures(self, timing: Timing, units: Units, features: Floats) -> Mixtures:
        frames = timing.frames(units, features)
        return fit_states(features, frames.states, self._sizes(units, frames, 2, 16))

    @staticmethod
    def _sizes(units: Units, frames: Frames, each: int, pause: int) -> Array:
        sizes = np.full(units.state_count, each)
        sizes[_pause_states(units)[-1]] = pause
        return np.clip(np.minimum(sizes, frames.counts // FRAMES_A_GAUSSIAN), 1, MAX_GAUSSIANS)

    @functools.cached_property
    def _features(self) -> Floats:
        return projected(self._shards, self.projection)

    @functools.cached_property
    def _aligned(self) -> Arrays:
        return self._kept("alignment", self.plan.states, self._align)

    def _align(self) -> Arrays:
        timing, features = Timing.of(self._shards), self._features
        units = self._tied(timing, features)
        timing = timing.realigned(units, self._first_mixtures(timing, units, features), features)
        units = self._tied(timing, features)
        mixtures = self._first_mixtures(timing, units, features)
        for size in (4, 6):
            frames = timing.frames(units, features)
            mixtures = _grown(mixtures, frames, self._sizes(units, frames, size, 8 * size))
            timing = timing.realigned(units, mixtures, features)
            units = timing.with_transitions(units)
        return unit_arrays(units) | {"starts": timing.starts, "splits": timing.splits}

    @functools.cached_property
    def units(self) -> Units:
        return read_units(self._lexicon.names, self._aligned)

    @functools.cached_property
    def _timing(self) -> Timing:
        starts, splits = self._aligned["starts"], self._aligned["splits"]
        return dataclasses.replace(Timing.of(self._shards), starts=starts, splits=splits)

    @functools.cached_property
    def frames(self) -> Frames:
        return self._timing.frames(self.units, self._features)

    def fixed(self, each: int, pause: int) -> Mixtures:
        """`each` Gaussians a state where there are frames enough, by maximum likelihood."""

        def grow() -> Arrays:
            sizes = self._sizes(self.units, self.frames, each, pause)
            mixtures = fit_states(self._features, self.frames.states, -(-sizes // 4))
            return refit(_grown(mixtures, self.frames, sizes), self.frames, 1).arrays(np.float32)

        return Mixtures.from_arrays(self._kept("fixed", (self.plan.states, each, pause), grow))

    def reduced(self, sizes: Sequence[int]) -> Mixtures:
        """After a round of GEA and retraining for each of the `sizes`."""
        mixtures = self.fixed(self.plan.grown, self.plan.pause_gaussians)
        for size in sizes:
            mixtures = self._kept_mixtures(
                "gea", size, mixtures, functools.partial(self._eliminate, mixtures, size)
            )
        return mixtures

    def _eliminate(self, mixtures: Mixtures, size: int) -> Mixtures:
        frames = self.frames
        importance = measure_importance(
            mixtures, frames, self._competitors, "winner", self.units.state_units()
        )
        return refit(
            eliminate(mixtures, importance, frames.counts, Method(share=0.02), size).mixtures, frames, 2
        )

    @functools.cached_property
    def _competitors(self) -> Array:
        return find_competitors(self.fixed(self.plan.grown, self.plan.pause_gaussians), self.frames)

    def discriminated(self, mixtures: Mixtures, smoothing: Sequence[tuple[float, float]]) -> Mixtures:
        """After a pass of MMI for each item of `smoothing`."""
        for seed, held in enumerate(smoothing):
            make = functools.partial(mmi_pass, mixtures, self.units, self.frames, self.plan.mmi, held, seed)
            mixtures = self._kept_mixtures("mmi", (self.plan.mmi, held, seed), mixtures, make)
        return mixtures

    def _filler(self, mixtures: Mixtures) -> Mixtures:
        """The phone loop shares the pause of `mixtures`, so its phones are trained against that pause."""
        units = self._timing.with_transitions(context_free(self._lexicon.names, HMM_LENGTH))
        labels = self._timing.labels(units)[:FILLER_PASS_FRAMES]
        frames = Frames(self._features[: len(labels)], labels, units.state_count)
        size = self.plan.filler_gaussians
        sizes = self._sizes(units, frames, size, size)
        phones = refit(fit_states(frames.features, labels, sizes), frames, 3)
        is_pause = units.state_units() == SILENCE
        pause = between(mixtures, 0, units.state_count)  # in both, the pause's states come first
        joined = gather_states([phones, pause], is_pause.astype(int))
        trained = mmi_pass(joined, units, frames, self.plan.mmi, (200.0, 2000.0), 0, is_pause[joined.owners])
        return gather_states([trained, phones], is_pause.astype(int))


def _pause_states(units: Units) -> Array:
    return units.hmm_states[units.table[SILENCE, 0, 0, 0]]


def _grown(mixtures: Mixtures, frames: Frames, sizes: Array) -> Mixtures:
    """Split up to `sizes`, shape (states,), at most doubling between re-estimates."""
    for halvings in range(int(np.ceil(np.log2(max(2, (sizes / mixtures.sizes).max())))) - 1, -1, -1):
        mixtures = refit(split_mixtures(mixtures, -(-sizes // 2**halvings)), frames, 3)
    return mixtures
