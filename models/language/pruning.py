"""Entropy pruning (Stolcke): drop the n-grams whose loss changes the model least."""

import itertools
from dataclasses import replace

import numpy as np

from ...engine.errors import EscutaError
from ...engine.jit.arrays import Array, Floats
from .ngrams import Level, NGrams
from .text import MARKS


def prune(
    model: NGrams, threshold: float = 0.0, max_ngrams: int | None = None, caution: float = 0.0
) -> NGrams:
    """Keep n-grams whose removal would raise perplexity by the fraction `threshold` or more.

    At most `max_ngrams` stay, of order 2 and above: words are never dropped. `caution` multiplies each
    loss by the n-gram's frequency to that power, since what was seen once in one book says little about
    other text. It changes the scale of the losses, so use it with `max_ngrams`.
    """
    if not 0 <= threshold < 1:
        raise EscutaError(f"the pruning threshold is {threshold}; give one from 0 to 1, such as 1e-8")
    if max_ngrams is not None and max_ngrams < 0:
        raise EscutaError(f"the number of n-grams to keep is {max_ngrams}; it cannot be negative")
    if len(model.levels) == 1:
        return model
    losses = _losses(model, caution)
    # An n-gram needs its context and its suffix, so they are worth as much as it is.
    for depth in range(len(losses) - 1, 1, -1):
        np.maximum.at(losses[depth - 1], model.levels[depth].contexts, losses[depth])
        np.maximum.at(losses[depth - 1], model.levels[depth].suffixes, losses[depth])
    least = np.float32(np.log1p(threshold))
    if max_ngrams is not None and max_ngrams < sum(model.sizes[1:]):
        first_out = np.partition(np.concatenate(losses[1:]), -max_ngrams - 1)[-max_ngrams - 1]
        least = max(least, np.nextafter(first_out, np.float32(np.inf)))
    return keep_only(model, [loss >= least for loss in losses]).normalised()


def abridged(model: NGrams, words: int, bigrams: int) -> NGrams:
    """A small bigram of the commonest words. The others' probability is lost, not shared out."""
    kept = np.zeros(len(model.words), bool)
    kept[np.argsort(-model.word_frequencies(), kind="stable")[:words]] = kept[: len(MARKS)] = True
    rows, first = np.cumsum(kept, dtype=np.int32) - 1, model.levels[0]
    unigrams = replace(
        Level.unigrams(kept.sum()), log_probs=first.log_probs[kept], backoffs=first.backoffs[kept]
    )
    levels = [unigrams]
    for level in model.levels[1:2]:
        own = kept[level.contexts] & kept[level.words]
        pairs = Level.blank(*(rows[column[own]] for column in (level.contexts, level.words, level.words)))
        levels.append(replace(pairs, log_probs=level.log_probs[own]))
    return prune(NGrams(tuple(itertools.compress(model.words, kept)), tuple(levels)), max_ngrams=bigrams)


def keep_only(model: NGrams, masks: list[Array]) -> NGrams:
    """The rows marked in each level. Back-off weights are left as they were."""
    levels = [model.levels[0]]
    for level, kept, below in zip(model.levels[1:], masks[1:], masks, strict=False):
        if not kept.any():
            break
        rows = np.cumsum(below, dtype=np.int32) - 1
        contexts = rows[level.contexts[kept]]
        suffixes = rows[level.suffixes[kept]]
        levels.append(
            Level(contexts, level.words[kept], suffixes, level.log_probs[kept], level.backoffs[kept])
        )
    return NGrams(model.words, tuple(levels))


def _losses(model: NGrams, caution: float) -> list[Floats]:
    """For each n-gram, the relative entropy in nats between the model and the model without it."""
    losses = [np.full(len(model.words), np.inf, np.float32)]
    histories = model.word_frequencies()
    for depth in range(1, len(model.levels)):
        level = model.levels[depth]
        left, shorter_left = (mass[level.contexts] for mass in model.unlisted_mass(depth))
        own = np.maximum(np.exp(level.log_probs, dtype=np.float64), 1e-30)
        suffix_log_probs = model.levels[depth - 1].log_probs[level.suffixes]
        shorter = np.maximum(np.exp(suffix_log_probs, dtype=np.float64), 1e-30)
        backoff = (left + own) / (shorter_left + shorter)
        change = own * np.log(own / (backoff * shorter)) + left * np.log(left / (shorter_left * backoff))
        histories = histories[level.contexts]
        loss = np.maximum(histories * change, 0)
        histories *= own
        losses.append((loss * histories**caution).astype(np.float32))
    return losses
