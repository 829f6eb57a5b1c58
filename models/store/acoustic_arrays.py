"""An acoustic model to and from the description and arrays of a model folder."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...engine.acoustic.durations import Durations
from ...engine.acoustic.mixtures import ByteMixtures, Mixtures
from ...engine.acoustic.model import AcousticModel
from ...engine.acoustic.scorer import SCORERS
from ...engine.acoustic.tuning import LEAST_TOKENS, Tuning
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
from ...engine.jit.arrays import Array
from ...engine.jit.checks import LARGE, MAX_INDEX, Arrays, floats, integers, lines
from ...engine.judging.features import NAMES
from .listed_calibration import ORDERS, by_name
from .validation import Fields, Range, describe_frontend, read_frontend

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


def describe_acoustics(model: AcousticModel) -> tuple[dict[str, Any], dict[str, Array]]:
    description = {
        "frontend": describe_frontend(model.frontend),
        "tuning": dataclasses.asdict(model.tuning),
        "calibration": model.calibration,
    }
    arrays = unit_arrays(model.units)
    if model.frontend.projection:
        arrays["frontend.projection"] = model.frontend.projection.matrix
    arrays |= model.scorer.arrays()
    if isinstance(model.scorer, ByteMixtures):
        arrays = _with_shared_rows(arrays)
    if model.filler:
        arrays |= model.filler.arrays(prefix="filler")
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
    prefixes = {name.partition(".")[0] for name in arrays}
    scorer = next((SCORERS[kind] for kind in SCORERS if kind in prefixes), Mixtures).from_arrays(arrays)
    scorer.validate(frontend.dimensions, units.state_count)
    filler = None
    if "filler" in prefixes:
        if not isinstance(scorer, Mixtures):
            raise ValueError(f"the filler.* arrays are for mixtures, not for a {scorer.kind}")
        filler = Mixtures.from_arrays(arrays, "filler")
        filler.validate(frontend.dimensions, len(names) * units.hmm_length, "filler")
    tuning = Tuning(**fields.section("tuning").settings(Tuning, _TUNING_RANGES))
    if 0 < tuning.dictation_max_active < LEAST_TOKENS:
        raise ValueError(f"tuning.dictation_max_active must be 0, or {LEAST_TOKENS} or more")
    calibration = _read_calibration(fields.section("calibration"), scorer.kind == "network")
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


def _read_calibration(fields: Fields, is_network: bool) -> dict[str, dict[str, float]]:
    def limits(part: str) -> Range:
        return (0, 1) if part == "thresholds" else (-LARGE, LARGE)

    if all(isinstance(values, list) for values in fields.values.values()):
        known = [part for part in fields.values if part in ORDERS]
        return by_name(
            {part: fields.numbers(part, len(ORDERS[part]), *limits(part)) for part in known}, is_network
        )
    names, calibration = {**NAMES, "thresholds": [*ORDERS["thresholds"], "slots", "string"]}, {}
    for part in fields.values:
        fields.require(part, part in names, f"one of {', '.join(names)}")
        weights = fields.section(part)
        for name in weights.values:
            weights.require(name, name in names[part], f"one of {', '.join(names[part])}")
        wanted = [*ORDERS[part], *weights.values] if part == "thresholds" else weights.values
        calibration[part] = {name: weights.number(name, *limits(part)) for name in wanted}
    return calibration
