"""What GEA is worth in the compact form: fixed-size models with the same frames, alignment, pause and MMI.

python -m benchmarks.compact_control CORPORA WORK [--speech DIR] [--every 1] [--passes 1]

WORK is the recipe's work folder, whose stages are used again. The last figure tells whether GEA
gives equal error with half the Gaussians.
"""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import typer

from escuta.engine import Recognizer
from escuta.engine.acoustic.mixtures import Mixtures
from escuta.engine.acoustic.model import AcousticModel
from escuta.engine.acoustic.units import SILENCE
from escuta.models.compact.training import CompactTraining
from escuta.models.continuous import ContinuousModel
from escuta.models.corpus.manifest import Clip, read_manifest
from escuta.models.evaluation.scoring import Evaluation, evaluate
from escuta.models.recipes.english_compact import CompactRecipe
from escuta.models.recipes.english_corpora import Corpora
from escuta.models.training.pipeline import continuous_mixtures

from .datasets import Unrescored


def pairs(training: CompactTraining) -> Iterator[tuple[Mixtures, Mixtures]]:
    """The control and GEA's mixtures, at the plan's size and at half of it, before MMI."""
    plan, is_pause = training.plan, training.units.state_units() == SILENCE
    full = plan.sizes[-1]
    for sizes in (plan.sizes, (*plan.sizes, full * 7 // 10, full // 2)):
        reduced = training.reduced(sizes)
        each = round(float(reduced.sizes[~is_pause].mean()))
        yield training.fixed(each, int(reduced.sizes[is_pause].max())), reduced


def compare(
    training: CompactTraining,
    model_of: Callable[[AcousticModel], ContinuousModel],
    clips: Sequence[Clip],
    passes: int,
) -> None:
    def against(own: Evaluation, other: Evaluation) -> str:
        low, high = own.word_error_interval(other) or (0, 0)
        return "" if own is other else f"{100 * low:+.1f}, {100 * high:+.1f}"

    print("| model | Gaussians | word error | against its control (95%) | against the larger control |")
    print("|---|---|---|---|---|")
    evaluations: list[Evaluation] = []
    for pair in pairs(training):
        control = len(evaluations)
        for name, mixtures in zip(("fixed size", "GEA"), pair, strict=True):
            model = model_of(
                training.model(training.discriminated(mixtures, training.plan.smoothing[:passes]))
            )
            evaluations.append(own := evaluate(Recognizer(Unrescored.of(model), reject=False), clips))
            changes = f"{against(own, evaluations[control])} | {against(own, evaluations[0])}"
            print(f"| {name} | {len(mixtures.weights):,} | {own.word_error:.1%} | {changes} |", flush=True)


def main(corpora: Path, work: Path, speech: Path | None = None, every: int = 1, passes: int = 1) -> None:
    recipe = CompactRecipe(
        Corpora(corpora, speech=speech), continuous_mixtures(work / "fixed"), work / "compact"
    )
    compare(
        recipe.training, recipe.model_of, read_manifest(corpora / "librispeech/dev.jsonl")[::every], passes
    )


if __name__ == "__main__":
    typer.run(main)
