"""From transcribed speech to Gaussian mixtures: flat start, tying and growth (Yared 3.3 and 7.6)."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...engine.acoustic.mixtures import MAX_GAUSSIANS, Mixtures
from ...engine.acoustic.model import AcousticModel
from ...engine.acoustic.units import MAX_CONTEXT_CLASSES, SILENCE, Units, context_free
from ...engine.errors import EscutaError
from ...engine.frontend import FrontendConfig, with_prior
from ...engine.jit.arrays import Array
from ..corpus.augment import Conditions
from ..lexicon.unit_lexicon import UnitLexicon
from ..store.acoustic_arrays import read_units, unit_arrays
from .checkpoints import Checkpoint
from .copies import distorted, distorted_copies
from .corpus import Recording, Transcripts, Utterance, fingerprint, log, spread
from .flat_start import uniform_states
from .kmeans import fit_states
from .passes import align, gather, maximise, mixtures_of, reestimate, segment
from .segments import Segments, measure_durations
from .statistics import split_mixtures
from .trees import ContextStatistics, tie_states

FRAMES_A_GAUSSIAN = 20  # a state with less data stays smaller than asked
FILLER_GAUSSIANS = 500
# Early steps estimate few parameters, so a sample of the corpus serves as well as all of it.
FLAT_START_FRAMES = 400_000
SAMPLE_FRAMES_A_GAUSSIAN = 200

Step = Callable[[AcousticModel], AcousticModel]


@dataclass(frozen=True)
class MixturePlan:
    gaussians: int = 16  # a state
    silence_gaussians: int | None = None  # None: as many as the others
    states: int | None = None  # tied triphone states; None sizes them to the data
    frontend: FrontendConfig = dataclasses.field(default_factory=FrontendConfig)

    def __post_init__(self) -> None:
        for size in (self.gaussians, self.silence_gaussians or 1):
            if not 1 <= size <= MAX_GAUSSIANS:
                raise EscutaError(
                    f"{size} Gaussians a state were asked for; the range is 1 to {MAX_GAUSSIANS}"
                )


class MixtureTraining:
    """A run. `conditions` adds distorted copies and cut-out phrases once there is a model to align them."""

    def __init__(
        self,
        recordings: Sequence[Recording],
        lexicon: UnitLexicon,
        plan: MixturePlan,
        conditions: Conditions | None = None,
    ) -> None:
        if lexicon.kind == "triphone" and len(lexicon.names) > MAX_CONTEXT_CLASSES:
            raise EscutaError(
                f"there are {len(lexicon.names) - 1} phones; "
                f"triphones allow {MAX_CONTEXT_CLASSES - 1}, so use --units phone"
            )
        self.recordings, self.lexicon, self.plan, self.conditions = recordings, lexicon, plan, conditions
        self.transcripts = Transcripts(lexicon)
        self.frontend = (
            plan.frontend if plan.frontend.prior else frontend_for(plan.frontend, recordings, conditions)
        )
        self.clean = self.transcripts.utterances(recordings, self.frontend)
        self.utterances = self.clean

    def run(self, checkpoint_file: Path | None = None, start: AcousticModel | None = None) -> AcousticModel:
        """Train. `start`, a model of the same units and frontend, takes the place of the flat start."""
        return self.finish(self.estimate(checkpoint_file, start))

    def estimate(
        self, checkpoint_file: Path | None = None, start: AcousticModel | None = None
    ) -> AcousticModel:
        """As `run`, but only the HMMs, which are enough to align with."""
        lexicon = self.lexicon
        pronouncing = lexicon.names, lexicon.phone_lexicon.fingerprint
        identity = fingerprint(
            self.recordings, lexicon.kind, self.plan, *pronouncing, bool(self.conditions), bool(start)
        )
        checkpoint = Checkpoint(checkpoint_file, identity)
        done, saved = checkpoint.load()
        model = self._restored(saved) if done else start or self._flat_start()
        steps = self._steps(flat=start is None)
        for number, (title, step) in enumerate(steps[done:], done + 1):
            log.info("step %d of %d: %s", number, len(steps), title)
            model = step(model)
            saved = unit_arrays(model.units) | mixtures_of(model).arrays(np.float32)
            checkpoint.save(number, saved)
        # Rounded as in the checkpoint, so that a resumed run gives a network the very same alignments.
        return dataclasses.replace(model, scorer=Mixtures.from_arrays(saved))

    def _steps(self, flat: bool) -> list[tuple[str, Step]]:
        tied, final = self.lexicon.kind == "triphone", self.plan.gaussians
        sizes = [1] * 5 + [2, 2, 2] if flat else [2]
        steps: list[tuple[str, Step]] = [
            ("segmental k-means", functools.partial(self._resegment, size=min(size, final))) for size in sizes
        ]

        def grow(*sizes: int, copies: bool = False) -> None:
            for size in sizes:
                step = functools.partial(self._grow, size=size, copies=copies)
                steps.append((f"Baum-Welch, {size} Gaussians a state", step))

        if tied:
            grow(4, 8)
            steps.append(("tying triphones", functools.partial(self._tie, share=0.4)))
            grow(4)
            tie_again = functools.partial(self._tie, share=1.0)
            steps.append(("tying triphones again, on better alignments", tie_again))
        grow(*sorted({min(final, size) for size in (4, 8, 16, 32, 64, 128, 256)}), copies=True)
        return steps + [("Baum-Welch on all the data", self._refine)] * 3

    def with_copies(self, model: AcousticModel) -> Sequence[Utterance]:
        if self.conditions and self.utterances is self.clean:
            aligned = {
                u.name: Segments.of(u.graph, path, self.frontend) for u, path in align(model, self.clean)
            }
            copies = distorted_copies(self.recordings, aligned, self.conditions, self.frontend.sample_rate)
            self.utterances = self.clean + self.transcripts.utterances(copies, self.frontend)
        return self.utterances

    def _model(self, units: Units, mixtures: Mixtures) -> AcousticModel:
        return AcousticModel(self.frontend, units, mixtures)

    def _restored(self, saved: dict[str, Array]) -> AcousticModel:
        return self._model(read_units(self.lexicon.names, saved), Mixtures.from_arrays(saved))

    def _sample(self, gaussians: int, utterances: Sequence[Utterance]) -> Sequence[Utterance]:
        return spread(utterances, max(FLAT_START_FRAMES, gaussians * SAMPLE_FRAMES_A_GAUSSIAN))

    def _fit(self, units: Units, labelled: Sequence[tuple[Utterance, Array]], size: int) -> Mixtures:
        states = np.concatenate([labels for _, labels in labelled])
        sizes = np.clip(np.bincount(states, minlength=units.state_count) // FRAMES_A_GAUSSIAN, 1, size)
        return fit_states(np.concatenate([utterance.features for utterance, _ in labelled]), states, sizes)

    def _flat_start(self) -> AcousticModel:
        units = context_free(self.lexicon.names)
        # Even spacing is nearest the truth in short clips.
        by_length = sorted(self.clean, key=lambda utterance: len(utterance.features))
        short = by_length[: max(200, len(by_length) * 2 // 3)]
        labelled = [(u, uniform_states(u, self.lexicon, units)) for u in self._sample(0, short)]
        return self._model(units, self._fit(units, labelled, 1))

    def _resegment(self, model: AcousticModel, size: int) -> AcousticModel:
        mixtures = self._fit_context_free(model, self._sample(0, self.clean), size)
        return self._model(context_free(self.lexicon.names), mixtures)

    def _fit_context_free(self, model: AcousticModel, utterances: Sequence[Utterance], size: int) -> Mixtures:
        """Mixtures for the units whatever their neighbours, from `model`'s alignment."""
        units = context_free(self.lexicon.names)
        labelled = [
            (u, units.hmm_states[u.graph.contexts[path.nodes, 0], path.steps])
            for u, path in align(model, utterances)
        ]
        return self._fit(units, labelled, size)

    def _tie(self, model: AcousticModel, share: float) -> AcousticModel:
        utterances = self.with_copies(model) if share == 1 else self.clean
        frames = sum(len(utterance.features) for utterance in self.clean)
        leaves = int(share * (self.plan.states or min(6000, frames**0.5)))
        paths = [
            (u, u.graph.contexts[path.nodes], path.steps)
            for u, path in align(model, spread(utterances, leaves * 2500))
        ]
        statistics = ContextStatistics.gather(
            ((u.features, contexts, steps) for u, contexts, steps in paths), len(self.lexicon.names)
        )
        units = tie_states(self.lexicon.names, statistics, self.lexicon.phone_lexicon.phone_classes, leaves)
        labelled = [(u, units.hmm_states[units.hmms(contexts), steps]) for u, contexts, steps in paths]
        return self._model(units, self._fit(units, labelled, min(2, self.plan.gaussians)))

    def _grow(self, model: AcousticModel, size: int, copies: bool) -> AcousticModel:
        """Re-estimate, split up to `size`, and re-estimate twice."""
        final = model.units.state_count * size
        sample = self._sample(final, self.with_copies(model) if copies else self.clean)
        statistics = gather(model, self._sample(final // 2, sample))
        model = maximise(model, statistics)
        mixtures = mixtures_of(model)
        scale = sum(len(utterance.features) for utterance in self.utterances) / statistics.counts.sum()
        frames = np.add.reduceat(statistics.counts, mixtures.offsets[:-1]) * scale
        wanted = np.full(len(frames), size)
        wanted[model.units.state_units() == SILENCE] = max(
            1, size * (self.plan.silence_gaussians or self.plan.gaussians) // self.plan.gaussians
        )
        sizes = np.clip(np.minimum(wanted, frames // FRAMES_A_GAUSSIAN), 1, MAX_GAUSSIANS).astype(int)
        return reestimate(dataclasses.replace(model, scorer=split_mixtures(mixtures, sizes)), sample, 2)

    def _refine(self, model: AcousticModel) -> AcousticModel:
        return reestimate(model, self.with_copies(model))

    def finish(self, model: AcousticModel) -> AcousticModel:
        """Add the filler and the durations, and report the clips that do not align."""
        spoken = [(u.words, segments) for u, segments in segment(model, self.clean).items()]
        durations = measure_durations(spoken, len(model.units.names))
        filler_states = context_free(self.lexicon.names).state_count
        size = max(1, min(self.plan.gaussians, FILLER_GAUSSIANS // filler_states))
        filler = self._fit_context_free(model, spread(self.utterances, 4 * FLAT_START_FRAMES), size)
        return dataclasses.replace(model, filler=filler, durations=durations)


def frontend_for(
    config: FrontendConfig, recordings: Sequence[Recording], conditions: Conditions | None
) -> FrontendConfig:
    """`config` with a prior for its running mean, from the speech as training will hear it."""
    random = np.random.default_rng(0)
    sample = [recording for recording in recordings[:: max(1, len(recordings) // 600)] if recording.words]
    copies = [distorted(r, conditions, config.sample_rate, random) for r in sample] if conditions else []
    return with_prior(config, (recording.samples for recording in sample + copies))
