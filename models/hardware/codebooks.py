"""Moving the discrete datapath's codewords to tell words apart: first on frames, then on whole utterances.

The choice of the nearest codeword has no gradient, so a softmax of the distances stands in for it.
"""

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

from ...engine.hardware.design import CODEWORDS, FEATURES, STREAMS, WORD_STATES
from ...engine.hardware.model import HardwareModel
from ...engine.jit.arrays import Array, Floats
from ..words.codebook import nearest, quantise
from .ascent import ascend
from .discriminative import SCORE_LIMIT, STREAM_COLUMNS, path_gradients
from .examples import OTHER, Example

# Rates are of the codewords, in the features' units, and of the scores, in nats.
STEPS = 4000
FRAME_BATCH = 512
FRAME_RATES = (0.25, 0.03)
FRAME_SOFTNESS = (0.2, 0.04)  # at the first step and the last, as a share of a stream's mean distortion

EPOCHS = 8
BATCH = 128
RATES = (0.12, 0.03)
DECAY = 0.01  # of the scores, for each nat of their rate
SOFTNESS = 0.15  # of the border between two codewords, as a share of the distance to the nearer
TEMPO = (0.82, 1.2)
# In deviations of each feature:
COLOURING = 0.3
NOISE = 0.25


def discriminate(codebook: Floats, examples: Sequence[Example], words: int) -> Floats:
    """Move the codewords so that a frame's four codes best foretell which part of which word it is."""
    vectors = np.concatenate([each.heard for each in examples])
    labels = np.concatenate([_parts(each, words) for each in examples])
    random = np.random.default_rng(0)
    sample = vectors[random.integers(len(vectors), size=FRAME_BATCH)]
    distortions = [float(quantise(sample[:, own], codebook[:, own])[1].mean()) for own in STREAM_COLUMNS]
    book = torch.tensor(codebook, requires_grad=True)
    scores = torch.zeros(STREAMS * CODEWORDS, words * WORD_STATES + 2, requires_grad=True)

    def criteria() -> Iterator[Tensor]:
        for softness in np.geomspace(*FRAME_SOFTNESS, STEPS).tolist():
            rows = random.integers(len(vectors), size=FRAME_BATCH)
            points = torch.tensor(vectors[rows]).float()
            shares = [
                _softmax(
                    (2 * points[:, own] @ book[:, own].T - book[:, own].square().sum(1)) / (softness * mean)
                )
                for own, mean in zip(STREAM_COLUMNS, distortions, strict=True)
            ]
            chances = (torch.hstack(shares) @ scores).log_softmax(1)
            yield chances[np.arange(len(rows)), labels[rows].astype(int)].sum()
            book.data.clamp_(-128, 127)

    groups = [
        {"params": each, "lr": rate, "eps": 1e-4}
        for each, rate in zip((book, scores), FRAME_RATES, strict=True)
    ]
    ascend(groups, criteria(), STEPS)
    return book.detach().numpy()


def _softmax(logs: Tensor) -> Tensor:
    """Along each row. The floor keeps out denormal numbers, which are slow."""
    return (logs - logs.detach().amax(1, keepdim=True)).clamp(min=-20).softmax(1)


def _parts(example: Example, words: int) -> Array:
    """For each frame that is heard: an eighth of a word, or after all of those, another sound or silence."""
    parts = np.full(len(example.heard), words * WORD_STATES + 1, np.int16)
    length = example.spoken.stop - example.spoken.start
    eighths = example.label * WORD_STATES + np.arange(length) * WORD_STATES // length
    parts[example.spoken] = words * WORD_STATES if example.label == OTHER else eighths
    return parts


def train_jointly(model: HardwareModel, examples: Sequence[Example]) -> HardwareModel:
    """Move the codewords and the scores together, by the criterion of `path_gradients`.

    Every use of an utterance changes its tempo and colouring, since the datapath subtracts no mean, and adds
    noise to its features, so that the scores are not learnt by heart.
    """
    random, batches = np.random.default_rng(0), len(examples) // BATCH
    deviations = np.concatenate([each.vectors for each in examples[::50]]).astype(np.float32).std(axis=0)
    book, emission = (torch.tensor(each, requires_grad=True) for each in (model.codebook, model.emission))
    # Its arrays share their memory with those two.
    model = dataclasses.replace(model, codebook=book.detach().numpy(), emission=emission.detach().numpy())

    def criteria() -> Iterator[Tensor]:
        for _ in range(EPOCHS):
            for batch in np.array_split(random.permutation(len(examples)), batches):
                varied = [_varied(examples[index], deviations, random) for index in batch]
                yield _criterion(model, book, emission, varied, [examples[index].label for index in batch])
                book.data.clamp_(-128, 127)
                emission.data.clamp_(-SCORE_LIMIT, SCORE_LIMIT)

    groups = [
        {"params": book, "lr": RATES[0], "eps": 0.2},
        {"params": emission, "lr": RATES[1], "eps": 0.1, "weight_decay": DECAY},
    ]
    ascend(groups, criteria(), EPOCHS * batches)
    return model


def _varied(example: Example, deviations: Floats, random: Generator) -> Floats:
    frames = np.arange(0, len(example.vectors) - 0.5, random.uniform(*TEMPO)).astype(int)
    offsets, statics = NOISE * random.standard_normal((len(frames), FEATURES), np.float32), STREAM_COLUMNS[0]
    offsets[:, statics] += COLOURING * random.standard_normal(statics.stop, np.float32)
    return (example.vectors[frames] + offsets * deviations).astype(np.float32)


def _criterion(
    model: HardwareModel, book: Tensor, emission: Tensor, utterances: list[Floats], labels: list[int]
) -> Tensor:
    """A sum with the criterion's gradient. Each frame chooses softly between its two nearest codewords."""
    vectors, firsts = np.concatenate(utterances), np.cumsum([0, *map(len, utterances)])
    pairs = np.stack([nearest(vectors[:, own], model.codebook[:, own], 2)[0] for own in STREAM_COLUMNS], 1)
    paths = []
    for first, stop, label in zip(firsts[:-1], firsts[1:], labels, strict=True):
        frames, states, pulls = path_gradients(model, pairs[first:stop, :, 0].astype(np.uint8), label)
        paths.append((vectors[first + frames], pairs[first + frames], states[:, None], pulls))
    points, codes, states, pulls = (
        torch.from_numpy(np.concatenate(each)) for each in zip(*paths, strict=True)
    )
    total = torch.zeros(())
    for stream, own in enumerate(STREAM_COLUMNS):
        distances = (points[:, None, own] - book[:, own][codes[:, stream]]).square().sum(2)
        shares = _softmax(-distances / (SOFTNESS * distances[:, :1].detach() + 1))
        scores = emission[stream][codes[:, stream], states]
        total = total + pulls @ (scores[:, 0] + (shares * scores.detach()).sum(1))
    return total
