"""How often the built-in rules give the right value, and their errors on real spelled words and free text.

python -m benchmarks.builtin_rules CORPORA [--model M] [--an4 SPLIT]
"""

import argparse
import json
from collections import Counter
from pathlib import Path

import jiwer

from escuta.engine import Recognizer
from escuta.engine.contracts import Model
from escuta.engine.languages.normalise import normalise
from escuta.models import load_model, read_audio
from escuta.models.corpus.manifest import read_manifest
from escuta.models.evaluation.transcription import recognise

from .measuring import print_heading, print_row

RATE = 16000
FIXED_WORDS = 2  # on each side of a free-text slot


def value_heard(recognizer: Recognizer, audio: Path) -> str:
    finals = recognise(recognizer, [read_audio(audio, RATE)[0]], RATE)
    return "".join(value for final in finals for value in final.slots.values())


def outcome(heard: str, right: str) -> str:
    return "right" if heard == right else "wrong" if heard else "rejected"


def free_text(model: Model, manifest: Path) -> None:
    """Each sentence is its own grammar, with `<dictation>` in place of its middle."""
    said, heard, tried = [], [], 0
    for clip in read_manifest(manifest):
        words = normalise(clip.text or "", model.language)
        if 2 * FIXED_WORDS < len(words) <= 10:
            before, after = " ".join(words[:FIXED_WORDS]), " ".join(words[-FIXED_WORDS:])
            recognizer = Recognizer(model, grammar=f"public <a> = {before} <dictation> {after};")
            tried += 1
            if value := value_heard(recognizer, clip.path):
                said.append(" ".join(words[FIXED_WORDS:-FIXED_WORDS]))
                heard.append(value)
    error = jiwer.wer(said, heard)
    print(f"free text: {len(heard)} of {tried} accepted, with {error:.1%} word error in the slot")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpora", type=Path)
    parser.add_argument("--model", default="en")
    parser.add_argument("--an4", default="test")
    arguments = parser.parse_args()
    model, folder = load_model(arguments.model), arguments.corpora / "replies"
    rules = ("date", "time", "currency", "alphanumeric")
    recognizers = {rule: Recognizer(model, grammar=f"builtin:{rule}") for rule in rules}

    counts = {"replies, value": Counter[str](), "replies, spelled": Counter[str]()}
    for reply in map(json.loads, (folder / "dev.jsonl").read_text("utf-8").splitlines()):
        if (rule := reply["grammar"]) in rules:
            heard = value_heard(recognizers[rule], folder / reply["audio_filepath"])
            counts[f"replies, {reply['kind']}"][outcome(heard, reply["slots"][rule])] += 1

    clips = read_manifest(arguments.corpora / "an4" / f"{arguments.an4}.jsonl")
    texts = {clip.path: (clip.text or "").upper() for clip in clips}
    spelled = {audio: text for audio, text in texts.items() if set(map(len, text.split())) == {1}}
    counts["an4, spelled words"] = Counter(
        outcome(value_heard(recognizers["alphanumeric"], audio), text.replace(" ", ""))
        for audio, text in spelled.items()
    )
    widths = print_heading({"clips": 18, "count": 0, "right": 6, "wrong": 6, "rejected": 0})
    for name, count in counts.items():
        shares = [f"{count[kind] / count.total():.1%}" for kind in ("right", "wrong", "rejected")]
        print_row([name, count.total(), *shares], widths)

    accepting = Recognizer(model, grammar="builtin:alphanumeric", reject=False)
    letters = [" ".join(value_heard(accepting, audio)) for audio in spelled]
    error = jiwer.wer(list(spelled.values()), letters)
    total = sum(len(text.split()) for text in spelled.values())
    print(f"\nan4: {error:.1%} letter error on {total} letters, with no rejection")
    free_text(model, arguments.corpora / "voices" / "dev.jsonl")


if __name__ == "__main__":
    main()
