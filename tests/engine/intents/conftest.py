import functools
import zlib
from dataclasses import dataclass

import numpy as np
import pytest

from escuta.engine import EscutaError
from escuta.engine.intents import DEFAULT_THRESHOLD, build_classifier, read_examples
from escuta.models.encoders import MONOLINGUAL, encoder_for


@dataclass(frozen=True)
class BagOfWords:
    """Each word has a random direction, so sentences are alike as far as they share words."""

    name: str = MONOLINGUAL["en"]

    def encode(self, texts):
        vectors = np.array([sum(map(_direction, text.split() or [""])) for text in texts]).reshape(-1, 256)
        return (vectors / np.linalg.norm(vectors, axis=1, keepdims=True)).astype(np.float32)


@functools.cache
def _direction(word):
    return np.random.default_rng(zlib.crc32(word.encode())).normal(size=256)


@pytest.fixture(scope="session")
def bag_of_words():
    return BagOfWords()


@pytest.fixture(scope="session")
def real_encoder():
    def real_encoder(language):
        try:
            return encoder_for(language)
        except EscutaError as error:
            pytest.skip(str(error))

    return real_encoder


@pytest.fixture(scope="session")
def router():
    """`router(text, encoder)("a sentence")` is the reading that would be acted on, or None."""

    @functools.cache
    def router(text, encoder, language="en"):
        classifier = build_classifier(read_examples(text, language), encoder)
        return lambda said: next(
            (each for each in classifier.understand(said.split()) if each.confidence >= DEFAULT_THRESHOLD),
            None,
        )

    return router
