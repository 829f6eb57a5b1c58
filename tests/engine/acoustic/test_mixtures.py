import itertools

import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import norm

from escuta.engine.acoustic.byte_gaussians import fill_byte_block, score_state_in_bytes
from escuta.engine.acoustic.mixtures import MAX_GAUSSIANS, Mixtures, aligned_rows


def uneven(random, sizes=(1, 2, 3, 17, 40), dimensions=39):
    owners = np.repeat(np.arange(len(sizes)), sizes)
    shape = (len(owners), dimensions)
    return Mixtures.of(
        owners, random.uniform(0.1, 1, len(owners)), random.normal(size=shape), random.uniform(0.2, 3, shape)
    )


@pytest.mark.parametrize("spread", [1, 30])  # far out, every density underflows a float
def test_scores_equal_scipys(spread):
    random = np.random.default_rng(spread)
    mixtures, frames = uneven(random), random.normal(0, spread, (37, 39)).astype(np.float32)
    densities = norm.logpdf(frames[:, None], mixtures.means, np.sqrt(mixtures.variances)).sum(axis=2)
    weighted = np.split(densities + np.log(mixtures.weights), mixtures.offsets[1:-1], axis=1)
    expected = np.stack([logsumexp(part, axis=1) for part in weighted], axis=1)
    np.testing.assert_allclose(mixtures.score(frames), expected, rtol=1e-5)


@pytest.mark.parametrize("dimensions", [2, 39, 40])
def test_scores_in_bytes_are_close_to_those_in_floats(dimensions):
    random = np.random.default_rng(dimensions)
    mixtures, filler = uneven(random, dimensions=dimensions).in_bytes(), uneven(random, (3, 1), dimensions)
    offsets, rows, grid = mixtures.gaussians(filler)
    frames = random.normal(0, 1.5, (7, dimensions)).astype(np.float32)
    block, scores = aligned_rows(dimensions), aligned_rows(7)
    block[:] = np.nan  # whatever an earlier model left
    fill_byte_block(frames, 0, grid, block)
    for state, (first, last) in enumerate(itertools.pairwise(offsets.tolist())):
        score_state_in_bytes(block, rows, first, last, aligned_rows(MAX_GAUSSIANS), scores, 16 * state)
    expected = np.hstack([mixtures.score(frames), filler.score(frames)])
    np.testing.assert_allclose(scores[:, :7].T, expected, rtol=0.02, atol=0.3)


def test_a_state_cannot_be_emptied():
    mixtures = uneven(np.random.default_rng(0))
    with pytest.raises(ValueError, match="no Gaussian"):
        mixtures.keep(mixtures.owners != 1)
