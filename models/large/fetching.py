"""Finding a large model: in a folder, in Hugging Face's cache, or on its hub."""

import importlib.util
import json
import logging
from pathlib import Path

from ...engine.errors import EscutaError
from ...engine.languages.normalise import base_language

USUAL = "large"  # stands for the language's own
ENGLISH, MULTILINGUAL = "nvidia/parakeet-ctc-0.6b", "nvidia/parakeet-tdt-0.6b-v3"
LANGUAGES = {
    ENGLISH: ["en"],
    MULTILINGUAL: "bg cs da de el en es et fi fr hr hu it lt lv mt nl pl pt ro ru sk sl sv uk".split(),  # noqa: SIM905
}
KINDS = ("parakeet_ctc", "parakeet_tdt")
FILES = ("config.json", "tokenizer.json", "model.safetensors")
_BY_TOKENS = {1025: ENGLISH, 8193: MULTILINGUAL}  # which tell a copy in a folder
_LIBRARIES = ("huggingface_hub", "onnx", "onnxruntime", "tokenizers")


def name_for(name: str, language: str) -> str | None:
    """The model that `name` stands for in a language, or None if it is known not to speak that."""
    language = base_language(language)
    if name == USUAL:
        return next((own for own, spoken in LANGUAGES.items() if language in spoken), None)
    known = _BY_TOKENS.get(read_config(Path(name)).get("vocab_size", 0)) if Path(name).is_dir() else name
    return name if language in LANGUAGES.get(known or "", [language]) else None


def read_config(folder: Path) -> dict:
    try:
        return dict(json.loads((folder / FILES[0]).read_bytes()))
    except (OSError, ValueError, TypeError):
        raise EscutaError(f"{folder} has no readable {FILES[0]}; {_how_to_copy(ENGLISH)}") from None


def kind_of(name: str) -> str:
    """Its `model_type`, for which no weights are fetched."""
    return str(read_config(_file(name, FILES[0]).parent).get("model_type"))


def fetch(name: str) -> Path:
    """The folder that has its FILES. `name` is a Hugging Face name or a folder."""
    if (kind := kind_of(name)) not in KINDS:
        raise EscutaError(f"{name} is of the kind {kind:.40}; a large model is {' or '.join(KINDS)}")
    return [_file(name, file) for file in FILES][-1].parent


def _how_to_copy(name: str) -> str:
    return f"where there is a network, run: hf download {name} {' '.join(FILES)} --local-dir FOLDER"


def _file(name: str, file: str) -> Path:
    if missing := [library for library in _LIBRARIES if not importlib.util.find_spec(library)]:
        raise EscutaError(
            f"a large model needs {missing[0]}; in Escuta's folder, run: pip install '.[large]'"
        )
    if Path(name).is_dir():
        if not (path := Path(name, file)).is_file():
            raise EscutaError(f"{name} has no {file}; {_how_to_copy(ENGLISH)}")
        return path
    import huggingface_hub as hub

    if name.count("/") != 1 or name.startswith(("/", ".", "~")):
        raise EscutaError(f"{name!r:.200} is not {USUAL}, a folder, or a Hugging Face name such as {ENGLISH}")
    try:
        if isinstance(cached := hub.try_to_load_from_cache(name, file), str):
            return Path(cached)
        if file == FILES[-1]:
            terms = (
                "2.5 GB, by NVIDIA, under CC BY 4.0" if name in LANGUAGES else "its page names its licence"
            )
            logging.getLogger("escuta").warning(f"downloading https://huggingface.co/{name} ({terms})")
        return Path(hub.hf_hub_download(name, file))
    except Exception as error:  # the hub's client raises its transport's errors as well as its own
        raise EscutaError(
            f"the large model {name} could not be downloaded ({type(error).__name__}); "
            f"{_how_to_copy(name)}, then copy that folder here and give it as the model's name"
        ) from None
