"""Language models as compact arrays: under four bytes an n-gram.

A word is stored by the rank of the n-gram's suffix among the n-grams that share its context. Ranks rise
in small steps, so a step nearly always fits a byte. Weights are one byte each, into a table of values.
"""

from collections.abc import Mapping

import numpy as np

from ...engine.jit.arrays import Array, Floats
from .classes import ClassBigram
from .ngrams import MAX_ORDER, Level, NGrams

_ESCAPE = 255
_CODES = 256


def pack_ngrams(model: NGrams) -> dict[str, Array]:
    arrays: dict[str, Array] = {
        "1.log_probs": model.levels[0].log_probs,
        "1.backoffs": model.levels[0].backoffs,
    }
    for order, (below, level) in enumerate(zip(model.levels, model.levels[1:], strict=False), 2):
        followers = np.bincount(level.contexts, minlength=len(below))
        ranks = level.suffixes - _suffix_ranges(below)[0][level.contexts]
        continues = np.diff(level.contexts, prepend=-1) == 0
        arrays |= _pack_numbers(f"{order}.followers", followers)
        arrays |= _pack_numbers(f"{order}.steps", np.where(continues, np.diff(ranks, prepend=0) - 1, ranks))
        arrays |= _pack_weights(f"{order}.log_probs", level.log_probs)
        arrays[f"{order}.has_backoff"] = np.packbits(level.backoffs != 0)
        arrays |= _pack_weights(f"{order}.backoffs", level.backoffs[level.backoffs != 0])
    return arrays


def unpack_ngrams(words: tuple[str, ...], arrays: Mapping[str, Array]) -> NGrams:
    levels = [Level.unigrams(len(words))]
    levels[0].log_probs[:], levels[0].backoffs[:] = arrays["1.log_probs"], arrays["1.backoffs"]
    for order in range(2, MAX_ORDER + 1):
        if f"{order}.steps" not in arrays:
            break
        below = levels[-1]
        followers = _unpack_numbers(f"{order}.followers", arrays)
        contexts = np.repeat(np.arange(len(below), dtype=np.int32), followers)
        totals = np.append(0, np.cumsum(_unpack_numbers(f"{order}.steps", arrays) + 1))
        first, last = _suffix_ranges(below)
        suffixes = totals[1:] + (first - 1 - totals[np.cumsum(followers) - followers])[contexts]
        if (suffixes >= last[contexts]).any():
            raise ValueError(f"a {order}-gram has no suffix")
        level = Level.blank(contexts, below.words[suffixes], suffixes)
        level.log_probs[:] = _unpack_weights(f"{order}.log_probs", arrays)
        has_backoff = np.unpackbits(arrays[f"{order}.has_backoff"], count=len(level)).view(bool)
        level.backoffs[has_backoff] = _unpack_weights(f"{order}.backoffs", arrays)
        levels.append(level)
    return NGrams(words, tuple(levels))


def pack_classes(model: ClassBigram) -> dict[str, Array]:
    return {
        "classes.transitions": model.transitions,
        **_pack_numbers("classes.per_word", np.bincount(model.member_words, minlength=len(model.words))),
        **_pack_numbers("classes.members", model.member_classes),
        **_pack_numbers("classes.counts", model.member_counts),
    }


def unpack_classes(words: tuple[str, ...], arrays: Mapping[str, Array]) -> ClassBigram:
    per_word, classes, counts = (
        _unpack_numbers(f"classes.{name}", arrays).astype(np.int32)
        for name in ("per_word", "members", "counts")
    )
    members = np.repeat(np.arange(len(words), dtype=np.int32), per_word)
    transitions = arrays["classes.transitions"]
    if transitions.shape != (classes.max() + 1,) * 2 or not len(members) == len(classes) == len(counts):
        raise ValueError("its class tables disagree")
    return ClassBigram(words, members, classes, counts, transitions)


def _suffix_ranges(level: Level) -> tuple[Array, Array]:
    """For each n-gram, the rows of its level that hold the suffixes of the n-grams after it."""
    offsets = np.append(0, np.cumsum(np.bincount(level.contexts, minlength=level.suffixes.max() + 1)))
    return offsets[level.suffixes], offsets[level.suffixes + 1]


def _pack_numbers(name: str, numbers: Array) -> dict[str, Array]:
    large = numbers[numbers >= _ESCAPE]
    return {
        name: np.minimum(numbers, _ESCAPE).astype(np.uint8),
        f"{name}.large": large.astype(np.min_scalar_type(large.max(initial=0))),
    }


def _unpack_numbers(name: str, arrays: Mapping[str, Array]) -> Array:
    numbers = arrays[name].astype(np.int64)
    numbers[numbers == _ESCAPE] = arrays[f"{name}.large"]
    if numbers.min(initial=0) < 0 or numbers.max(initial=0) >= 1 << 31:
        raise ValueError(f"{name} is out of range")
    return numbers


def _pack_weights(name: str, weights: Floats) -> dict[str, Array]:
    """Exact where there are few values; else evenly spaced, so the error is at most 1/508 of their range."""
    values = np.unique(weights)
    if len(values) > _CODES:
        finite = values[np.isfinite(values)]
        values = np.append(-np.inf, np.linspace(finite[0], finite[-1], _CODES - 1)).astype(np.float32)
    codes = np.searchsorted((values[:-1] + values[1:]) / 2, weights)
    return {name: codes.astype(np.uint8), f"{name}.values": values}


def _unpack_weights(name: str, arrays: Mapping[str, Array]) -> Floats:
    return arrays[f"{name}.values"][arrays[name]]
