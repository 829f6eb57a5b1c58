"""Training text: files to sentences, and sentences to word numbers."""

import bz2
import gzip
import io
import lzma
import zlib
from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...engine.errors import EscutaError
from ...engine.jit.arrays import Array, Ints
from ..store.files import detect_encoding

# Every vocabulary starts with the two sentence marks.
MARKS = ("<s>", "</s>")
START = 0
END = 1
UNKNOWN = -1

MAX_LINE_CHARACTERS = 16 << 20
_COMPRESSED = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ\0": lzma.open, b"BZh": bz2.open}


def read_lines(path: str | Path) -> Iterator[str]:
    """The lines of a text file in UTF-8 or UTF-16, plain or compressed with gzip, xz or bzip2."""
    try:
        with open(path, "rb") as file:
            raw: Any = file
            opener = next((way for mark, way in _COMPRESSED.items() if raw.peek().startswith(mark)), None)
            data: Any = io.BufferedReader(opener(raw)) if opener else raw
            text = io.TextIOWrapper(data, detect_encoding(data.peek()))
            while line := text.readline(MAX_LINE_CHARACTERS):
                if "\0" in line:
                    raise UnicodeError
                if len(line) == MAX_LINE_CHARACTERS:
                    raise EscutaError(f"{path} has a line of {MAX_LINE_CHARACTERS:,} characters; split it")
                yield line.rstrip("\n\x1a")
    except UnicodeError:
        raise EscutaError(f"{path} is not text in a known encoding; save it as UTF-8") from None
    except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
        raise EscutaError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}") from None


@dataclass(frozen=True, eq=False)
class Text:
    words: tuple[str, ...]
    tokens: Ints  # (n,) indices into `words`, or UNKNOWN; each sentence is START, its words, END

    @classmethod
    def of(cls, sentences: Iterable[Sequence[str]]) -> "Text":
        """Number the words, most frequent first. Empty sentences are left out."""
        numbers: defaultdict[str, int] = defaultdict(lambda: len(numbers), {MARKS[0]: START, MARKS[1]: END})
        tokens = array("i")
        count = 0
        for sentence in sentences:
            if isinstance(sentence, str):
                raise EscutaError("a sentence is one string; give a list of its words")
            if sentence:
                tokens.append(START)
                tokens.extend(map(numbers.__getitem__, sentence))
                tokens.append(END)
                count += 1
        if not tokens:
            raise EscutaError("the text has no words; give one sentence a line")
        text = cls(tuple(numbers), np.frombuffer(tokens, np.int32))
        if np.count_nonzero(text.tokens <= END) != 2 * count:
            raise EscutaError(
                f"a sentence holds {MARKS[0]} or {MARKS[1]}; remove them, as they are added here"
            )
        return text.within(most_frequent(text.words, text.counts()))

    def counts(self) -> Array:
        """How often each word occurs, shape (words,)."""
        return np.bincount(self.tokens[self.tokens != UNKNOWN], minlength=len(self.words))

    def within(self, words: tuple[str, ...]) -> "Text":
        """The same text in another vocabulary."""
        return Text(words, np.append(positions(self.words, words), np.int32(UNKNOWN))[self.tokens])


def positions(words: Sequence[str], vocabulary: Sequence[str]) -> Ints:
    """Where each of `words` stands in `vocabulary`, or UNKNOWN."""
    numbers = {word: number for number, word in enumerate(vocabulary)}
    return np.array([numbers.get(word, UNKNOWN) for word in words], np.int32)


def most_frequent(words: Sequence[str], counts: Array, limit: int | None = None) -> tuple[str, ...]:
    """A vocabulary: the marks, then at most `limit` words by falling count."""
    ranked = np.argsort(-counts[len(MARKS) :], kind="stable")[:limit] + len(MARKS)
    return MARKS + tuple(words[int(number)] for number in ranked)
