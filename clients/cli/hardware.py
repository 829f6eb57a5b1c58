"""`escuta hardware`: measure, trace, export and synthesise the FPGA datapath, and read a board."""

import dataclasses
import itertools
import json
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, cast

import typer

from ...engine import EscutaError
from .hardware_table import hertz, report_rows
from .inputs import AsJson, Limit
from .messages import INPUT_FAILED, UsageError, as_usage, complain, print_table, printable
from .recognition import TURN_FLAGS, Recognition, recognition_options

if TYPE_CHECKING:
    from ...engine import Recognizer
    from ...engine.hardware.decoder import HardwareTask
    from ...engine.jit.arrays import Array
    from ...models.hardware.trace import Trace

app = typer.Typer(help="Measure, trace, export and synthesise the FPGA datapath.", no_args_is_help=True)

_hardware_options = recognition_options(
    without=(
        *TURN_FLAGS,
        *("mode", "keywords", "lm", "boost", "alternatives", "partials"),
        *("endpoint_extendable", "endpoint_incomplete", "beam", "max_active", "word_count", "second_pass"),
    )
)
Microphone = Annotated[Literal["i2s", "pdm"], typer.Option(help="What the board's microphone sends.")]
_SHOWN = ("text", "confidence", "cause", "intent", "slots", "value", "intents", "error", "end")
_MICROSECONDS = {"us": 1, "µs": 1, "ms": 1000, "": 1000, "s": 1_000_000}


@app.command()
@_hardware_options
def report(
    recognition: Recognition,
    manifest: Annotated[
        Path, typer.Argument(metavar="MANIFEST", help="Clips, with their text for accuracy.")
    ],
    as_json: AsJson = False,
    timeline: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the pipeline at work: .png, .svg or .pdf.")
    ] = None,
    deadline: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Exit 1 on a lost sample or a longer latency: 400ms, 0.4s or 400."),
    ] = None,
    limit: Limit = None,
) -> None:
    """Measure latency, cycles, memory and accuracy on a manifest."""
    from ...models.corpus.manifest import evenly_spaced, read_manifest
    from ...models.hardware.report import deadline_miss, measure
    from ...models.hardware.timeline import draw_timeline
    from ...models.store.pictures import check_picture

    deadline_us = None if deadline is None else _microseconds(deadline)
    if timeline:
        with as_usage():
            check_picture(timeline)
    measurements = measure(_recognizer(recognition), evenly_spaced(read_manifest(manifest), limit), complain)
    summary = measurements.summary()
    miss = None if deadline_us is None else deadline_miss(summary, deadline_us)
    if deadline_us is not None:
        summary["deadline"] = {"us": deadline_us, "met": miss is None}
    if as_json:
        print(json.dumps(summary))
    else:
        print_table(report_rows(summary))
    if timeline and measurements.traces:
        draw_timeline(max(measurements.traces, key=lambda each: bool(each.decisions)), timeline)
    elif timeline:
        raise EscutaError(f"no audio was read, so {timeline} was not drawn")
    if miss:
        complain(f"deadline missed: {miss}")
    if miss or summary["failed"]:
        raise typer.Exit(INPUT_FAILED)


@app.command()
@_hardware_options
def trace(
    recognition: Recognition,
    audio: Annotated[Path, typer.Argument(metavar="AUDIO", help="A clip of up to 30 s.")],
    out: Annotated[Path, typer.Option("--out", "-o", metavar="FILE", help="The VCD to write.")] = Path(
        "trace.vcd"
    ),
) -> None:
    """Write every stage's activity and output as a VCD."""
    from ...models.hardware.extra import require
    from ...models.hardware.waveform import write_vcd

    require("vcd")
    if out.resolve() == audio.resolve():
        raise UsageError(f"--out would overwrite {audio}; choose another file")
    task = _task(recognition)
    trace = _record(task, _words(task, audio), task.clock_hz)
    write_vcd(trace, out)
    _describe(task, trace, out)


@app.command()
@_hardware_options
def export(
    recognition: Recognition,
    out: Annotated[Path, typer.Option("--out", "-o", metavar="DIR", help="The folder to write.")],
    audio: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Make the test vectors from this clip, not a buzz.")
    ] = None,
    microphone: Microphone = "i2s",
) -> None:
    """Write Verilog, memory contents and a self-checking testbench. Its clock is slow unless set."""
    from ...models.hardware import export as exporting
    from ...models.hardware.extra import require

    require("amaranth")
    with as_usage():
        exporting.check_destination(out)
    task = _task(recognition)
    words = _words(task, audio)
    trace = _record(task, words, task.clock_hz if recognition.clock_hz else exporting.bench_clock_hz(task))
    exporting.export(task, words, trace, out, microphone == "pdm")
    _describe(task, trace, out)


@app.command()
@_hardware_options
def synth(
    recognition: Recognition,
    as_json: AsJson = False,
    board: Annotated[Literal["icebreaker"], typer.Option(help="The board whose pins to use.")] = "icebreaker",
    microphone: Microphone = "i2s",
    out: Annotated[
        Path | None,
        typer.Option(
            "--out", "-o", metavar="DIR", help="Write the constraints, bitstream and flash image here."
        ),
    ] = None,
) -> None:
    """Place and route for a board, which takes a few minutes. Exits 1 if the clock is not met."""
    from ...engine.hardware.design import DEFAULT_CLOCK_HZ
    from ...models.hardware.export import check_destination
    from ...models.hardware.icebreaker import instructions
    from ...models.hardware.synthesis import synthesise

    if out and recognition.clock_hz not in (None, DEFAULT_CLOCK_HZ):
        raise UsageError(f"the {board} has a clock of {hertz(DEFAULT_CLOCK_HZ)}; leave out --clock-hz")
    if out:
        with as_usage():
            check_destination(out)
    figures = synthesise(_task(recognition), out, microphone == "pdm")
    used = [
        (name.replace("_", " "), "{used:,} of {available:,}".format(**n))
        for name, n in figures["resources"].items()
    ]
    if as_json:
        print(json.dumps(figures))
    else:
        print_table([("device", figures["device"]), *used, ("top clock", hertz(figures["top_clock_hz"]))])
    if not figures["meets_clock"]:
        raise EscutaError(f"the circuit cannot run at {hertz(figures['clock_hz'])}; lower --clock-hz")
    if out and not as_json:
        print(f"\nwrote {printable(str(out))}\n\n{instructions(microphone == 'pdm')}", end="")


@app.command()
@_hardware_options
def listen(
    recognition: Recognition,
    port: Annotated[str, typer.Argument(metavar="PORT", help="The board's serial port: /dev/ttyUSB1, COM4.")],
    as_json: AsJson = False,
    count: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Stop after this many results.")
    ] = None,
) -> None:
    """Print a board's results. Give it the model and grammar that the board was given."""
    from ...models.hardware.serial_port import listen as finals_from

    for final in itertools.islice(finals_from(_task(recognition), port, complain), count):
        fields = {name: getattr(final, name) for name in _SHOWN}
        meaning = [final.intent or "", *(f"{name}={value}" for name, value in final.slots.items())]
        line = "  ".join(filter(None, [final.text or "(rejected)", *meaning, final.error]))
        print(json.dumps(fields) if as_json else printable(line), flush=True)


def _recognizer(recognition: Recognition) -> "Recognizer":
    return dataclasses.replace(recognition, mode="hardware").recognizer(partials=False)


def _task(recognition: Recognition) -> "HardwareTask":
    return cast("HardwareTask", _recognizer(recognition).task)


def _words(task: "HardwareTask", audio: Path | None) -> "Array":
    """What the microphone gives."""
    from ...engine.hardware.reference import to_pcm
    from ...models.corpus.audio import read_audio
    from ...models.hardware.export import buzz

    return to_pcm(read_audio(audio, task.sample_rate)[0]) if audio else buzz(task.sample_rate)


def _record(task: "HardwareTask", words: "Array", clock_hz: int) -> "Trace":
    from ...engine.hardware.emulator import Decimator
    from ...models.hardware.trace import record

    return record(task, Decimator().run(words) if len(words) else words, clock_hz)


def _describe(task: "HardwareTask", trace: "Trace", out: Path) -> None:
    for decision in trace.decisions:
        text = printable(task.reader.text(decision.result.sentence))
        print(f"cycle {decision.cycle:,}: {text if decision.result.accepted else 'rejected'}")
    summary = f"{trace.cycles:,} cycles at {hertz(trace.clock_hz)}, {trace.overruns:,} overruns"
    print(f"wrote {printable(str(out))}: {summary}")


def _microseconds(text: str) -> float:
    match = re.fullmatch(r"(\d{1,12}(?:\.\d*)?|\.\d+)\s*(us|µs|ms|s|)", text.strip().lower())
    if not match:
        raise UsageError(f"--deadline is {text!r}; give a time such as 400ms, 0.4s or 900us")
    return float(match[1]) * _MICROSECONDS[match[2]]
