"""Hardware mode's errors and false accepts, through the emulator and in floating point.

python benchmarks/hardware.py CORPORA

A rejection is an error. Nothing here is trained on, but these sets guided the design.
"""

import json
import time
from collections.abc import Sequence
from pathlib import Path

import typer

from escuta.engine import Final, Recognizer
from escuta.engine.hardware.design import SAMPLE_RATE
from escuta.engine.jit.arrays import Floats
from escuta.engine.languages.normalise import normalise
from escuta.models import load_model
from escuta.models.corpus.audio import read_audio

SHORT_SECONDS = 4.0

Clips = list[tuple[str, Floats]]  # what was said, and its samples


def read(manifest: Path, limit: int | None, kind: str | None = None, longest: float = float("inf")) -> Clips:
    rows = [json.loads(line) for line in manifest.read_text().splitlines()]
    rows = [row for row in rows if kind in (None, row.get("kind")) and row["duration"] <= longest]
    count = min(limit or len(rows), len(rows))
    return [
        (
            " ".join(normalise(row.get("said") or row["text"], "en")),
            read_audio(manifest.parent / row["audio_filepath"], SAMPLE_RATE)[0],
        )
        for row in (rows[index * len(rows) // count] for index in range(count))
    ]


def heard(recognizer: Recognizer, samples: Floats) -> list[str]:
    stream = recognizer.stream(SAMPLE_RATE)
    return [
        each.text for each in stream.feed(samples) + stream.finish() if isinstance(each, Final) and each.text
    ]


def measure(title: str, phrases: Sequence[str] | None, said: Clips, others: dict[str, Clips]) -> None:
    recognizer = Recognizer(load_model("commands"), mode="hardware", phrases=phrases, partials=False)
    heard(recognizer, said[0][1])  # loads the emulator
    for name, clips in {"error": said, **others}.items():
        started = time.process_time()
        fixed = [heard(recognizer, samples) for _, samples in clips]
        speed = sum(len(samples) for _, samples in clips) / SAMPLE_RATE / (time.process_time() - started)
        floating = [recognizer.task.in_floating_point(samples) for _, samples in clips]
        expected = [[text] if clips is said else [] for text, _ in clips]
        shares = [sum(map(list.__ne__, results, expected)) / len(clips) for results in (fixed, floating)]
        what = name if clips is said else f"{name} accepted"
        print(
            f"| {title} | {what} | {len(clips):,} | {shares[0]:.1%} | {shares[1]:.1%} | {speed:.0f} |",
            flush=True,
        )


def main(corpora: Path, limit: int | None = None) -> None:
    digits = read(corpora / "digits" / "all.jsonl", limit)
    replies = read(corpora / "replies" / "dev.jsonl", limit, kind="plain")
    others = {
        "short `librispeech/dev`": read(corpora / "librispeech" / "dev.jsonl", limit, longest=SHORT_SECONDS),
        "`sounds`": read(corpora / "sounds" / "dev.jsonl", limit),
    }
    print("| Listening for | Measure | Clips | Circuit | Floating point | Times real time |")
    print("|---|---|---|---|---|---|")
    for title, clips in {"The ten digits, typed": digits, "The `plain` replies, typed": replies}.items():
        measure(title, sorted({text for text, _ in clips}), clips, others)
    commands = read(corpora / "commands" / "dev.jsonl", limit)
    measure("`commands`", None, commands, {"`digits`": digits, **others})


if __name__ == "__main__":
    typer.run(main)
