"""Training the projection and the Gaussians together, so that the phones said outscore a loop of all phones.

The criterion is lattice-free MMI (Povey et al., 2016), with the best path as its numerator, climbed by Adam.
"""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from ...engine.acoustic.mixtures import Mixtures
from ...engine.acoustic.units import SILENCE
from ...engine.hardware import design, reference
from ...engine.hardware.phone_graph import Tying
from ...engine.hardware.phone_model import Gaussians
from ...engine.jit.arrays import Array, Floats, Ints
from ...engine.jit.compiled import kernel
from ..parallel.progress import progress
from .adam import Adam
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
LEAST_GRADIENT = 0.02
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
        self._bigram = _bigram(speech.contexts, len(tying.table))
        self._covariance = covariance(speech, frames)
        # Steps are taken where the terms are uncorrelated, and so equally large.
        values, vectors = np.linalg.eigh(self._covariance)
        self._whitening = (vectors / np.sqrt(values + 0.05)).astype(np.float32)
        constants = ACOUSTIC_SCALE * mixtures.packed[:, 0]
        self._parameters = [
            np.linalg.solve(self._whitening, projection).astype(np.float32),
            mixtures.means.copy(),
            np.log(ACOUSTIC_SCALE / 2 / mixtures.variances) / 2,
            constants - constants.mean(),
        ]
        self._adam = Adam(self._parameters, RATES, 0.02)

    def train(self, epochs: int, share: float = 1.0) -> Iterator[float]:
        """From `share` of the rates down to 0. Yields each epoch's criterion, in nats a step."""
        for epoch in range(epochs):
            batches = self._batches()
            totals = np.zeros(2)
            for number, clips in enumerate(progress(batches, "Training")):
                gradients, criterion, steps = self._gradients(clips)
                self._adam.climb(gradients, share * (1 - (epoch + number / len(batches)) / epochs))
                totals += criterion, steps
            yield totals[0] / totals[1]

    def gaussians(self) -> Gaussians:
        """With the features centred and stretched to fill their bits, which changes no score."""
        whitened, means, log_scales, constants = self._parameters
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

    def _gradients(self, clips: Array) -> tuple[list[Floats], float, int]:
        speech = self._speech
        whitened, means, log_scales, constants = self._parameters
        frames, edges = _steps(speech, clips, self._random)
        terms = reference.splice(speech.cepstra, frames)
        features = terms @ (self._whitening @ whitened)
        precisions = np.exp(2 * log_scales)
        weights = np.hstack([2 * precisions * means, -precisions])
        biases = constants - (precisions * np.square(means)).sum(axis=1)
        powers = np.hstack([features, np.square(features)])
        scores = np.empty((len(frames), len(self._pools)), np.float32)
        winners = np.empty(scores.shape, np.int16)
        for first in range(0, len(frames), 128):  # which stay in the cache
            rows = slice(first, first + 128)
            _best_gaussians(weights @ powers[rows].T, biases, self._offsets, scores[rows], winners[rows])
        scores -= scores.max(axis=1, keepdims=True)
        likelihoods = np.exp(np.maximum(scores + self._priors, np.float32(-40)))
        gradients = [np.zeros_like(each) for each in (features, means, log_scales, constants)]
        criterion = 0.0
        for clip, first, last in zip(clips, edges[:-1], edges[1:], strict=True):
            phones = slice(*speech.offsets[clip : clip + 2])
            rows = slice(first, last)
            path = _align(scores[rows], frames[rows], self._states[phones], speech.spans[phones])
            if len(path):
                criterion += _compare(likelihoods[rows], path, self._pools, self._bigram)
            else:
                likelihoods[rows] = 0
        _propagate(likelihoods, winners, features, means, precisions, *gradients)
        gradients[0] = self._whitening.T @ (terms.T @ gradients[0])
        return gradients, criterion, len(frames)


def _steps(speech: Speech, clips: Array, random: Generator) -> tuple[Array, Array]:
    """Every third frame of each clip from a random start, and where each clip's begin, shape (clips + 1,)."""
    firsts = speech.spans[speech.offsets[clips], 0] + random.integers(design.STEP_FRAMES, size=len(clips))
    stops = speech.spans[speech.offsets[clips + 1] - 1, 1]
    frames = [np.arange(*bounds, design.STEP_FRAMES) for bounds in zip(firsts, stops, strict=True)]
    return np.concatenate(frames), np.cumsum([0, *map(len, frames)])


def _bigram(contexts: Ints, units: int) -> Floats:
    """The chance of each unit after each, shape (units, units). Staying in a state costs nothing."""
    counts = np.full((units, units), 10.0)
    np.add.at(counts, (contexts[:, 0], contexts[:, 3]), 1)
    counts[SILENCE, SILENCE] = 0
    return (counts / counts.sum(axis=1, keepdims=True)).astype(np.float32)


@kernel(fast_math=True)
def _best_gaussians(parts: Floats, biases: Floats, offsets: Ints, scores: Floats, winners: Array) -> None:
    """From `parts`, shape (gaussians, steps), each state's best score and Gaussian, (steps, states)."""
    steps = parts.shape[1]
    best = np.empty(steps, np.float32)
    which = np.zeros(steps, np.int32)
    for state in range(len(offsets) - 1):
        best[:] = -1e30
        for gaussian in range(offsets[state], offsets[state + 1]):
            bias = biases[gaussian]
            for step in range(steps):
                score = parts[gaussian, step] + bias
                which[step] = np.int32(gaussian) if score > best[step] else which[step]
                best[step] = max(score, best[step])
        for step in range(steps):
            scores[step, state] = best[step]
            winners[step, state] = which[step]


@kernel
def _align(scores: Floats, frames: Array, states: Ints, spans: Array) -> Ints:
    """The tied state at each step of the best path through the phones; none if there are too few steps.

    `states` has shape (phones, 2) and `spans` (phones, 2). Any silence may be skipped.
    """
    count = 2 * len(states)
    paths = np.full(count, -1e30)
    paths[0] = 0
    moves = np.zeros((len(frames), count), np.int8)
    for step, frame in enumerate(frames):
        for node in range(count - 1, -1, -1):
            phone = node // 2
            stray = max(spans[phone, 0] - frame, frame + 1 - spans[phone, 1])
            if stray > REACH_FRAMES:
                paths[node] = -1e30
                continue
            best = paths[node]
            for move in range(1, min(node, 3) + 1):
                if paths[node - move] > best:
                    best = paths[node - move]
                    moves[step, node] = move
                if states[(node - move) // 2, 0] != SILENCE:
                    break
            paths[node] = best + scores[step, states[phone, node % 2]] - STRAY_COST * (stray > SLACK_FRAMES)
    node = count - 1
    for earlier in range(max(count - 3, 0), count - 1):
        if paths[earlier] > paths[node]:
            node = earlier
    path = np.empty(len(frames) if paths[node] > -1e29 else 0, np.int32)
    for step in range(len(path) - 1, -1, -1):
        path[step] = states[node // 2, node % 2]
        node -= moves[step, node]
    return path


@kernel(fast_math=True)
def _compare(likelihoods: Floats, path: Ints, pools: Ints, bigram: Floats) -> float:
    """Forward-backward in the loop, whose states are pools. Returns the criterion, less a constant.

    `likelihoods`, shape (steps, states), are replaced by its gradient with respect to their logs.
    """
    steps = len(path)
    units = len(bigram)
    pooled = np.zeros((steps, 2 * units - 1), np.float32)
    criterion = 0.0
    for step in range(steps):
        likelihoods[step, path[step]] *= np.float32(np.exp(-BOOST))
        for state in range(len(pools)):
            pooled[step, pools[state]] += likelihoods[step, state]
        criterion += np.log(likelihoods[step, path[step]])
    forward = np.zeros((steps + 1, 2 * units - 1), np.float32)
    forward[0, SILENCE] = 1
    entering = np.empty(units, np.float32)
    for step in range(steps):
        old = forward[step]
        new = forward[step + 1]
        entering[:] = 0
        for left in range(units):
            leaving = old[2 * left]
            for unit in range(units):
                entering[unit] += leaving * bigram[left, unit]
        new[0] = old[0] + entering[0]
        for unit in range(1, units):
            new[2 * unit - 1] = old[2 * unit - 1] + entering[unit]
            new[2 * unit] = old[2 * unit] + old[2 * unit - 1]
        criterion -= np.log(_weigh(new, pooled[step]))
    backward = np.ones(2 * units - 1, np.float32)
    shares = np.empty(2 * units - 1, np.float32)
    for step in range(steps - 1, -1, -1):
        for pool in range(len(shares)):
            shares[pool] = forward[step + 1, pool]
        _weigh(shares, backward)
        for pool in range(len(shares)):
            shares[pool] /= pooled[step, pool]
        for state in range(len(pools)):
            likelihoods[step, state] *= -shares[pools[state]]
        likelihoods[step, path[step]] += 1
        _weigh(backward, pooled[step])
        entering[0] = backward[0]
        for unit in range(1, units):
            entering[unit] = backward[2 * unit - 1]
            backward[2 * unit - 1] += backward[2 * unit]
        for left in range(units):
            onward = np.float32(0)
            for unit in range(units):
                onward += bigram[left, unit] * entering[unit]
            backward[2 * left] += onward
    return criterion


@kernel(fast_math=True, inline=True)
def _weigh(chances: Floats, weights: Floats) -> float:
    """Multiply, and scale to a sum of 1, which is returned as it was. A floor keeps every path alive."""
    total = np.float32(0)
    for index in range(len(chances)):
        chances[index] *= weights[index]
        total += chances[index]
    for index in range(len(chances)):
        chances[index] = max(chances[index] / total, np.float32(1e-12))
    return float(total)


@kernel(fast_math=True)
def _propagate(
    gradients: Floats,
    winners: Array,
    features: Floats,
    means: Floats,
    precisions: Floats,
    of_features: Floats,
    of_means: Floats,
    of_log_scales: Floats,
    of_constants: Floats,
) -> None:
    """From the gradient of the states' scores, shape (steps, states), add to that of all they depend on."""
    owed = np.float32(0)
    for step in range(len(gradients)):
        for state in range(gradients.shape[1]):
            # Small gradients are nearly all negative, so dropping them would shrink the features to a point.
            # They are saved up instead, and fall on a state with a chance in proportion to its own.
            gradient = gradients[step, state]
            if abs(gradient) <= LEAST_GRADIENT:
                owed += gradient
                gradient = np.float32(-LEAST_GRADIENT if owed < -LEAST_GRADIENT else 0)
                owed -= gradient
            if gradient:
                gaussian = winners[step, state]
                of_constants[gaussian] += gradient
                for d in range(features.shape[1]):
                    gap = features[step, d] - means[gaussian, d]
                    pull = np.float32(2) * gradient * precisions[gaussian, d] * gap
                    of_features[step, d] -= pull
                    of_means[gaussian, d] += pull
                    of_log_scales[gaussian, d] -= pull * gap
