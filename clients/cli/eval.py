"""`escuta eval`: accuracy and speed on a manifest."""

import json
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...models.corpus.manifest import evenly_spaced, read_manifest
from ...models.store.files import replacing
from .inputs import AsJson, Jobs, Limit
from .messages import INPUT_FAILED, UsageError, complain, print_table
from .recognition import Recognition, recognition_options

if TYPE_CHECKING:
    from ...models.evaluation.scoring import Evaluation

app = typer.Typer()

_DECIBELS = r"\s*(-?\d{1,3}(?:\.\d+)?)\s*"


@app.command("eval")
@recognition_options(without=("partials",))
def evaluate_manifest(
    recognition: Recognition,
    manifest: Annotated[
        Path, typer.Argument(metavar="MANIFEST", help="Clips with their text, intent or slots.")
    ],
    as_json: AsJson = False,
    details: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write each clip's result here, as JSON Lines.")
    ] = None,
    limit: Limit = None,
    noise: Annotated[Path | None, typer.Option(metavar="MANIFEST", help="Mix in these noises.")] = None,
    snr: Annotated[
        str | None, typer.Option(metavar="DB[:DB]", help="The signal-to-noise ratio or range. Default: 6:24.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="Chooses each clip's noise.")] = 0,
    jobs: Jobs = 1,
) -> None:
    """Measure accuracy and speed on a manifest."""
    from ...models.corpus.noise_mixing import NoiseMixer
    from ...models.evaluation.scoring import evaluate

    if snr and not noise:
        raise UsageError("--snr needs something to mix in; add --noise MANIFEST")
    if details and details.resolve() in [path.resolve() for path in (manifest, noise) if path]:
        raise UsageError(f"--details would overwrite the manifest {details}; choose another file")
    snr_db = _snr_range(snr or "6:24")
    clips = evenly_spaced(read_manifest(manifest), limit)
    recognizer = recognition.recognizer(partials=False)
    mixer = NoiseMixer.from_manifest(noise, snr_db, seed) if noise else None
    evaluation = evaluate(recognizer, clips, noise=mixer, jobs=jobs)
    for _, error in evaluation.failures:
        complain(error)
    if evaluation.scores and all((clip.text, clip.intent, clip.slots) == (None,) * 3 for clip in clips):
        complain(f"no clip in {manifest} has text or slots or an intent, so accuracy cannot be measured")
    if as_json:
        print(json.dumps(evaluation.summary()))
    else:
        print_table(_rows(evaluation.summary()))
    if details:
        _write_details(details, evaluation)
    if evaluation.failures:
        raise typer.Exit(INPUT_FAILED)


def _snr_range(text: str) -> tuple[float, float]:
    match = re.fullmatch(f"{_DECIBELS}(?:[:,]{_DECIBELS})?", text)
    ends = sorted(float(end) for end in match.groups() if end) if match else []
    if not ends or ends[0] < -100 or ends[-1] > 100:
        raise UsageError(f"--snr is {text!r}; give decibels between -100 and 100, such as 10 or 6:24")
    return ends[0], ends[-1]


def _rows(figures: dict[str, Any]) -> Iterator[tuple[str, str]]:
    def percent(label: str, name: str, note: str = "") -> list[tuple[str, str]]:
        return [] if figures[name] is None else [(label, f"{figures[name]:.2%}{note}")]

    failed = f"; {figures['failed']:,} more could not be read" if figures["failed"] else ""
    yield "clips", f"{figures['clips']:,} ({figures['duration']:,.1f} s){failed}"
    if interval := figures["word_error_interval"]:
        yield from percent("word error", "word_error", " (95% interval: {:.1%} to {:.1%})".format(*interval))
    if figures["sentence_error"] is not None:
        for count in ("words", "substitutions", "deletions", "insertions"):
            yield count, f"{figures[count]:,}"
    yield from percent("words correct", "correct")
    yield from percent("accuracy", "accuracy")
    yield from percent("sentence error", "sentence_error")
    if figures["intents"]:
        yield from _intent_rows(figures["intents"])
    yield from percent("every slot right", "slot_accuracy")
    yield from percent("accepted", "accepted")
    if figures["times_real_time"]:
        yield "times real time", f"{figures['times_real_time']:,.1f}"
    for place, phrase in enumerate(figures["rejected_phrases"]):
        yield "" if place else "most often rejected", f"{phrase['count']:,} x {phrase['heard']}"


def _intent_rows(figures: dict[str, Any]) -> Iterator[tuple[str, str]]:
    if figures["listed"]:
        yield "intent right", f"{figures['right']:.2%} of {figures['listed']:,} listed requests"
        yield "misrouted", f"{figures['misrouted']:.2%}"
    if figures["unlisted"]:
        names = textwrap.shorten(", ".join(figures["unlisted_intents"]), 60, placeholder=" ...")
        yield "unlisted taken", f"{figures['unlisted_taken']:.2%} of {figures['unlisted']:,} ({names})"
    for place, pair in enumerate(figures["confusions"]):
        yield (
            "" if place else "most often confused",
            "{count:,} x {intent} taken for {taken_for}".format(**pair),
        )


def _write_details(path: Path, evaluation: "Evaluation") -> None:
    from ...models.evaluation.results import join_finals

    routing = evaluation.routing
    rows = [
        {
            "audio": str(score.clip.path),
            "reference": score.clip.text,
            "reference_slots": score.clip.slots,
            "reference_intent": (intent := score.clip.intent),
            "intent_right": None if intent is None else routing.is_right(intent, score.intent),
            "errors": score.errors,
            "slots_right": score.slots_right,
            **join_finals(score.finals, score.duration),
        }
        for score in evaluation.scores
    ]
    rows += [{"audio": str(clip.path), "error": error} for clip, error in evaluation.failures]
    with replacing(path) as draft:
        lines = "".join(json.dumps(row, ensure_ascii=False) + "\n" for row in rows)
        draft.write_text(lines, "utf-8", "backslashreplace")
