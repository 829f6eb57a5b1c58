"""Training the discrete datapath's codewords and scores together, on whole utterances.

The criterion is `discriminative`'s. Every use of an utterance changes its tempo and colouring, since the
datapath subtracts no mean, and adds noise to its features, so that the scores are not learnt by heart.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from ...engine.hardware.design import CODEWORDS, FEATURES, STREAM_SIZES, STREAMS, WORD_STATES
from ...engine.hardware.model import HardwareModel
from ...engine.hardware.reference import viterbi
from ...engine.jit.arrays import Array, Floats
from ...engine.jit.compiled import kernel
from .adam import Adam
from .discriminative import SCORE_LIMIT, chain_gradients
from .examples import Example

EPOCHS = 8
BATCH = 128
RATES = (0.12, 0.03)  # of the codewords, in the features' units, and of the scores, in nats
DECAY = 3e-4  # of the scores, in each update at the full rate
SOFTNESS = 0.15  # of the border between two codewords, as a share of the distance to the nearer
TEMPO = (0.82, 1.2)
# In deviations of each feature:
COLOURING = 0.3
NOISE = 0.25
_EDGES = np.cumsum([0, *STREAM_SIZES])


def train_jointly(model: HardwareModel, examples: Sequence[Example]) -> HardwareModel:
    random = np.random.default_rng(0)
    codebook, emission = model.codebook.T.astype(np.float32, order="C"), model.emission.copy()
    deviations = np.concatenate([each.vectors for each in examples[::50]]).astype(np.float32).std(axis=0)
    longest = int(max(len(each.vectors) for each in examples) / TEMPO[0]) + 1
    noise = (NOISE * deviations * random.standard_normal((20 * longest, FEATURES))).astype(np.float32)
    entered = np.empty((longest, len(model.stay)), np.bool_)
    adam, batches = Adam([codebook, emission], RATES, 0.1), len(examples) // BATCH
    for epoch in range(EPOCHS):
        for number, batch in enumerate(np.array_split(random.permutation(len(examples)), batches)):
            gradients = [np.zeros_like(codebook), np.zeros_like(emission)]
            for example in map(examples.__getitem__, batch):
                vectors = _varied(example, deviations, noise, random)
                codes, seconds, nearness = _two_nearest(vectors, codebook, SOFTNESS)
                scores, ends = viterbi(codes, emission, model.stay, model.enter, entered)
                pulls = chain_gradients(scores, example.label, len(model.words))
                _follow_paths(
                    pulls, ends, entered, vectors, codes, seconds, nearness, codebook, emission, *gradients
                )
            share = 1 - (epoch + number / batches) / EPOCHS
            adam.climb(gradients, share)
            emission *= np.float32(1 - DECAY * share)
            emission.clip(-SCORE_LIMIT, SCORE_LIMIT, out=emission)
            codebook.clip(-128, 127, out=codebook)
    return dataclasses.replace(model, codebook=codebook.T.copy(), emission=emission)


def _varied(example: Example, deviations: Floats, noise: Floats, random: Generator) -> Floats:
    frames = np.arange(0, len(example.vectors) - 0.5, random.uniform(*TEMPO)).astype(int)
    first, statics = random.integers(len(noise) - len(frames)), STREAM_SIZES[0]
    vectors = noise[first : first + len(frames)] + example.vectors[frames].astype(np.float32)
    vectors[:, :statics] += COLOURING * deviations[:statics] * random.standard_normal(statics, np.float32)
    return vectors


@kernel(fast_math=True)
def _two_nearest(vectors: Floats, codebook: Floats, softness: float) -> tuple[Array, Array, Floats]:
    """The nearest codewords and the next, and how fast a soft choice between them changes with distance.

    Each has shape (frames, STREAMS). `codebook` has shape (FEATURES, CODEWORDS).
    """
    codes, seconds = np.empty((len(vectors), STREAMS), np.uint8), np.empty((len(vectors), STREAMS), np.uint8)
    nearness, distances = np.empty(codes.shape, np.float32), np.empty(CODEWORDS, np.float32)
    for frame in range(len(vectors)):
        for stream in range(STREAMS):
            distances[:] = 0
            for feature in range(_EDGES[stream], _EDGES[stream + 1]):
                value, row = vectors[frame, feature], codebook[feature]
                for code in range(CODEWORDS):
                    distances[code] += (value - row[code]) * (value - row[code])
            codes[frame, stream] = first = _least(distances)
            least, distances[first] = distances[first], 1e30
            seconds[frame, stream] = second = _least(distances)
            width = softness * least + 1
            other = 1 / (1 + np.exp(min((distances[second] - least) / width, 20.0)))
            nearness[frame, stream] = other * (1 - other) / width
    return codes, seconds, nearness


@kernel(inline=True, allocates=False)
def _least(distances: Floats) -> int:
    """Positive floats sort as their bits do, and the last bits can carry the place; so this has no branch."""
    least = np.int32(0x7FFFFFFF)
    for code in range(CODEWORDS):
        least = min(least, np.int32(np.float32(distances[code]).view(np.int32) & -CODEWORDS | code))
    return int(least) & (CODEWORDS - 1)


@kernel(fast_math=True, allocates=False)
def _follow_paths(
    pulls: Array, ends: Array, entered: Array,
    vectors: Floats, codes: Array, seconds: Array, nearness: Floats,
    codebook: Floats, emission: Floats, by_codebook: Floats, by_emission: Floats,
) -> None:  # fmt: skip
    """Add the gradients along each chain's best path."""
    for chain, pull in enumerate(pulls):
        frame, state = ends[chain], (chain + 1) * WORD_STATES - 1
        while pull and frame >= 0 and state >= chain * WORD_STATES:
            for stream in range(STREAMS):
                code, other = codes[frame, stream], seconds[frame, stream]
                by_emission[stream, code, state] += pull
                force = (
                    pull
                    * nearness[frame, stream]
                    * (emission[stream, other, state] - emission[stream, code, state])
                )
                for feature in range(_EDGES[stream], _EDGES[stream + 1]):
                    by_codebook[feature, other] += force * (
                        vectors[frame, feature] - codebook[feature, other]
                    )
                    by_codebook[feature, code] -= force * (vectors[frame, feature] - codebook[feature, code])
            state -= entered[frame, state]
            frame -= 1
