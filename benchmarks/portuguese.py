"""The tables of docs/research/portuguese.md, measured on `lapsbm/dev`.

python -m benchmarks.portuguese CORPORA [--table models|units|classes]
"""

import enum
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from escuta.engine import Recognizer
from escuta.models import load_model, read_audio
from escuta.models.calibration.fitting import calibration_error, predictions, run_trials
from escuta.models.continuous import ContinuousModel
from escuta.models.corpus.manifest import read_manifest
from escuta.models.corpus.noise_mixing import NoiseMixer
from escuta.models.evaluation.scoring import evaluate
from escuta.models.recipes.portuguese import Corpus, train_mixtures
from escuta.models.training.pipeline import continuous_mixtures

from .class_models import class_table
from .datasets import Unrescored

EXAMPLES = Path(__file__).parent.parent / "examples"
GAUSSIANS = 8
# Santos and Alcaim's word error on other speakers, dialling with 83 words (their table 2).
UNITS = {"phone": "", "triphone": "", "syllable": "5.0%", "syllable-reduced": "4.7%"}
MODELS_HEADER = (
    "model | dictation word error (95% interval) | times real time | wrong or rejected among 100 sentences "
    "| the same in noise at 6 to 24 dB | accepted by the lift, dialling grammar "
    "| calibration error: sentences, dictated words"
)
UNITS_HEADER = (
    "units | syllables | states | Gaussians | dictation word error (95% interval) | times real time "
    "| wrong among 100 sentences | paper's word error"
)


class Table(enum.StrEnum):
    MODELS = "models"
    UNITS = "units"
    CLASSES = "classes"


class Dev:
    def __init__(self, corpora: Path) -> None:
        self.clips = read_manifest(corpora / "lapsbm/dev.jsonl")
        self.audio = [read_audio(clip.path) for clip in self.clips]
        self.sentences = [clip.text or "" for clip in self.clips]

    def dictation(self, model: ContinuousModel, reject: bool = True) -> str:
        result = evaluate(Recognizer(model, partials=False, reject=reject), self.clips, self.audio)
        low, high = result.word_error_interval() or (0, 0)
        return f"{result.word_error:.1%} ({low:.0%} to {high:.0%}) | {result.times_real_time:.0f}"

    def choosing(self, model: ContinuousModel, noise: NoiseMixer | None = None, reject: bool = True) -> str:
        recognizer = Recognizer(model, phrases=self.sentences, partials=False, reject=reject)
        return f"{evaluate(recognizer, self.clips, self.audio, noise=noise).sentence_error:.0%}"

    def accepted(self, model: ContinuousModel, example: str) -> str:
        recognizer = Recognizer(model, grammar=(EXAMPLES / example).read_text("utf-8"), partials=False)
        return f"{evaluate(recognizer, self.clips, self.audio).accepted:.0%}"


def print_table(header: str, rows: Iterator[str]) -> None:
    """In Markdown, each row as soon as it is measured."""
    for row in itertools.chain([header, " | ".join(["---"] * (header.count("|") + 1))], rows):
        print(f"| {row} |", flush=True)
    print()


def model_rows(corpus: Corpus, dev: Dev, names: list[str]) -> Iterator[str]:
    for name in names:
        model = load_model(name)
        assert isinstance(model, ContinuousModel)
        noise = NoiseMixer.from_manifest(corpus.folder / "noise/all.jsonl", (6, 24))
        trials = corpus.trials(continuous_mixtures("pt-compact"), seed=1)
        outcomes = run_trials(model, [*trials.sentences(30), *trials.dictation(20)])
        pairs = predictions(outcomes, model.acoustics.confidence_weights)
        errors = ", ".join(
            f"{calibration_error(*pairs[kind]):.3f}" for kind in ("sentence", "dictation_word")
        )
        yield (
            f"`{name}` | {dev.dictation(model)} | {dev.choosing(model)} | {dev.choosing(model, noise)} "
            f"| {dev.accepted(model, 'elevador.gram')}, {dev.accepted(model, 'discagem.gram')} | {errors}"
        )


def unit_rows(corpus: Corpus, dev: Dev) -> Iterator[str]:
    for units, published in UNITS.items():
        model, _ = train_mixtures(corpus, units, GAUSSIANS)
        facts, syllables = model.describe(), sum(name.endswith(".1") for name in model.lexicon.names)
        dictation = dev.dictation(Unrescored.of(model), reject=False)
        yield (
            f"`{units}` | {syllables} | {facts['states']} | {facts['gaussians']:,} "
            f"| {dictation} | {dev.choosing(model, reject=False)} | {published}"
        )


def main(
    corpora: Path,
    table: Annotated[list[Table] | None, typer.Option(help="Default: all.")] = None,
    model: Annotated[list[str] | None, typer.Option(help="For the models table.")] = None,
) -> None:
    corpus, dev, tables = Corpus(corpora), Dev(corpora), table or list(Table)
    if Table.MODELS in tables:
        print_table(MODELS_HEADER, model_rows(corpus, dev, model or ["pt", "pt-compact"]))
    if Table.UNITS in tables:
        print_table(UNITS_HEADER, unit_rows(corpus, dev))
    if Table.CLASSES in tables:
        print(class_table(corpora, continuous_mixtures("pt-compact")))


if __name__ == "__main__":
    typer.run(main)
