"""A compiled grammar: an automaton for the search, and what its sentences mean."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from ..search.automaton import GARBAGE, WordAutomaton
from .syntax import GrammarError, Place

MAX_PATHS = 64  # that `own_words` follows


@dataclass
class Meaning:
    """Each field is the result's field of the same name. The caller may change them."""

    written: str = ""
    intent: str | None = None
    slots: dict[str, str] = field(default_factory=dict)
    value: Any = None
    tags: tuple[str, ...] = ()
    intents: tuple[dict[str, Any], ...] = ()
    grammar: str | None = None


class KeyMatch(NamedTuple):
    """If neither holds, no further key can make a match."""

    complete: bool  # the keys are a whole sentence
    extendable: bool  # another key may follow


class Interpreter(Protocol):
    """Finds what normalised words mean. It must pickle, since the service compiles in another process."""

    def accepts(self, words: Sequence[str]) -> bool: ...

    def interpret(self, words: Sequence[str]) -> tuple[str | None, dict[str, str]]: ...

    def meaning(self, words: Sequence[str]) -> Meaning: ...


@dataclass(frozen=True, eq=False)
class Grammar:
    """Immutable. The likeliest alternative of a choice has weight 0, and so has every unweighted one."""

    automaton: WordAutomaton
    reports_unknown: bool  # a phrase list has "[unk]"
    interpreter: Interpreter
    pronunciations: Mapping[str, Sequence[str]] = field(default_factory=dict)  # from its lexicons
    places: Mapping[str, Place] = field(default_factory=dict)  # where each word is first written
    skip_words: tuple[str, ...] = ()  # that the grammar itself declares
    warnings: tuple[GrammarError, ...] = ()
    mode: str = "voice"  # or dtmf, whose words are keys

    def accepts(self, words: Sequence[str]) -> bool:
        """Whether normalised words are a whole sentence."""
        return self.interpreter.accepts(words)

    def interpret(self, words: Sequence[str]) -> tuple[str | None, dict[str, str]]:
        """The intent and slots of a sentence, or of as much of one as was said. Phrase lists have neither."""
        return self.interpreter.interpret(words)

    def meaning(self, words: Sequence[str]) -> Meaning:
        """All that a result says about a sentence, or about as much of one as was said.

        Raises:
            GrammarError: a tag failed on this sentence, or passed a limit.
        """
        return self.interpreter.meaning(words)

    def spells_out(self, words: Sequence[str]) -> bool:
        """Whether the words are a sentence with no help from a wildcard."""
        return self._ends_in(self.states_after(words))

    def own_words(self, words: Sequence[str]) -> tuple[int, ...] | None:
        """The places of the words that no wildcard need take, in a sentence that has most; else None."""
        paths = dict.fromkeys(self.states_after(()), tuple[int, ...]())
        for place, word in enumerate(words):
            steps = [
                (following, (*own, place) if label == word else own)
                for state, own in paths.items()
                for label in (GARBAGE, word)
                for following in self._following({state}, label)
            ]
            paths = dict(sorted(steps, key=lambda step: len(step[1]))[-MAX_PATHS:])
        return max((own for state, own in paths.items() if self._ends_in({state})), key=len, default=None)

    def match_keys(self, keys: Sequence[str]) -> KeyMatch:
        """How far the keys pressed so far, such as "12#", match a grammar from `compile_keypad`."""
        states = self.states_after(keys)
        offsets = self.automaton.arc_offsets
        return KeyMatch(self._ends_in(states), any(offsets[state] < offsets[state + 1] for state in states))

    def _ends_in(self, states: set[int]) -> bool:
        return any(self.automaton.final_weights[state] > -math.inf for state in states)

    def states_after(self, words: Sequence[str]) -> set[int]:
        states = _with_epsilons(self.automaton, {self.automaton.start})
        for word in words:
            states = self._following(states, word)
        return states

    def _following(self, states: set[int], word: str) -> set[int]:
        automaton, following = self.automaton, set[int]()
        for state in states if word in self._numbers else ():
            arcs = slice(*automaton.arc_offsets[state : state + 2])
            following.update(automaton.arc_targets[arcs][automaton.arc_words[arcs] == self._numbers[word]])
        return _with_epsilons(automaton, following)

    @functools.cached_property
    def _numbers(self) -> dict[str, int]:
        return {word: number for number, word in enumerate(self.automaton.words)}


def _with_epsilons(automaton: WordAutomaton, states: set[int]) -> set[int]:
    offsets = automaton.epsilon_offsets
    return states.union(*[automaton.epsilon_targets[offsets[state] : offsets[state + 1]] for state in states])
