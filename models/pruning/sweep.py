"""Searching for thresholds: make candidates, retrain each, and judge them on development clips."""

import dataclasses
import logging
from collections.abc import Sequence
from dataclasses import dataclass

from ...engine import EscutaError, Options, Recognizer
from ...engine.acoustic.model import AcousticModel
from ..continuous import ContinuousModel
from ..corpus.audio import read_audio
from ..corpus.manifest import Clip
from ..evaluation.scoring import Evaluation, evaluate
from ..parallel.progress import progress
from ..training.corpus import report_skipped
from ..training.passes import mixtures_of
from .methods import Method, choose
from .study import Retraining, Study

# Parts of the model's size to try. With no goal the search is cautious and takes the most accurate, since
# the smallest that passes a small dev set has often passed by luck.
CAUTIOUS_SIZES = (0.7, 0.55, 0.4)
BOLD_SIZES = (*CAUTIOUS_SIZES, 0.3, 0.2, 0.14, 0.1, 0.07, 0.05, 0.03)
LAST_RESORT = 0.85
WARM_UP_CLIPS = 2
MISSES_IN_A_ROW = 2  # that end the search; one may be chance
# Parts of the reduction to leave to GEA's discriminative analysis, which set its rigour.
SHARES = {False: (0.02, 0.15), True: (0.1, 0.4, 0.8)}

log = logging.getLogger("escuta.selection")


@dataclass(frozen=True)
class Goal:
    size: int | None = None  # Gaussians in all
    max_loss: float | None = None  # the rise in error, as a fraction


@dataclass(frozen=True, eq=False)
class Trial:
    model: ContinuousModel
    evaluation: Evaluation
    thresholds: dict[str, float] = dataclasses.field(default_factory=dict)

    @property
    def gaussians(self) -> int:
        return len(mixtures_of(self.model.acoustics).weights)

    @property
    def error(self) -> float:
        """Word error; for clips with slots and no text, the share with a wrong slot."""
        words = self.evaluation.word_error
        return 1 - (self.evaluation.slot_accuracy or 0) if words is None else words

    def merit(self, reference: "Trial") -> float | None:
        """F_d, the gain in words correct plus the gain in accuracy (Yared, equation 4.3), as a fraction."""
        new = self.evaluation
        old = reference.evaluation
        if new.correct is None or new.accuracy is None or old.correct is None or old.accuracy is None:
            return None
        return new.correct - old.correct + new.accuracy - old.accuracy


class Evaluator:
    """Recognises the development clips, read once, with other mixtures in the place of a model's own."""

    def __init__(
        self, model: ContinuousModel, clips: Sequence[Clip], options: Options, jobs: int = 1
    ) -> None:
        self.model = model
        self.options = options
        self.jobs = jobs
        self.clips = []
        self.audio = []
        for clip in progress(clips, "Reading dev audio"):
            try:
                self.audio.append(read_audio(clip.path))
            except EscutaError as error:
                report_skipped(str(clip.path), error)
            else:
                self.clips.append(clip)
        if not any((clip.text or "").strip() or clip.slots is not None for clip in self.clips):
            raise EscutaError(
                "no dev clip has both readable audio and text or slots, so nothing can be judged"
            )

    def __call__(self, acoustics: AcousticModel, thresholds: dict[str, float] | None = None) -> Trial:
        model = dataclasses.replace(self.model, acoustics=acoustics)
        recognizer = Recognizer(model, self.options, partials=False)
        evaluate(recognizer, self.clips[:WARM_UP_CLIPS], self.audio)  # so that no compiling is timed
        trial = Trial(model, evaluate(recognizer, self.clips, self.audio, jobs=self.jobs), thresholds or {})
        log.info("%s Gaussians: %.2f%% error", f"{trial.gaussians:,}", 100 * trial.error)
        return trial


@dataclass(frozen=True)
class Outcome:
    before: Trial
    trials: Sequence[Trial]
    chosen: Trial | None  # None if no candidate kept within the allowed loss


class Sweep:
    def __init__(self, study: Study, evaluator: Evaluator, method: Method, retraining: Retraining) -> None:
        self.study = study
        self.evaluator = evaluator
        self.method = method
        self.retraining = retraining
        self.trials: list[Trial] = []
        self._tuned = method.name != "gea" or method.rigour is not None

    def at(self, size: int | None) -> Trial:
        """A model of `size` Gaussians. GEA tries several rigours the first time, and keeps the best."""
        if self._tuned:
            return self._try(self.method, size)
        methods = [dataclasses.replace(self.method, share=share) for share in SHARES[self.method.thesis]]
        tried = [(self._try(method, size), method) for method in methods]
        best, self.method = min(tried, key=lambda pair: pair[0].error)
        self._tuned = True
        return best

    def _try(self, method: Method, size: int | None) -> Trial:
        mixtures, thresholds = choose(self.study, method, size)
        self.trials.append(self.evaluator(self.study.retrain(mixtures, self.retraining), thresholds))
        return self.trials[-1]

    def run(self, before: Trial, goal: Goal) -> Outcome:
        """The model of the size asked for, or the smallest within the loss allowed, or else the best."""
        single = goal.size is not None or (self.method.sets_its_size and goal.max_loss is None)
        if single or self.method.distance is not None:
            trial = self.at(goal.size)
            allowed = goal.max_loss is None or _within(trial, before, goal.max_loss)
            return Outcome(before, self.trials, trial if allowed else None)
        loss = goal.max_loss or 0.0
        least = self.study.acoustics.units.state_count
        misses = 0
        parts = CAUTIOUS_SIZES if goal.max_loss is None else BOLD_SIZES
        for size in sorted({max(least, int(part * before.gaussians)) for part in parts}, reverse=True):
            misses = 0 if _within(self.at(size), before, loss) else misses + 1
            if misses == MISSES_IN_A_ROW:
                break
        if not any(_within(trial, before, loss) for trial in self.trials):
            self.at(max(least, int(LAST_RESORT * before.gaussians)))
        passed = [trial for trial in self.trials if _within(trial, before, loss)]
        passed.sort(
            key=lambda trial: (trial.error if goal.max_loss is None else 0, trial.gaussians, trial.error)
        )
        return Outcome(before, self.trials, passed[0] if passed else None)


def _within(trial: Trial, before: Trial, loss: float) -> bool:
    return trial.error <= before.error + loss + 1e-12
