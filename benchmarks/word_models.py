"""Measure the word models, and write the page that compares them with Segura's and Cipriano's figures.

python benchmarks/word_models.py CORPORA [--out docs/research/word-models.md]
"""

import functools
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import numpy as np
import typer
from threadpoolctl import threadpool_limits

from escuta.engine import Recognizer
from escuta.engine.words.model import KINDS, WordModel
from escuta.models import load_model
from escuta.models.corpus.audio import read_audio
from escuta.models.corpus.manifest import evenly_spaced, read_manifest
from escuta.models.evaluation.transcription import recognise
from escuta.models.recipes.commands import UNHEARD_NOISES
from escuta.models.store.files import replacing
from escuta.models.words import enrolment
from escuta.models.words.calibration import impostor_sounds
from escuta.models.words.examples import background_frames, frames_of
from escuta.models.words.sources import read_takes
from escuta.models.words.takes import Take
from escuta.models.words.training import Design, train_matcher

ROOT = Path(__file__).parents[1]
NAMES = {"discrete": "discrete", "semicontinuous": "semi-continuous", "mvq": "MVQ", "dtw": "DTW", "vq": "VQ"}
SEGURA_KINDS = ("discrete", "semicontinuous", "mvq")
# Published errors in percent: Segura's table 1, and Cipriano's tables 4.1 and 4.5 (same speakers, others).
SEGURA = {64: (4.37, 3.02, 4.25), 128: (3.59, 2.13, 2.43), 256: (2.81, 1.56, 0.95), 512: (2.03, 1.43, 0.87)}
CIPRIANO_KINDS = {"dtw": (5.35, 2.44), "vq": (2.16, 7.08), "discrete": (8.65, 14.04)}
CIPRIANO_FEATURES = {
    "LPC": (("lpc", 0, "plain"), (31.89, 39.51)),
    "LPC cepstra": (("lpcc", 0, "plain"), (12.70, 19.68)),
    "liftered LPC cepstra": (("lpcc", 0, "liftered"), (17.84, 18.23)),
    "MFCC": (("mfcc", 0, "plain"), (14.32, 16.93)),
    "MFCC + Δ": (("mfcc", 1, "plain"), (8.65, 14.04)),
    "MFCC + Δ + ΔΔ": (("mfcc", 2, "plain"), (13.78, 19.83)),
    "PLP": (("plp", 0, "plain"), None),
    "PLP + Δ": (("plp", 1, "plain"), None),
}
THRESHOLDS = (None, 0.3, 0.5)


@dataclass(frozen=True, eq=False)
class Split:
    corpus: enrolment.Corpus
    tests: list[Take]
    copies: int | None


@functools.lru_cache(maxsize=5)
def prepared(split: Split, features: str, differences: int, copies: int | None) -> tuple:
    config = enrolment.frontend_for(split.corpus.sample_rate, features, differences)
    sounds = impostor_sounds([take.samples for take in split.corpus.takes[:50]], config, (), ())[1]
    tests = [(frames_of(t.samples, config), split.corpus.words.index(t.label)) for t in split.tests]
    examples = enrolment.corpus_examples(split.corpus, config, copies=copies)
    return config, examples, background_frames(config, sounds[::5]), tests


def measure(splits: Sequence[Split], design: Design, features: str = "mfcc", differences: int = 2) -> tuple:
    """The percentage of clips whose best word is wrong, and the operations a frame."""
    wrong, operations = [], []
    for split in splits:
        copies = split.copies if design.distance == "discriminant" else 0
        config, examples, noise, tests = prepared(split, features, differences, copies)
        matcher = train_matcher(examples, noise, config, design)
        wrong += [matcher.match(frames).scores.argmax() != word for frames, word in tests]
        operations.append(matcher.operations())
    return round(100 * float(np.mean(wrong)), 1), round(np.mean(operations))


def table(heading: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def cell(value: object) -> str:
        return f"{value}%" if isinstance(value, float) else f"{value:,}" if type(value) is int else str(value)

    return "\n".join(f"| {' | '.join(map(cell, row))} |" for row in [heading, ["---"] * len(heading), *rows])


def segura(commands: Sequence[Split]) -> dict[str, str]:
    rows = []
    for size, published in SEGURA.items():
        designs = [Design(kind, size, 10, True, "liftered") for kind in SEGURA_KINDS]
        paper = [measure(commands, design, "lpcc", 1)[0] for design in designs]
        own = [measure(commands, Design(kind, size))[0] for kind in SEGURA_KINDS]
        rows.append((size, *("/".join(map(str, errors)) for errors in (published, paper, own))))
    return {"segura": table(["codewords", "published", "the paper's settings", "`enroll`'s settings"], rows)}


def cipriano(tasks: Sequence[Sequence[Split]], settings: Mapping[str, tuple]) -> dict[str, str]:
    """`settings` holds, for each row, the arguments of `measure` and the published errors."""
    rows = []
    for row, (arguments, published) in settings.items():
        ours = [measure(task, *arguments)[0] for task in tasks]
        rows.append((row, *(value for pair in zip(ours, published or "––", strict=True) for value in pair)))
    return {"cipriano": table(["", "same speaker", "published", "other speakers", "published"], rows)}


def kinds(tasks: Sequence[Sequence[Split]]) -> dict[str, str]:
    designs = {f"`--kind {kind}`": Design(kind) for kind in KINDS} | {
        "`--no-durations`": Design(durations=False)
    }
    rows = [(name, *(value for task in tasks for value in measure(task, d))) for name, d in designs.items()]
    heading = ["", "same speaker", "operations a frame", "other speakers", "operations a frame"]
    return {"kinds": table(heading, rows)}


def heard(recognizer: Recognizer, takes: Iterable[Take]) -> list[list[tuple[str, float]]]:
    finals = (recognise(recognizer, [take.samples], take.sample_rate) for take in takes)
    return [[(final.text, final.confidence) for final in own if final.text] for own in finals]


def stream_row(name: str, model: WordModel, tests: list[Take], others: Sequence[list[Take]]) -> list[object]:
    """Errors on `tests`, and false words a minute in each of `others`, at each threshold."""
    thresholds = [threshold or model.calibration.threshold for threshold in THRESHOLDS]
    errors, false_words = [], [[] for _ in others]
    for threshold in thresholds:
        recognizer = Recognizer(model, reject_threshold=threshold)
        texts = [[text for text, _ in words] for words in heard(recognizer, tests)]
        errors.append(np.mean([text != [take.label] for text, take in zip(texts, tests, strict=True)]))
        for rates, takes in zip(false_words, others, strict=True):
            minutes = sum(len(take.samples) / take.sample_rate for take in takes) / 60
            rates.append(sum(map(len, heard(recognizer, takes))) / minutes)
    rates = ["/".join(f"{rate:.1f}" for rate in own) for own in false_words]
    return [name, "/".join(f"{error:.1%}" for error in errors), *rates]


def streams(corpora: Path, digits: Mapping[str, Split], commands: Split) -> dict[str, str]:
    noise = read_manifest(corpora / "noise" / "all.jsonl")[UNHEARD_NOISES]
    speech = evenly_spaced(read_manifest(corpora / "librispeech" / "dev.jsonl"), 30)
    others = [[Take("", *read_audio(clip.path), "") for clip in clips] for clips in (noise, speech)]
    shipped = load_model("commands")
    assert isinstance(shipped, WordModel)
    Recognizer(shipped).warm_up()
    rows, seconds, accepted = [stream_row("`commands`", shipped, commands.tests, others)], [], []
    for speaker, split in digits.items():
        started = time.process_time()
        model, _ = enrolment.enroll(split.corpus, Design())
        seconds.append(time.process_time() - started)
        rows.append(stream_row(f"digits, {speaker}", model, split.tests, others))
        half = set(split.corpus.words[::2])
        known = enrolment.gather([take for take in split.corpus.takes if take.label in half], "en", print)
        strangers = [take for take in split.tests if take.label not in half]
        results = heard(Recognizer(enrolment.enroll(known, Design())[0]), strangers)
        accepted += [max((confidence for _, confidence in words), default=0) for words in results]
    joined = np.concatenate([take.samples for take in commands.tests])
    started = time.process_time()
    list(recognise(Recognizer(shipped), [joined], 16000))
    heading = ["model", "clips wrong", "false words a minute: noise", "read speech"]
    return {
        "streams": table(heading, rows),
        "strangers": "/".join(f"{np.mean(np.array(accepted) > (t or 0)):.0%}" for t in THRESHOLDS),
        "speed": f"{round(len(joined) / 16000 / (time.process_time() - started), -1):,.0f}",
        "enrol_seconds": f"{max(seconds):.1f}",
    }


def load_splits(corpora: Path) -> tuple[dict[str, Split], Split]:
    def split(training: list[Take], tests: list[Take], copies: int | None) -> Split:
        return Split(enrolment.gather(training, "en", lambda _: None), tests, copies)

    names = ("digits/all", "commands/train", "commands/dev")
    spoken, train, dev = (read_takes(corpora / f"{name}.jsonl", print) for name in names)
    digits = {}
    for speaker in sorted({str(take.speaker) for take in spoken}):
        own = [take for take in spoken if take.speaker == speaker]
        first = [take for take in own if int(Path(take.name).stem.rpartition("_")[2]) < 5]
        digits[speaker] = split(first, [take for take in own if take not in first], None)
    return digits, split(train, dev, 0)


def main(corpora: Path, out: Annotated[Path, typer.Option()] = ROOT / "docs/research/word-models.md") -> None:
    digits, commands = load_splits(corpora)
    tasks = [list(digits.values()), [commands]]
    techniques = {
        NAMES[kind]: ((Design(kind, None if kind == "dtw" else 128, 8, False, "plain"), "mfcc", 1), published)
        for kind, published in CIPRIANO_KINDS.items()
    }
    features = {
        row: ((Design("discrete", 128, 8, False, distance), kind, differences), published)
        for row, ((kind, differences, distance), published) in CIPRIANO_FEATURES.items()
    }
    with threadpool_limits(1):
        figures = streams(corpora, digits, commands) | kinds(tasks) | segura([commands])
        figures |= cipriano(tasks, techniques | features)
    page = (Path(__file__).parent / "word_models.template").read_text("utf-8").format(**figures)
    with replacing(out) as draft:
        draft.write_text(page, "utf-8")


if __name__ == "__main__":
    typer.run(main)
