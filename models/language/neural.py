"""The files of the neural language models that ship beside n-grams, to rescore their dictation."""

import functools
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...engine.acoustic.network import Network
from ...engine.jit.arrays import Ints
from ...engine.jit.checks import lines
from ...engine.search.neural_lm import NeuralLM, Vocabulary
from ...engine.search.rescoring import Rescorer
from ..store.folder import read_arrays, write_arrays
from ..store.validation import refusing
from .storage import SHIPPED, find_lm, lm_fingerprint, shipped_lms
from .text import MARKS, UNKNOWN, positions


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


def rescorer_for(fingerprint: str, words: Sequence[str]) -> Rescorer | None:
    """For a shipped n-gram, or for a language model that has all its `words`, as one mixed with it does."""
    if network := neural_lm_for(fingerprint):
        return Rescorer(network)
    for name in shipped_lms():
        network = neural_lm_for(lm_fingerprint(name))
        if network and len(MARKS) + len(words) >= len(network.vocabulary.biases):
            numbers = _numbers(words, name)
            if np.count_nonzero(numbers != UNKNOWN) == len(network.vocabulary.biases):
                return Rescorer(network, numbers)
    return None


@functools.lru_cache(8)
def _numbers(words: Sequence[str], name: str) -> Ints:
    return positions((*MARKS, *words), lines(read_arrays(find_lm(name))[0], "words"))


def _content(fingerprint: str) -> str:
    """Without the automaton's version, which does not change the words."""
    return fingerprint.partition("-")[0]
