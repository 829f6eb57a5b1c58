import numpy as np
import pytest

from escuta.engine.acoustic.mixtures import Mixtures
from escuta.models.training.frames import Frames


@pytest.fixture
def random_mixtures():
    def make(sizes, dimensions=3, seed=0):
        random, owners = np.random.default_rng(seed), np.repeat(np.arange(len(sizes)), sizes)
        shape = len(owners), dimensions
        return Mixtures.of(
            owners,
            random.uniform(0.1, 1, len(owners)),
            random.normal(size=shape),
            random.uniform(0.3, 2, shape),
        )

    return make


@pytest.fixture
def draw_frames():
    def draw(mixtures, counts, seed=0):
        random = np.random.default_rng(seed)
        states = random.permutation(np.repeat(np.arange(len(counts), dtype=np.int32), counts))
        gaussians = np.empty(len(states), int)
        for state, count in enumerate(counts):
            own = np.flatnonzero(mixtures.owners == state)
            weights = mixtures.weights[own].astype(float)
            gaussians[states == state] = random.choice(own, count, p=weights / weights.sum())
        features = random.normal(mixtures.means[gaussians], np.sqrt(mixtures.variances[gaussians]))
        return Frames(features.astype(np.float32), states, len(counts))

    return draw
