"""Fixed-size models from one Gaussian a state upwards: the candidates that the baselines choose among."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...engine.acoustic.mixtures import Mixtures
from ...engine.jit.arrays import Array, Doubles, Floats
from ..parallel.progress import progress
from ..training.frames import FRAMES_A_GAUSSIAN, Frames, refit, score_states
from ..training.statistics import split_mixtures
from .internal_analysis import join_tree

PASSES_A_RUNG = 3


@dataclass(frozen=True, eq=False)
class Ladder:
    """No state outgrows its size in the model that is being pruned."""

    rungs: Sequence[Mixtures]
    likelihoods: Doubles  # (rungs, states): the log likelihood of all the state's frames

    @property
    def sizes(self) -> Array:
        """Gaussians, shape (rungs, states)."""
        return np.array([rung.sizes for rung in self.rungs])

    def total(self, steps: Array) -> int:
        """The Gaussians of a model that takes state s from rung `steps[s]`."""
        return int(np.take_along_axis(self.sizes, steps[None], 0).sum())

    def assemble(self, steps: Array) -> Mixtures:
        return gather_states(self.rungs, steps)


def gather_states(models: Sequence[Mixtures], sources: Array) -> Mixtures:
    """State s from `models[sources[s]]`."""
    parts = [
        [
            part[sources[model.owners] == index]
            for part in (model.owners, model.weights, model.means, model.variances)
        ]
        for index, model in enumerate(models)
    ]
    return Mixtures.of(*map(np.concatenate, zip(*parts, strict=True)))


def climb(mixtures: Mixtures, frames: Frames) -> Ladder:
    """Grow by splitting, as training does: by one Gaussian a rung up to 8, then by about a quarter."""
    heights = [1]
    while heights[-1] < mixtures.sizes.max():
        heights.append(heights[-1] + 2 ** max(0, heights[-1].bit_length() - 3))
    tree = join_tree(mixtures, None, frames.counts)
    rung = tree.cut(tree.threshold_for(0))
    rungs, likelihoods = [], np.zeros((len(heights), frames.state_count))
    for row, height in enumerate(progress(heights, "Growing smaller models")):
        rung = refit(split_mixtures(rung, np.minimum(height, mixtures.sizes)), frames, PASSES_A_RUNG)
        rungs.append(rung)
        for state, mean in frames.map_states(_mean_likelihood, rung, FRAMES_A_GAUSSIAN * mixtures.sizes):
            likelihoods[row, state] = mean * frames.counts[state]
    return Ladder(rungs, likelihoods)


def _mean_likelihood(mixtures: Mixtures, state: int, features: Floats) -> float:
    return score_states(mixtures, np.array([state]), features).mean(dtype=np.float64)
