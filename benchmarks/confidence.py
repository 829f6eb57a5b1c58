"""How far confidence can be trusted: calibration, rejection, and words heard in noise.

python -m benchmarks.confidence CORPORA [--model M] [--plot FILE]
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from escuta.engine import Recognizer
from escuta.engine.contracts import Model
from escuta.engine.judging.confidence import default_threshold
from escuta.models import load_model, read_audio
from escuta.models.calibration.fitting import calibration_error, matches, reliability
from escuta.models.continuous import ContinuousModel
from escuta.models.corpus.manifest import Clip, evenly_spaced, read_manifest
from escuta.models.corpus.noise_mixing import NoiseMixer
from escuta.models.evaluation.scoring import ClipScore, evaluate, score_clip
from escuta.models.evaluation.transcription import recognise
from escuta.models.store.files import read_text, replacing

from .datasets import add_folders, grammars_folder
from .measuring import print_heading, print_row

SHORT_SECONDS = 5
NOISE_SECONDS = 20  # of each recording
Pairs = tuple[list[float], list[bool]]


def is_right(score: ClipScore) -> bool:
    return score.errors == 0 if score.slots_right is None else score.slots_right


def utterance_pairs(scores: Sequence[ClipScore], right: bool = True) -> Pairs:
    """Each final that has words, judged alone. With `right` false, any words are wrong."""
    finals = [(score.clip, final) for score in scores for final in score.finals if final.text]
    verdicts = [right and is_right(score_clip(clip, final.text, final.slots)) for clip, final in finals]
    return [final.confidence for _, final in finals], verdicts


def word_pairs(scores: Sequence[ClipScore]) -> Pairs:
    chances, verdicts = [], []
    for score in scores:
        words = [word for final in score.finals for word in final.words]
        chances += [word.confidence for word in words]
        verdicts += matches((score.clip.text or "").split(), [word.word for word in words]).tolist()
    return chances, verdicts


def print_near_misses(model: Model, grammar: str, orders: list[Clip]) -> None:
    """Orders for drinks that have been taken off the menu, so that every result is wrong."""
    recognizer = Recognizer(model, grammar=grammar.replace("| latte | [iced] mocha", ""))
    clips = [clip for clip in orders if (clip.slots or {})["coffeeDrink"].split()[-1] in ("latte", "mocha")]
    scores = evaluate(recognizer, clips).scores
    chances = [max((final.confidence for final in score.finals if final.text), default=0) for score in scores]
    accepted, sure = np.count_nonzero(chances), sum(chance >= 0.5 for chance in chances)
    print(f"\nOf {len(clips)} orders off the menu, {accepted} are accepted, {sure} of them at 0.5 or more.")
    right = utterance_pairs(evaluate(Recognizer(model, grammar=grammar), orders).scores)[0]
    print(f"With the whole menu, {sum(chance < 0.5 for chance in right)} of {len(right)} are below 0.5.")


def plot(curves: dict[str, Pairs], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 5), layout="constrained")
    axes = figure.subplots()
    axes.plot([0, 1], [0, 1], color="0.7", linewidth=1)
    for name, pairs in curves.items():
        counts, expected, found = reliability(*pairs).T
        (line,) = axes.plot(expected[counts >= 10], found[counts >= 10], label=name, linewidth=1)
        axes.scatter(
            expected[counts >= 10],
            found[counts >= 10],
            4 * np.sqrt(counts[counts >= 10]),
            color=line.get_color(),
        )
    axes.set(
        xlabel="confidence (bins of 10 results or more; a larger dot holds more)",
        ylabel="share that is right",
    )
    axes.legend(loc="lower right")
    with replacing(path) as draft:
        figure.savefig(draft, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_folders(parser)
    parser.add_argument("--model", default="en")
    parser.add_argument("--dictation-clips", type=int, default=128)
    parser.add_argument("--plot", type=Path)
    arguments = parser.parse_args()
    model, corpora = load_model(arguments.model), arguments.corpora
    grammar = {
        name: read_text(grammars_folder(arguments) / f"{name}.gram")
        for name in ("commands", "coffee", "digit")
    }
    reading = read_manifest(corpora / "librispeech" / "dev.jsonl")
    other_speech = [clip for clip in reading if (clip.duration or 0) < SHORT_SECONDS]
    noise = corpora / "noise" / "all.jsonl"
    test_sets = {
        "commands": ("commands", read_manifest(corpora / "commands" / "dev.jsonl"), None),
        "digits": ("digit", evenly_spaced(read_manifest(corpora / "digits" / "all.jsonl"), 1000), None),
        "coffee": ("coffee", read_manifest(corpora / "coffee" / "dev.jsonl"), None),
        "coffee in noise": (
            "coffee",
            read_manifest(corpora / "coffee" / "dev.jsonl"),
            NoiseMixer.from_manifest(noise, (6, 24), 0),
        ),
        "other speech, commands.gram": ("commands", other_speech, None),
        "other speech, coffee.gram": ("coffee", other_speech, None),
    }
    assert isinstance(model, ContinuousModel)
    threshold = default_threshold("sentence", model.acoustics.confidence_weights)
    widths = print_heading(
        {"test set": 28, "results": 0, "accepted": 0, "accepted and right": 0, "calibration error": 0}
    )
    pooled: Pairs = ([], [])
    for name, (rules, clips, mixer) in test_sets.items():
        scores = evaluate(
            Recognizer(model, grammar=grammar[rules], reject_threshold=0), clips, noise=mixer
        ).scores
        chances, right = utterance_pairs(scores, clips is not other_speech)
        kept = evaluate(Recognizer(model, grammar=grammar[rules]), clips, noise=mixer).scores
        shares = [
            f"{np.mean([bool(s.text) for s in kept]):.1%}",
            f"{np.mean([is_right(s) for s in kept]):.1%}",
        ]
        print_row(
            [name, len(chances), *shares, f"{calibration_error(chances, right):.3f}" if chances else ""],
            widths,
        )
        pooled[0].extend(chances)
        pooled[1].extend(right)
    words = word_pairs(evaluate(Recognizer(model), evenly_spaced(reading, arguments.dictation_clips)).scores)
    curves = {"all grammar utterances": pooled, "dictated words": words}
    for name, pairs in curves.items():
        print_row([name, len(pairs[0]), "", "", f"{calibration_error(*pairs):.3f}"], widths)
    print_near_misses(model, grammar["coffee"], test_sets["coffee"][1])
    sounds = [read_audio(clip.path, 16000)[0][: NOISE_SECONDS * 16000] for clip in read_manifest(noise)]
    sounds.append(np.zeros(NOISE_SECONDS * 16000, np.float32))
    seconds = sum(map(len, sounds)) / 16000
    print(f"\nThe threshold is {threshold}. Words in {seconds:.0f} s of noise and silence:")
    for name, rules in {**grammar, "dictation": None}.items():
        recognizer = Recognizer(model, grammar=rules)
        finals = [final for sound in sounds for final in recognise(recognizer, [sound], 16000)]
        print(f"  {name}: {sum(len(final.words) for final in finals)}")
    if arguments.plot:
        plot(curves, arguments.plot)


if __name__ == "__main__":
    main()
