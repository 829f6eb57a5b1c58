"""A compiled grammar: an automaton for the search, and what its sentences mean."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from ..search.automaton import WordAutomaton
from .syntax import GrammarError, Place


@dataclass(slots=True)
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

    def match_keys(self, keys: str) -> KeyMatch:
        """How far the keys pressed so far, such as "12#", match a grammar from `compile_keypad`."""
        automaton = self.automaton
        states = {automaton.start}
        for key in keys:
            states = {target for word, target in _arcs_from(automaton, states) if word == key}
        complete = any(automaton.final_weights[state] > float("-inf") for state in states)
        return KeyMatch(complete, bool(_arcs_from(automaton, states)))


def _arcs_from(automaton: WordAutomaton, states: set[int]) -> list[tuple[str, int]]:
    skipped = [automaton.skip_targets[slice(*automaton.skip_offsets[s : s + 2])].tolist() for s in states]
    return [
        (automaton.words[automaton.arc_words[arc]], int(automaton.arc_targets[arc]))
        for state in states.union(*skipped)
        for arc in range(*automaton.arc_offsets[state : state + 2])
    ]
