"""The files of the neural language models that ship beside n-grams, to rescore their dictation."""

import functools
from pathlib import Path

import numpy as np

from ...engine.acoustic.network import Network
from ...engine.search.neural_lm import NeuralLM, Vocabulary
from ..store.folder import read_arrays, write_arrays
from ..store.validation import refusing
from .storage import SHIPPED, lm_fingerprint, shipped_lms


def neural_lm_path(name: str) -> Path:
    return SHIPPED / f"{name}.neural"


def write_neural_lm(model: NeuralLM, ngram_fingerprint: str, path: Path) -> None:
    arrays = model.vocabulary._asdict() | Network(model.layers, model.filters).arrays()
    write_arrays(path, arrays, {"ngram": _content(ngram_fingerprint)})


def read_neural_lm(path: Path, ngram_fingerprint: str) -> NeuralLM | None:
    """None if it was trained with the words of another n-gram."""
    arrays, metadata = read_arrays(path)
    with refusing(path):
        if metadata["ngram"] != _content(ngram_fingerprint):
            return None
        vocabulary = Vocabulary(*(np.ascontiguousarray(arrays[name]) for name in Vocabulary._fields))
        network = Network.from_arrays(arrays)
        return NeuralLM(vocabulary, network.layers, network.filters)


@functools.lru_cache(8)
def neural_lm_for(ngram_fingerprint: str) -> NeuralLM | None:
    """The one that ships with this n-gram, if any does."""
    for name in shipped_lms():
        if neural_lm_path(name).exists() and lm_fingerprint(name) == ngram_fingerprint:
            return read_neural_lm(neural_lm_path(name), ngram_fingerprint)
    return None


def _content(fingerprint: str) -> str:
    """Without the automaton's version, which does not change the words."""
    return fingerprint.partition("-")[0]
