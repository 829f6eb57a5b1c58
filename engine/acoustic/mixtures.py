"""Diagonal Gaussian mixtures, scored in the log domain for sixteen frames at once.

Vector lanes hold frames rather than Gaussians, so a state costs exactly its own number of Gaussians,
with no padding, and its parameters are read from memory once for all the frames.
"""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from ..frontend import Frontend, FrontendConfig
from ..jit import checks
from ..jit.arrays import Array, Floats, Ints, aligned, int64
from ..jit.checks import LARGE, Arrays, floats, integers, require
from ..jit.compiled import kernel
from ..jit.simd import LANES, exp, load, log, maximum, multiply_add, prefetch, splat, splat_at, store
from .byte_gaussians import LEAST_DIMENSIONS, byte_rows, grid_for
from .scorer import Gaussians, Scorer, Scoring
from .tuning import Defaults

MAX_GAUSSIANS = 256  # a state
TOP = 255  # the highest code of a parameter that is saved in a byte
LOG_DEVIATIONS = (-18.0, 13.0)  # as 1e-8 to LARGE


@dataclass(frozen=True, eq=False)
class Mixtures(Scorer):
    offsets: Ints  # (states + 1,): state s owns Gaussians offsets[s]:offsets[s + 1]
    weights: Floats  # (gaussians,), summing to 1 in each state
    means: Floats  # (gaussians, dimensions)
    variances: Floats  # (gaussians, dimensions)
    kind: ClassVar[str] = "mixtures"
    defaults: ClassVar[Defaults] = Defaults(
        word_doubt=3.0, pause_doubt=2.0, verifying_max_active=300, verifying_words=20_000
    )

    @property
    def sizes(self) -> Ints:
        return np.diff(self.offsets)

    @property
    def owners(self) -> Ints:
        """The state of each Gaussian, shape (gaussians,)."""
        return np.repeat(np.arange(len(self.sizes), dtype=np.int32), self.sizes)

    @property
    def parameters(self) -> int:
        return self.weights.size + self.means.size + self.variances.size

    @cached_property
    def packed(self) -> Floats:
        """A row a Gaussian: c, then (a, b) a dimension. Its weighted log density is c - sum (a x + b)^2."""
        rows = np.empty((len(self.weights), 1 + 2 * self.means.shape[1]), np.float32)
        rows[:, 0] = np.log(self.weights) - 0.5 * np.log(np.float32(2 * np.pi) * self.variances).sum(axis=1)
        scales = np.sqrt(np.float32(0.5) / self.variances)
        rows[:, 1::2], rows[:, 2::2] = scales, -self.means * scales
        return rows

    def gaussians(self, filler: "Mixtures | None" = None) -> Gaussians:
        if filler is None:
            return Gaussians(self.offsets, self.packed)
        return Gaussians(self._offsets_with(filler), np.concatenate([self.packed, filler.packed]))

    def _offsets_with(self, filler: "Mixtures | None") -> Ints:
        return (
            np.concatenate([self.offsets, self.offsets[-1] + filler.offsets[1:]]) if filler else self.offsets
        )

    def validate(self, dimensions: int, states: int, name: str = "mixtures") -> None:
        require(f"{name}.offsets", self.offsets, np.int32, (states + 1,))
        if self.offsets[0] or not 1 <= self.sizes.min() <= self.sizes.max() <= MAX_GAUSSIANS:
            raise ValueError(f"{name}.offsets must rise from 0, by 1 to {MAX_GAUSSIANS} Gaussians a state")
        count = int(self.offsets[-1])
        require(f"{name}.weights", self.weights, np.float32, (count,), positive=True)
        self._validate_densities((count, dimensions), name)

    def _validate_densities(self, shape: tuple[int, int], name: str) -> None:
        require(f"{name}.means", self.means, np.float32, shape)
        require(f"{name}.deviations", self.variances, np.float32, shape, positive=True)

    def open_stream(self, frontend: FrontendConfig, silent_states: Ints) -> Frontend:
        return Frontend(frontend)

    def score_batch(self, requests: Sequence[Scoring]) -> None:
        for request in requests:
            request.frames = request.stream.process(request.samples, request.is_last)

    def arrays(self, precision: type = np.float16, prefix: str = "mixtures") -> dict[str, Array]:
        """Half precision moves a mean by a thousandth of itself, far less than its standard error."""
        return {
            f"{prefix}.offsets": self.offsets,
            f"{prefix}.weights": self.weights,
            f"{prefix}.means": self.means.astype(precision),
            f"{prefix}.deviations": np.sqrt(self.variances).astype(precision),
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays, prefix: str = "mixtures") -> "Mixtures":
        bounds = checks.offsets(arrays, f"{prefix}.offsets")
        weights = floats(arrays, f"{prefix}.weights", (int(bounds[-1]),), 0, LARGE)
        if f"{prefix}.codes" in arrays:
            codes = integers(arrays, f"{prefix}.codes", (2, len(weights), None), 0, TOP, np.uint8)
            ranges = floats(arrays, f"{prefix}.ranges", (2, 2, codes.shape[2]))
            floats({f"{prefix}.ranges": ranges[1]}, f"{prefix}.ranges", (2, None), *LOG_DEVIATIONS)
            return ByteMixtures(bounds, weights, codes, ranges)
        means = floats(arrays, f"{prefix}.means", (len(weights), None))
        deviations = floats(arrays, f"{prefix}.deviations", means.shape, 1e-8, LARGE)
        return Mixtures(bounds, weights, means, deviations**2)

    def in_bytes(self) -> "ByteMixtures":
        """Rounded to 256 even steps over the range of each dimension."""
        values = np.stack([self.means, 0.5 * np.log(self.variances)])
        low, high = values.min(axis=1, keepdims=True), values.max(axis=1, keepdims=True)
        codes = np.rint(TOP * (values - low) / np.maximum(high - low, 1e-12)).astype(np.uint8)
        weights = np.maximum(self.weights, 1e-6).astype(np.float16).astype(np.float32)
        return ByteMixtures(self.offsets, weights, codes, np.concatenate([low, high], axis=1))

    @staticmethod
    def of(owners: Array, weights: Array, means: Array, variances: Array) -> "Mixtures":
        """Gather Gaussians by their states, `owners`, and make each state's weights sum to 1."""
        order = np.argsort(owners, kind="stable")
        offsets = np.concatenate([[0], np.cumsum(np.bincount(owners))]).astype(np.int32)
        shares = weights / np.bincount(owners, weights)[owners]
        return Mixtures(
            offsets, *(np.asarray(part[order], np.float32) for part in (shares, means, variances))
        )

    def keep(self, kept: Array) -> "Mixtures":
        """Only the Gaussians where `kept`, shape (gaussians,), is true. Every state must keep one."""
        if not np.add.reduceat(kept.astype(np.int32), self.offsets[:-1]).all():
            raise ValueError("a state would be left with no Gaussian")
        return Mixtures.of(self.owners[kept], self.weights[kept], self.means[kept], self.variances[kept])

    def score(self, features: Floats) -> Floats:
        """Log likelihoods, shape (frames, states), of `features`, shape (frames, dimensions)."""
        return _score_all(np.ascontiguousarray(features, np.float32), self.offsets, self.packed)


class ByteMixtures(Mixtures):
    """Their means and deviations take a byte each in a model's file, and the search scores them in 8 bits.

    As floats they take four times as much, so those are kept only once something else has asked for them.
    """

    codes: Array  # (2, gaussians, dimensions) of uint8: the means, and the logs of the deviations
    ranges: Floats  # (2, 2, dimensions): for each of those, what codes 0 and TOP stand for

    def __init__(self, offsets: Ints, weights: Floats, codes: Array, ranges: Floats) -> None:
        vars(self).update(offsets=offsets, weights=weights, codes=codes, ranges=ranges)

    @cached_property
    def means(self) -> Floats:  # pyright: ignore[reportIncompatibleVariableOverride]
        return self._decoded(0)

    @cached_property
    def variances(self) -> Floats:  # pyright: ignore[reportIncompatibleVariableOverride]
        values = self._decoded(1)
        values *= 2
        return np.exp(values, out=values)

    def _decoded(self, part: int) -> Floats:
        low, high = self.ranges[part]
        values = self.codes[part] * ((high - low) / np.float32(TOP))
        values += low
        return values

    @property
    def parameters(self) -> int:
        return self.weights.size + self.codes.size

    def _validate_densities(self, shape: tuple[int, int], name: str) -> None:
        require(f"{name}.codes", self.codes, np.uint8, (2, *shape))

    def gaussians(self, filler: Mixtures | None = None) -> Gaussians:
        if self.codes.shape[2] < LEAST_DIMENSIONS:
            return super().gaussians(filler)
        own = copy.copy(self)  # whose floats go with it
        grid = grid_for(own.weights, own.means, own.variances)
        rows = [byte_rows(one.weights, one.means, one.variances, grid) for one in (own, filler) if one]
        return Gaussians(self._offsets_with(filler), np.concatenate(rows), grid)

    def arrays(self, precision: type = np.float16, prefix: str = "mixtures") -> dict[str, Array]:
        return {
            f"{prefix}.offsets": self.offsets,
            f"{prefix}.weights": self.weights.astype(np.float16),
            f"{prefix}.codes": self.codes,
            f"{prefix}.ranges": self.ranges,
        }


def aligned_rows(rows: int) -> Floats:
    """Zeroed scratch of shape (rows, LANES) whose rows are whole cache lines."""
    return aligned((rows, LANES))


@kernel(allocates=False)
def fill_block(features: Floats, first: int, block: Floats) -> None:
    """Transpose up to LANES frames, from `first` on, into `block`, shape (dimensions, LANES)."""
    for lane in range(min(LANES, len(features) - first)):
        for dimension in range(features.shape[1]):
            block[dimension, lane] = features[first + lane, dimension]


@kernel(allocates=False)
def score_state(
    block: Floats, packed: Floats, first: int, last: int, parts: Floats, scores: Floats, at: int
) -> None:
    """Write the log likelihood of Gaussians first:last for each frame of `block` from `scores.flat[at]` on.

    Row i of `parts`, shape (MAX_GAUSSIANS, LANES), is left holding the share of Gaussian first + i.
    """
    width, dimensions = packed.shape[1], len(block)
    best = splat(-1e30)
    for line in range(first * width, min(last, first + 4) * width, LANES):  # a search jumps between states
        prefetch(packed, line)
    for gaussian in range(first, last - 1, 2):  # in pairs, to share the loads and hide the sums' latency
        one, other = gaussian * width, (gaussian + 1) * width
        sum_one, sum_other = splat(0.0), splat(0.0)
        for d in range(dimensions):
            prefetch(packed, one + 4 * (width + d))
            x = load(block, d * LANES)
            z_one = multiply_add(x, splat_at(packed, one + 2 * d + 1), splat_at(packed, one + 2 * d + 2))
            z_other = multiply_add(
                x, splat_at(packed, other + 2 * d + 1), splat_at(packed, other + 2 * d + 2)
            )
            sum_one, sum_other = (
                multiply_add(z_one, z_one, sum_one),
                multiply_add(z_other, z_other, sum_other),
            )
        sum_one, sum_other = splat_at(packed, one) - sum_one, splat_at(packed, other) - sum_other
        store(parts, (gaussian - first) * LANES, sum_one)
        store(parts, (gaussian - first + 1) * LANES, sum_other)
        best = maximum(best, maximum(sum_one, sum_other))
    if (last - first) & 1:
        one, total = (last - 1) * width, splat(0.0)
        for d in range(dimensions):
            x = load(block, d * LANES)
            z = multiply_add(x, splat_at(packed, one + 2 * d + 1), splat_at(packed, one + 2 * d + 2))
            total = multiply_add(z, z, total)
        total = splat_at(packed, one) - total
        store(parts, (last - 1 - first) * LANES, total)
        best = maximum(best, total)
    total = splat(0.0)
    for part in range(last - first):
        total = total + exp(load(parts, part * LANES) - best)
    store(scores, at, best + log(total))


@kernel
def _score_all(features: Floats, offsets: Ints, packed: Floats) -> Floats:
    scores = np.empty((len(features), len(offsets) - 1), np.float32)
    block = np.zeros((features.shape[1], LANES), np.float32)
    parts, lanes = np.empty((MAX_GAUSSIANS, LANES), np.float32), np.empty((1, LANES), np.float32)
    for first in range(0, len(features), LANES):
        fill_block(features, first, block)
        for state in range(len(offsets) - 1):
            score_state(block, packed, int64(offsets[state]), int64(offsets[state + 1]), parts, lanes, 0)
            for lane in range(min(LANES, len(features) - first)):
                scores[first + lane, state] = lanes[0, lane]
    return scores
