"""The phone datapath's first model: a projection by LDA, tied states, and mixtures that GEA makes fit."""

from collections.abc import Mapping

import numpy as np

from ...engine.acoustic.mixtures import Mixtures
from ...engine.acoustic.units import SILENCE
from ...engine.hardware import design, reference
from ...engine.hardware.phone_graph import Tying
from ...engine.jit.arrays import Array, Doubles, Floats
from ..pruning.importance import find_competitors, measure_importance
from ..pruning.methods import Method, eliminate
from ..training.frames import Frames, refit
from ..training.kmeans import fit_states
from ..training.transforms import lda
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
    # One phone's states are not rivals.
    competitors, phone_of = find_competitors(mixtures, aligned), (tying.pools + 1) // 2
    importance = measure_importance(mixtures, aligned, competitors, "winner", phone_of)
    kept = eliminate(mixtures, importance, aligned.counts, Method(), gaussians).mixtures
    return projection, tying, refit(kept, aligned, 3)


def covariance(speech: Speech, frames: Array) -> Doubles:
    """Of the terms about zero, shape (TERMS, TERMS). The last term is constant, so it gives their mean."""
    blocks = (reference.splice(speech.cepstra, block).astype(np.float64) for block in _blocks(frames))
    return np.sum([block.T @ block for block in blocks], axis=0) / len(frames)


def _discriminants(speech: Speech, frames: Array, labels: Array, spoken: Array) -> Floats:
    """Linear discriminant analysis of the frames of speech. The features have mean 0 and variance 1."""
    frames, labels = frames[spoken][::3], labels[spoken][::3]
    terms = (reference.splice(speech.cepstra, block)[:, :-1].astype(np.float64) for block in _blocks(frames))
    weights = lda(zip(terms, _blocks(labels), strict=True), labels.max() + 1, design.DIMENSIONS).T
    features = _project(speech, frames, np.pad(weights, ((0, 1), (0, 0))).astype(np.float32))
    mean, deviation = features.mean(axis=0, dtype=np.float64), features.std(axis=0, dtype=np.float64)
    return (np.vstack([weights, -mean / design.BIAS_INPUT]) / deviation).astype(np.float32)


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


def _project(speech: Speech, frames: Array, projection: Floats) -> Floats:
    return np.concatenate([reference.splice(speech.cepstra, block) @ projection for block in _blocks(frames)])


def _blocks(rows: Array) -> list[Array]:
    return np.split(rows, range(BLOCK, len(rows), BLOCK))
