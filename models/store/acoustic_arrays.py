"""An acoustic model to and from the description and arrays of a model folder."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...engine.acoustic.durations import Durations
from ...engine.acoustic.mixtures import Mixtures
from ...engine.acoustic.model import LEAST_TOKENS, AcousticModel, Tuning
from ...engine.acoustic.network import Network
from ...engine.acoustic.units import (
    ADVANCE,
    LEAVE,
    MAX_CONTEXT_CLASSES,
    MAX_HMM_STATES,
    POSITIONS,
    SILENCE,
    SILENCE_NAME,
    STAY,
    Units,
)
from ...engine.decoding.confidence import DEFAULTS
from ...engine.jit.arrays import Array
from .byte_mixtures import ByteMixtures, read_byte_mixtures
from .validation import (
    LARGE,
    MAX_INDEX,
    Fields,
    Range,
    describe_frontend,
    floats,
    integers,
    lines,
    offsets,
    read_frontend,
)

Arrays = Mapping[str, Array]
_UNIT_INDICES = ("left_classes", "right_classes", "table", "hmm_states")
_MAX_TRANSITION = 1e-3  # a log probability of 0, and rounding
_TUNING_RANGES: dict[str, Range] = {
    "lm_weight": (0.01, 1000),
    "rest_seconds": (0, 60),
    **dict.fromkeys(("selection_beam", "skip_cost"), (0, 1e4)),
    **dict.fromkeys(("word_penalty", "grammar_word_penalty", "silence_penalty"), (-1e4, 1e4)),
    **dict.fromkeys(("garbage_penalty", "filler_penalty"), (0, 1e4)),
    **dict.fromkeys(("duration_weight", "grammar_duration_weight"), (0, 1e4)),
    **dict.fromkeys(("beam", "word_beam", "grammar_beam"), (1, LARGE)),
    **dict.fromkeys(("max_active", "grammar_max_active"), (LEAST_TOKENS, LARGE)),
    **dict.fromkeys(("dictation_beam", "dictation_max_active"), (0, LARGE)),
}
_CALIBRATION_RANGES: dict[str, Range] = {"thresholds": (0, 1)}


def unit_arrays(units: Units) -> dict[str, Array]:
    indices = {name: getattr(units, name) for name in _UNIT_INDICES}
    narrow = {
        f"units.{name}": array.astype(np.min_scalar_type(array.max())) for name, array in indices.items()
    }
    return narrow | {"units.transitions": units.transitions}


def _with_shared_rows(arrays: Arrays) -> dict[str, Array]:
    """With each distinct row of the table of contexts kept once. Whole, it takes half a megabyte."""
    others = dict(arrays)
    table = others.pop("units.table")
    rows, index = np.unique(table.reshape(-1, table.shape[-1]), axis=0, return_inverse=True)
    index = index.reshape(table.shape[:-1]).astype(np.min_scalar_type(len(rows)))
    return others | {"units.rows": rows, "units.row_index": index}


def _with_whole_table(unit_count: int, arrays: Arrays) -> Arrays:
    if "units.rows" not in arrays:
        return arrays
    rows = integers(arrays, "units.rows", (None, None))
    index = integers(arrays, "units.row_index", (unit_count, POSITIONS, None), 0, len(rows) - 1)
    if max(rows.shape[1], index.shape[2]) > MAX_CONTEXT_CLASSES:
        raise ValueError(f"units.rows or units.row_index has more than {MAX_CONTEXT_CLASSES} classes")
    return {**arrays, "units.table": rows[index]}


def read_units(names: tuple[str, ...], arrays: Arrays) -> Units:
    if len(names) < 2 or names[SILENCE] != SILENCE_NAME or len(set(names)) < len(names):
        raise ValueError(f"units.names must be {SILENCE_NAME} and at least one more, each listed once")
    transitions = floats(arrays, "units.transitions", (None, 3), -np.inf, _MAX_TRANSITION)
    hmm_states = integers(arrays, "units.hmm_states", (None, None), 0, len(transitions) - 1)
    if not 1 <= hmm_states.shape[1] <= MAX_HMM_STATES:
        raise ValueError(f"units.hmm_states has shape {hmm_states.shape}; an HMM has 1 to {MAX_HMM_STATES}")
    table = integers(arrays, "units.table", (len(names), POSITIONS, None, None), 0, len(hmm_states) - 1)
    if not all(1 <= classes <= MAX_CONTEXT_CLASSES for classes in table.shape[2:]):
        raise ValueError(
            f"units.table has shape {table.shape}; a side has 1 to {MAX_CONTEXT_CLASSES} classes"
        )
    left = integers(arrays, "units.left_classes", (len(names),), 0, table.shape[2] - 1)
    right = integers(arrays, "units.right_classes", (len(names),), 0, table.shape[3] - 1)
    if left[SILENCE] != SILENCE or right[SILENCE] != SILENCE:
        raise ValueError(f"units.left_classes and units.right_classes must put silence in class {SILENCE}")
    allowed = transitions[hmm_states] > -LARGE
    goes_on = allowed[:, :, ADVANCE] | allowed[:, :, LEAVE]
    if not (goes_on.all() and allowed[:, -1, LEAVE].all()):
        raise ValueError("units.transitions has an HMM that cannot be left")
    if not allowed[table[SILENCE].ravel(), :, STAY].any(axis=1).all():
        raise ValueError("units.transitions does not let silence last")
    return Units(names, left, right, table, hmm_states, transitions)


def mixture_arrays(
    mixtures: Mixtures, precision: type = np.float16, prefix: str = "mixtures"
) -> dict[str, Array]:
    """Half precision moves a mean by a thousandth of itself, far less than its standard error."""
    if isinstance(mixtures, ByteMixtures):
        return mixtures.arrays(prefix)
    return {
        f"{prefix}.offsets": mixtures.offsets,
        f"{prefix}.weights": mixtures.weights,
        f"{prefix}.means": mixtures.means.astype(precision),
        f"{prefix}.deviations": np.sqrt(mixtures.variances).astype(precision),
    }


def read_mixtures(arrays: Arrays, prefix: str = "mixtures") -> Mixtures:
    if f"{prefix}.codes" in arrays:
        return read_byte_mixtures(arrays, prefix)
    bounds = offsets(arrays, f"{prefix}.offsets")
    weights = floats(arrays, f"{prefix}.weights", (int(bounds[-1]),), 0, LARGE)
    means = floats(arrays, f"{prefix}.means", (len(weights), None))
    deviations = floats(arrays, f"{prefix}.deviations", means.shape, 1e-8, LARGE)
    return Mixtures(bounds, weights, means, deviations**2)


def _read_network(arrays: Arrays) -> Network:
    """The network checks the shapes itself."""
    checked = {
        name: array if name.endswith(".weights") else floats(arrays, name, array.shape)
        for name, array in arrays.items()
        if name.startswith("network.")
    }
    floats(arrays, "network.filters", (None, None, None))
    return Network.from_arrays(checked)


def describe_acoustics(model: AcousticModel) -> tuple[dict[str, Any], dict[str, Array]]:
    description = {
        "frontend": describe_frontend(model.frontend),
        "tuning": dataclasses.asdict(model.tuning),
        "calibration": model.calibration,
    }
    for name in ("rest_seconds", "selection_beam", "skip_cost"):
        if description["tuning"][name] == getattr(Tuning, name):
            del description["tuning"][name]  # so that earlier versions still read the model
    arrays = unit_arrays(model.units)
    assert isinstance(model.scorer, Network | Mixtures)
    if model.frontend.projection:
        arrays["frontend.projection"] = model.frontend.projection.matrix
    arrays |= model.scorer.arrays() if isinstance(model.scorer, Network) else mixture_arrays(model.scorer)
    if isinstance(model.scorer, ByteMixtures):
        arrays = _with_shared_rows(arrays)
    if model.filler:
        arrays |= mixture_arrays(model.filler, prefix="filler")
    if durations := model.durations:
        arrays |= {
            "durations.units": np.stack([durations.unit_means, durations.unit_variances]),
            "durations.names": np.frombuffer("\n".join(durations.words).encode(), np.uint8),
            "durations.words": np.array(list(durations.words.values()), np.float32).reshape(-1, 3),
        }
    return description, arrays


def read_acoustics(names: tuple[str, ...], description: Mapping[str, Any], arrays: Arrays) -> AcousticModel:
    """Raise ValueError, naming the field or array, unless the search can safely run the model."""
    fields = Fields(description)
    frontend = read_frontend(fields, arrays)
    units = read_units(names, _with_whole_table(len(names), arrays))
    is_network = any(name.startswith("network.") for name in arrays)
    scorer = _read_network(arrays) if is_network else read_mixtures(arrays)
    scorer.validate(frontend.dimensions, units.state_count)
    filler = None
    if any(name.startswith("filler.") for name in arrays):
        if is_network:
            raise ValueError("the filler.* arrays are for mixtures, not for a network")
        filler = read_mixtures(arrays, "filler")
        filler.validate(frontend.dimensions, len(names) * units.hmm_length, "filler")
    tuning = Tuning(**fields.section("tuning").settings(Tuning, _TUNING_RANGES))
    if 0 < tuning.dictation_max_active < LEAST_TOKENS:
        raise ValueError(f"tuning.dictation_max_active must be 0, or {LEAST_TOKENS} or more")
    calibration = _read_calibration(fields.section("calibration"))
    return AcousticModel(
        frontend, units, scorer, filler, _read_durations(len(names), arrays), tuning, calibration
    )


def _read_durations(unit_count: int, arrays: Arrays) -> Durations | None:
    if not any(name.startswith("durations.") for name in arrays):
        return None
    means, variances = floats(arrays, "durations.units", (2, unit_count), 0, LARGE)
    words = lines(arrays, "durations.names")
    figures = floats(arrays, "durations.words", (len(words), 3), 0, MAX_INDEX)
    return Durations(means, variances, dict(zip(words, map(tuple, figures.tolist()), strict=True)))


def _read_calibration(fields: Fields) -> dict[str, list[float]]:
    counts = {"misfit": 2} | {name: len(weights) for name, weights in DEFAULTS.items()}
    return {
        name: fields.numbers(name, counts.get(name), *_CALIBRATION_RANGES.get(name, ()))
        for name in fields.values
    }
