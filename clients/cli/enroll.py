"""`escuta enroll`: a recogniser from a few recordings of each word."""

import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from .inputs import panel
from .messages import INPUT_FAILED, UsageError, complain, printable

app = typer.Typer()

_microphone = panel("Recording")
_model = panel("Model")
_MOST_WARNINGS = 20


@app.command()
def enroll(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write the model.")],
    source: Annotated[
        Path | None,
        typer.Argument(
            metavar="FOLDER_OR_MANIFEST",
            help="A folder with one subfolder of recordings a word, or a manifest. "
            "With --record, the folder that keeps the takes (default: DIR-takes).",
        ),
    ] = None,
    record: Annotated[str | None, _microphone("Prompt for these at the microphone.", '"WORD,WORD"')] = None,
    takes: Annotated[int, _microphone("Takes of each word.", "N", min=1, max=50)] = 5,
    device: Annotated[str | None, _microphone("A microphone's number or part of its name.", "D")] = None,
    kind: Annotated[
        Literal["mvq", "discrete", "semicontinuous", "dtw", "vq"],
        _model("Three kinds of HMM, templates, or plain VQ.", case_sensitive=False),
    ] = "mvq",
    features: Annotated[
        Literal["mfcc", "plp", "lpcc", "lpc"], _model("The frontend's coefficients.", case_sensitive=False)
    ] = "mfcc",
    codewords: Annotated[
        int | None, _model("In all. Default: to suit the data.", "N", min=2, max=4096)
    ] = None,
    states: Annotated[int | None, _model("Of each word. Default: by its length.", "N", min=1, max=40)] = None,
    durations: Annotated[bool, _model("Rescore HMMs by the time spent in each state.")] = True,
    language: Annotated[str, _model("With en or pt, numbers in labels are spelled out.", "CODE")] = "und",
    hardware: Annotated[bool, _model("Also train for --mode hardware.", flag="--hardware")] = False,
) -> None:
    """Teach it your own words, in any language, from a few recordings of each."""
    from ...models.store.folder import check_destination
    from ...models.words import enrolment, sources, storage
    from ...models.words.training import Design

    if source is None and record is None:
        raise UsageError(
            'give a folder or manifest of recordings, or --record "yes,no" to use the microphone'
        )
    if device is not None and record is None:
        raise UsageError("--device needs --record")
    if kind == "dtw" and (codewords or states):
        raise UsageError(
            "templates have no codewords or states to set; leave them out, or choose another --kind"
        )
    check_destination(out)
    source = source or out.resolve().with_name(f"{out.resolve().name}-takes")
    if source.resolve().is_relative_to(out.resolve()) and record is not None:
        raise UsageError("the takes cannot be kept inside --out; choose another folder for one of them")
    if record is not None:
        _record(record, language, takes, source, device)

    failures: list[str] = []
    warnings: list[str] = []
    try:
        corpus = enrolment.gather(sources.read_takes(source, failures.append), language, warnings.append)
    finally:
        _tell(failures, "")
        _tell(warnings, "warning: ")
    part = None
    if hardware:
        from ...models.hardware.training import train_part

        part = train_part(corpus.words, corpus.samples_by_word(), corpus.sample_rate)
    model, check = enrolment.enroll(corpus, Design(kind, codewords, states, durations), features, language)
    training = {
        "data": f"{len(corpus.takes)} enrolled takes",
        "check": check.method,
        "accuracy": check.accuracy,
    }
    storage.save(model, out, training, part)
    _tell(enrolment.confusions(corpus, check), "warning: ")
    facts = model.describe()
    print(f"{len(corpus.words)} words from {len(corpus.takes)} takes: {printable(', '.join(corpus.words))}")
    print(f"{kind}{' and hardware' * hardware}: {facts['states']} states, {facts['codewords']} codewords")
    print(check)
    print(f"wrote {printable(str(out))}")
    if failures:
        raise typer.Exit(INPUT_FAILED)


def _tell(messages: list[str], prefix: str) -> None:
    for message in messages[:_MOST_WARNINGS]:
        complain(prefix + message)
    if len(messages) > _MOST_WARNINGS:
        complain(f"{prefix}and {len(messages) - _MOST_WARNINGS} more")


def _record(labels: str, language: str, count: int, folder: Path, device: str | None) -> None:
    from ...models.words.takes import clean_label
    from ..microphone import Microphone
    from ..prompting import record_takes

    def say(text: str) -> None:
        print(printable(text), file=sys.stderr, flush=True)

    listed = labels.translate(str.maketrans("，、،", ",,,")).split(",")
    words = list(dict.fromkeys(clean_label(label, language) for label in listed if label.strip()))
    if not words:
        raise UsageError('--record names no words; write them as "yes,no"')
    if folder.is_file():
        raise UsageError(f"{folder} is a file; --record needs a folder to keep the takes in")
    with Microphone(device, complain) as microphone:
        say(f"Keeping the takes in {folder}")
        record_takes(iter(microphone), microphone.sample_rate, words, count, folder, say)
