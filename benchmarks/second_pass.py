"""The second pass beside the first pass alone and the large model alone: errors, speed and the added wait.

OMP_NUM_THREADS=1 python -m benchmarks.second_pass {words,speed,wait} CORPORA SPEECH [--clips N]

`intents`, `unexpected` and `calls` take --second-pass themselves.
"""

import argparse
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from escuta.engine import Final, Recognizer
from escuta.models import load_model, read_audio
from escuta.models.corpus.manifest import Clip, evenly_spaced, read_manifest
from escuta.models.evaluation.scoring import Evaluation, evaluate, score_clip
from escuta.models.large.fetching import name_for
from escuta.models.large.local import queue_for
from escuta.models.store.files import read_text

from .measuring import print_heading, print_row, processor

RATE = 16000
CHUNK = RATE // 50
COFFEE = Path(__file__).parent / "grammars" / "coffee.gram"


def alone(name: str, language: str, clips: Sequence[Clip]) -> tuple[Evaluation, float]:
    """The large model on each whole clip, and its speed as times real time."""
    queue = queue_for(str(name_for(name, language)))
    audio, started = [read_audio(clip.path, RATE)[0] for clip in clips], time.process_time()
    texts = [" ".join(word.word for word in queue.transcribe(own).result().words) for own in audio]
    speed = sum(map(len, audio)) / RATE / (time.process_time() - started)
    scores = [score_clip(clip, text, language=language) for clip, text in zip(clips, texts, strict=True)]
    return Evaluation(scores, []), speed


def words(arguments: argparse.Namespace) -> None:
    """The calls' transcripts often stop early, so theirs is the share of words missed."""
    titles = {"word error": 12, "clips": 0, "words": 0, "first pass": 0, "both": 0, "large alone": 0}
    widths = print_heading(titles | {"both: speed": 0, "alone: speed": 0})
    for language, manifest, share in (
        ("en", arguments.speech / "calls/dev.jsonl", 1.0),
        ("en", arguments.corpora / "voices/dev.jsonl", 0.75),
        ("pt", arguments.corpora / "lapsbm/dev.jsonl", 0.5),
    ):
        clips, model = (
            evenly_spaced(read_manifest(manifest), round(share * arguments.clips)),
            load_model(language),
        )
        results = [
            evaluate(Recognizer(model, partials=False, second_pass=own), clips)
            for own in (None, arguments.second_pass)
        ]
        large, speed = alone(arguments.second_pass, language, clips)
        name = manifest.parent.name
        errors = [1 - (own.correct or 0) if name == "calls" else own.word_error for own in (*results, large)]
        speeds = f"{results[1].times_real_time:.1f}", f"{speed:.1f}"
        print_row(
            [name, len(clips), large.total("words"), *(f"{own:.1%}" for own in errors), *speeds], widths
        )


def speed(arguments: argparse.Namespace) -> None:
    clips, model = read_manifest(arguments.corpora / "coffee/dev.jsonl"), load_model("en")
    widths = print_heading({processor(): 30, "times real time": 0, "right": 0, "asked about": 0})
    for name, own in (("first pass", None), ("both", arguments.second_pass)):
        result = evaluate(
            Recognizer(model, grammar=read_text(COFFEE), partials=False, second_pass=own), clips
        )
        asked = np.mean([any(final.second_pass for final in score.finals) for score in result.scores])
        print_row(
            [name, f"{result.times_real_time:.1f}", f"{result.slot_accuracy:.1%}", f"{asked:.1%}"], widths
        )
    _, times = alone(arguments.second_pass, "en", evenly_spaced(clips, arguments.clips // 8))
    print_row(["large alone", f"{times:.1f}", "", ""], widths)


def added_wait(recognizer: Recognizer, samples: np.ndarray) -> tuple[Final, float] | None:
    """Audio comes in real time. The first final, and for how long the chunk that brought it was held."""
    stream, started = recognizer.stream(), time.monotonic()
    for at in range(0, len(samples), CHUNK):
        time.sleep(max(0.0, started + at / RATE - time.monotonic()))
        for event in stream.feed(samples[at : at + CHUNK]):
            if isinstance(event, Final):
                return event, time.monotonic() - started - at / RATE
    return None


def wait(arguments: argparse.Namespace) -> None:
    """Of orders with about 3 s of speech. The grammar has a word wrong, so the first pass is unsure."""
    model, coffee = load_model("en"), read_text(COFFEE)
    first = evaluate(Recognizer(model, grammar=coffee), read_manifest(arguments.corpora / "coffee/dev.jsonl"))
    orders = [
        own
        for own in first.scores
        if len(own.finals) == 1 and 2.8 < own.finals[0].end - own.finals[0].start < 3.2
    ]
    widths = print_heading({"added wait": 34, "utterances": 0, "median, ms": 0, "longest, ms": 0})
    for name in ("dictation", "a sentence that nothing can follow"):
        waits = []
        for order in orders[: arguments.clips // 10]:
            *start, last = order.text.split()
            phrases = None if name == "dictation" else [" ".join([*start[:-1], "purple", last])]
            recognizer = Recognizer(model, phrases=phrases, second_pass=arguments.second_pass)
            recognizer.warm_up()
            result = added_wait(recognizer, np.pad(read_audio(order.clip.path, RATE)[0], (0, 3 * RATE)))
            waits += [1000 * result[1]] if result and result[0].second_pass else []
        print_row([name, len(waits), f"{np.median(waits):.0f}", f"{max(waits):.0f}"], widths)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("part", choices=(parts := {own.__name__: own for own in (words, speed, wait)}))
    parser.add_argument("corpora", type=Path)
    parser.add_argument("speech", type=Path)
    parser.add_argument("--second-pass", default="large", metavar="MODEL")
    parser.add_argument("--clips", type=int, default=80, help="of the calls; the other sets have fewer")
    arguments = parser.parse_args()
    parts[arguments.part](arguments)


if __name__ == "__main__":
    main()
