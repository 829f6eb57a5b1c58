"""`escuta adapt`: a network fine-tuned on one's own recordings."""

import dataclasses
from pathlib import Path
from typing import Annotated

import typer

from .inputs import Jobs, ModelOut
from .messages import INPUT_FAILED, as_usage, complain, print_table, printable
from .recognition import Recognition, recognition_options

app = typer.Typer()


@app.command()
@recognition_options(without=("partials", "mode", "clock_hz", "word_count", "alternatives", "second_pass"))
def adapt(
    recognition: Recognition,
    manifests: Annotated[list[Path], typer.Argument(metavar="MANIFEST...", help="Clips with their text.")],
    dev: Annotated[
        Path, typer.Option(metavar="MANIFEST", help="Other clips, to measure by and to refit confidence on.")
    ],
    out: ModelOut,
    epochs: Annotated[
        float, typer.Option(min=0.01, max=1000, metavar="N", help="Times the clips' length to train on.")
    ] = 6,
    noise: Annotated[Path | None, typer.Option(metavar="MANIFEST", help="Recorded noise to mix in.")] = None,
    jobs: Jobs = 1,
) -> None:
    """Fine-tune a network on your own recordings. Nothing is written if it gets worse on --dev.

    Give the --grammar that you will use, to be measured with it. Run the same command again to resume.
    """
    from ...models import adaptation
    from ...models.training.pipeline import continuous_network

    with as_usage():
        model = continuous_network(recognition.model_name)
    plan = dataclasses.replace(adaptation.PLAN, epochs=epochs, threads=jobs)
    job = adaptation.Adaptation(manifests, dev, recognition.options(), plan, noise)
    outcome = adaptation.adapt(model, job, out)
    print_table(
        (f"word error {name}", f"{adaptation.error_of(result):.2%} of {result.total('words'):,} words")
        for name, result in (("before", outcome.before), ("after", outcome.after))
    )
    if outcome.is_worse:
        complain("the model got worse, so nothing was written; check the texts, or give more recordings")
        raise typer.Exit(INPUT_FAILED)
    print(f"wrote {printable(str(out))}")
