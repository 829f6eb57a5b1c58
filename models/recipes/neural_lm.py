"""The network that rescores a language's dictation: python -m escuta.models.recipes.neural_lm CORPORA en

It shares the words of the shipped n-gram, so build that first. An interrupted run resumes. English learns
written text first; a second, short run with `--start` and `--speech` teaches it what callers say.
"""

import argparse
import copy
import dataclasses
import logging
from pathlib import Path

import numpy as np

from ...engine.jit.arrays import Ints
from ..language.neural import neural_lm_path, read_neural_lm, write_neural_lm
from ..language.ngrams import NGrams
from ..language.storage import lm_fingerprint, read_lm
from ..language.text import START, Text
from ..store.folder import read_arrays
from ..training.network.plan import LanguagePlan
from ..training.pipeline import require_torch
from . import english_lm, portuguese_lm

# Of each text in an epoch.
ENGLISH_USES = {"books": 1, "everyday": 1, "requests": 1, "transcripts": 2}
SPOKEN_USES = {
    "books": 0.1,
    "everyday": 0.15,
    "requests": 0.2,
    "transcripts": 0.5,
    "calls": 6,
    "hesitant": 1,
    "values": 0.4,
}
PLANS = {
    "en": LanguagePlan(),
    "pt": LanguagePlan(rows=8000, dimensions=128, width=128, blocks=3, batch_words=2048, weight_decay=0.3),
}
FURTHER_TRAINING = {"epochs": 1.0, "learning_rate": 8e-4, "embedding_rate": 1.5e-3}
KEPT_CHANGE = 0.65  # of that training; more would cost read speech and gain calls little


def training_texts(corpora: Path, language: str, speech: Path | None) -> list[tuple[Text, float]]:
    if language == "pt":
        return [(portuguese_lm.training_text(corpora, portuguese_lm.VALUES), 1)]
    texts = english_lm.read_texts(corpora)[0] | (english_lm.spoken_texts(corpora, speech) if speech else {})
    return [(texts[name], uses) for name, uses in (SPOKEN_USES if speech else ENGLISH_USES).items()]


def repeated(tokens: Ints, uses: float) -> Ints:
    """Each sentence `uses` times, on average."""
    sentences = np.cumsum(tokens == START)
    drawn = np.random.default_rng(0).random(sentences[-1] + 1) < uses % 1
    return np.concatenate([np.tile(tokens, int(uses)), tokens[drawn[sentences]]])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpora", type=Path)
    parser.add_argument("language", choices=list(PLANS))
    parser.add_argument("--speech", type=Path, help="the further training speech, for its calls")
    parser.add_argument("--start", type=Path, help="a network with the same words, to train further")
    parser.add_argument("--out", type=Path, help="by default, the shipped file")
    parser.add_argument("--work", type=Path, default=Path("build/language"), help="for checkpoints")
    parser.add_argument("--threads", type=int, default=1)
    options = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")
    require_torch()
    from ..training.network.language_training import LanguageTraining
    from ..training.network.transfer import load_language_model, shrink_change

    language, ngrams = options.language, read_lm(options.language)
    assert isinstance(ngrams, NGrams)
    texts = training_texts(options.corpora, language, options.speech)
    tokens = [repeated(text.within(ngrams.words).tokens, uses) for text, uses in texts]
    unigram = np.exp(ngrams.levels[0].log_probs.astype(np.float64))
    changes = FURTHER_TRAINING if options.start else {}
    plan = dataclasses.replace(PLANS[language], threads=options.threads, **changes)
    training = LanguageTraining(Text(ngrams.words, np.concatenate(tokens)), unigram, plan)
    if options.start:
        start = read_neural_lm(options.start, read_arrays(options.start)[1]["ngram"])
        if not start or len(start.vocabulary.biases) != len(ngrams.words):
            parser.error(f"{options.start} has other words than the n-gram")
        load_language_model(training.module, start)
    before = copy.deepcopy(training.module)
    training.run(options.work / f"{language}.safetensors")
    if options.start:
        shrink_change(training.module, before, KEPT_CHANGE)
    write_neural_lm(training.model(), lm_fingerprint(language), options.out or neural_lm_path(language))


if __name__ == "__main__":
    main()
