"""The two-dimensional experiment of Yared 3.5 and 6.7, where one can see which Gaussians GEA removes.

Five classes have three states of eight Gaussians each. The first two overlap, and, as after a uniform
segmentation, some frames of each are labelled as the other, so training leaves Gaussians on the wrong side.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...engine.acoustic.mixtures import Mixtures
from ...engine.jit.arrays import Array
from ..store.pictures import panels
from ..training.frames import Frames, refit
from ..training.kmeans import fit_states
from .discriminative_analysis import discriminative_analysis
from .importance import Importance, Measure, find_competitors, measure_importance
from .internal_analysis import join_tree

CENTRES = np.array([[0.0, 0.0], [5.0, 0.0], [13.0, 1.0], [1.0, 9.0], [10.0, 9.0]])
STATES = 3
GAUSSIANS = 8
FRAMES_A_STATE = 1000
EPOCHS = 20
MISLABELLED = 0.08
COLOURS = np.array(["tab:blue", "tab:red", "goldenrod", "tab:purple", "tab:green"])


@dataclass(frozen=True, eq=False)
class Experiment:
    frames: Frames
    trained: Mixtures
    kept: Array  # (gaussians,) by the discriminative analysis
    reduced: Mixtures  # after the internal analysis too


def invaders(mixtures: Mixtures) -> Array:
    """Which Gaussians lie nearer to another class's centre than to their own, shape (gaussians,)."""
    nearest = np.linalg.norm(mixtures.means[:, None] - CENTRES, axis=2).argmin(axis=1)
    return nearest != mixtures.owners // STATES


def run(measure: Measure = "winner", rigour: float = 3.0, distance: float = 0.5, seed: int = 0) -> Experiment:
    """The thesis has a rigour of 1, but that leaves each state only its purest Gaussian."""
    random = np.random.default_rng(seed)
    count = len(CENTRES) * STATES
    states = np.repeat(np.arange(count, dtype=np.int32), FRAMES_A_STATE)
    classes = states // STATES
    sources = np.where((classes < 2) & (random.random(len(states)) < MISLABELLED), 1 - classes, classes)
    features = (CENTRES[sources] + random.normal(size=(len(states), 2))).astype(np.float32)
    frames = Frames(features, states, count)
    trained = refit(fit_states(features, states, np.full(count, GAUSSIANS)), frames, EPOCHS)
    competitors = find_competitors(trained, frames)
    importance = measure_importance(trained, frames, competitors, measure, np.arange(count) // STATES)
    kept = discriminative_analysis(trained, importance, rigour)
    tree = join_tree(trained.keep(kept), Importance(importance.own[kept], importance.invasion[kept]))
    return Experiment(frames, trained, kept, tree.cut(distance))


def plot(experiment: Experiment, path: Path) -> None:
    frames = experiment.frames
    trained = experiment.trained
    with panels(path, 2) as (before, after):
        for axes, title, mixtures in ((before, "Trained", trained), (after, "After GEA", experiment.reduced)):
            axes.scatter(
                *frames.features[::5].T, s=3, c=COLOURS[frames.states[::5] // STATES], alpha=0.2, lw=0
            )
            axes.scatter(*mixtures.means.T, s=40, c=COLOURS[mixtures.owners // STATES], edgecolors="black")
            wrong = mixtures.means[invaders(mixtures)]
            axes.scatter(*wrong.T, s=170, facecolors="none", edgecolors="black")
            axes.set(xticks=[], yticks=[], aspect="equal")
            axes.set_title(f"{title}: {len(mixtures.weights)} Gaussians, {len(wrong)} invading (ringed)")
