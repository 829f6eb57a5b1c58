"""A word model in a model folder."""

import dataclasses
import functools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...engine.acoustic.discrete import Codebooks
from ...engine.contracts import Task
from ...engine.errors import EscutaError
from ...engine.frontend import FrontendConfig
from ...engine.jit.arrays import Array
from ...engine.jit.checks import LARGE, floats, integers, offsets
from ...engine.options import Options
from ...engine.words.chains import Chains
from ...engine.words.matching import EVIDENCE, Calibration, Durations, Matcher
from ...engine.words.model import KINDS, WordModel
from ..store.folder import write_model
from ..store.validation import SMALL, Fields, describe_frontend, read_frontend, read_language

WORDS_VERSION = 1
HARDWARE_PREFIX = "hardware."

HardwarePart = tuple[dict[str, Any], dict[str, Array]]  # its entry in the description, and its arrays


def save(
    model: WordModel, folder: str | Path, training: Mapping[str, Any], hardware: HardwarePart | None = None
) -> None:
    matcher = model.matcher
    calibration = model.calibration
    description = {
        "kind": "words",
        "words_version": WORDS_VERSION,
        "method": model.method,
        "language": model.language,
        "words": list(model.words),
        "frontend": describe_frontend(model.frontend),
        "candidates": matcher.codebooks.candidates,
        "duration_weight": matcher.durations.weight,
        "temperature": calibration.temperature,
        "reject_threshold": calibration.threshold,
        "training": dict(training),
    }
    groups = {
        "codebooks": matcher.codebooks._asdict(),
        "chains": matcher.chains._asdict(),
        "durations": vars(matcher.durations),
        "calibration": vars(calibration),
    }
    arrays = {
        f"{group}.{name}": value
        for group, values in groups.items()
        for name, value in values.items()
        if isinstance(value, np.ndarray)
    }
    if hardware:
        description["hardware"] = hardware[0]
        arrays |= {HARDWARE_PREFIX + name: array for name, array in hardware[1].items()}
    write_model(folder, description, arrays)


def hardware_part(description: Mapping[str, Any], arrays: Mapping[str, Array]) -> HardwarePart | None:
    if "hardware" not in description:
        return None
    own = {n.removeprefix(HARDWARE_PREFIX): a for n, a in arrays.items() if n.startswith(HARDWARE_PREFIX)}
    return description["hardware"], own


def restore(description: Mapping[str, Any], arrays: Mapping[str, Array], folder: Path) -> WordModel:
    model = restore_software(description, arrays, folder)
    if part := hardware_part(description, arrays):
        from .hardware_part import restore_part

        model = dataclasses.replace(model, hardware=restore_part(model.words, *part))
        if part[0].get("typed_phrases") is True:
            typed = functools.partial(_prepare_typed, model.language)
            model = dataclasses.replace(model, typed_phrases=typed)
    return model


def _prepare_typed(language: str, options: Options) -> Task:
    from ..lexicon.unit_lexicon import UnitLexicon
    from ..typed_phrases import prepare_typed

    return prepare_typed(options, UnitLexicon(language, "triphone"))


def restore_software(description: Mapping[str, Any], arrays: Mapping[str, Array], folder: Path) -> WordModel:
    fields = Fields(description)
    method = fields.text("method")
    if fields.integer("words_version", 1) > WORDS_VERSION or method not in KINDS:
        raise EscutaError(f"{folder} has a newer words_version or method; upgrade Escuta to read it")
    words = fields.texts("words")
    frontend = read_frontend(fields)
    chains = _read_chains(arrays, len(words))
    codebooks = _read_codebooks(arrays, frontend, len(chains.log_stay), _read_candidates(fields, method))
    durations = Durations(
        floats(arrays, "durations.share_means", chains.log_stay.shape, 0, 1),
        floats(arrays, "durations.share_deviations", chains.log_stay.shape, SMALL),
        floats(arrays, "durations.typical", chains.words.shape, SMALL),
        fields.number("duration_weight", 0),
    )
    calibration = Calibration(
        floats(arrays, "calibration.weights", (None, len(EVIDENCE) + 1)),
        fields.number("temperature", SMALL),
        fields.number("reject_threshold", 0, 1),
    )
    matcher = Matcher(codebooks, chains, durations)
    return WordModel(words, read_language(fields), method, frontend, matcher, calibration)


def _read_candidates(fields: Fields, method: str) -> int:
    return (
        fields.integer("candidates", 2) if method == "semicontinuous" else fields.integer("candidates", 1, 1)
    )


def _read_chains(arrays: Mapping[str, Array], word_count: int) -> Chains:
    bounds = offsets(arrays, "chains.offsets")
    words = integers(arrays, "chains.words", (len(bounds) - 1,))
    if words[0] or words[-1] != word_count - 1 or not np.isin(np.diff(words), (0, 1)).all():
        raise ValueError(f"chains.words must number, in order, the {word_count} entries of words")
    states = (int(bounds[-1]),)
    return Chains(
        bounds,
        words,
        floats(arrays, "chains.log_stay", states, high=0),
        floats(arrays, "chains.log_next", states, high=0),
        floats(arrays, "chains.log_skip", states, -np.inf, 0),
    )


def _read_codebooks(
    arrays: Mapping[str, Array], frontend: FrontendConfig, word_states: int, candidates: int
) -> Codebooks:
    codeword_offsets = offsets(arrays, "codebooks.codeword_offsets")
    count = len(codeword_offsets) - 1
    state_offsets = offsets(arrays, "codebooks.state_offsets", count)
    if state_offsets[-1] != word_states + 1:
        raise ValueError(
            "codebooks.state_offsets must cover the states of chains.offsets, and the background"
        )
    projection = floats(arrays, "codebooks.projection", (None, None))
    if len(projection) not in (frontend.dimensions, frontend.dimensions + 2 * frontend.statics):
        raise ValueError(
            f"codebooks.projection takes {len(projection)} values, which the frontend does not give"
        )
    cells = int(np.diff(codeword_offsets).astype(np.int64) @ np.diff(state_offsets))
    # Several candidates are summed, so their emissions are probabilities rather than logs.
    lowest, highest = (1e-30, LARGE) if candidates > 1 else (-LARGE, LARGE)
    return Codebooks(
        projection,
        floats(arrays, "codebooks.codewords", (projection.shape[1], int(codeword_offsets[-1]))),
        codeword_offsets,
        state_offsets,
        floats(arrays, "codebooks.precisions", (count,), 0, LARGE**2),
        floats(arrays, "codebooks.emissions", (cells,), lowest, highest),
        candidates,
    )
