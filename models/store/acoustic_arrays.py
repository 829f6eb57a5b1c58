"""An acoustic model to and from the description and arrays of a model folder."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...engine.acoustic.durations import Durations
from ...engine.acoustic.mixtures import Mixtures
from ...engine.acoustic.model import AcousticModel, Tuning
from ...engine.acoustic.network import Network
from ...engine.acoustic.units import Units
from ...engine.frontend import FrontendConfig
from ...engine.jit.arrays import Array

Arrays = Mapping[str, Array]
_UNIT_INDICES = ("left_classes", "right_classes", "table", "hmm_states")


def unit_arrays(units: Units) -> dict[str, Array]:
    indices = {name: getattr(units, name) for name in _UNIT_INDICES}
    narrow = {
        f"units.{name}": array.astype(np.min_scalar_type(array.max())) for name, array in indices.items()
    }
    return narrow | {"units.transitions": units.transitions}


def read_units(names: tuple[str, ...], arrays: Arrays) -> Units:
    indices = {name: arrays[f"units.{name}"].astype(np.int32) for name in _UNIT_INDICES}
    if len(names) != len(indices["table"]):
        raise ValueError("the units do not match the arrays")
    return Units(names, transitions=arrays["units.transitions"], **indices)


def mixture_arrays(
    mixtures: Mixtures, precision: type = np.float16, prefix: str = "mixtures"
) -> dict[str, Array]:
    """Half precision moves a mean by a thousandth of itself, far less than its standard error."""
    return {
        f"{prefix}.offsets": mixtures.offsets,
        f"{prefix}.weights": mixtures.weights,
        f"{prefix}.means": mixtures.means.astype(precision),
        f"{prefix}.deviations": np.sqrt(mixtures.variances).astype(precision),
    }


def read_mixtures(arrays: Arrays, prefix: str = "mixtures") -> Mixtures:
    means, deviations = (arrays[f"{prefix}.{name}"].astype(np.float32) for name in ("means", "deviations"))
    return Mixtures(arrays[f"{prefix}.offsets"], arrays[f"{prefix}.weights"], means, deviations**2)


def describe_acoustics(model: AcousticModel) -> tuple[dict[str, Any], dict[str, Array]]:
    description = {
        "frontend": dataclasses.asdict(model.frontend),
        "tuning": dataclasses.asdict(model.tuning),
        "calibration": model.calibration,
    }
    arrays = unit_arrays(model.units)
    arrays |= model.scorer.arrays() if isinstance(model.scorer, Network) else mixture_arrays(model.scorer)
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
    durations = None
    if "durations.units" in arrays:
        words = arrays["durations.names"].tobytes().decode().split("\n")
        figures = dict(zip(words, map(tuple, arrays["durations.words"].tolist()), strict=False))
        durations = Durations(arrays["durations.units"][0], arrays["durations.units"][1], figures)
    frontend = FrontendConfig(**description["frontend"])
    scorer = read_mixtures(arrays) if "mixtures.means" in arrays else Network.from_arrays(arrays)
    if frontend.dimensions != (scorer.means.shape[1] if isinstance(scorer, Mixtures) else scorer.inputs):
        raise ValueError("the frontend does not match the arrays")
    return AcousticModel(
        frontend,
        read_units(names, arrays),
        scorer,
        read_mixtures(arrays, "filler") if "filler.means" in arrays else None,
        durations,
        Tuning(**description["tuning"]),
        dict(description["calibration"]),
    )
