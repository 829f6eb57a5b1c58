"""Hardware mode's errors and false accepts, through the emulator and in floating point.

python benchmarks/hardware.py CORPORA

A rejection is an error. Nothing here is trained on, but these sets guided the design.
"""

import json
import time
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import typer

from escuta.engine import EscutaError, Final, Recognizer
from escuta.engine.grammar import compile_grammar
from escuta.engine.hardware.design import MICROPHONE_RATE
from escuta.engine.jit.arrays import Floats
from escuta.engine.languages.normalise import normalise
from escuta.models import load_model
from escuta.models.corpus.audio import read_audio
from escuta.models.corpus.manifest import evenly_spaced

SHORT_SECONDS = 4.0
RULE = "#JSGF V1.0; grammar rule; public <answer> = <{}>;"

Clips = list[tuple[Any, Floats]]  # the right text or slots, if anything may be accepted, and the samples


def said(row: dict) -> str:
    return " ".join(normalise(row.get("said") or row["text"], "en"))


def heard(recognizer: Recognizer, samples: Floats) -> list[str]:
    stream = recognizer.stream(MICROPHONE_RATE)
    events = stream.feed(samples) + stream.finish()
    return [each.text for each in events if isinstance(each, Final) and each.text]


def measure(title: str, sets: dict[str, Clips], **settings: Any) -> None:
    recognizer = Recognizer(load_model("commands"), mode="hardware", partials=False, **settings)
    recognizer.warm_up()

    def outcome(texts: list[str], right: Any) -> str:
        try:
            found = [recognizer.task.reader.interpret(tuple(text.split())).slots for text in texts]
        except EscutaError:
            return "none"
        return "none" if not texts else "right" if right and [right] in (texts, found) else "wrong"

    for name, clips in sets.items():
        started = time.process_time()
        fixed = [heard(recognizer, samples) for _, samples in clips]
        speed = sum(len(samples) for _, samples in clips) / MICROPHONE_RATE / (time.process_time() - started)
        floating = [recognizer.task.in_floating_point(samples) for _, samples in clips]
        counts = [Counter(map(outcome, each, (right for right, _ in clips))) for each in (fixed, floating)]
        shares = " | ".join(
            f"{each[kind] / len(clips):.1%}" for each in counts for kind in ("right", "wrong")
        )
        print(f"| {title} | {name} | {len(clips):,} | {shares} | {speed:.0f} |", flush=True)


def main(corpora: Path, limit: int | None = None) -> None:
    def read(manifest: str, right: Callable[[dict], Any], keep: Callable[[dict], bool] = bool) -> Clips:
        path = corpora / manifest
        rows = evenly_spaced(list(filter(keep, map(json.loads, path.read_text().splitlines()))), limit)
        return [
            (right(row), read_audio(path.parent / row["audio_filepath"], MICROPHONE_RATE)[0]) for row in rows
        ]

    def replies(*kinds: str, right: Callable[[dict], Any] = lambda row: row["slots"]) -> Clips:
        return read("replies/dev.jsonl", right, lambda row: row["kind"] in kinds)

    def listed(clips: Clips) -> Sequence[str]:
        return sorted({text for text, _ in clips})

    others = {
        "short `librispeech/dev`": read(
            "librispeech/dev.jsonl", lambda _: None, lambda row: row["duration"] <= SHORT_SECONDS
        ),
        "`sounds`": read("sounds/dev.jsonl", lambda _: None),
    }
    print("| Listening for | Hearing | Clips | Right | Wrong | Right, floats | Wrong, floats | Speed |")
    print("|---|---|---|---|---|---|---|---|")
    home = {
        "`plain`, `number`": replies("plain", "number"),
        **{f"`{k}`": replies(k) for k in ("padded", "opposed", "unlisted")},
    }
    measure("`home.gram`", home | others, grammar=(Path(__file__).parent / "grammars/home.gram").read_text())
    rule = compile_grammar(RULE.format("digits"), "en")
    strings = read(
        "an4/test.jsonl",
        lambda row: rule.meaning(said(row).split()).slots,
        lambda row: rule.accepts(said(row).split()),
    )
    measure("`<digits>`", {"`an4/test`": strings} | others, grammar=RULE.format("digits"))
    measure("`<digits?length=4>`", others, grammar=RULE.format("digits?length=4"))
    answers = {f"`{kind}`": replies(kind) for kind in ("answer", "unsure")}
    measure("`<yesno>`", answers | others, grammar=RULE.format("yesno"))
    digits, plain = read("digits/all.jsonl", said), replies("plain", right=said)
    measure("The ten digits, typed", {"`digits`": digits} | others, phrases=listed(digits))
    measure("The `plain` replies, typed", {"`plain`": plain}, phrases=listed(plain))
    unlisted = {"`digits`": [(None, samples) for _, samples in digits]}
    measure("`commands`", {"`commands/dev`": read("commands/dev.jsonl", said)} | unlisted | others)


if __name__ == "__main__":
    typer.run(main)
