"""How well each Gaussian covers its own state's frames, and how far it invades the other states'.

These are the three importance measures of Yared (2006). With thousands of tied states, a state's frames
are shown only to its `COMPETITORS` most confusable states; smaller models are measured exactly.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...engine.acoustic.mixtures import Mixtures
from ...engine.jit.arrays import Array, Doubles, Floats, Ints
from ...engine.jit.compiled import kernel
from ..training.frames import Frames, score_states

Measure = Literal["winner", "hypervolume", "distance"]

COMPETITORS = 128
CONFUSION_FRAMES = 32  # a state, scored against every other state to find its competitors
CONFUSION_SCALE = 0.2  # flattens posteriors, so that so few frames find many competitors
# A state's frames that are measured. The last two measures cost ten times as much a frame.
SAMPLE_FRAMES = {"winner": 2048, "hypervolume": 512, "distance": 512}
NEAREST = 1e-3  # standard deviations; equation 6.7 is infinite at the mean


@dataclass(frozen=True, eq=False)
class Importance:
    """Natural logs, shape (gaussians,). In the thesis's terms, for Gaussian i of state j:"""

    own: Doubles  # P(i;j;j)
    invasion: Doubles  # the sum of P(i;j;s) over the other states s


def find_competitors(mixtures: Mixtures, frames: Frames) -> Ints:
    """Row s lists s, then the states that best explain its frames; shape (states, <= COMPETITORS + 1)."""
    states = np.arange(frames.state_count, dtype=np.int32)
    competitors = (states[:, None] + states[: COMPETITORS + 1]) % np.int32(len(states))
    if len(states) > COMPETITORS + 1:
        for state, others in frames.map_states(_most_confused, mixtures, CONFUSION_FRAMES):
            competitors[state, 1:] = others
    return competitors


def _most_confused(mixtures: Mixtures, state: int, features: Floats) -> Array:
    mass = posteriors(CONFUSION_SCALE * score_states(mixtures, np.arange(len(mixtures.sizes)), features))
    mass[state] = -1
    return np.argsort(-mass.sum(axis=1), kind="stable")[:COMPETITORS]


def posteriors(scores: Array) -> Array:
    """Each column of log `scores`, shape (classes, n), as probabilities."""
    shares = np.exp(np.maximum(scores - scores.max(axis=0), -60))
    return shares / shares.sum(axis=0)


def measure_importance(
    mixtures: Mixtures, frames: Frames, competitors: Ints, measure: Measure, classes: Array | None = None
) -> Importance:
    """States of one of the `classes`, shape (states,), such as a phone's, do not invade one another."""
    classes = np.arange(frames.state_count) if classes is None else classes
    own, invasion = np.full((2, len(mixtures.weights)), -np.inf)
    common = mixtures, competitors, measure, classes
    for state, (gaussians, means) in frames.map_states(_measure, common, SAMPLE_FRAMES[measure]):
        size = mixtures.offsets[state + 1] - mixtures.offsets[state]
        own[gaussians[:size]] = means[:size]
        np.logaddexp.at(invasion, gaussians[size:], means[size:])
    return Importance(own, invasion)


def _measure(
    common: tuple[Mixtures, Ints, Measure, Array], state: int, features: Floats
) -> tuple[Array, Doubles]:
    """The state's Gaussians and then its rivals', and each one's log mean cover (equations 5.1, 6.4)."""
    mixtures, competitors, measure, classes = common
    others = competitors[state, 1:]
    states = [state, *others[classes[others] != classes[state]]]
    gaussians = np.concatenate([np.arange(*mixtures.offsets[each : each + 2]) for each in states])
    packed = mixtures.packed[gaussians]
    packed[:, 0] -= np.log(mixtures.weights[gaussians])
    summed = {"winner": _log_wins, "hypervolume": _log_hypervolumes, "distance": _log_nearness}[measure]
    return gaussians, summed(np.ascontiguousarray(features.T), packed) - math.log(len(features))


def _log_wins(columns: Floats, packed: Floats) -> Doubles:
    """For each packed Gaussian, the log of the number of `columns`, shape (dimensions, frames), it wins."""
    centre = columns.mean(axis=1)  # about it, the expanded square keeps its precision
    scales = packed[:, 1::2]
    points, shifts = columns.T - centre, packed[:, 2::2] + scales * centre
    weights = np.column_stack([-(scales**2), -2 * scales * shifts, packed[:, 0] - (shifts**2).sum(axis=1)])
    scores = np.column_stack([points**2, points, np.ones_like(points[:, 0])]) @ weights.T
    with np.errstate(divide="ignore"):
        return np.log(np.bincount(scores.argmax(axis=1), minlength=len(packed)))


@kernel(fast_math=True)
def _log_hypervolumes(columns: Floats, packed: Floats) -> Doubles:
    """For each packed Gaussian, the log of equation 6.3 summed over `columns`, shape (dimensions, frames).

    erfc(z) is a polynomial times exp(-z^2) (Abramowitz and Stegun 7.1.26). The exponents are added up
    apart, so nothing underflows; the polynomial is doubled to keep its product within single precision.
    """
    dimensions, count = columns.shape
    sums = np.empty(len(packed))
    single = np.float32
    products = np.empty(count, np.float32)
    squares = np.empty(count, np.float32)
    for gaussian in range(len(packed)):
        products[:] = 1.0
        squares[:] = 0.0
        for d in range(dimensions):
            scale = packed[gaussian, 2 * d + 1]
            shift = packed[gaussian, 2 * d + 2]
            for frame in range(count):
                z = abs(columns[d, frame] * scale + shift)
                t = single(1) / (single(1) + single(0.3275911) * z)
                tail = single(2.842827482) + t * (single(-2.906304054) + t * single(2.122810858))
                factor = t * (single(0.509659184) + t * (single(-0.568993472) + t * tail))
                products[frame] = max(products[frame] * factor, single(1e-30))
                squares[frame] += z * z
        least = np.inf
        total = 0.0
        for frame in range(count):
            least = min(least, squares[frame])
        for frame in range(count):
            if squares[frame] < least + 25:
                total += products[frame] * math.exp(least - squares[frame])
        sums[gaussian] = math.log(total) - least - dimensions * math.log(2.0)
    return sums


@kernel(fast_math=True)
def _log_nearness(columns: Floats, packed: Floats) -> Doubles:
    """For each packed Gaussian, the log of equation 6.7 summed over `columns`, shape (dimensions, frames)."""
    sums = np.empty(len(packed))
    nearest = np.float32(NEAREST / math.sqrt(2))
    for gaussian in range(len(packed)):
        total = 0.0
        for d in range(len(columns)):
            scale = packed[gaussian, 2 * d + 1]
            shift = packed[gaussian, 2 * d + 2]
            part = np.float32(0)
            for frame in range(columns.shape[1]):
                part += np.float32(1) / max(abs(columns[d, frame] * scale + shift), nearest)
            total += part
        sums[gaussian] = math.log(total / math.sqrt(2))  # packed scales hold a factor of 1 / sqrt(2)
    return sums
