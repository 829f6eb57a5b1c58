"""A directory of 10,000 names: how long it takes to compile, and how fast speech is searched against it.

python -m benchmarks.names CORPORA [--model M]
"""

import argparse
import time
from pathlib import Path

import numpy as np

from escuta.engine import Recognizer
from escuta.models import load_lm, load_model
from escuta.models.corpus.manifest import read_manifest
from escuta.models.evaluation.scoring import evaluate

NAMES, CLIPS = 10_000, 60
INVENTED = 0.2  # of surnames, which the dictionary then lacks


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpora", type=Path)
    parser.add_argument("--model", default="en")
    arguments = parser.parse_args()
    random, words = np.random.default_rng(0), [w for w in load_lm("en").words if w.isalpha() and len(w) > 3]
    firsts, lasts = random.choice(random.choice(words, 1500), NAMES), random.choice(words, NAMES)
    names = [f"{a} {b}{'sky' * (random.random() < INVENTED)}" for a, b in zip(firsts, lasts, strict=True)]
    clips = [
        c for c in read_manifest(arguments.corpora / "librispeech" / "dev.jsonl") if (c.duration or 9) < 3
    ][:CLIPS]
    model = load_model(arguments.model)
    Recognizer(model, phrases=["zorblax"])  # loads the dictionary and the letter-to-sound model
    started = time.process_time()
    recognizer = Recognizer(model, phrases=names + [clip.text or "" for clip in clips])
    compiled, result = time.process_time() - started, evaluate(recognizer, clips)
    print(f"compiled in {compiled:.2f} s; {result.times_real_time:.0f} times real time")
    print(f"{result.sentence_error:.1%} wrong or rejected, of {len(clips)} short sentences added to the list")


if __name__ == "__main__":
    main()
