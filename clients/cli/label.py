"""`escuta label`: transcripts for unlabelled audio, to train on."""

from pathlib import Path
from typing import Annotated

import typer

from .inputs import Jobs
from .messages import INPUT_FAILED, UsageError, as_usage, printable

app = typer.Typer()

_OUTCOMES = {
    "labelled": "model-labelled",
    "given": "had text already",
    "doubtful": "left out because their label does not fit",
    "wordless": "left out with no words",
    "unreadable": "could not be used",
}


@app.command()
def label(
    manifest: Annotated[Path, typer.Argument(metavar="MANIFEST", help="Clips of up to 30 s.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The manifest to write.")],
    labeller: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="A Parakeet or Whisper model on Hugging Face, or a folder with one. Default: by language.",
        ),
    ] = None,
    model: Annotated[
        str,
        typer.Option(
            "--model", metavar="MODEL", help="The network that checks each label; it sets the language."
        ),
    ] = "en",
    max_misfit: Annotated[
        float | None,
        typer.Option(
            min=0, max=100, metavar="X", help="Raise it to keep more doubtful labels. Default: 1.5."
        ),
    ] = None,
    jobs: Jobs = 1,
) -> None:
    """Transcribe audio with a larger model, for training. Run the same command again to resume."""
    from ...models.corpus.manifest import read_manifest
    from ...models.labelling.labellers import DEFAULTS, FOR_OTHER_LANGUAGES, open_labeller
    from ...models.labelling.pipeline import MAX_MISFIT, label_manifest
    from ...models.training.pipeline import continuous_network

    if out.resolve() == manifest.resolve():
        raise UsageError(f"--out would overwrite {manifest}, and lose the clips that are left out")
    if out.is_dir():
        raise UsageError(f"--out is the folder {out}; name a manifest file")
    with as_usage():
        checker = continuous_network(model)
    name = labeller or DEFAULTS.get(checker.language, FOR_OTHER_LANGUAGES)
    counts = label_manifest(
        read_manifest(manifest),
        out,
        checker,
        name,
        lambda: open_labeller(name, checker.language, jobs),
        MAX_MISFIT if max_misfit is None else max_misfit,
    )
    outcomes = ", ".join(f"{counts[kind]:,} {meaning}" for kind, meaning in _OUTCOMES.items() if counts[kind])
    print(f"{printable(str(out))}: of {counts.total():,} clips, {outcomes}")
    if counts["unreadable"]:
        raise typer.Exit(INPUT_FAILED)
