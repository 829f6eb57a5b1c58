"""Finding, reading and writing language model files: ours, which is safetensors, and ARPA."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...engine.errors import EscutaError
from ...engine.jit.arrays import Array
from ...engine.jit.checks import floats, lines
from ...engine.search.automaton import WordAutomaton
from ..store.folder import PRETRAINED, read_arrays, write_arrays
from ..store.validation import refusing
from .arpa import has_arpa_start, is_arpa_name, read_arpa, write_arpa
from .automaton import ngram_automaton
from .class_automaton import class_automaton, mixture_automaton
from .classes import ClassBigram, ClassMixture, LanguageModel, with_classes
from .ngrams import NGrams
from .packing import pack_classes, pack_ngrams, unpack_classes, unpack_ngrams
from .text import MARKS

FORMAT_VERSION = 1
SHIPPED = PRETRAINED / "language"
NO_CLASSES_IN_ARPA = "ARPA cannot hold word classes; give the file a name that ends in .lm"

_HEADER_KEY = "escuta.lm"
_MAX_HEADER_BYTES = 1 << 16
# Raise this when the same file would give another automaton, so that cached search graphs are not reused.
_AUTOMATON_VERSION = 1


def find_lm(name: str | Path) -> Path:
    """The file of a shipped model's name, or of a path. A bare shipped name wins; write `./en` for a file."""
    if name in shipped_lms():
        return SHIPPED / f"{name}.lm"
    if Path(name).is_file():
        return Path(name)
    raise EscutaError(
        f"no language model {str(name)!r}; give a file from `escuta lm`, an ARPA file or one of: "
        + ", ".join(shipped_lms())
    )


def is_lm(name: str | Path) -> bool:
    """Whether this is a shipped name, or a file that starts as a language model does."""
    if name in shipped_lms():
        return True
    if not Path(name).is_file():
        return False
    return bool(_read_header(Path(name))) or has_arpa_start(name)


def shipped_lms() -> list[str]:
    return sorted(path.stem for path in SHIPPED.glob("[!.]*.lm"))


def load_lm(name: str | Path = "en") -> WordAutomaton:
    """Open a language model, for `Options.lm`.

    Args:
        name: A shipped model's name, or the path of an ARPA file or of one from `escuta lm`.

    Raises:
        EscutaError: There is no such model, it is from a newer version, or it is damaged.
    """
    return replace(to_automaton(read_lm(name)), fingerprint=lm_fingerprint(name))


def to_automaton(model: LanguageModel) -> WordAutomaton:
    """The model as the search reads it, for `Options.lm`."""
    if isinstance(model, NGrams):
        return ngram_automaton(model)
    return class_automaton(model) if isinstance(model, ClassBigram) else mixture_automaton(model)


def lm_fingerprint(name: str | Path) -> str:
    """The `fingerprint` that `load_lm` would give, without loading. An ARPA file is read through once."""
    path = find_lm(name)
    header = _read_header(path)
    if header:
        return f"{header['sha256'][:32]}-{_AUTOMATON_VERSION}"
    with path.open("rb") as file:
        return f"{hashlib.file_digest(file, 'sha256').hexdigest()[:32]}-{_AUTOMATON_VERSION}"


def read_lm(name: str | Path) -> LanguageModel:
    """Open a language model in the form that can be scored, mixed, pruned and written."""
    path = find_lm(name)
    header = _read_header(path)
    if header is None:
        return read_arpa(path)
    arrays, _ = read_arrays(path)
    with refusing(path):
        if _digest(arrays) != header["sha256"]:
            raise ValueError("its checksum is wrong")
        words = tuple(lines(arrays, "words"))
        if words[: len(MARKS)] != MARKS or not all(words) or len(set(words)) < len(words):
            raise ValueError("words must start with the sentence marks, and list each word once")
        if not any(name.startswith("classes.") for name in arrays):
            return unpack_ngrams(words, arrays)
        classes = unpack_classes(words, arrays)
        if "classes.weight" not in arrays and "1.log_probs" not in arrays:
            return classes
        (weight,) = floats(arrays, "classes.weight", (1,), 1e-12, 1 - 1e-12, np.float64)
        return with_classes(unpack_ngrams(words, arrays), classes, float(weight))


def write_lm(model: LanguageModel, path: str | Path) -> None:
    """Write ARPA if the name ends in .arpa, .gz or .xz, and else the compact form."""
    if spaced := [word for word in model.words if len(word.split()) != 1 or word != word.strip()]:
        raise EscutaError(f"{spaced[0][:40]!r} is not one word; split sentences at their spaces")
    if is_arpa_name(path):
        if not isinstance(model, NGrams):
            raise EscutaError(NO_CLASSES_IN_ARPA)
        write_arpa(model, path)
        return
    arrays: dict[str, Array] = {"words": np.frombuffer("\n".join(model.words).encode(), np.uint8)}
    if isinstance(model, ClassMixture):
        arrays |= pack_ngrams(model.ngrams) | pack_classes(model.classes)
        arrays["classes.weight"] = np.array([model.class_weight])
    else:
        arrays |= pack_ngrams(model) if isinstance(model, NGrams) else pack_classes(model)
    header = {"format_version": FORMAT_VERSION, "sha256": _digest(arrays)}
    write_arrays(Path(path), arrays, {_HEADER_KEY: json.dumps(header)})


def _digest(arrays: Mapping[str, Array]) -> str:
    digest = hashlib.sha256()
    for name, array in sorted(arrays.items()):
        digest.update(f"{name} {array.dtype} {array.shape}".encode())
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


def _read_header(path: Path) -> dict[str, Any] | None:
    """Our header, or None for a file that is not safetensors."""
    try:
        with path.open("rb") as file:
            size = int.from_bytes(file.read(8), "little")
            if size > _MAX_HEADER_BYTES or not file.peek().startswith(b"{"):
                return None
            header = json.loads(json.loads(file.read(size))["__metadata__"][_HEADER_KEY])
        newer = header["format_version"] > FORMAT_VERSION
        if not newer:
            bytes.fromhex(header["sha256"])
    except OSError as error:
        raise EscutaError(f"cannot read {path}: {error.strerror}") from None
    except (KeyError, ValueError, TypeError, RecursionError):
        raise EscutaError(f"{path} is damaged or not a language model; make one with `escuta lm`") from None
    if newer:
        raise EscutaError(f"{path} has format version {header['format_version']}; upgrade Escuta to read it")
    return header
