"""The thesis's form of `en-compact` against fixed-size models of the same states and data.

python -m benchmarks.compact CORPORA FIXED [--every 4]

FIXED is the English model before pruning, with 16 Gaussians a state.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import typer

from escuta.engine import Options
from escuta.engine.acoustic.mixtures import Mixtures
from escuta.engine.acoustic.model import AcousticModel
from escuta.models.corpus.manifest import read_manifest
from escuta.models.pruning.internal_analysis import join_tree
from escuta.models.pruning.methods import Method, choose
from escuta.models.pruning.pipeline import read_utterances
from escuta.models.pruning.study import Retraining, Study
from escuta.models.pruning.sweep import Evaluator
from escuta.models.training.frames import refit
from escuta.models.training.mixture_training import FRAMES_A_GAUSSIAN
from escuta.models.training.pipeline import continuous_mixtures
from escuta.models.training.statistics import split_mixtures

GAUSSIANS, COMPACT_SIZE, RIGOUR, MMI_PASSES = 16, 24_000, 8, 2
LIKELIHOOD_ONLY = Retraining(baum_welch=0, mmi=0)


def fixed_size(study: Study, gaussians: int) -> Mixtures:
    """Grown by doubling, from the model itself or from one Gaussian a state. Silence keeps its proportion."""
    mixtures, counts = study.mixtures, study.frames.counts
    sizes = np.maximum(1, np.minimum(mixtures.sizes * gaussians // GAUSSIANS, counts // FRAMES_A_GAUSSIAN))
    if gaussians < GAUSSIANS:
        tree = join_tree(mixtures, None, counts)
        mixtures = tree.cut(tree.threshold_for(0))
    for halvings in range(int(np.ceil(np.log2(np.median(sizes / mixtures.sizes)))) - 1, -1, -1):
        mixtures = refit(split_mixtures(mixtures, -(-sizes // 2**halvings)), study.frames, 3)
    return mixtures


def models(study: Study) -> Iterator[tuple[str, AcousticModel]]:
    yield "32 a state", study.retrain(fixed_size(study, 32), LIKELIHOOD_ONLY)
    reduced = choose(study, Method(rigour=RIGOUR), COMPACT_SIZE).mixtures
    for name, mixtures in (("9 a state", fixed_size(study, 9)), ("GEA", reduced)):
        yield name, (acoustics := study.retrain(mixtures, LIKELIHOOD_ONLY))
        yield f"{name}, then MMI", study.retrain(acoustics.scorer, Retraining(0, 0, MMI_PASSES))


def main(corpora: Path, fixed: Path, every: int = 1) -> None:
    model = continuous_mixtures(fixed)
    clips = [
        c
        for name in ("librispeech", "an4", "commands")
        for c in read_manifest(corpora / name / "train.jsonl")
    ]
    study = Study(model.acoustics, read_utterances(model, clips, noise=corpora / "noise/all.jsonl"))
    evaluator = Evaluator(
        model, read_manifest(corpora / "librispeech/dev.jsonl")[::every], Options(reject=False)
    )
    before = evaluator(model.acoustics)
    print("| model | Gaussians | word error | against 16 a state | times real time |\n|---|---|---|---|---|")
    for name, trial in [
        ("16 a state", before),
        *((name, evaluator(acoustics)) for name, acoustics in models(study)),
    ]:
        low, high = trial.evaluation.word_error_interval(before.evaluation) or (0, 0)
        change, speed = f"{100 * low:+.1f}, {100 * high:+.1f}", trial.evaluation.times_real_time
        print(f"| {name} | {trial.gaussians:,} | {trial.error:.1%} | {change} | {speed:.0f} |")


if __name__ == "__main__":
    typer.run(main)
