"""From joined templates to a Grammar."""

import copy
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from ...languages.letters import fold_accents
from ...search.automaton import GARBAGE
from ..compiled import Grammar, Interpreter, Meaning
from ..syntax import ANY_WORD, GrammarError, Place, as_slot
from .automaton import word_automaton
from .matching import Match, Matcher
from .states import States
from .terms import Symbol


@dataclass(frozen=True)
class TemplateInterpreter(ABC):
    matcher: Matcher

    @abstractmethod
    def command(self, match: Match) -> tuple[str, dict[str, Any]]:
        """The intent, and its slots as JSON values."""

    def accepts(self, words: Sequence[str]) -> bool:
        return self.matcher.match(words) is not None

    def interpret(self, words: Sequence[str]) -> tuple[str | None, dict[str, str]]:
        meaning = self.meaning(words)
        return meaning.intent, meaning.slots

    def meaning(self, words: Sequence[str]) -> Meaning:
        match = self.matcher.match(words)
        if match is None:
            return Meaning(" ".join(word for word in words if word not in (GARBAGE, ANY_WORD)))
        intent, value = self.command(match)
        slots = {slot: as_slot(item) for slot, item in value.items()}
        intents = ({"intent": intent, "slots": dict(slots)},)
        return Meaning(match.written, intent, slots, copy.deepcopy(value), intents=intents)


def template_grammar(
    states: States[Symbol], starts: Iterable[int], interpreter: Callable[[Matcher], Interpreter], text: str
) -> Grammar:
    """`text` is the grammar as it was written."""
    try:
        start = states.union(starts)
        automaton = word_automaton(states, start)
    except RecursionError:
        raise GrammarError(
            Place(1, 1), "a sentence or a value is too long; keep each under 200 words"
        ) from None
    if not automaton.words:
        raise GrammarError(Place(1, 1), "no sentence can match: there are none, or their lists are empty")
    places = _first_places(text, set(automaton.words))
    return Grammar(automaton, False, interpreter(Matcher(states, start)), places=places)


def _first_places(text: str, wanted: set[str]) -> dict[str, Place]:
    places: dict[str, Place] = {}
    for number, line in enumerate(text.lower().split("\n"), 1):
        for found in re.finditer(r"[^\W\d_]+(?:'[^\W\d_]+)*", line):
            if (word := found[0] if found[0] in wanted else fold_accents(found[0])) in wanted:
                places.setdefault(word, Place(number, found.start() + 1))
    return places
