"""Language models as compact arrays: under four bytes an n-gram.

A word is stored by the rank of the n-gram's suffix among the n-grams that share its context. Ranks rise
in small steps, so a step nearly always fits a byte. Weights are one byte each, into a table of values.
"""

import string
from collections.abc import Mapping

import numpy as np

from ...engine.jit.arrays import Array, Floats
from ...engine.jit.checks import floats, integers
from .classes import BOUNDARY, ClassBigram
from .ngrams import MAX_ORDER, Level, NGrams
from .text import END, START

_ESCAPE = 255
_CODES = 256
_WEIGHT_RANGE = (-np.inf, 1e4)  # natural logs; those that came from an ARPA file can be above 0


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
    """Raise ValueError, naming the array, unless they make a model."""
    levels = [Level.unigrams(len(words))]
    levels[0].log_probs[:] = floats(arrays, "1.log_probs", (len(words),), *_WEIGHT_RANGE)
    levels[0].backoffs[:] = floats(arrays, "1.backoffs", (len(words),), *_WEIGHT_RANGE)
    highest = max(int(name[0]) for name in arrays if name[1:2] == "." and name[0] in string.digits)
    for order in range(2, min(highest, MAX_ORDER) + 1):
        levels.append(_unpack_level(order, levels[-1], arrays))
    return NGrams(words, tuple(levels))


def _unpack_level(order: int, below: Level, arrays: Mapping[str, Array]) -> Level:
    followers = _unpack_numbers(f"{order}.followers", arrays, len(below))
    count = int(followers.sum())
    totals = np.append(0, np.cumsum(_unpack_numbers(f"{order}.steps", arrays, count) + 1))
    contexts = np.repeat(np.arange(len(below), dtype=np.int32), followers)
    first, last = _suffix_ranges(below)
    suffixes = totals[1:] + (first - 1 - totals[np.cumsum(followers) - followers])[contexts]
    if (suffixes >= last[contexts]).any():
        raise ValueError(f"{order}.steps gives a {order}-gram that has no suffix")
    level = Level.blank(contexts, below.words[suffixes], suffixes)
    level.log_probs[:] = _unpack_weights(f"{order}.log_probs", arrays, count)
    bits = integers(arrays, f"{order}.has_backoff", (-(-count // 8),), 0, 255, np.uint8)
    has_backoff = np.unpackbits(np.asarray(bits, np.uint8), count=count).view(bool)
    level.backoffs[has_backoff] = _unpack_weights(f"{order}.backoffs", arrays, int(has_backoff.sum()))
    return level


def pack_classes(model: ClassBigram) -> dict[str, Array]:
    return {
        "classes.transitions": model.transitions,
        **_pack_numbers("classes.per_word", np.bincount(model.member_words, minlength=len(model.words))),
        **_pack_numbers("classes.members", model.member_classes),
        **_pack_numbers("classes.counts", model.member_counts),
    }


def unpack_classes(words: tuple[str, ...], arrays: Mapping[str, Array]) -> ClassBigram:
    """Raise ValueError, naming the array, unless they make a model."""
    per_word = _unpack_numbers("classes.per_word", arrays, len(words))
    classes = _unpack_numbers("classes.members", arrays, int(per_word.sum())).astype(np.int32)
    counts = _unpack_numbers("classes.counts", arrays, len(classes)).astype(np.int32)
    members = np.repeat(np.arange(len(words), dtype=np.int32), per_word)
    size = int(classes.max(initial=0)) + 1
    if (
        per_word[[START, END]].tolist() != [1, 1]
        or ((members <= END) != (classes == BOUNDARY)).any()
        or size < 2
    ):
        raise ValueError("classes.members must put the sentence marks in class 0, and words in others")
    if not counts.all():
        raise ValueError("classes.counts holds 0")
    transitions = floats(arrays, "classes.transitions", (size, size), 0, 1.001)
    return ClassBigram(words, members, classes, counts, transitions)


def _suffix_ranges(level: Level) -> tuple[Array, Array]:
    """For each n-gram, the rows of its level that hold the suffixes of the n-grams after it."""
    offsets = np.append(
        0, np.cumsum(np.bincount(level.contexts, minlength=level.suffixes.max(initial=0) + 1))
    )
    return offsets[level.suffixes], offsets[level.suffixes + 1]


def _pack_numbers(name: str, numbers: Array) -> dict[str, Array]:
    large = numbers[numbers >= _ESCAPE]
    return {
        name: np.minimum(numbers, _ESCAPE).astype(np.uint8),
        f"{name}.large": large.astype(np.min_scalar_type(large.max(initial=0))),
    }


def _unpack_numbers(name: str, arrays: Mapping[str, Array], count: int) -> Array:
    numbers = integers(arrays, name, (count,), 0, _ESCAPE, np.uint8).astype(np.int64)
    escaped = numbers == _ESCAPE
    numbers[escaped] = integers(arrays, f"{name}.large", (int(np.count_nonzero(escaped)),))
    return numbers


def _pack_weights(name: str, weights: Floats) -> dict[str, Array]:
    """Exact where there are few values; else evenly spaced, so the error is at most 1/508 of their range."""
    values = np.unique(weights)
    if len(values) > _CODES:
        finite = values[np.isfinite(values)]
        values = np.append(-np.inf, np.linspace(finite[0], finite[-1], _CODES - 1)).astype(np.float32)
    codes = np.searchsorted((values[:-1] + values[1:]) / 2, weights)
    return {name: codes.astype(np.uint8), f"{name}.values": values}


def _unpack_weights(name: str, arrays: Mapping[str, Array], count: int) -> Floats:
    values = floats(arrays, f"{name}.values", (None,), *_WEIGHT_RANGE)
    return values[integers(arrays, name, (count,), 0, min(len(values), _CODES) - 1, np.uint8)]
