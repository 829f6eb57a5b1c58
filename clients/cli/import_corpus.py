"""`escuta import`: a manifest from a corpus in a well-known layout."""

import dataclasses
from pathlib import Path
from typing import Annotated

import typer

from ...engine import EscutaError
from ...models.corpus.audio import open_audio
from ...models.corpus.importers import Layout, common_voice_clips, detect_layout, librispeech_clips
from ...models.corpus.kaldi import kaldi_clips
from ...models.corpus.manifest import Clip, write_manifest
from ...models.parallel.jobs import mapped
from ...models.parallel.progress import progress
from .inputs import Jobs
from .messages import INPUT_FAILED, UsageError, complain

app = typer.Typer()

_MOST_TOLD = 20


@app.command("import")
def import_corpus(
    folder: Annotated[
        Path, typer.Argument(metavar="FOLDER", help="LibriSpeech, Common Voice or Kaldi data.")
    ],
    out: Annotated[Path, typer.Option(metavar="MANIFEST", help="The manifest to write.")],
    layout: Annotated[Layout | None, typer.Option(help="Default: told from the folder's files.")] = None,
    split: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which table of Common Voice. Default: train.")
    ] = None,
    jobs: Jobs = 1,
) -> None:
    """Make a manifest from a LibriSpeech, Common Voice or Kaldi folder."""
    if out.suffix.lower() not in (".jsonl", ".json") or out.is_dir():
        raise UsageError(f"--out is {out}; name a file that ends in .jsonl")
    layout = layout or detect_layout(folder)
    if split and layout != "commonvoice":
        raise UsageError(f"--split is for Common Voice, and {folder} is not; give the subset's own folder")
    skipped: list[str] = []
    if layout == "kaldi":
        found = kaldi_clips(folder, out.with_name(f"{out.stem}-segments"), skipped.append)
    elif layout == "commonvoice":
        found = common_voice_clips(folder, split or "train", skipped.append)
    else:
        found = librispeech_clips(folder, skipped.append)
    listed = list(progress(found, "Listing"))
    with mapped(_timed, listed, jobs) as results:
        outcomes = list(progress(results, "Checking audio", len(listed)))
    clips = [outcome for outcome in outcomes if isinstance(outcome, Clip)]
    skipped += [outcome for outcome in outcomes if isinstance(outcome, str)]
    for reason in skipped[:_MOST_TOLD]:
        complain(reason)
    if not clips:
        raise EscutaError(f"{folder} has no clip that can be read, so {out} was not written")
    write_manifest(out, clips)
    hours = sum(clip.duration or 0 for clip in clips) / 3600
    complain(f"wrote {len(clips):,} clips ({hours:.2f} h) to {out}; skipped {len(skipped):,}")
    if skipped:
        raise typer.Exit(INPUT_FAILED)


def _timed(clip: Clip) -> Clip | str:
    """The clip with its duration, or why it cannot be read."""
    try:
        with open_audio(clip.path) as audio:
            duration = audio.duration or sum(map(len, audio)) / audio.sample_rate
    except EscutaError as error:
        return str(error)
    return dataclasses.replace(clip, duration=duration) if duration else f"{clip.path} holds no samples"
