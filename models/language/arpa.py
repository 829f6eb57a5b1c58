"""ARPA, the text form of a back-off model that other toolkits read and write."""

import gzip
import lzma
import math
import re
from array import array
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...engine.errors import EscutaError
from ...engine.jit.arrays import Array
from ...engine.languages.letters import unify
from ..store.files import replacing
from .ngrams import MAX_ORDER, NGrams
from .smoothing import count_ngrams
from .text import END, MARKS, START, UNKNOWN, Text, positions, read_lines

MAX_NGRAMS = 50_000_000

_NEVER = -99.0  # how ARPA writes a probability of zero
_UNKNOWN_LINE = "-7\t<unk>\t0\n"  # other toolkits need it; too small to unbalance the rest
_NOT_SPEECH = re.compile(r"<.*>|\[.*\]|\+\+.*\+\+|!sil|#[0-9]+|.*\s.*|")
_LN_10 = math.log(10)


class _Section(NamedTuple):
    words: Array  # (n-grams, order)
    weights: Array  # (n-grams, 2): log10 of the probability and of the back-off weight


def is_arpa_name(path: str | Path) -> bool:
    return Path(path).name.lower().endswith((".arpa", ".gz", ".xz"))


def has_arpa_start(path: str | Path) -> bool:
    try:
        return any(line.strip().lower() == "\\data\\" for line in islice(read_lines(path), 1000))
    except EscutaError:
        return False


def write_arpa(model: NGrams, path: str | Path) -> None:
    """Compressed if the name ends in .gz or .xz."""
    opener = {".gz": gzip.open, ".xz": lzma.open}.get(Path(path).suffix.lower(), open)
    with replacing(path) as draft, opener(draft, "wt", encoding="utf-8", newline="\n") as file:
        file.write("\\data\\\n")
        for order, size in enumerate(model.sizes, 1):
            file.write(f"ngram {order}={size + (order == 1)}\n")
        names = [""]
        for order, level in enumerate(model.levels, 1):
            file.write(f"\n\\{order}-grams:\n" + _UNKNOWN_LINE * (order == 1))
            pairs = zip(level.contexts.tolist(), level.words.tolist(), strict=True)
            names = [f"{names[context]} {model.words[word]}".lstrip() for context, word in pairs]
            weights = (np.maximum(ln / _LN_10, _NEVER).tolist() for ln in (level.log_probs, level.backoffs))
            line = "{1:.6g}\t{0}\t{2:.6g}\n" if order < len(model.levels) else "{1:.6g}\t{0}\n"
            file.writelines(map(line.format, names, *weights))
        file.write("\n\\end\\\n")


def read_arpa(path: str | Path) -> NGrams:
    """Words become lower case. N-grams with marks for unknown words or noise are left out."""
    written, sections = _parse(path)
    spoken = [unify(word) for word in written]
    words = tuple(dict.fromkeys([*MARKS, *(word for word in spoken if not _NOT_SPEECH.fullmatch(word))]))
    if MARKS[END] not in spoken or len(words) == len(MARKS):
        raise EscutaError(f"{path} needs at least one word and {MARKS[END]} among its 1-grams")
    numbers = positions(spoken, words)
    merged = _merge_spellings(numbers, sections[0].weights[:, 0])
    sections = [_usable(_Section(numbers[section.words], section.weights)) for section in sections]

    # Counting the n-grams as if they were a text adds the contexts and suffixes that pruning removed.
    apart = [np.pad(section.words, ((0, 0), (0, 1)), constant_values=UNKNOWN).ravel() for section in sections]
    levels, _ = count_ngrams(Text(words, np.concatenate(apart)), len(sections))
    levels[0].log_probs[:] = -np.inf
    for depth, (level, section) in enumerate(zip(levels, sections, strict=False)):
        rows = section.words[:, 0]
        for step in range(1, depth + 1):
            rows = levels[step].find(rows, section.words[:, step])
        if depth:
            below = levels[depth - 1]
            level.log_probs[:] = below.backoffs[level.contexts] + below.log_probs[level.suffixes]
        weights = np.where(section.weights <= _NEVER, -np.inf, section.weights * _LN_10)
        level.log_probs[rows], level.backoffs[rows] = weights.T
    levels[0].log_probs[START] = -np.inf
    levels[-1].backoffs[:] = 0
    model = NGrams(words, tuple(levels))
    return model.normalised() if merged else model


def _merge_spellings(numbers: Array, log_probs: Array) -> bool:
    """Of "Apple" and "apple" keep the likelier, with the unigram probability of both. Changes both arrays."""
    kept: dict[int, int] = {}
    merged = False
    for row in np.argsort(-log_probs, kind="stable").tolist():
        first = kept.setdefault(int(numbers[row]), row)
        if first != row and numbers[row] != UNKNOWN:
            log_probs[first] = min(0, np.logaddexp(*log_probs[[first, row]] * _LN_10) / _LN_10)
            numbers[row] = UNKNOWN
            merged = True
    return merged


def _usable(section: _Section) -> _Section:
    words = section.words
    bad = (words == UNKNOWN).any(1) | (words[:, 1:] == START).any(1) | (words[:, :-1] == END).any(1)
    return _Section(words[~bad], section.weights[~bad])


def _parse(path: str | Path) -> tuple[list[str], list[_Section]]:
    lines = ((number, line) for number, text in enumerate(read_lines(path), 1) if (line := text.strip()))
    if not any(line.lower() == "\\data\\" for _, line in lines):
        raise EscutaError(f"{path} is not a language model; make one from text with `escuta lm`")
    sizes: list[int] = []
    heading = ""
    for _, heading in lines:
        if not (declared := re.fullmatch(r"ngram\s+[0-9]+\s*=\s*([0-9]{1,18})", heading.lower())):
            break
        sizes.append(int(declared[1]))
    if not 1 <= len(sizes) <= MAX_ORDER or sum(sizes) > MAX_NGRAMS:
        raise EscutaError(
            f"{path} declares {len(sizes)} orders and {sum(sizes):,} n-grams; "
            f"the limits are 1 to {MAX_ORDER} orders and {MAX_NGRAMS:,} n-grams"
        )
    numbers: dict[str, int] = {}
    sections = []
    for order, size in enumerate(sizes, 1):
        if heading.lower() != f"\\{order}-grams:":
            raise EscutaError(f"{path} has {heading[:40]!r} where its {order}-grams should start")
        section, heading = _parse_section(path, lines, order, numbers)
        if len(section.words) != size:
            raise EscutaError(f"{path} declares {size:,} {order}-grams but lists {len(section.words):,}")
        sections.append(section)
    if heading.lower() != "\\end\\":
        raise EscutaError(f"{path} has {heading[:40]!r} where it should end")
    return list(numbers), sections


def _parse_section(
    path: str | Path, lines: Iterator[tuple[int, str]], order: int, numbers: dict[str, int]
) -> tuple[_Section, str]:
    """The n-grams up to the next heading, and that heading. 1-grams are added to `numbers`."""
    words = array("i")
    weights = array("f")
    for number, line in lines:
        if line[0] == "\\":
            return _Section(np.array(words).reshape(-1, order), np.array(weights).reshape(-1, 2)), line
        fields = line.split()
        try:
            log_prob = float(fields[0])
            backoff = float(fields[-1]) if len(fields) == order + 2 else 0.0
            if not (log_prob <= 1e-4 and backoff < -_NEVER and order < len(fields) <= order + 2):
                raise ValueError
            if order == 1:
                if fields[1] in numbers:
                    raise EscutaError(f"{path}, line {number}: {fields[1][:40]!r} is listed twice")
                numbers[fields[1]] = len(numbers)
            words.extend(map(numbers.__getitem__, fields[1 : order + 1]))
        except EscutaError:
            raise
        except KeyError as word:
            raise EscutaError(f"{path}, line {number}: {str(word)[:40]} is not among the 1-grams") from None
        except ValueError:
            raise EscutaError(
                f"{path}, line {number}: {line[:60]!r} is not a log probability, {order} words "
                "and perhaps a back-off weight"
            ) from None
        weights.append(log_prob)
        weights.append(backoff)
    raise EscutaError(f"{path} stops in the middle of its {order}-grams; restore it from a copy")
