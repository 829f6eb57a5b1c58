"""How well a model hears accents, learners, digits and keywords, at default settings.

python -m benchmarks.speakers CORPORA [--model M ...] [--clips N]
"""

import argparse
import json
from collections.abc import Iterator
from pathlib import Path

from escuta.engine import Recognizer
from escuta.models import load_model, read_audio
from escuta.models.corpus.manifest import evenly_spaced, read_manifest
from escuta.models.corpus.noise_mixing import NoiseMixer
from escuta.models.evaluation.scoring import Evaluation, evaluate
from escuta.models.store.files import read_text

from .datasets import add_folders, grammars_folder
from .measuring import print_heading, print_row

STEADY_SOUNDS = ("rain", "sea-waves", "helicopter", "fire-crackling", "chainsaw")


def unheard_noise(corpora: Path) -> NoiseMixer:
    """The steady sounds of `sounds/dev`, which no model was trained with."""
    rows = map(json.loads, read_text(corpora / "sounds/dev.jsonl").splitlines())
    paths = [corpora / "sounds" / row["audio_filepath"] for row in rows if row["kind"] in STEADY_SOUNDS]
    return NoiseMixer([read_audio(path) for path in paths])


def figures(name: str, corpora: Path, grammars: Path, limit: int | None) -> Iterator[tuple[str, str]]:
    model = load_model(name)

    def run(test_set: str, noise: NoiseMixer | None = None, **options: object) -> Evaluation:
        clips = evenly_spaced(read_manifest(corpora / f"{test_set}.jsonl"), limit)
        return evaluate(Recognizer(model, partials=False, **options), clips, noise=noise)

    def texts(test_set: str) -> list[str]:
        return sorted({clip.text or "" for clip in read_manifest(corpora / f"{test_set}.jsonl")})

    for test_set in ("librispeech/dev", "voices/dev", "learners/dev"):
        yield f"`{test_set}`, dictation: word error", f"{run(test_set).word_error:.1%}"
    listed = run("learners/dev", phrases=texts("learners/dev"))
    yield "`learners/dev`, its sentences listed: accepted and right", f"{1 - listed.sentence_error:.1%}"
    for test_set, grammar in (("digits/all", "digit"), ("commands/dev", "commands")):
        result = run(test_set, grammar=read_text(grammars / f"{grammar}.gram"))
        yield f"`{test_set}`: error", f"{result.word_error:.1%}"
    coffee = read_text(grammars / "coffee.gram")
    for label, noise in (("", None), (" in unheard noise", unheard_noise(corpora))):
        yield (
            f"`coffee/dev`{label}: every slot right",
            f"{run('coffee/dev', noise, grammar=coffee).slot_accuracy:.1%}",
        )
    keywords = texts("wake/dev")
    calls = run("wake/dev", keywords=keywords).scores
    missed = sum(score.clip.text not in score.text.split() for score in calls)
    yield "`wake/dev` as keywords: missed", f"{missed / len(calls):.1%}"
    others = [
        score for own in ("librispeech/dev", "voices/dev") for score in run(own, keywords=keywords).scores
    ]
    alarms = sum(word not in (score.clip.text or "") for score in others for word in score.text.split())
    hours = sum(score.duration for score in others) / 3600
    yield "Their false alarms in `librispeech/dev` and `voices/dev`", f"{alarms} in {hours:.1f} h"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_folders(parser)
    parser.add_argument("--model", nargs="+", default=["en"])
    parser.add_argument("--clips", type=int, help="of each test set, evenly spaced")
    arguments = parser.parse_args()
    grammars = grammars_folder(arguments)
    widths = print_heading({"test set": 58, **dict.fromkeys(arguments.model, 10)})
    columns = [figures(name, arguments.corpora, grammars, arguments.clips) for name in arguments.model]
    for cells in zip(*columns, strict=True):
        print_row([cells[0][0], *(figure for _, figure in cells)], widths)


if __name__ == "__main__":
    main()
