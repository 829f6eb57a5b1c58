"""The space in which distances are measured.

Codebooks compare frames by Euclidean distance. Linear discriminant analysis, with each part of each word
as a class, makes that distance count what tells words apart and discount what differs between takes.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np

from ...engine.frontend import FrontendConfig
from ...engine.jit.arrays import Array, Floats
from ...engine.words.chains import Chains, align
from ...engine.words.context import EXTRA_COLUMNS
from .codebook import quantise, train_codebook
from .examples import Example, frames_around

DIMENSIONS = 24
SHRINKAGE_FRAMES = 1500  # with this many frames of original takes, correlations are trusted by half
BACKGROUND_CODEWORDS = 16


def discriminant(
    examples: Sequence[Example], states: Sequence[int], move_edges: bool
) -> tuple[Floats, list[Example]]:
    """A projection, shape (inputs, dims), under which frames of one state have unit variance.

    Word w has `states[w]` classes. With `move_edges`, the examples come back with the edges of each word
    moved to where the other takes suggest; that needs many takes.
    """
    firsts = np.r_[0, np.cumsum(states)]
    examples = list(examples)
    paths = [np.arange(e.end - e.start) * states[e.word] // (e.end - e.start) for e in examples]
    for _ in range(2 if move_edges else 1):
        projection, means = _fit(examples, paths, firsts)
        around = np.concatenate(frames_around(examples))
        quiet = train_codebook(project(around, projection), BACKGROUND_CODEWORDS) if move_edges else None
        for index, example in enumerate(examples):
            own = means[firsts[example.word] : firsts[example.word + 1]]
            if example.end - example.start >= len(own):
                examples[index], paths[index] = _realign(example, projection, own, quiet)
    return _fit(examples, paths, firsts)[0], examples


def project(frames: Floats, projection: Floats) -> Floats:
    return frames[:, : len(projection)] @ projection


def _fit(examples: Sequence[Example], paths: Sequence[Array], firsts: Array) -> tuple[Floats, Floats]:
    """The projection, and the projected mean of each class."""
    frames = np.concatenate([e.frames[e.start : e.end, :-EXTRA_COLUMNS] for e in examples])
    classes = np.concatenate([path + firsts[e.word] for e, path in zip(examples, paths, strict=True)])
    counts = np.bincount(classes, minlength=firsts[-1])
    means = np.stack([np.bincount(classes, column, firsts[-1]) for column in frames.T], axis=1)
    means /= np.maximum(counts, 1)[:, None]
    frames -= means.astype(np.float32)[classes]
    within = (frames.T @ frames).astype(np.float64) / len(frames)
    original_frames = sum(e.end - e.start for e in examples if e.original)
    shrinkage = SHRINKAGE_FRAMES / (SHRINKAGE_FRAMES + 2 * original_frames)
    within = (1 - shrinkage) * within + shrinkage * np.diag(np.diag(within)) + 1e-6 * np.eye(len(within))
    whitening = np.linalg.inv(np.linalg.cholesky(within)).T
    # Few words span few directions. The rest are then taken from the leading inputs, the static features,
    # which is where other sounds differ from these words.
    between = np.cov((means @ whitening).T, aweights=counts, bias=True)
    _, directions = np.linalg.eigh(between + np.diag(np.linspace(1e-3, 0, len(between))))
    projection = whitening @ directions[:, ::-1][:, :DIMENSIONS]
    return np.ascontiguousarray(projection, np.float32), (means @ projection).astype(np.float32)


def _realign(
    example: Example, projection: Floats, means: Floats, quiet: Floats | None
) -> tuple[Example, Array]:
    first, last = (example.start, example.end) if quiet is None else (0, len(example.frames))
    points = project(example.frames[first:last], projection)
    lengths = np.square(points).sum(axis=1)
    scores = 2 * points @ means.T - np.square(means).sum(axis=1) - lengths[:, None]
    background = np.full(len(points), -1e4, np.float32) if quiet is None else -quantise(points, quiet)[1]
    free = np.zeros(len(means), np.float32)
    chain = Chains(np.array([0, len(means)], np.int32), np.zeros(1, np.int32), free, free, free - np.inf)
    alignment = align(chain, scores, background)
    path = np.repeat(np.arange(len(means)), alignment.durations)
    start = first + int(alignment.starts[0])
    return dataclasses.replace(example, start=start, end=start + len(path)), path


def plain(examples: Sequence[Example], config: FrontendConfig, lifter: bool) -> Floats:
    """The textbook distance: the coefficients without energy, each order of difference weighted alike."""
    frames = np.concatenate([e.frames[e.start : e.end] for e in examples if e.original])
    orders = np.arange(1, config.statics)
    weights = 1 + len(orders) / 2 * np.sin(np.pi * orders / len(orders)) if lifter else np.ones(len(orders))
    projection = np.zeros((config.dimensions, len(orders) * (1 + config.differences)), np.float32)
    for block in range(1 + config.differences):
        inputs = block * config.statics + orders
        spread = np.sqrt((frames[:, inputs] * weights).var(axis=0).mean())
        projection[inputs, block * len(orders) + orders - 1] = weights / spread
    return projection
