"""The network that rescores a language's dictation: python -m escuta.models.recipes.neural_lm CORPORA en

It shares the words of the shipped n-gram, so build that first. An interrupted run resumes.
"""

import argparse
import dataclasses
import logging
from pathlib import Path

import numpy as np

from ..language.neural import neural_lm_path, write_neural_lm
from ..language.ngrams import NGrams
from ..language.storage import lm_fingerprint, read_lm
from ..language.text import Text
from ..training.network.plan import LanguagePlan
from ..training.pipeline import require_torch
from . import english_lm, portuguese_lm

ENGLISH_USES = {"books": 1, "everyday": 1, "requests": 1, "transcripts": 2}  # of each text in an epoch
PLANS = {
    "en": LanguagePlan(),
    "pt": LanguagePlan(rows=8000, dimensions=128, width=128, blocks=3, batch_words=2048, weight_decay=0.3),
}


def training_texts(corpora: Path, language: str) -> list[Text]:
    if language == "pt":
        return [portuguese_lm.training_text(corpora)]
    texts, _ = english_lm.read_texts(corpora)
    return [texts[name] for name, uses in ENGLISH_USES.items() for _ in range(uses)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpora", type=Path)
    parser.add_argument("language", choices=list(PLANS))
    parser.add_argument("--out", type=Path, help="by default, the shipped file")
    parser.add_argument("--work", type=Path, default=Path("build/language"), help="for checkpoints")
    parser.add_argument("--threads", type=int, default=1)
    options = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")
    require_torch()
    from ..training.network.language_training import LanguageTraining

    language, ngrams = options.language, read_lm(options.language)
    assert isinstance(ngrams, NGrams)
    tokens = [text.within(ngrams.words).tokens for text in training_texts(options.corpora, language)]
    unigram = np.exp(ngrams.levels[0].log_probs.astype(np.float64))
    plan = dataclasses.replace(PLANS[language], threads=options.threads)
    training = LanguageTraining(Text(ngrams.words, np.concatenate(tokens)), unigram, plan)
    training.run(options.work / f"{language}.safetensors")
    write_neural_lm(training.model(), lm_fingerprint(language), options.out or neural_lm_path(language))


if __name__ == "__main__":
    main()
