"""Public recognisers: NVIDIA's Parakeet models, and Whisper (Radford et al., 2022)."""

import importlib.util
import warnings
from collections.abc import Sequence
from typing import Any, Protocol

from ...engine.errors import EscutaError
from ...engine.jit.arrays import Floats
from ..large.fetching import ENGLISH, KINDS, MULTILINGUAL, fetch, kind_of

RATE = 16000
MAX_SECONDS = 30.0  # Whisper's window
# The first writes hesitations, and numbers as they were said. Whisper knows the most languages.
DEFAULTS = {"en": ENGLISH, "pt": MULTILINGUAL}
FOR_OTHER_LANGUAGES = "openai/whisper-small"
_NEEDED = ("torch", "transformers")  # by Whisper


class Labeller(Protocol):
    def transcribe(self, clips: Sequence[Floats]) -> list[str]:
        """Each clip is samples at RATE, shape (n,), of up to MAX_SECONDS."""
        ...


def open_labeller(name: str, language: str, threads: int = 1) -> Labeller:
    """`name` is a Hugging Face model or a folder that holds one."""
    if (kind := kind_of(name)) not in (*KINDS, "whisper"):
        raise EscutaError(f"cannot load {name} as a Parakeet or Whisper model: it is of the kind {kind:.40}")
    return _Whisper(name, language, threads) if kind == "whisper" else _Parakeet(name, threads)


class _Parakeet:
    def __init__(self, name: str, threads: int) -> None:
        from ..large.parakeet import Parakeet

        self._model = Parakeet(fetch(name), threads)

    def transcribe(self, clips: Sequence[Floats]) -> list[str]:
        return [" ".join(word.word for word in self._model.transcribe(clip).words) for clip in clips]


class _Whisper:
    def __init__(self, name: str, language: str, threads: int) -> None:
        if not all(map(importlib.util.find_spec, _NEEDED)):
            raise EscutaError(
                "labelling by Whisper needs more packages; install the `label` and `train` extras"
            )
        from ..training.network.products import has_bfloat16

        libraries: list[Any] = [importlib.import_module(library) for library in _NEEDED]
        torch, transformers = libraries
        torch.set_num_threads(threads)
        transformers.logging.set_verbosity_error()
        transformers.logging.disable_progress_bar()
        try:
            self._processor = transformers.AutoProcessor.from_pretrained(name)
            self._model = transformers.AutoModelForSpeechSeq2Seq.from_pretrained(
                name, dtype=torch.bfloat16 if has_bfloat16() else torch.float32, attn_implementation="eager"
            )
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            cause = str(error).strip().partition("\n")[0]
            raise EscutaError(f"cannot load {name} as a Whisper model: {cause}") from None
        self._settings = self._whisper_settings(name, language)

    def _whisper_settings(self, name: str, language: str) -> dict[str, Any]:
        config, tokens = self._model.generation_config, self._processor.tokenizer.get_vocab()
        if f"<|{language}|>" not in tokens or not (config.is_multilingual or language == "en"):
            raise EscutaError(f"{name} does not know the language {language!r}")
        # Without figures it writes numbers out as they were said, which "1900" would not tell.
        figures = [index for token, index in tokens.items() if _is_figure(token)]
        task = {"language": language, "task": "transcribe"} if config.is_multilingual else {}
        return {"suppress_tokens": [*config.suppress_tokens, *figures], **task}

    def transcribe(self, clips: Sequence[Floats]) -> list[str]:
        inputs = self._processor(
            list(clips), sampling_rate=RATE, return_tensors="pt", return_attention_mask=True
        ).to(self._model.dtype)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*max_length")  # the model sets it from the audio's length
            output = self._model.generate(**inputs, **self._settings, return_dict_in_generate=True)
        return self._processor.batch_decode(output.sequences, skip_special_tokens=True)


def _is_figure(token: str) -> bool:
    return not token.startswith("<|") and any(character in "0123456789%$" for character in token)
