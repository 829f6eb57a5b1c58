"""Static interpolation: several back-off models merged into one."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...engine.errors import EscutaError
from ...engine.jit.arrays import Array, Floats, Ints
from .ngrams import Level, NGrams, log, pair_keys, split_keys
from .text import positions


def interpolate(models: Sequence[NGrams], weights: Sequence[float], sharpness: float = 0.75) -> NGrams:
    """Mix models over all their words and n-grams. Listed n-grams are exact; the rest back off.

    After a history h, model i weighs `weights[i] * P_i(h) ** sharpness`. So 0 is plain linear
    interpolation, and 1 trusts each model as Bayes' rule would: more after words that are typical of it.
    """
    if len(models) != len(weights) or not models or not all(0 < weight < np.inf for weight in weights):
        raise EscutaError("interpolation needs one positive weight for each model")
    words = tuple(dict.fromkeys(word for model in models for word in model.words))
    levels, placements = _union(models, words)
    mixed = [np.zeros(len(level), np.float32) for level in levels]
    totals = [np.zeros(size, np.float32) for size in (1, *map(len, levels[:-1]))]
    for model, weight, rows in zip(models, weights, placements, strict=True):
        frequencies = np.zeros(len(words))
        frequencies[rows[0]] = model.word_frequencies()
        history = np.zeros(1, np.float32)  # ln P_i(h)
        for depth, (level, log_probs) in enumerate(zip(levels, _spread(model, rows, levels), strict=True)):
            trust = np.float32(weight) * np.exp(sharpness * history)
            mixed[depth] += trust[level.contexts] * np.exp(log_probs)
            totals[depth] += trust
            step = np.maximum(log_probs if depth else log(frequencies), _LEAST_EVIDENCE)
            history = history[level.contexts] + step
    for level, mass, total in zip(levels, mixed, totals, strict=True):
        level.log_probs[:] = log(mass / total[level.contexts])
    return NGrams(words, tuple(levels)).normalised()


# A word that a model lacks lowers the trust in it as a very rare word would, not to nothing.
_LEAST_EVIDENCE = -16.0


def _union(models: Sequence[NGrams], words: tuple[str, ...]) -> tuple[list[Level], list[list[Ints]]]:
    """Every model's n-grams, and for each model and order the rows that its own went to."""
    levels = [Level.unigrams(len(words))]
    placements = [[positions(model.words, words)] for model in models]
    for depth in range(1, max(len(model.levels) for model in models)):
        parts = [
            (m.levels[depth], rows)
            for m, rows in zip(models, placements, strict=True)
            if depth < len(m.levels)
        ]
        keys = np.concatenate([pair_keys(rows[-1][own.contexts], rows[0][own.words]) for own, rows in parts])
        keys, found = np.unique(keys, return_inverse=True)
        suffixes = np.empty(len(keys), np.int32)
        suffixes[found] = np.concatenate([rows[-1][own.suffixes] for own, rows in parts])
        levels.append(Level.blank(*split_keys(keys), suffixes))
        ends = np.cumsum([len(own) for own, _ in parts])
        for (_, rows), placed in zip(parts, np.split(found.astype(np.int32), ends[:-1]), strict=True):
            rows.append(placed)
    return levels, placements


def _spread(model: NGrams, rows: list[Ints], levels: list[Level]) -> Iterator[Floats]:
    """For each of `levels`, the model's ln P of every n-gram, listed in it or not."""
    log_probs: Array = np.full(1, -np.inf, np.float32)
    backoffs = np.zeros(1, np.float32)
    for depth, level in enumerate(levels):
        log_probs = backoffs[level.contexts] + log_probs[level.suffixes]
        backoffs = np.zeros(len(level), np.float32)
        if depth < len(rows):
            log_probs[rows[depth]] = model.levels[depth].log_probs
            backoffs[rows[depth]] = model.levels[depth].backoffs
        yield log_probs
