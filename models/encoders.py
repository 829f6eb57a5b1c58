"""The public sentence encoders behind the `examples` format: fetching one, and running it without torch."""

import functools
import importlib.util
import json
import os
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..engine.errors import EscutaError
from ..engine.jit.arrays import Floats
from ..engine.languages.normalise import base_language

if TYPE_CHECKING:
    from .bert import Bert

VARIABLE = "ESCUTA_ENCODER"
FILES = ("config.json", "tokenizer.json", "model.safetensors")
# Both are from Sentence Transformers (Reimers and Gurevych), under Apache 2.0.
MONOLINGUAL = {"en": "sentence-transformers/all-MiniLM-L6-v2"}
MULTILINGUAL = "sentence-transformers/paraphrase-multilingual-MiniLM-L12-v2"

_SHAPES = {(30_522, 6): MONOLINGUAL["en"], (250_037, 12): MULTILINGUAL}  # by tokens and layers
_LIBRARIES = ("huggingface_hub", "onnx", "onnxruntime", "tokenizers")
_loading = threading.Lock()


@dataclass(frozen=True)
class SentenceEncoder:
    """Only a name for the model, so it pickles. Each process loads the model when it first encodes."""

    name: str  # which calibration applies
    folder: Path

    def encode(self, texts: Sequence[str]) -> Floats:
        """Unit vectors, (texts, dimensions). Any thread may call it, and the work releases the GIL."""
        with _loading:
            model = _load(self.folder)
        return model.encode(texts)


class Remembering:
    """An encoder that does each text once, for trials that ask the same things of many sets of examples."""

    def __init__(self, encoder: SentenceEncoder) -> None:
        self.name, self._encoder = encoder.name, encoder
        self.vectors: dict[str, Floats] = {}

    def encode(self, texts: Sequence[str]) -> Floats:
        new = [text for text in dict.fromkeys(texts) if text not in self.vectors]
        self.vectors.update(zip(new, self._encoder.encode(new), strict=True))
        return np.array([self.vectors[text] for text in texts])


def encoder_for(language: str) -> SentenceEncoder:
    """The language's encoder, from the folder that the environment names, the cache or else the hub."""
    if missing := [name for name in _LIBRARIES if not importlib.util.find_spec(name)]:
        raise EscutaError(
            f"intents from examples need {missing[0]}; in Escuta's folder, run: pip install '.[intents]'"
        )
    language = base_language(language)
    name = MONOLINGUAL.get(language, MULTILINGUAL)
    for variable in (f"{VARIABLE}_{language.upper()}", VARIABLE):
        if folder := os.environ.get(variable):
            return _from_folder(Path(folder).expanduser().resolve(), variable, language, name)
    return SentenceEncoder(name, _fetched(name))


def _how_to_copy(name: str) -> str:
    return f"where there is a network, run: hf download {name} {' '.join(FILES)} --local-dir FOLDER"


def _from_folder(folder: Path, variable: str, language: str, name: str) -> SentenceEncoder:
    for file in FILES:
        if not (folder / file).is_file():
            raise EscutaError(f"{variable} names {folder}, which has no {file}; {_how_to_copy(name)}")
    try:
        config = json.loads((folder / "config.json").read_text("utf-8"))
        found = _SHAPES.get((config["vocab_size"], config["num_hidden_layers"]))
    except (OSError, ValueError, LookupError, TypeError):
        found = None
    # With any other, the confidences would be wrong, and nothing would show it.
    if found not in (name, MULTILINGUAL):
        raise EscutaError(
            f"{variable} names {folder}, which does not hold {name}; {_how_to_copy(name)}, "
            f"and name that folder in {VARIABLE}_{language.upper()}"
        )
    return SentenceEncoder(found or name, folder)


def _fetched(name: str) -> Path:
    import huggingface_hub as hub

    cached = [hub.try_to_load_from_cache(name, file) for file in FILES]
    if all(isinstance(path, str) for path in cached):
        return Path(str(cached[0])).parent
    try:
        return [Path(hub.hf_hub_download(name, file)) for file in FILES][-1].parent
    except Exception as error:  # the hub's client raises its transport's errors as well as its own
        raise EscutaError(
            f"the sentence encoder {name} could not be downloaded ({type(error).__name__}); "
            f"{_how_to_copy(name)}, then copy that folder here and name it in {VARIABLE}"
        ) from None


@functools.cache
def _load(folder: Path) -> "Bert":
    from .bert import Bert

    try:
        return Bert(folder)
    except Exception as error:  # tokenizers and ONNX Runtime raise no narrower class
        cause = f"{type(error).__name__}: {str(error).partition(chr(10))[0][:200]}"
        raise EscutaError(f"{folder} is damaged, or is not a BERT sentence encoder ({cause})") from None
