"""The experiments of Pessoa, Violaro and Barbosa, repeated on `lapsbm/dev`.

python benchmarks/class_models.py CORPORA [--model pt-compact]
"""

import dataclasses
import time
from pathlib import Path

import numpy as np
import typer

from escuta.engine import Recognizer
from escuta.models import load_model, read_audio
from escuta.models.continuous import ContinuousModel
from escuta.models.corpus.manifest import read_manifest
from escuta.models.evaluation.scoring import evaluate
from escuta.models.language import (
    Text,
    anneal,
    kneser_ney,
    perplexity,
    tag_bigram,
    to_automaton,
    with_classes,
)
from escuta.models.language.classes import LanguageModel
from escuta.models.language.sentences import read_tagged
from escuta.models.recipes.portuguese_lm import TEXTS, training_text, transcripts

DURATION_WEIGHT = 0.3  # of the language-model weight, for a model that has none of its own
# Classes to the paper's perplexity on its training text and its word error (table 5).
PUBLISHED = {20: ("97", "16.8%"), 40: ("66", "8.4%"), 60: ("47", "7.0%"), 80: ("38", "6.0%")}


def class_table(corpora: Path, model: ContinuousModel) -> str:
    """The paper's tables 4 and 5 as one Markdown table, with word trigrams for comparison."""
    clips = read_manifest(corpora / "lapsbm/dev.jsonl")[::2]  # a loop of every word is slow to search
    audio = [read_audio(clip.path) for clip in clips]
    text, dev = training_text(corpora), Text.of(transcripts(corpora / "lapsbm/dev.jsonl"))
    tuning = model.acoustics.tuning
    lines = [
        "| language model | durations | perplexity, training | paper's | perplexity, dev | word error "
        "| paper's | times real time |",
        "|---" * 8 + "|",
    ]

    def row(
        name: str, lm: LanguageModel, durations: bool, paper: tuple[str, str], source: Text = text
    ) -> None:
        weight = (tuning.duration_weight or DURATION_WEIGHT * tuning.lm_weight) * durations
        acoustics = dataclasses.replace(
            model.acoustics, tuning=dataclasses.replace(tuning, duration_weight=weight)
        )
        automaton = to_automaton(lm)
        if name == "none":  # words are free; ln V for each would be a word penalty as wide as the beam
            automaton.arc_weights[:] = 0
        recognizer = Recognizer(dataclasses.replace(model, acoustics=acoustics), lm=automaton, reject=False)
        result = evaluate(recognizer, clips, audio, description=name)
        lines.append(
            f"| {name} | {'yes' if durations else 'no'} | {perplexity(lm, source).value:,.0f} | {paper[0]} "
            f"| {perplexity(lm, dev).value:,.0f} | {result.word_error:.1%} | {paper[1]} "
            f"| {result.times_real_time:.0f} |"
        )

    uniform = kneser_ney(text, 1)
    uniform.levels[0].log_probs[1:] = -np.log(len(text.words) - 1)
    row("none", uniform, False, ("", "56.5%"))
    row("none", uniform, True, ("", "24.8%"))
    tagged = [sentence for name in TEXTS[:2] for sentence in read_tagged(corpora / name, "pt")]
    tags, tagged_text = tag_bigram(tagged), Text.of([word for word, _ in sentence] for sentence in tagged)
    for durations, error in ((False, "22.2%"), (True, "19.2%")):
        row(f"{len(tags.transitions) - 1} tags", tags, durations, ("", error), tagged_text)
    annealed, seconds = {}, 0.0
    for count, paper in PUBLISHED.items():
        started = time.process_time()
        annealed[count] = anneal(text, count)
        seconds = time.process_time() - started
        row(f"{count} classes", annealed[count], True, paper)
    trigram = kneser_ney(text, 3)
    row("word trigram", trigram, True, ("", ""))
    row("word trigram and 80 classes", with_classes(trigram, annealed[80], 0.35), True, ("", ""))
    words = perplexity(trigram, text).words
    return "\n".join(
        [*lines, "", f"Annealing 80 classes over {words:,} words took {seconds:.0f} s of CPU time."]
    )


def main(corpora: Path, model: str = "pt-compact") -> None:
    loaded = load_model(model)
    if not isinstance(loaded, ContinuousModel):
        raise typer.BadParameter("give a model of continuous speech")
    print(class_table(corpora, loaded))


if __name__ == "__main__":
    typer.run(main)
