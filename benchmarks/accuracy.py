"""What each part of the English model gives, and what its dictation errors are due to.

python -m benchmarks.accuracy CORPORA [--small-lm FILE] [--clips N] [--train] [--calls SPEECH]
"""

import argparse
import dataclasses
import json
from pathlib import Path

import jiwer

from escuta.engine import Recognizer
from escuta.models import load_lm, load_model, read_audio
from escuta.models.continuous import ContinuousModel
from escuta.models.corpus.manifest import Clip, evenly_spaced, read_manifest
from escuta.models.corpus.noise_mixing import NoiseMixer
from escuta.models.evaluation.scoring import Evaluation, evaluate
from escuta.models.language import Text, kneser_ney, to_automaton
from escuta.models.language.plan import LanguageModelPlan
from escuta.models.recipes.english_corpora import TRAINING, Corpora
from escuta.models.store.files import read_text
from escuta.models.training.network.plan import NetworkPlan
from escuta.models.training.pipeline import aligned_examples

from .datasets import Unrescored, add_folders, grammars_folder
from .measuring import print_heading, print_row

# The shipped network takes too long to train once for each part, so small ones stand in for it.
SMALL = NetworkPlan(epochs=4, width=128, blocks=5, states=512, batch_frames=2048)
SMALL_SHARE = 8  # one training clip in this many
VARIANTS = [  # with augmentation or not, and the share of training that is frame by frame
    ("small network", True, 0.25),
    ("  without realignment and sequence training", True, 1.0),
    ("  without augmentation", False, 0.25),
]
WIDE_SEARCH = {"beam": 17.0, "max_active": 12_000}


def tuned(model: ContinuousModel, **changes: float) -> ContinuousModel:
    tuning = dataclasses.replace(model.acoustics.tuning, **changes)
    return dataclasses.replace(model, acoustics=dataclasses.replace(model.acoustics, tuning=tuning))


def errors_at_unknown_words(result: Evaluation, vocabulary: set[str]) -> int:
    """Errors in the unbroken runs of errors that hold a word which the language model lacks."""
    total = 0
    for score in result.scores:
        said, run, unknown = (score.clip.text or "").split(), 0, False
        for chunk in jiwer.process_words(" ".join(said), score.text).alignments[0]:
            if chunk.type == "equal":
                total, run, unknown = total + run * unknown, 0, False
            else:
                run += max(chunk.ref_end_idx - chunk.ref_start_idx, chunk.hyp_end_idx - chunk.hyp_start_idx)
                unknown |= not vocabulary.issuperset(said[chunk.ref_start_idx : chunk.ref_end_idx])
        total += run * unknown
    return total


def small_networks(corpora: Path, aligner: ContinuousModel) -> dict[str, ContinuousModel]:
    from escuta.models.training.network.training import NetworkTraining

    data, models = Corpora(corpora, SMALL_SHARE), {}
    examples = aligned_examples(data.recordings(*TRAINING), aligner.lexicon, aligner.acoustics)
    for name, augmented, share in VARIANTS:
        conditions = data.conditions if augmented else None
        training = NetworkTraining(
            examples, aligner.lexicon, dataclasses.replace(SMALL, frame_level_share=share), conditions
        )
        training.run()
        models[name] = dataclasses.replace(aligner, acoustics=training.model(aligner.acoustics.durations))
    return models


def print_mixed(corpora: Path, model: ContinuousModel, reading: list[Clip]) -> None:
    """What mixing AN4's transcripts into the language model gains on AN4, and costs on `reading`."""
    text = Text.of((clip.text or "").split() for clip in read_manifest(corpora / "an4/train.jsonl"))
    mixed = to_automaton(LanguageModelPlan(mix="en").refine(kneser_ney(text, 3)))
    sets = read_manifest(corpora / "an4/test.jsonl"), reading
    print()
    widths = print_heading({"language model": 20, "an4/test": 0, "librispeech/dev": 0})
    for name, own, lm in [
        ("en", model, None),
        ("mixed", model, mixed),
        ("mixed, not rescored", Unrescored.of(model), mixed),
    ]:
        recognizer = Recognizer(own, lm=lm, reject=False, partials=False)
        print_row([name, *(f"{evaluate(recognizer, clips).word_error:.1%}" for clips in sets)], widths)


def print_calls(corpora: Path, speech: Path) -> None:
    """Dictation of what callers say. The calls' transcripts often stop early, so insertions mean nothing."""
    callers = corpora / "callers/dev.jsonl"
    rows = zip(read_manifest(callers), map(json.loads, read_text(callers).splitlines()), strict=True)
    portuguese = [Clip(clip.path, row["said"]) for clip, row in rows if row["kind"].startswith("pt-")]
    widths = print_heading({"": 24, "words missed": 0, "word error": 0})
    for name, model, clips in [
        ("calls/dev", "en", read_manifest(speech / "calls/dev.jsonl")),
        ("an4/test", "en", read_manifest(corpora / "an4/test.jsonl")),
        ("callers/dev, Portuguese", "pt", portuguese),
    ]:
        result = evaluate(Recognizer(load_model(model), reject=False, partials=False), clips)
        error = "" if name == "calls/dev" else f"{result.word_error:.1%}"
        print_row([name, f"{1 - (result.correct or 0):.1%}", error], widths)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_folders(parser)
    parser.add_argument("--small-lm", type=Path, help="a weaker language model to compare with")
    parser.add_argument("--clips", type=int, default=128, help="of librispeech/dev, evenly spaced")
    parser.add_argument("--train", action="store_true", help="only the small networks' rows; needs torch")
    parser.add_argument("--calls", type=Path, metavar="SPEECH", help="only the rows of calls and numbers")
    arguments = parser.parse_args()
    if arguments.calls:
        print_calls(arguments.corpora, arguments.calls)
        return
    corpora, (network, mixtures) = arguments.corpora, map(load_model, ("en", "en-compact"))
    reading = evenly_spaced(read_manifest(corpora / "librispeech" / "dev.jsonl"), arguments.clips)
    orders = read_manifest(corpora / "coffee" / "dev.jsonl")
    read_aloud, ordered = ([read_audio(clip.path) for clip in clips] for clips in (reading, orders))
    noise = NoiseMixer.from_manifest(corpora / "noise" / "all.jsonl", (6, 24), 0)
    coffee = read_text(grammars_folder(arguments) / "coffee.gram")
    widths = print_heading({"": 42, "dictation error": 0, "coffee in noise": 0})

    def row(name: str, model: ContinuousModel, **options: object) -> Evaluation:
        result, slots = evaluate(Recognizer(model, reject=False, **options), reading, read_aloud), ""
        if not options:
            noisy = evaluate(Recognizer(model, grammar=coffee), orders, ordered, noise=noise)
            slots = f"{noisy.slot_accuracy:.1%}"
        print_row([name, f"{result.word_error:.1%}", slots], widths)
        return result

    if arguments.train:
        for name, model in small_networks(corpora, mixtures).items():
            row(name, model)
        return
    row("mixtures (en-compact)", mixtures)
    shipped = row("network (en)", network)
    row("  without word durations", tuned(network, duration_weight=0.0, grammar_duration_weight=0.0))
    row("  without rescoring", Unrescored.of(network), partials=False)
    if arguments.small_lm:
        row("  with the small language model", network, lm=load_lm(arguments.small_lm))
    wide = row("  with a far wider search", network, **WIDE_SEARCH)
    words, unknown = shipped.total("words"), errors_at_unknown_words(wide, set(load_lm("en").words))
    search, rest = shipped.total("errors") - wide.total("errors"), wide.total("errors") - unknown
    causes = {"unknown words": unknown, "search": search, "models": rest}
    print(f"\nOf {words} words:", ", ".join(f"{cause} {n / words:.1%}" for cause, n in causes.items()))
    print_mixed(corpora, network, reading)


if __name__ == "__main__":
    main()
