"""`escuta load`."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from .messages import INPUT_FAILED, complain
from .recognition import Recognition, recognition_options

app = typer.Typer()

MAX_RAMP_SECONDS = 10


@app.command()
@recognition_options(without=("word_count",))
def load(
    url: Annotated[str, typer.Argument(help="The server, such as ws://127.0.0.1:2700.", metavar="URL")],
    manifest: Annotated[Path, typer.Option(help="The recordings that callers speak.", metavar="FILE")],
    recognition: Recognition,
    streams: Annotated[int, typer.Option(help="Callers at once.", min=1, max=20_000, metavar="N")] = 10,
    seconds: Annotated[float, typer.Option(help="Time at full load.", min=0.1, max=86_400, metavar="S")] = 10,
    message_ms: Annotated[int, typer.Option(help="Audio a message.", min=10, max=1000, metavar="MS")] = 100,
    clips: Annotated[int, typer.Option(help="The most recordings to hold.", min=1, metavar="N")] = 1000,
    verify: Annotated[bool, typer.Option("--verify", help="Compare the words with a local run.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Measure a server under many live streams, each paced in real time.

    A key is read from ESCUTA_API_KEY. Exits with 1 if a call fails or differs from the local run.
    """
    from ...engine import EscutaError
    from ...models.corpus.manifest import read_manifest
    from ...models.parallel.progress import progress
    from ..load.callers import LoadPlan
    from ..load.report import read_recording, run_load

    settings = recognition.remote_settings()
    offline = recognition.recognizer() if verify else None
    listed = read_manifest(manifest)[:clips]
    usable = []
    for clip in progress(listed, "Reading"):
        try:
            usable.append((clip, read_recording(clip)))
        except EscutaError as error:
            complain(str(error))
    if not usable:
        raise EscutaError(f"{manifest} lists no recording that can be read")
    readable, recordings = zip(*usable, strict=True)
    # Joining over one recording's length spreads the ends of calls evenly, as real traffic does.
    ramp = min(sum(recording.seconds for recording in recordings) / len(recordings), MAX_RAMP_SECONDS)
    complain(f"{streams} callers join over {ramp:.0f} s, keep calling for {seconds:g} s, then finish")
    report = run_load(
        LoadPlan(url, settings, streams, ramp, seconds, message_ms / 1000), readable, recordings, offline
    )

    print(json.dumps(report) if as_json else "\n".join(_lines(report)))
    differing = report["calls"] - report.get("same_as_offline", report["calls"])
    if report["failed"] or differing or len(usable) < len(listed):
        raise typer.Exit(INPUT_FAILED)


def _lines(report: dict[str, Any]) -> Iterator[str]:
    def row(name: str, text: str) -> str:
        return f"{name:<18}{text}"

    errors = "".join(f", {count} {code}" for code, count in report["errors"].items())
    yield row("calls", f"{report['calls']} on {report['streams']} streams; {report['failed']} failed{errors}")
    for name, key in (
        ("end to final", "final_ms"),
        ("endpoint to final", "endpoint_ms"),
        ("connect to ready", "ready_ms"),
        ("sender late", "sender_late_ms"),
    ):
        if report.get(key):
            yield row(name, "  ".join(f"{rank} {value:.0f} ms" for rank, value in report[key].items()))
    for name, share in report["accuracy"].items():
        yield row(name.replace("_", " "), f"{share:.1%}")
    if "same_as_offline" in report:
        yield row("same as offline", f"{report['same_as_offline']} of {report['calls']}")
    if server := report["server"]:
        each = f"{server['cpu_ms_per_audio_second']:.2f} ms a second of audio"
        yield row("server CPU", f"{server['cpu_cores']:.2f} cores; {each}")
        yield row(
            "server memory", f"{server['memory_mb']:.0f} MB; {server['memory_mb_per_stream']:.2f} MB a stream"
        )
    else:
        yield row("server CPU", "unknown: /metrics did not answer")
