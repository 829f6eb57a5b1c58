"""A word model in a model folder."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...engine.acoustic.discrete import Codebooks
from ...engine.errors import EscutaError
from ...engine.frontend import FrontendConfig
from ...engine.jit.arrays import Array
from ...engine.words.chains import Chains
from ...engine.words.judge import EVIDENCE, Calibration, Durations, Judge
from ...engine.words.model import KINDS, WordModel
from ..store.folder import write_model

WORDS_VERSION = 1
HARDWARE_PREFIX = "hardware."

HardwarePart = tuple[dict[str, Any], dict[str, Array]]  # its entry in the description, and its arrays


def save(
    model: WordModel, folder: str | Path, training: Mapping[str, Any], hardware: HardwarePart | None = None
) -> None:
    judge, calibration = model.judge, model.calibration
    description = {
        "kind": "words",
        "words_version": WORDS_VERSION,
        "method": model.method,
        "language": model.language,
        "words": list(model.words),
        "frontend": dataclasses.asdict(model.frontend),
        "candidates": judge.codebooks.candidates,
        "duration_weight": judge.durations.weight,
        "temperature": calibration.temperature,
        "reject_threshold": calibration.threshold,
        "training": dict(training),
    }
    groups = {
        "codebooks": judge.codebooks._asdict(),
        "chains": judge.chains._asdict(),
        "durations": vars(judge.durations),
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
        from ..hardware.part import restore_part

        return dataclasses.replace(model, hardware=restore_part(model.words, *part))
    return model


def restore_software(description: Mapping[str, Any], arrays: Mapping[str, Array], folder: Path) -> WordModel:
    if description["words_version"] > WORDS_VERSION or description["method"] not in KINDS:
        raise EscutaError(f"{folder} is a newer kind of word model; upgrade Escuta to read it")

    def group(name: str) -> dict[str, Any]:
        return {
            key.removeprefix(f"{name}."): np.asarray(
                array, np.float32 if array.dtype.kind == "f" else np.int32
            )
            for key, array in arrays.items()
            if key.startswith(f"{name}.")
        }

    words = tuple(description["words"])
    judge = Judge(
        Codebooks(**group("codebooks"), candidates=int(description["candidates"])),
        Chains(**group("chains")),
        Durations(**group("durations"), weight=float(description["duration_weight"])),
    )
    temperature, threshold = float(description["temperature"]), float(description["reject_threshold"])
    calibration = Calibration(**group("calibration"), temperature=temperature, threshold=threshold)
    frontend = FrontendConfig(**description["frontend"])
    model = WordModel(
        words, str(description["language"]), description["method"], frontend, judge, calibration
    )
    _check(model)
    return model


def _check(model: WordModel) -> None:
    """Kernels trust their indices, and `model.json` can be edited, so the two must be seen to agree."""
    books, chains, durations = model.judge.codebooks, model.judge.chains, model.judge.durations
    sizes, states = np.diff(books.codeword_offsets), np.diff(books.state_offsets)
    by_state = (*chains[2:], durations.share_means, durations.share_deviations)
    inputs = model.frontend.dimensions
    checks = {
        "words": all(isinstance(word, str) and word.strip() for word in model.words)
        and np.array_equal(np.unique(chains.words), np.arange(len(model.words))),
        "frontend": len(books.projection) in (inputs, inputs + 2 * model.frontend.statics),
        "candidates": books.candidates >= 1 and (books.candidates > 1) == (model.method == "semicontinuous"),
        "codebooks": books.codewords.shape == (books.projection.shape[1], sizes.sum())
        and books.codeword_offsets[0] == books.state_offsets[0] == 0
        and min(sizes.min(), states.min()) > 0
        and len(books.precisions) == len(sizes)
        and len(books.emissions) == sizes @ states,
        "chains": chains.offsets[0] == 0
        and np.diff(chains.offsets).min() > 0
        and len(chains.offsets) - 1 == len(chains.words) == len(durations.typical)
        and {len(values) for values in by_state} == {chains.offsets[-1]} == {books.state_count - 1},
        "calibration": model.calibration.weights.shape[1] == len(EVIDENCE) + 1
        and model.calibration.temperature > 0
        and 0 <= model.calibration.threshold <= 1
        and 0 <= durations.weight < np.inf,
    }
    if wrong := [name for name, holds in checks.items() if not holds]:
        raise ValueError(f"inconsistent {wrong[0]}")
