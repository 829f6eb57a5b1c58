"""`escuta train`: an acoustic model from transcribed speech."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from .inputs import Jobs, ModelOut, Scheduler, panel
from .messages import UsageError, as_usage, printable

app = typer.Typer()

_network = panel("Network")
_data = panel("Data")
Units = Literal["phone", "triphone", "syllable", "syllable-reduced", "word"]
Features = Literal["mfcc", "plp", "lpcc", "lpc"]


@app.command()
def train(
    manifests: Annotated[list[Path], typer.Argument(metavar="MANIFEST...", help="Clips with their text.")],
    out: ModelOut,
    language: Annotated[
        str,
        typer.Option(metavar="CODE", help="en, pt, or any other with --pronunciations or by its letters."),
    ] = "en",
    units: Annotated[Units, typer.Option(help="What each HMM stands for.")] = "triphone",
    gaussians: Annotated[
        int, typer.Option(min=1, max=256, metavar="N", help="For each state that has the data for them.")
    ] = 16,
    silence_gaussians: Annotated[
        int | None,
        typer.Option(min=1, max=256, metavar="N", help="For each state of silence. Default: as the others."),
    ] = None,
    states: Annotated[
        int | None,
        typer.Option(
            min=1, max=20_000, metavar="N", help="Tied triphone states. Default: sized to the data."
        ),
    ] = None,
    features: Annotated[Features, typer.Option(help="What the mixtures hear.")] = "mfcc",
    lm: Annotated[
        str | None,
        typer.Option(
            "--lm",
            metavar="LM",
            help="For dictation. Default: the shipped one, or the transcripts' if their words are few.",
        ),
    ] = None,
    pronunciations: Annotated[Path | None, _data("A lexicon, which is saved with the model.", "FILE")] = None,
    augment: Annotated[
        bool, _data("Add copies with rooms, noise, gain, speed and the telephone.", flag="--augment")
    ] = False,
    noise: Annotated[
        Path | None, _data("Recorded noise for those copies; implies --augment.", "MANIFEST")
    ] = None,
    flat_start: Annotated[
        bool, _data("Do not start Portuguese from the English phones.", flag="--flat-start")
    ] = False,
    network: Annotated[
        bool,
        _network("Go on to train a network, with augmentation. Needs the `train` extra.", flag="--network"),
    ] = False,
    aligner: Annotated[
        str | None, _network("Align with these mixtures instead of training some first.", "MODEL")
    ] = None,
    epochs: Annotated[
        float, _network("Times the corpus's length to train on.", "N", min=0.01, max=1000)
    ] = 11,
    width: Annotated[int, _network("Channels: a multiple of 64.", "N")] = 256,
    blocks: Annotated[int, _network("Residual blocks.", "N")] = 10,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
) -> None:
    """Train a model of continuous speech. Run the same command again to resume after an interruption."""
    from ...engine.frontend import FrontendConfig
    from ...models.lexicon import read_pronunciations
    from ...models.parallel.cluster import workers
    from ...models.training import pipeline
    from ...models.training.mixture_training import MixturePlan
    from ...models.training.network.plan import NetworkPlan

    if aligner and not network:
        raise UsageError("--aligner is for training a network; add --network")
    if network and units not in ("phone", "triphone"):
        raise UsageError(f"a network needs phones, not --units {units}")
    with as_usage():
        network_plan = NetworkPlan(epochs, width=width, blocks=blocks, threads=jobs) if network else None
    job = pipeline.Job(
        manifests,
        language,
        units,
        MixturePlan(gaussians, silence_gaussians, states, FrontendConfig(kind=features)),
        network_plan,
        aligner,
        augment or network,
        noise,
        read_pronunciations(pronunciations) if pronunciations else {},
        lm,
        not flat_start,
    )
    with workers(jobs, scheduler):
        facts = pipeline.train(job, out).describe()
    size = f"{facts['parameters']:,} weights" if network else f"{facts['gaussians']:,} Gaussians"
    print(f"{printable(str(out))}: {facts['states']:,} states, {size}")
