"""The phone datapath's first model: a projection by LDA, tied states, and mixtures that GEA makes fit."""

from collections.abc import Mapping

import numpy as np

from ...engine.acoustic.mixtures import Mixtures
from ...engine.acoustic.units import SILENCE
from ...engine.hardware import design, reference
from ...engine.hardware.phone_graph import Tying
from ...engine.jit.arrays import Array, Doubles, Floats, Ints
from ..pruning.discriminative_analysis import discriminative_analysis, rigour_for
from ..pruning.frames import Frames, refit
from ..pruning.importance import Importance, find_competitors, measure_importance
from ..pruning.internal_analysis import join_tree
from ..pruning.methods import Method
from ..training.kmeans import fit_states
from ..training.trees import ContextStatistics, tie_states
from .phone_speech import Speech

SAMPLED_FRAMES = 1_200_000
BLOCK = 20_000  # frames that are spliced at a time
OVERSIZE = 3  # Gaussians trained for each one that GEA leaves
PHONE_COST_SCALE = 1.5  # with cheaper phones, the loop outscores long phrases that were said
OCCUPANCY_POWER = 0.3  # of a state's frames, that its Gaussians are in proportion to


def first_model(
    speech: Speech,
    units: tuple[str, ...],
    phone_classes: Mapping[str, frozenset[str]],
    states: int,
    gaussians: int,
) -> tuple[Floats, Tying, Mixtures]:
    """The projection, shape (TERMS, DIMENSIONS), and the mixtures of its features for each tied state."""
    frames, phones, halves = speech.sample(SAMPLED_FRAMES, np.random.default_rng(0))
    contexts = speech.contexts[phones]
    spoken = contexts[:, 0] != SILENCE
    projection = _discriminants(speech, frames, contexts[:, 0] * 2 + halves, spoken)
    statistics = ContextStatistics.gather(
        [(_project(speech, frames, projection), contexts, halves)], len(units)
    )
    tying = _tie(units, statistics, phone_classes, states, speech)
    labels = tying.states(contexts)[np.arange(len(frames)), halves]
    projection = _discriminants(speech, frames, labels, spoken)
    aligned = Frames(_project(speech, frames, projection), labels, len(tying.pools))
    shares = (aligned.counts + 1.0) ** OCCUPANCY_POWER
    shares[SILENCE] *= 3  # it stands for every sound that is not speech
    sizes = np.ceil(OVERSIZE * gaussians * shares / shares.sum()).astype(np.int64).clip(max=200)
    mixtures = refit(fit_states(aligned.features, labels, sizes), aligned, 2)
    return projection, tying, refit(_eliminate(mixtures, aligned, tying.pools, gaussians), aligned, 3)


def covariance(speech: Speech, frames: Array) -> Doubles:
    """Of the terms about zero, shape (TERMS, TERMS). The last term is constant, so it gives their mean."""
    blocks = (reference.splice(speech.cepstra, block).astype(np.float64) for block in _blocks(frames))
    return np.sum([block.T @ block for block in blocks], axis=0) / len(frames)


def _discriminants(speech: Speech, frames: Array, labels: Array, spoken: Array) -> Floats:
    """Linear discriminant analysis of the frames of speech. The features have mean 0 and variance 1."""
    frames, labels = frames[spoken][::3], labels[spoken][::3]
    sums = np.zeros((labels.max() + 1, design.TERMS))
    for block, own in zip(_blocks(frames), _blocks(labels), strict=True):
        np.add.at(sums, own, reference.splice(speech.cepstra, block).astype(np.float64))
    counts = np.bincount(labels)[:, None]
    mean = sums.sum(axis=0) / len(labels)
    total = (covariance(speech, frames) - np.outer(mean, mean))[:-1, :-1]
    centred = (sums - counts * mean)[:, :-1]
    between = centred.T @ (centred / np.maximum(counts, 1)) / len(labels)
    whitening = np.linalg.inv(np.linalg.cholesky(total + 1e-3 * np.eye(len(total)))).T
    directions = np.linalg.eigh(whitening.T @ between @ whitening)[1][:, : -design.DIMENSIONS - 1 : -1]
    weights = whitening @ directions
    return np.vstack([weights, -mean[:-1] @ weights / design.BIAS_INPUT]).astype(np.float32)


def _tie(
    names: tuple[str, ...],
    statistics: ContextStatistics,
    phone_classes: Mapping[str, frozenset[str]],
    states: int,
    speech: Speech,
) -> Tying:
    """The trees' states renumbered pool by pool, with one for silence."""
    units = tie_states(names, statistics, phone_classes, states + 1, design.PHONE_STATES)
    hmm_states = np.where(units.state_units()[units.hmm_states] == SILENCE, 0, units.hmm_states)
    pools = 2 * units.state_units()[hmm_states] + np.arange(design.PHONE_STATES) * (hmm_states > 0)
    numbers = np.unique(pools * units.state_count + hmm_states, return_inverse=True)[1]
    counts = np.bincount(speech.contexts[:, 0], minlength=len(names)) + 1
    costs = -PHONE_COST_SCALE * np.log(counts / counts.sum())
    return Tying(units.table, numbers.reshape(hmm_states.shape).astype(np.int32), costs.astype(np.float32))


def _eliminate(mixtures: Mixtures, frames: Frames, pools: Ints, size: int) -> Mixtures:
    """The Gaussian Elimination Algorithm (Yared, figure 6.3). One phone's states are not rivals."""
    method = Method()
    competitors = find_competitors(mixtures, frames)
    importance = measure_importance(mixtures, frames, competitors, method.measure, (pools + 1) // 2)
    total = len(mixtures.weights)
    rigour = rigour_for(mixtures, importance, round(total - method.share * (total - size)))
    kept = discriminative_analysis(mixtures, importance, rigour)
    remaining = Importance(importance.own[kept], importance.invasion[kept])
    tree = join_tree(mixtures.keep(kept), remaining, frames.counts)
    return tree.cut(tree.threshold_for(size))


def _project(speech: Speech, frames: Array, projection: Floats) -> Floats:
    return np.concatenate([reference.splice(speech.cepstra, block) @ projection for block in _blocks(frames)])


def _blocks(rows: Array) -> list[Array]:
    return np.split(rows, range(BLOCK, len(rows), BLOCK))
