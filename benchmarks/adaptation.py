"""What `escuta adapt` gains from ten takes a digit and speaker, and what it costs elsewhere.

python -m benchmarks.adaptation CORPORA [--model M] [--clips N]

The adapted model is thrown away, since `digits` is for measuring only.
"""

import argparse
import tempfile
import time
from collections import defaultdict
from pathlib import Path

from escuta.engine import Options, Recognizer
from escuta.models import load_model
from escuta.models.adaptation import Adaptation, adapt
from escuta.models.corpus.manifest import Clip, evenly_spaced, read_manifest, write_manifest
from escuta.models.evaluation.scoring import evaluate
from escuta.models.store.files import read_text
from escuta.models.training.pipeline import continuous_network

from .datasets import add_folders, grammars_folder
from .measuring import print_heading, print_row

TRAINING_TAKES = 8
DEV_TAKES = 2


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_folders(parser)
    parser.add_argument("--model", default="en")
    parser.add_argument("--clips", type=int, help="of librispeech/dev, evenly spaced")
    arguments = parser.parse_args()
    takes: dict[tuple, list[Clip]] = defaultdict(list)
    for clip in read_manifest(arguments.corpora / "digits/all.jsonl"):
        takes[clip.speaker, clip.text].append(clip)
    parts = (
        slice(TRAINING_TAKES),
        slice(TRAINING_TAKES, TRAINING_TAKES + DEV_TAKES),
        slice(TRAINING_TAKES + DEV_TAKES, None),
    )
    training, dev, others = ([clip for own in takes.values() for clip in own[part]] for part in parts)
    reading = evenly_spaced(read_manifest(arguments.corpora / "librispeech/dev.jsonl"), arguments.clips)
    sounds = read_manifest(arguments.corpora / "sounds/dev.jsonl")
    options = Options(grammar=read_text(grammars_folder(arguments) / "digit.gram"), partials=False)

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_manifest(folder / "train.jsonl", training)
        write_manifest(folder / "dev.jsonl", dev)
        job = Adaptation([folder / "train.jsonl"], folder / "dev.jsonl", options)
        started = time.process_time()
        if adapt(continuous_network(arguments.model), job, folder / "adapted").is_worse:
            raise SystemExit("the model got worse")
        print(f"Adapting took {time.process_time() - started:.0f} s of CPU.\n")
        titles = ("", "the other takes: error", "librispeech/dev: word error", "sounds/dev taken for a digit")
        widths = print_heading(dict.fromkeys(titles, 6))
        for label, source in (("before", arguments.model), ("after", folder / "adapted")):
            model = load_model(source)
            digits = Recognizer(model, options)
            rates = (
                evaluate(digits, others).word_error,
                evaluate(Recognizer(model, partials=False), reading).word_error,
                evaluate(digits, sounds).accepted,
            )
            print_row([label, *(f"{rate:.1%}" for rate in rates)], widths)


if __name__ == "__main__":
    main()
