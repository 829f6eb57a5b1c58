"""Fine-tuning a network on a user's recordings: what `escuta adapt` runs."""

import dataclasses
import shutil
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ..engine.errors import EscutaError
from ..engine.jit.arrays import Ints
from ..engine.options import Options
from ..engine.recognizer import Recognizer
from .calibration.fitting import recalibrate
from .calibration.trials import Trials
from .continuous import ContinuousModel
from .corpus.augment import Conditions
from .corpus.manifest import Clip, read_manifest
from .evaluation.scoring import Evaluation, evaluate
from .store.folder import check_destination
from .training.corpus import Recording, log, read_recordings
from .training.network.plan import NetworkPlan
from .training.network_alignment import NetworkAligner
from .training.pipeline import conditions_for, describe_data, require_torch, work_folder
from .training.segments import Example

PLAN = NetworkPlan(epochs=6, batch_frames=1536, learning_rate=4e-4, weight_decay=0.0, trunk_only=True)
LEAST_STEPS = 160
# Of the way from the old weights to the new. Going only part of it keeps most of the gain, and most of what
# the recordings do not cover (Wortsman et al., 2022).
KEPT_CHANGE = 0.4
GENERAL_SENTENCES = 1500
SENTENCE_WORDS = 12
MAX_TRIAL_GRAMMARS = 100


@dataclass(frozen=True)
class Adaptation:
    manifests: Sequence[Path]
    dev: Path  # a manifest of other recordings, which judge the result and refit its confidence
    options: Options = field(default_factory=Options)  # what to listen for in those
    plan: NetworkPlan = PLAN
    noise: Path | None = None  # a manifest


@dataclass(frozen=True)
class Outcome:
    before: Evaluation
    after: Evaluation

    @property
    def is_worse(self) -> bool:
        return error_of(self.after) > error_of(self.before)


def error_of(evaluation: Evaluation) -> float:
    """Word error, with what is rejected counted as missed."""
    return evaluation.word_error or 0.0


def adapt(model: ContinuousModel, job: Adaptation, out: Path) -> Outcome:
    """Save the adapted `model` to `out`, unless it is worse. Checkpoints are kept beside `out` meanwhile."""
    check_destination(out)
    require_torch()
    clips = [clip for manifest in job.manifests for clip in read_manifest(manifest)]
    dev_clips = read_manifest(job.dev)
    _check_apart(clips, dev_clips, job.dev)
    options = dataclasses.replace(job.options, partials=False)
    recognizer = Recognizer(model, options)
    model = dataclasses.replace(model, lexicon=model.lexicon.with_pronunciations(options.pronunciations))
    rate = model.acoustics.frontend.sample_rate
    dev_recordings = read_recordings(dev_clips, model.lexicon, rate)
    examples = _aligned(read_recordings(clips, model.lexicon, rate), model)
    before = evaluate(recognizer, dev_clips, description="Measuring")
    log.info("word error before: %.2f%%", 100 * error_of(before))

    adapted = _fine_tuned(model, examples, job, work_folder(out) / "network.safetensors")
    adapted = _with_confidence_refitted(adapted, dev_recordings)
    outcome = Outcome(before, evaluate(Recognizer(adapted, options), dev_clips, description="Measuring"))
    if not outcome.is_worse:
        own = describe_data(job.manifests, [recording for recording, _ in examples], rate)
        facts = {**model.training, "adapted_on": [*model.training.get("adapted_on", []), own]}
        dataclasses.replace(adapted, training=facts).save(out)
    shutil.rmtree(work_folder(out), ignore_errors=True)
    return outcome


def _check_apart(clips: Sequence[Clip], dev_clips: Sequence[Clip], dev: Path) -> None:
    if shared := {clip.path.resolve() for clip in clips} & {clip.path.resolve() for clip in dev_clips}:
        raise EscutaError(
            f"{dev} has {len(shared):,} of the clips to train on, such as {min(shared).name}, "
            "so it cannot tell whether the model got better; keep them apart"
        )


def _aligned(recordings: Sequence[Recording], model: ContinuousModel) -> list[Example]:
    examples = list(NetworkAligner(model.acoustics, model.lexicon).examples(recordings))
    if not any(recording.words for recording, _ in examples):
        raise EscutaError("no transcript fits its audio; check the texts, and the model's language")
    return examples


def _fine_tuned(
    model: ContinuousModel, examples: Sequence[Example], job: Adaptation, checkpoint: Path
) -> ContinuousModel:
    from .training.network.training import NetworkTraining

    rate = model.acoustics.frontend.sample_rate
    conditions = conditions_for([recording for recording, _ in examples], job.noise, rate)
    training = NetworkTraining(
        examples, model.lexicon, job.plan, conditions, model.acoustics, _general_sentences(model)
    )
    training.steps = max(training.steps, LEAST_STEPS)
    training.run(checkpoint)
    training.shrink_change(KEPT_CHANGE)
    return dataclasses.replace(model, acoustics=training.model())


def _with_confidence_refitted(model: ContinuousModel, recordings: Sequence[Recording]) -> ContinuousModel:
    """On grammars drawn at random around `recordings`, some of which lack what was said."""
    examples = [example for example in _aligned(recordings, model) if example[0].words]
    trials = Trials([examples], Conditions(), language=model.language)
    return recalibrate(model, trials.sentences(min(MAX_TRIAL_GRAMMARS, 1 + len(examples) // 3)))


def _general_sentences(model: ContinuousModel) -> list[Ints]:
    """The units of random words, each as frequent as in the model's own training.

    They are the competitors in training. A user's few phrases alone would leave most sounds without any.
    """
    words = model.acoustics.durations.words if model.acoustics.durations else {}
    if not words:
        return []
    counts = np.array([count for count, *_ in words.values()])
    pronounced = [model.lexicon.pronounce(word)[0] for word in words]
    draws = np.random.default_rng(0).choice(
        len(pronounced), (GENERAL_SENTENCES, SENTENCE_WORDS), p=counts / counts.sum()
    )
    return [np.array([unit for word in draw for unit in pronounced[word]] + [0], np.int32) for draw in draws]
