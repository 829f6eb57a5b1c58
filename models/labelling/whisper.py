"""Whisper (Radford et al., 2022), run in 8 bits by CTranslate2."""

import hashlib
import importlib.util
import logging
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...engine.errors import EscutaError
from ...engine.jit.arrays import Floats
from ...engine.jit.compiled import cache_folder
from ..store.files import replacing

RATE = 16000
WINDOW_SECONDS = 30.0
MAX_TOKENS = 440  # in a window; speech has far fewer, and only a transcript that loops gets there
_NEEDED = ("ctranslate2", "transformers", "torch")


class Whisper:
    def __init__(self, name: str, language: str, threads: int = 1) -> None:
        """`name` is a Hugging Face model or a folder that holds one. Its 8-bit form is kept in the cache."""
        if not all(map(importlib.util.find_spec, _NEEDED)):
            raise EscutaError(
                "labelling needs more packages; install Escuta with its `label` and `train` extras"
            )
        libraries: list[Any] = [importlib.import_module(library) for library in _NEEDED[:2]]
        ctranslate2, transformers = libraries
        transformers.logging.set_verbosity_error()
        transformers.logging.disable_progress_bar()
        converted = cache_folder() / "labellers" / _cache_key(name)
        try:
            self._processor = transformers.WhisperProcessor.from_pretrained(name)
            if not converted.exists():
                logging.getLogger("escuta").info("converting %s to 8 bits; later runs reuse it", name)
                with replacing(converted) as draft:
                    ctranslate2.converters.TransformersConverter(name).convert(
                        str(draft), quantization="int8"
                    )
            self._model = ctranslate2.models.Whisper(
                str(converted), compute_type="int8", intra_threads=threads
            )
            self._bfloat16_encoder = _bfloat16_encoder(transformers, name, threads)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            cause = str(error).strip().partition("\n")[0]
            raise EscutaError(f"cannot load {name} as a Whisper model: {cause}") from None
        self._storage = ctranslate2.StorageView
        tokens = self._processor.tokenizer.get_vocab()
        if f"<|{language}|>" not in tokens or not (self._model.is_multilingual or language == "en"):
            raise EscutaError(f"{name} does not know the language {language!r}")
        task = [f"<|{language}|>", "<|transcribe|>"] if self._model.is_multilingual else []
        self._prompt = ["<|startoftranscript|>", *task]
        # Without figures it writes numbers out as they were said, which "1900" would not tell.
        self._figures = [index for token, index in tokens.items() if _is_figure(token)]

    def transcribe(self, windows: Sequence[Floats]) -> list[str]:
        """Each window is samples at RATE, shape (n,), of up to WINDOW_SECONDS."""
        # The encoder's attention is large, so it takes a window at a time. Only the decoder gains by a batch.
        encoded = np.concatenate([self._encode(window) for window in windows])
        results = self._model.generate(
            self._storage.from_array(encoded),
            [self._prompt] * len(windows),
            beam_size=1,
            max_length=MAX_TOKENS,
            suppress_tokens=[-1, *self._figures],
        )
        return [
            self._processor.decode(result.sequences_ids[0], skip_special_tokens=True) for result in results
        ]

    def _encode(self, window: Floats) -> Floats:
        features = self._processor(window, sampling_rate=RATE, return_tensors="np").input_features
        if self._bfloat16_encoder:
            return self._bfloat16_encoder(features)
        return np.array(self._model.encode(self._storage.from_array(np.ascontiguousarray(features))))


def _bfloat16_encoder(transformers: Any, name: str, threads: int) -> Callable[[Floats], Floats] | None:
    from ..training.network.products import has_bfloat16
    from ..training.network.whisper_encoder import Bfloat16Encoder

    return Bfloat16Encoder(transformers, name, threads) if has_bfloat16() else None


def _is_figure(token: str) -> bool:
    return not token.startswith("<|") and any(character in "0123456789%$" for character in token)


def _cache_key(name: str) -> str:
    """A folder's files may change under the same name."""
    files = sorted(Path(name).resolve().iterdir()) if Path(name).is_dir() else []
    identity = [name, [(str(file), file.stat().st_mtime_ns) for file in files]]
    return hashlib.sha256(repr(identity).encode()).hexdigest()[:16]
