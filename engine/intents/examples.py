"""A set of example sentences for each intent, as read from its file."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass

from ..grammar import Grammar, GrammarError
from ..grammar.syntax import Place
from ..languages.rules import Builtin

MAX_INTENTS = 500
MAX_EXAMPLES = 5_000  # in all the sets that are listened for at once
MAX_EXAMPLE_WORDS = 100
MAX_SLOTS = 100

Words = tuple[str, ...]


def slot_in(token: str) -> str | None:
    """The name in a token such as "{amount}"."""
    return token[1:-1] if token.startswith("{") else None


@dataclass(frozen=True, eq=False)
class Slot:
    """A list of values, or a built-in rule."""

    phrases: tuple[Words, ...]  # all of a list's, or a few typical of the rule
    values: Mapping[Words, str]  # of a list
    rule: str | None = None  # such as "digits"
    grammar: Grammar | None = None  # the rule's, with its settings; dictation has none
    builtin: Builtin | None = None  # the rule itself

    @functools.cached_property
    def longest(self) -> int:
        return max(map(len, self.phrases), default=0)


@dataclass(frozen=True)
class Example:
    intent: str | None  # None for what must not be taken for any
    words: Words  # normalised; a slot is the token "{name}"
    fillings: tuple[Words, ...]  # a value for each such token
    text: str  # as written
    place: Place

    @property
    def said(self) -> Words:
        fillings = iter(self.fillings)
        return tuple(word for token in self.words for word in (next(fillings) if slot_in(token) else [token]))


@dataclass(frozen=True, eq=False)
class Examples:
    language: str
    examples: tuple[Example, ...]
    slots: Mapping[str, Slot]  # those that the examples use
    warnings: tuple[GrammarError, ...] = ()

    @property
    def intents(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(each.intent for each in self.examples if each.intent is not None))

    @functools.cached_property
    def places(self) -> dict[str, Place]:
        """Where each word of the examples is first written."""
        return {
            word: each.place for each in reversed(self.examples) for word in each.words if not slot_in(word)
        }
