"""A large vocabulary as one text. As a tuple of strings it would take seven times the memory."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

_BLOCK_WORDS = 1024


class WordList(Sequence[str]):
    def __init__(self, lines: bytes) -> None:
        """`lines` is UTF-8, with a newline between words."""
        self._text = b"\n" + lines + b"\n"
        self._breaks = np.flatnonzero(np.frombuffer(self._text, np.uint8) == ord("\n")).astype(np.int32)

    def __len__(self) -> int:
        return len(self._breaks) - 1

    def __getitem__(self, index: Any) -> Any:
        own = range(len(self))[index]
        return self._between(own, own + 1) if isinstance(own, int) else [self[each] for each in own]

    def __iter__(self) -> Iterator[str]:
        for first in range(0, len(self), _BLOCK_WORDS):
            yield from self._between(first, min(first + _BLOCK_WORDS, len(self))).split("\n")

    def __contains__(self, word: object) -> bool:
        is_one_line = isinstance(word, str) and "\n" not in word
        return is_one_line and f"\n{word}\n".encode(errors="surrogatepass") in self._text

    def _between(self, first: int, last: int) -> str:
        return self._text[self._breaks.item(first) + 1 : self._breaks.item(last)].decode()
