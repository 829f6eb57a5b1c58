"""`escuta prune`: a model with fewer Gaussians."""

import math
import re
from pathlib import Path
from typing import Annotated, Literal

import typer

from ...engine import EscutaError
from .inputs import AsJson, Jobs, ModelOut, Scheduler, panel
from .messages import UsageError, as_usage
from .recognition import TURN_FLAGS, Recognition, recognition_options

app = typer.Typer()

Name = Literal["gea", "bic", "aic", "mdl", "entropy", "discriminative", "lightest", "fixed"]
Measure = Literal["winner", "hypervolume", "distance"]
_gea = panel("Gaussian Elimination Algorithm")
_retraining = panel("Retraining")


@app.command()
@recognition_options(
    without=("model", "mode", "partials", "alternatives", "clock_hz", "second_pass", *TURN_FLAGS)
)
def prune(
    recognition: Recognition,
    source: Annotated[str, typer.Argument(metavar="MODEL", help="A model of Gaussian mixtures.")],
    manifests: Annotated[
        list[Path], typer.Argument(metavar="MANIFEST...", help="The clips it was trained on.")
    ],
    dev: Annotated[Path, typer.Option(metavar="MANIFEST", help="Other speakers' clips, to judge by.")],
    out: ModelOut,
    method: Annotated[Name, typer.Option(help="The last two are plain controls.")] = "gea",
    size: Annotated[
        str | None, typer.Option(metavar="N|N%", help="Gaussians to keep in all, such as 2000 or 60%.")
    ] = None,
    max_loss: Annotated[
        float | None,
        typer.Option(
            min=0, max=100, metavar="POINTS", help="Find the smallest model within this rise in error."
        ),
    ] = None,
    dev_limit: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Judge by only this many clips, evenly spaced.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the trade-off and what each phone class kept.")
    ] = None,
    as_json: AsJson = False,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    measure: Annotated[Measure | None, _gea("Of a Gaussian's importance. Default: winner.")] = None,
    thesis: Annotated[
        bool, _gea("As Yared published it: nothing is merged, and no MMI.", flag="--thesis")
    ] = False,
    rigour: Annotated[float | None, _gea("The exponent K. Default: searched for.", "K", min=0)] = None,
    distance: Annotated[
        float | None, _gea("The threshold Ld; needs --rigour. Default: searched for.", "LD", min=0)
    ] = None,
    passes: Annotated[int, _retraining("Of Baum-Welch.", "N", min=0, max=100)] = 1,
    mmi: Annotated[
        int | None, _retraining("Discriminative passes after those. Default: 2.", "N", min=0, max=100)
    ] = None,
    augment: Annotated[bool, _retraining("Add distorted copies, as in training.", flag="--augment")] = False,
    noise: Annotated[
        Path | None, _retraining("Recorded noise for those copies; implies --augment.", "MANIFEST")
    ] = None,
) -> None:
    """Remove the Gaussians that a model can do without, and retrain the rest."""
    from ...models.parallel.cluster import workers
    from ...models.pruning import pipeline, plots
    from ...models.pruning.methods import Method
    from ...models.pruning.study import Retraining
    from ...models.pruning.sweep import Goal
    from ...models.store.folder import check_destination
    from ...models.store.pictures import check_picture
    from ...models.training.pipeline import continuous_mixtures
    from .prune_table import print_outcome

    for flag, value in (("--rigour", rigour), ("--distance", distance), ("--max-loss", max_loss)):
        if value is not None and not math.isfinite(value):
            raise UsageError(f"{flag} is {value}; give a number")
    if method != "gea" and (measure or thesis or rigour is not None or distance is not None):
        raise UsageError(f"--measure, --thesis, --rigour and --distance are for --method gea, not {method}")
    if distance is not None and (rigour is None or size):
        raise UsageError("--distance and --rigour together set the size; give both, and no --size")
    with as_usage():
        check_destination(out)
        if plot:
            check_picture(plot)
        model = continuous_mixtures(source)
    job = pipeline.Job(
        manifests,
        dev,
        Method(method, measure or "winner", thesis, rigour, distance),
        Goal(_gaussians(size, model.describe()["gaussians"]), None if max_loss is None else max_loss / 100),
        Retraining(baum_welch=passes, mmi=(0 if thesis else Retraining.mmi) if mmi is None else mmi),
        recognition.options(),
        dev_limit,
        augment,
        noise,
        jobs,
    )
    with workers(jobs, scheduler):
        outcome = pipeline.prune(model, job)
    if outcome.chosen:
        outcome.chosen.model.save(out)
    print_outcome(outcome, out, as_json)
    if plot:
        plots.plot_outcome(outcome, plot)
    if not outcome.chosen:
        loss = 100 * (min(trial.error for trial in outcome.trials) - outcome.before.error)
        raise EscutaError(
            f"every smaller model raised the error, by {loss:.2f} points at least, so none was written; "
            "allow that with --max-loss, or give only --size"
        )


def _gaussians(size: str | None, total: int) -> int | None:
    if size is None:
        return None
    if share := re.fullmatch(r"\s*(\d{1,3}(?:\.\d+)?)\s*%\s*", size):
        return int(float(share[1]) * total / 100)
    if re.fullmatch(r"\s*(\d{1,9}|\d{1,3}(,\d{3}){1,2})\s*", size):
        return int(size.replace(",", ""))
    raise UsageError(f"--size is {size!r}; give a number of Gaussians or a share, such as 2000 or 60%")
