"""Gaussian mixtures of phones for the datapath, which let it listen for a typed grammar."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from ..errors import EscutaError
from ..grammar import Grammar, Meaning
from ..jit.arrays import Array, Floats, Ints
from ..options import Options
from . import design, reference
from .decoder import HardwareTask
from .fitting import Fitted
from .image import PhoneImage
from .message import tag_of
from .model import detector_frames
from .phone_graph import Tying
from .reader import Calibration, Reader


@dataclass(frozen=True, eq=False)
class Gaussians:
    """Before rounding. A state scores its best Gaussian: constant - sum ((feature - mean) * scale)^2 nats."""

    projection: Floats  # (TERMS, DIMENSIONS), to features that fill 8 bits
    offsets: Ints  # (states + 1,): state s owns Gaussians offsets[s]:offsets[s + 1]
    means: Floats  # (gaussians, DIMENSIONS)
    scales: Floats  # (gaussians, DIMENSIONS)
    constants: Floats  # (gaussians,)
    loop_costs: Floats  # (states,) nats that the phone loop pays for each step in a state

    def score(self, terms: Floats, pools: Ints) -> Floats:
        """The rows of `Tying`, shape (steps, rows), relative to silence, for `terms`, (steps, TERMS)."""
        features = terms @ self.projection
        precisions = np.square(self.scales)
        scores = features @ (2 * precisions * self.means).T - np.square(features) @ precisions.T
        scores += self.constants - (precisions * np.square(self.means)).sum(axis=1)
        states = np.maximum.reduceat(scores, self.offsets[:-1], axis=1)
        firsts = np.flatnonzero(np.diff(pools, prepend=-1))
        best = np.maximum.reduceat(states - self.loop_costs, firsts, axis=1)
        return np.insert(states, [*firsts[1:], len(pools)], best, axis=1) - states[:, :1]

    def words(self, pools: Ints) -> Array:
        """As the circuit holds them, shape (gaussians, GAUSSIAN_WORDS)."""
        means = _fixed(self.means, -128, 127) & 0xFF
        scales = _fixed(self.scales * 2**design.SCALE_FRACTION, 0, 255)
        half = 1 << (design.CONSTANT_BITS - 1)
        tails = _fixed(self.constants * design.SCORE_UNIT, -half, half - 1) & (2 * half - 1)
        ends_pool = np.diff(pools, append=-1) != 0
        tails[self.offsets[1:] - 1] |= (
            _costs(self.loop_costs) << design.CONSTANT_BITS
            | design.ENDS_MIXTURE
            | ends_pool * design.ENDS_POOL
        )
        return np.column_stack([means | scales << 8, tails])


@dataclass(frozen=True, eq=False)
class PhoneModel:
    units: tuple[str, ...]  # silence first
    tying: Tying
    gaussians: Gaussians
    head_start: float  # nats that every sentence has over the phone loop; usually negative
    calibration: Calibration

    def prepare(self, options: Options, grammar: Grammar, fitted: Fitted) -> HardwareTask:
        frames = detector_frames(options.endpointing, bridges_pauses=True)
        least_margin = self.calibration.least_margin(options)
        image = PhoneImage(
            len(fitted.words),
            _fixed(self.gaussians.projection.T * 2**design.WEIGHT_FRACTION, -32768, 32767),
            self.gaussians.words(self.tying.pools),
            fitted.program,
            *frames,
            math.ceil(min(max(least_margin * design.SCORE_UNIT, design.LOG_ZERO), 32767)),
            tag_of(fitted.words),
        )
        reader = Reader(
            fitted.words, functools.partial(_meaning, grammar), grammar.reports_unknown, self.calibration
        )
        exact = functools.partial(_recognise, self.gaussians, self.tying.pools, fitted, least_margin, frames)
        return HardwareTask(image, reader, options, exact)


def best_sentence(scores: Floats, fitted: Fitted) -> tuple[tuple[str, ...], float, float]:
    """With its lead in nats over the phone loop and over the next sentence, for `scores`, (steps, rows)."""
    labels, best, second, loop = reference.search(scores, *fitted.graph)
    return tuple(fitted.words[label - 1] for label in labels), best + fitted.head_start - loop, best - second


def _meaning(grammar: Grammar, sentence: tuple[str, ...]) -> Meaning:
    if not grammar.spells_out(sentence):
        raise EscutaError("a result is no sentence of this grammar; the board was given another")
    return grammar.meaning(sentence)


def _recognise(
    gaussians: Gaussians,
    pools: Ints,
    fitted: Fitted,
    least_margin: float,
    frames: tuple[int, int],
    samples: Floats,
) -> list[str]:
    words, utterances = reference.detect(samples, *frames)
    scores = (gaussians.score(reference.steps(words, utterance), pools) for utterance in utterances)
    found = (best_sentence(each, fitted) for each in scores)
    return [" ".join(sentence) for sentence, *leads in found if sentence and min(leads) >= least_margin]


def _costs(nats: Floats) -> Array:
    return _fixed(nats * (design.SCORE_UNIT >> design.COST_SHIFT), 0, (1 << design.COST_BITS) - 1)


def _fixed(values: Array, low: int, high: int) -> Array:
    return np.clip(np.rint(values), low, high).astype(np.int32)
