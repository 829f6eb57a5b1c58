"""What a language must provide to be pronounced, and the stand-in for languages that we have no rules for."""

import string
from collections.abc import Mapping
from typing import Protocol

from ...engine.languages.normalise import fold_accents

Pronunciation = tuple[str, ...]


class Pronouncer(Protocol):
    phone_classes: dict[str, frozenset[str]]

    @property
    def phones(self) -> tuple[str, ...]: ...

    @property
    def fingerprint(self) -> str: ...

    def look_up(self, word: str) -> list[Pronunciation]:
        """The dictionary's entries, if it has any."""
        ...

    def guess(self, word: str) -> list[Pronunciation]:
        """Pronunciations by rule; none if the word has no letter of the language."""
        ...

    def read_phone(self, symbol: str) -> str | None:
        """The phone that a user means by `symbol`."""
        ...


def phone_sets(table: Mapping[str, str]) -> dict[str, frozenset[str]]:
    return {name: frozenset(members.split()) for name, members in table.items()}


class Letters:
    """Each letter is a phone."""

    phones = tuple(string.ascii_lowercase)
    phone_classes = phone_sets(
        {
            "vowel": "a e i o u y",
            "front": "e i y j",
            "back": "o u w",
            "stop": "p b t d k g c q",
            "fricative": "f v s z x h",
            "sibilant": "s z x c",
            "nasal": "m n",
            "liquid": "l r",
            "labial": "p b m f v w",
            "coronal": "t d n s z l r",
            "velar": "k g c q",
        }
    )
    fingerprint = "letters-1"

    def look_up(self, word: str) -> list[Pronunciation]:
        return []

    def guess(self, word: str) -> list[Pronunciation]:
        letters = tuple(letter for letter in fold_accents(word) if letter.isalpha())
        return [letters] if letters else []

    def read_phone(self, symbol: str) -> str | None:
        return symbol
