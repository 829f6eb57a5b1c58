"""From a model and manifests to a smaller model: what `escuta prune` and the recipes run."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ...engine import EscutaError, Options
from ..continuous import ContinuousModel
from ..corpus.manifest import Clip, evenly_spaced, read_manifest
from ..training.copies import distorted_copies
from ..training.corpus import Transcripts, Utterance, read_recordings
from ..training.passes import mixtures_of, segment
from ..training.pipeline import conditions_for
from .methods import Method, choose
from .study import Retraining, Study
from .sweep import Evaluator, Goal, Outcome, Sweep, log


@dataclass(frozen=True)
class Job:
    manifests: Sequence[Path]
    dev: Path
    method: Method = field(default_factory=Method)
    goal: Goal = field(default_factory=Goal)
    retraining: Retraining = field(default_factory=Retraining)
    options: Options = field(default_factory=Options)
    dev_limit: int | None = None
    augment: bool = False
    noise: Path | None = None  # a manifest
    jobs: int = 1  # for recognising the dev clips


def reduce(
    model: ContinuousModel,
    utterances: Sequence[Utterance],
    size: int | None,
    method: Method | None = None,
    retraining: Retraining | None = None,
) -> ContinuousModel:
    """Reduce to `size` Gaussians and retrain, with no search: for recipes, whose settings are known."""
    method = method or Method()
    retraining = retraining or Retraining()
    study = Study(model.acoustics, utterances)
    mixtures, thresholds = choose(study, method, size)
    smaller = dataclasses.replace(model, acoustics=study.retrain(mixtures, retraining))
    return _recorded(smaller, model, method, retraining, thresholds)


def prune(model: ContinuousModel, job: Job) -> Outcome:
    """Search for thresholds on the job's dev clips. Nothing is written."""
    _check_size(model, job.goal.size)
    clips = [clip for manifest in job.manifests for clip in read_manifest(manifest)]
    dev = read_manifest(job.dev)
    if shared := len({clip.path.resolve() for clip in clips} & {clip.path.resolve() for clip in dev}):
        log.warning("%d dev clips are among the training clips, so the dev error will look too low", shared)
    evaluator = Evaluator(model, evenly_spaced(dev, job.dev_limit), job.options, job.jobs)
    before = evaluator(model.acoustics)
    study = Study(model.acoustics, read_utterances(model, clips, job.augment, job.noise))
    if unseen := int((study.frames.counts == 0).sum()):
        message = "%d of the %d states have no frames here; give all the clips it was trained on"
        log.warning(message, unseen, study.frames.state_count)
    outcome = Sweep(study, evaluator, job.method, job.retraining).run(before, job.goal)
    if not outcome.chosen:
        return outcome
    recorded = _recorded(outcome.chosen.model, model, job.method, job.retraining, outcome.chosen.thresholds)
    return dataclasses.replace(outcome, chosen=dataclasses.replace(outcome.chosen, model=recorded))


def read_utterances(
    model: ContinuousModel, clips: Sequence[Clip], augment: bool = False, noise: Path | None = None
) -> list[Utterance]:
    """The clips' features, and those of distorted copies as `escuta train` makes them."""
    frontend = model.acoustics.frontend
    transcripts = Transcripts(model.lexicon)
    recordings = read_recordings(clips, model.lexicon, frontend.sample_rate)
    utterances = transcripts.utterances(recordings, frontend)
    if augment or noise:
        conditions = conditions_for(recordings, noise, frontend.sample_rate)
        aligned = {u.name: segments for u, segments in segment(model.acoustics, utterances).items()}
        copies = distorted_copies(recordings, aligned, conditions, frontend.sample_rate)
        utterances += transcripts.utterances(copies, frontend)
    return utterances


def _check_size(model: ContinuousModel, size: int | None) -> None:
    states = model.acoustics.units.state_count
    gaussians = len(mixtures_of(model.acoustics).weights)
    if gaussians == states:
        raise EscutaError("this model has one Gaussian a state already, so none can go")
    if size is not None and not states <= size < gaussians:
        raise EscutaError(
            f"a size of {size:,} Gaussians is out of range; this model has {gaussians:,} in all, "
            f"and each of its {states:,} states keeps one"
        )


def _recorded(
    model: ContinuousModel, source: ContinuousModel, method: Method, retraining: Retraining, thresholds: dict
) -> ContinuousModel:
    """`model`, with how it was made added to its description."""
    form = {"measure": method.measure, "thesis": method.thesis} if method.name == "gea" else {}
    record = {
        "method": method.name,
        **form,
        "thresholds": thresholds,
        "retraining": dataclasses.asdict(retraining),
        "from_gaussians": len(mixtures_of(source.acoustics).weights),
    }
    return dataclasses.replace(model, training={**model.training, "pruning": record})
