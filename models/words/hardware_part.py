"""The hardware part of a word model's folder: one entry in its description, and four arrays."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...engine.errors import EscutaError
from ...engine.hardware.design import CODEWORDS, FEATURES, STREAMS
from ...engine.hardware.model import HardwareModel
from ...engine.hardware.reader import Calibration
from ...engine.jit.arrays import Array
from ...engine.jit.checks import floats
from ..store.validation import SMALL, Fields, refusing

DATAPATH_VERSION = 1  # the features that the arrays were trained on
_ARRAYS = ("codebook", "emission", "stay", "enter")


def store_part(model: HardwareModel) -> tuple[dict[str, Any], dict[str, Array]]:
    entry = {"version": DATAPATH_VERSION, "calibration": dataclasses.asdict(model.calibration)}
    return entry, {name: getattr(model, name).astype(np.float16) for name in _ARRAYS}


def restore_part(
    words: Sequence[str], entry: Mapping[str, Any], arrays: Mapping[str, Array]
) -> HardwareModel:
    with refusing("the model's hardware part"):
        fields = Fields({"hardware": entry}).section("hardware")
        if (version := fields.integer("version")) != DATAPATH_VERSION:
            raise EscutaError(f"the model's hardware part has version {version}; upgrade Escuta to run it")
        weights = fields.section("calibration")
        calibration = Calibration(
            weights.number("slope", SMALL**2),
            weights.number("bias"),
            weights.number("reject_threshold", 0, 1),
        )
        named = {f"hardware.{name}": array for name, array in arrays.items()}
        stay = floats(named, "hardware.stay", (None,))
        enter = floats(named, "hardware.enter", stay.shape)
        codebook = floats(named, "hardware.codebook", (CODEWORDS, FEATURES))
        emission = floats(named, "hardware.emission", (STREAMS, CODEWORDS, len(stay)))
    return HardwareModel(tuple(words), codebook, emission, stay, enter, calibration)
