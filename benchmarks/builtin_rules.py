"""How often the built-in rules give the right value, and their errors on real spelled words and free text.

python -m benchmarks.builtin_rules CORPORA [--model M] [--portuguese M]
"""

import argparse
import functools
from collections import Counter, defaultdict
from pathlib import Path

import jiwer

from escuta.engine import Recognizer
from escuta.engine.contracts import Model
from escuta.engine.languages.normalise import normalise
from escuta.models import load_model, read_audio
from escuta.models.calibration.fitting import calibration_error
from escuta.models.corpus.calls import RATE as LINE_RATE
from escuta.models.corpus.manifest import read_manifest
from escuta.models.evaluation.transcription import recognise

from .details import an4, synthetic
from .measuring import print_heading, print_row

RATE = 16000
FIXED_WORDS = 2  # on each side of a free-text slot


def value_heard(recognizer: Recognizer, audio: Path) -> str:
    finals = recognise(recognizer, [read_audio(audio, RATE)[0]], RATE)
    return "".join(value for final in finals for value in final.slots.values())


def print_details(model_names: dict[str, str], corpora: Path) -> None:
    """At 8 kHz. What is impossible is right if it is rejected."""
    callers = list(synthetic(corpora, "callers"))
    sets = {
        "callers, English": ("en", [own for own in callers if not own.kind.startswith("pt-")]),
        "callers, Portuguese": ("pt", [own for own in callers if own.kind.startswith("pt-")]),
        "an4": ("en", list(an4(corpora))),
        "replies": ("en", list(synthetic(corpora, "replies"))),
    }
    models = {language: load_model(name) for language, name in model_names.items()}
    recognizer = functools.cache(
        lambda language, rule, threshold: Recognizer(
            models[language], grammar=rule, reject_threshold=threshold
        )
    )
    widths = print_heading(
        {"clips": 20, "count": 0, "right": 6, "wrong": 6, "rejected": 0, "calibration error": 0}
    )
    for name, (language, details) in sets.items():
        counts, chances, verdicts = defaultdict[str, Counter[str]](Counter), [], []
        for detail in details:
            usual, every = (
                list(
                    recognise(recognizer(language, detail.grammar, threshold), [detail.samples()], LINE_RATE)
                )
                for threshold in (None, 0)
            )
            for row in (name, f"  {detail.kind}"):
                counts[row][detail.outcome(usual)] += 1
            chances += [final.confidence for final in every if final.text]
            verdicts += [final.slots == detail.right for final in every if final.text]
        for row, count in counts.items():
            shares = [f"{count[kind] / count.total():.1%}" for kind in ("right", "wrong", "rejected")]
            error = f"{calibration_error(chances, verdicts):.1%}" * (row == name)
            print_row([row, count.total(), *shares, error], widths)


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
    parser.add_argument("--portuguese", default="pt", metavar="MODEL")
    arguments = parser.parse_args()
    print_details({"en": arguments.model, "pt": arguments.portuguese}, arguments.corpora)
    model, clips = load_model(arguments.model), read_manifest(arguments.corpora / "an4" / "test.jsonl")
    texts = {clip.path: (clip.text or "").upper() for clip in clips}
    spelled = {audio: text for audio, text in texts.items() if set(map(len, text.split())) == {1}}
    accepting = Recognizer(model, grammar="builtin:letters", reject=False)
    letters = [" ".join(value_heard(accepting, audio)) for audio in spelled]
    error = jiwer.wer(list(spelled.values()), letters)
    total = sum(len(text.split()) for text in spelled.values())
    print(f"\nan4: {error:.1%} letter error on {total} letters, with no rejection")
    free_text(model, arguments.corpora / "voices" / "dev.jsonl")


if __name__ == "__main__":
    main()
