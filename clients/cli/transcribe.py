"""`escuta transcribe`: audio files to text, JSON or subtitles."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from ...engine import EscutaError
from ...engine.audio.encodings import PcmFormat
from ...models import sample_path
from ...models.corpus.manifest import read_manifest
from ...models.parallel.jobs import mapped
from ...models.parallel.progress import progress, progress_bar
from ...models.store.files import replacing
from .inputs import Jobs, Scheduler, panel
from .messages import INPUT_FAILED, UsageError, as_usage, complain
from .recognition import Recognition, recognition_options
from .transcriber import STDIN, Format, Transcriber

app = typer.Typer()

_SUFFIXES = {"text": ".txt", "jsonl": ".json", "srt": ".srt", "vtt": ".vtt"}
_raw = panel("Audio with no header")


@app.command()
@recognition_options(without=("partials",))
def transcribe(
    recognition: Recognition,
    files: Annotated[
        list[str] | None, typer.Argument(metavar="FILE", help="Audio in any format; - is standard input.")
    ] = None,
    manifest: Annotated[Path | None, typer.Option(metavar="FILE", help="Take a manifest's clips.")] = None,
    sample: Annotated[
        bool, typer.Option("--sample", help="Take the recording that ships with Escuta.")
    ] = False,
    output_format: Annotated[
        Format, typer.Option("--format", help="text and jsonl: a line an input.")
    ] = "text",
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write a file for each input here instead of printing.")
    ] = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    sample_rate: Annotated[int | None, _raw("Default: 16000.", "HZ")] = None,
    encoding: Annotated[str | None, _raw("Default: pcm_s16le.", "NAME")] = None,
    channels: Annotated[int | None, _raw("Default: 1.", "N")] = None,
) -> None:
    """Turn audio files into text, JSON or subtitles."""
    raw = _raw_format(sample_rate=sample_rate, encoding=encoding, channels=channels)
    sources = [*(files or []), *[str(sample_path())] * sample]
    if manifest:
        sources += [str(clip.path) for clip in read_manifest(manifest)]
    _check_sources(sources, output_format, out)
    transcriber = Transcriber(recognition.recognizer(partials=False), output_format, raw)
    if scheduler is not None:
        from .transcribe_remotely import transcribed_on

        with transcribed_on(scheduler, transcriber, sources) as results:
            succeeded = _deliver(results, sources, out, output_format)
    elif len(sources) == 1 and not out:
        succeeded = _print_as_heard(transcriber, sources[0])
    else:
        succeeded = _do_each(transcriber, sources, out, 1 if STDIN in sources else jobs)
    if not succeeded:
        raise typer.Exit(INPUT_FAILED)


def _print_as_heard(transcriber: Transcriber, source: str) -> bool:
    line_open = transcriber.output_format == "jsonl"
    try:
        with transcriber.open(source) as audio, progress_bar("Transcribing", audio.duration) as advance:
            for piece in transcriber.pieces(source, audio, advance):
                print(piece, end="", flush=True)
                line_open = not piece.endswith("\n")
    except EscutaError as error:
        if line_open:
            print(transcriber.failure(source, error), end="", flush=True)
        complain(str(error))
        return False
    return True


def _do_each(transcriber: Transcriber, sources: list[str], out: Path | None, jobs: int) -> bool:
    if jobs > 1:
        transcriber.recognizer.warm_up()
    with mapped(transcriber.whole, sources, jobs) as results:
        return _deliver(results, sources, out, transcriber.output_format)


def _deliver(
    results: Iterator[tuple[str, str | None]], sources: list[str], out: Path | None, output_format: Format
) -> bool:
    succeeded = True
    for (output, error), source in zip(progress(results, "Transcribing", len(sources)), sources, strict=True):
        if error:
            complain(error)
            succeeded = False
        if not out:
            print(output, end="", flush=True)
        elif not error:
            with replacing(_target(out, source, output_format)) as draft:
                draft.write_text(output, "utf-8", "backslashreplace")
    return succeeded


def _target(out: Path, source: str, output_format: Format) -> Path:
    return out / (("stdin" if source == STDIN else Path(source).stem) + _SUFFIXES[output_format])


def _raw_format(**given: Any) -> PcmFormat | None:
    given = {name: value for name, value in given.items() if value is not None}
    with as_usage():
        return PcmFormat(**given) if given else None


def _check_sources(sources: list[str], output_format: Format, out: Path | None) -> None:
    if not sources:
        raise UsageError("no audio; give files, - for standard input, --manifest FILE or --sample")
    if sources.count(STDIN) > 1:
        raise UsageError("standard input can be read only once; give - once")
    if not out and len(sources) > 1 and output_format in ("srt", "vtt"):
        raise UsageError("subtitles are for one recording; add --out DIR to write a file for each")
    if out:
        taken: dict[str, str] = {}
        for source in sources:
            target = _target(out, source, output_format)
            if (other := taken.setdefault(target.name.lower(), source)) != source:
                raise UsageError(f"{other} and {source} would both be written to {target}; rename one")
