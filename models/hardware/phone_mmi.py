"""Training the projection and the Gaussians together, so that the phones said outscore a loop of all phones.

The criterion is lattice-free MMI (Povey et al., 2016), with the best path as its numerator, climbed by Adam.
"""

from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import embedding_bag

from ...engine.acoustic.mixtures import Mixtures
from ...engine.acoustic.units import SILENCE
from ...engine.hardware import design, reference
from ...engine.hardware.phone_graph import Tying
from ...engine.hardware.phone_model import Gaussians
from ...engine.jit.arrays import Array, Floats, Ints
from ...engine.jit.simd import LANES
from ...engine.words.chains import Chains, align
from ..training.mmi.denominator import Denominator
from .ascent import ascend
from .phone_mixtures import covariance
from .phone_speech import Speech

ACOUSTIC_SCALE = 0.35  # to start from: steps overlap, so their likelihoods count the evidence several times
BATCH_STEPS = 2500
RATES = (0.0025, 0.012, 0.006, 0.02)  # of the whitened projection, means, log scales and constants
SLACK_FRAMES = 5  # that a phone may move from where it was aligned
STRAY_COST = 3.0  # nats for each step beyond that
REACH_FRAMES = 45
BOOST = 0.3  # nats a step that the phone said must win by
# Of a state's log prior, that phrases pay; the loop pays it all. With none, rare states spread over noise.
PRIOR_SHARE = 0.7
FEATURE_DEVIATION = 26.0  # in 8 bits
LARGEST_SCALE = 255 / 2**design.SCALE_FRACTION


class Trainer:
    def __init__(self, speech: Speech, projection: Floats, tying: Tying, mixtures: Mixtures) -> None:
        self._speech = speech
        self._random = np.random.default_rng(0)
        self._offsets = mixtures.offsets
        self._pools = tying.pools
        self._states = tying.states(speech.contexts)
        frames, phones, halves = speech.sample(200_000, self._random)
        counts = np.bincount(self._states[phones, halves], minlength=len(self._pools)) + 1.0
        self._priors = np.log(counts / np.bincount(self._pools, counts)[self._pools]).astype(np.float32)
        self._loop = phone_loop(speech.contexts, len(tying.table))
        self._covariance = covariance(speech, frames)
        # Steps are taken where the terms are uncorrelated, and so equally large.
        values, vectors = np.linalg.eigh(self._covariance)
        self._whitening = (vectors / np.sqrt(values + 0.05)).astype(np.float32)
        constants = ACOUSTIC_SCALE * mixtures.packed[:, 0]
        parameters = (
            np.linalg.solve(self._whitening, projection),
            mixtures.means,
            np.log(ACOUSTIC_SCALE / 2 / mixtures.variances) / 2,
            constants - constants.mean(),
        )
        self._parameters = [
            torch.tensor(each, dtype=torch.float32, requires_grad=True) for each in parameters
        ]

    def train(self, epochs: int, share: float = 1.0) -> list[float]:
        """From `share` of the rates down to 0. Returns each epoch's mean posterior of the aligned states."""
        batches = [(epoch, clips) for epoch in range(epochs) for clips in self._batches()]
        missed = np.zeros((epochs, 2))

        def criteria() -> Iterator[Tensor]:
            for epoch, clips in batches:
                scores, path = self._aligned_scores(clips)
                if len(path):
                    logs = scores.detach().numpy() + self._priors[:, None]
                    gradient = mmi_gradient(logs, path, self._pools, self._loop)
                    missed[epoch] += gradient[path, np.arange(len(path))].sum(), len(path)
                    yield (scores * torch.from_numpy(gradient)).sum()

        rates = zip(self._parameters, RATES, strict=True)
        ascend(
            [{"params": each, "lr": share * rate, "eps": 0.02} for each, rate in rates],
            criteria(),
            len(batches),
        )
        return (1 - missed[:, 0] / missed[:, 1]).tolist()

    def gaussians(self) -> Gaussians:
        """With the features centred and stretched to fill their bits, which changes no score."""
        whitened, means, log_scales, constants = (each.detach().numpy() for each in self._parameters)
        projection = (self._whitening @ whitened).astype(np.float64)
        centre = self._covariance[-1] @ projection / design.BIAS_INPUT
        projection[-1] -= centre / design.BIAS_INPUT
        gains = FEATURE_DEVIATION / np.sqrt(
            np.einsum("td,tu,ud->d", projection, self._covariance, projection)
        )
        return Gaussians(
            (projection * gains).astype(np.float32),
            self._offsets,
            ((means - centre) * gains).clip(-128, 127).astype(np.float32),
            (np.exp(log_scales) / gains).clip(max=LARGEST_SCALE).astype(np.float32),
            constants - np.median(constants) + PRIOR_SHARE * np.repeat(self._priors, np.diff(self._offsets)),
            (PRIOR_SHARE - 1) * self._priors,
        )

    def _batches(self) -> list[Array]:
        bounds = self._speech.bounds
        order = self._random.permutation(len(bounds))
        numbers = np.cumsum((bounds[:, 1] - bounds[:, 0])[order]) // (BATCH_STEPS * design.STEP_FRAMES)
        return np.split(order, np.flatnonzero(np.diff(numbers)) + 1)

    def _aligned_scores(self, clips: Array) -> tuple[Tensor, Ints]:
        """The states' scores, shape (states, steps), and the best path, for the clips that have one.

        A clip's steps are every third frame from a random start. The first few are repeated, to fill LANES.
        """
        speech, stride = self._speech, design.STEP_FRAMES
        steps = [
            np.arange(first + self._random.integers(stride), stop, stride)
            for first, stop in speech.bounds[clips]
        ]
        whitened, means, log_scales, constants = self._parameters
        terms = torch.from_numpy(reference.splice(speech.cepstra, np.concatenate(steps)))
        features, precisions = terms @ (torch.from_numpy(self._whitening) @ whitened), (2 * log_scales).exp()
        weights = [2 * precisions * means, -precisions, (constants - (precisions * means**2).sum(1))[:, None]]
        parts = torch.hstack(weights) @ torch.hstack([features, features**2, torch.ones(len(features), 1)]).T
        # Each state takes its best Gaussian, as in the circuit.
        scores = embedding_bag(
            torch.arange(len(parts)), parts, torch.tensor(self._offsets[:-1]).long(), mode="max"
        )
        pieces = np.split(scores.detach().numpy().T, np.cumsum([len(each) for each in steps])[:-1])
        phones = map(slice, speech.offsets[clips], speech.offsets[clips + 1])
        path = np.concatenate(
            [
                best_path(piece, frames, self._states[own], speech.spans[own])
                for piece, frames, own in zip(pieces, steps, phones, strict=True)
            ]
        )
        kept = np.flatnonzero(path >= 0)
        kept = np.resize(kept, len(kept) + -len(kept) % LANES)
        return scores.index_select(1, torch.from_numpy(kept)), path[kept]


def best_path(scores: Floats, frames: Array, states: Ints, spans: Array) -> Ints:
    """The tied state at each step of `scores`, shape (steps, states); all -1 if there are too few steps.

    The steps are at `frames`. `states` and `spans` have shape (phones, 2). A pause may be skipped.
    """
    is_node = (states != SILENCE) | [True, False]  # a pause has one
    nodes, (firsts, stops) = states[is_node], spans[np.nonzero(is_node)[0]].T
    strays = np.maximum(firsts - frames[:, None], frames[:, None] + 1 - stops)
    costs = np.where(strays > REACH_FRAMES, np.inf, STRAY_COST * (strays > SLACK_FRAMES))
    free = np.zeros(len(nodes), np.float32)
    skips = np.where(np.roll(nodes, -1) == SILENCE, free, -np.inf)
    chain = Chains(np.array([0, len(nodes)], np.int32), np.zeros(1, np.int32), free, free, skips)
    fits = np.ascontiguousarray(scores[:, nodes] - costs, np.float32)
    path = np.repeat(nodes, align(chain, fits, scores.min(axis=1) - np.float32(100)).durations)
    return path if len(path) == len(frames) else np.full(len(frames), -1, np.int32)


def phone_loop(contexts: Ints, units: int) -> Denominator:
    """Its states are `Tying`'s pools, under a bigram of the units. Staying in a state costs nothing."""
    counts = np.full((units, units), 10.0)
    np.add.at(counts, (contexts[:, 0], contexts[:, 3]), 1)
    counts[SILENCE, SILENCE] = 0
    lasts, moves = 2 * np.arange(units), np.eye(2 * units - 1)
    moves[lasts[1:] - 1, lasts[1:]] = 1
    moves[np.ix_(lasts, np.maximum(lasts - 1, 0))] += counts / counts.sum(axis=1, keepdims=True)
    sources, targets = np.nonzero(moves)
    return Denominator(sources, targets, moves[sources, targets], len(moves))


def mmi_gradient(logs: Floats, path: Ints, pools: Ints, loop: Denominator) -> Floats:
    """Of the path's log chance in the `loop`, by the log likelihoods; both have shape (states, steps).

    The steps are cut into LANES stretches. A pool's likelihood is the sum of its states'.
    """
    said = path, np.arange(len(path))
    likelihoods = np.exp(np.maximum(logs - logs.max(axis=0), np.float32(-30)))
    likelihoods[said] *= np.exp(-BOOST)
    pooled = np.eye(pools[-1] + 1, dtype=np.float32)[:, pools] @ likelihoods
    stretches = np.log(pooled).reshape(len(pooled), LANES, -1).swapaxes(1, 2).copy()
    posteriors = loop.posteriors(stretches, pools[np.roll(path, 1)[:: len(path) // LANES]])
    posteriors = posteriors.transpose(1, 2, 0).reshape(pooled.shape)
    gradient = -(posteriors / pooled)[pools] * likelihoods
    gradient[said] += 1
    return gradient * (abs(gradient) > 1e-8)  # no denormal numbers, which are slow
