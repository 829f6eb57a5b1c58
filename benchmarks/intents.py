"""Intents from examples: real calls from their audio, and ten-shot accuracy on two typed sets.

    python -m benchmarks.intents calls CALLS EXAMPLES [OTHER ...]
    python -m benchmarks.intents typed CLINC BANKING

CALLS is a manifest with intents, EXAMPLES a grammar, and each OTHER a manifest of clips that ask for nothing.
CLINC and BANKING are checkouts of github.com/clinc/oos-eval and github.com/PolyAI-LDN/task-specific-datasets.
"""

import argparse
import json
import random
import time
from pathlib import Path

import numpy as np

from escuta.engine import Recognizer
from escuta.engine.intents import DEFAULT_THRESHOLD, build_classifier, read_examples
from escuta.models import load_model
from escuta.models.corpus.manifest import evenly_spaced, read_manifest
from escuta.models.corpus.typed_requests import read_banking, read_clinc
from escuta.models.encoders import Remembering, encoder_for
from escuta.models.evaluation.scoring import evaluate

from .measuring import print_heading, print_row, processor

SHOTS, DRAWS = 10, 3


def calls(arguments: argparse.Namespace) -> None:
    model, text = load_model(arguments.model), arguments.examples.read_text("utf-8")
    Recognizer(model, grammar="examples: {warm: [warm up]}", second_pass=arguments.second_pass).warm_up()
    started = time.process_time()
    recognizer = Recognizer(model, grammar=text, second_pass=arguments.second_pass)
    compiled = time.process_time() - started
    result = evaluate(recognizer, evenly_spaced(read_manifest(arguments.calls), arguments.limit))
    figures = result.routing.summary()
    widths = print_heading({processor(): 50, "measured": 24})
    print_row([f"{figures['listed']} listed requests: right", f"{figures['right']:.1%}"], widths)
    print_row(["misrouted", f"{figures['misrouted']:.1%}"], widths)
    if figures["unlisted"]:
        print_row([f"{figures['unlisted']} unlisted: taken", f"{figures['unlisted_taken']:.1%}"], widths)
    for path in arguments.others:
        other = evaluate(recognizer, evenly_spaced(read_manifest(path), arguments.limit))
        print_row([f"{len(other.scores)} of {path.parent.name}: taken", f"{other.accepted:.1%}"], widths)
    print_row(["times real time", f"{result.times_real_time:.0f}"], widths)
    print_row(["seconds to compile", f"{compiled:.2f}"], widths)


def typed(arguments: argparse.Namespace) -> None:
    """The whole of each test set, and the mean over draws of the examples from its training set."""
    encoder = Remembering(encoder_for("en"))
    titles = ["set", "accuracy", "right", "misrouted", "out of scope taken", "mean confidence"]
    widths = print_heading(dict.fromkeys(titles, 9))
    outside = read_clinc(arguments.clinc, "oos_test")
    for name, read, folder in (
        ("CLINC150", read_clinc, arguments.clinc),
        ("Banking77", read_banking, arguments.banking),
    ):
        train, test = read(folder, "train"), read(folder, "test") | outside
        rows = []
        for draw in range(DRAWS):
            chance = random.Random(draw)
            examples = {intent: chance.sample(each, SHOTS) for intent, each in train.items()}
            classifier = build_classifier(read_examples(json.dumps({"examples": examples}), "en"), encoder)
            for intent, sentences in test.items():
                for best in (classifier.understand(sentence.split())[:1] for sentence in sentences):
                    rows.append(
                        (
                            intent in train,
                            bool(best) and best[0].intent == intent,
                            best[0].confidence if best else 0,
                        )
                    )
        is_listed, is_right, confidences = map(np.array, zip(*rows, strict=True))
        is_taken = confidences >= DEFAULT_THRESHOLD
        listed = (is_right, is_right & is_taken, ~is_right & is_taken)
        shares = [*(each[is_listed] for each in listed), is_taken[~is_listed], confidences[is_listed]]
        print_row([name, *(f"{share.mean():.1%}" for share in shares)], widths)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    commands = parser.add_subparsers(required=True)
    spoken, written = commands.add_parser("calls"), commands.add_parser("typed")
    spoken.add_argument("calls", type=Path)
    spoken.add_argument("examples", type=Path)
    spoken.add_argument("others", type=Path, nargs="*")
    spoken.add_argument("--model", default="en")
    spoken.add_argument("--second-pass", metavar="MODEL")
    spoken.add_argument("--limit", type=int, help="clips of each manifest")
    spoken.set_defaults(run=calls)
    written.add_argument("clinc", type=Path)
    written.add_argument("banking", type=Path)
    written.set_defaults(run=typed)
    arguments = parser.parse_args()
    arguments.run(arguments)


if __name__ == "__main__":
    main()
