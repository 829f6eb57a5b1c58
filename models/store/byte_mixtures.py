"""Mixtures whose means and deviations take a byte each in a model's file. They are scored as any others."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...engine.acoustic.mixtures import Mixtures
from ...engine.jit.arrays import Array, Floats
from .validation import LARGE, floats, integers, offsets

TOP = 255
LOG_DEVIATIONS = (-18.0, 13.0)  # as 1e-8 to LARGE


@dataclass(frozen=True, eq=False)
class ByteMixtures(Mixtures):
    codes: Array  # (2, gaussians, dimensions) of uint8: the means, and the logs of the deviations
    ranges: Floats  # (2, 2, dimensions): for each of those, what codes 0 and TOP stand for

    def arrays(self, prefix: str) -> dict[str, Array]:
        return {
            f"{prefix}.offsets": self.offsets,
            f"{prefix}.weights": self.weights.astype(np.float16),
            f"{prefix}.codes": self.codes,
            f"{prefix}.ranges": self.ranges,
        }


def in_bytes(mixtures: Mixtures) -> ByteMixtures:
    """Rounded to 256 even steps over the range of each dimension."""
    values = np.stack([mixtures.means, 0.5 * np.log(mixtures.variances)])
    low, high = values.min(axis=1, keepdims=True), values.max(axis=1, keepdims=True)
    codes = np.rint(TOP * (values - low) / np.maximum(high - low, 1e-12)).astype(np.uint8)
    weights = np.maximum(mixtures.weights, 1e-6).astype(np.float16).astype(np.float32)
    return _decoded(mixtures.offsets, weights, codes, np.concatenate([low, high], axis=1))


def read_byte_mixtures(arrays: Mapping[str, Array], prefix: str) -> ByteMixtures:
    bounds = offsets(arrays, f"{prefix}.offsets")
    weights = floats(arrays, f"{prefix}.weights", (int(bounds[-1]),), 0, LARGE)
    codes = integers(arrays, f"{prefix}.codes", (2, len(weights), None), 0, TOP, np.uint8)
    ranges = floats(arrays, f"{prefix}.ranges", (2, 2, codes.shape[2]))
    floats({f"{prefix}.ranges": ranges[1]}, f"{prefix}.ranges", (2, None), *LOG_DEVIATIONS)
    return _decoded(bounds, weights, codes, ranges)


def _decoded(bounds: Array, weights: Floats, codes: Array, ranges: Floats) -> ByteMixtures:
    low, high = ranges[:, :1], ranges[:, 1:]
    means, log_deviations = low + codes * ((high - low) / np.float32(TOP))
    return ByteMixtures(bounds, weights, means, np.exp(2 * log_deviations), codes, ranges)
