"""Narrowing a word model with a phrase list or a grammar."""

import contextlib
import copy
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import EscutaError
from ..events import Alternative, Word
from ..grammar import DisallowedError, Meaning, compile_options
from ..grammar.formats.builtin_uri import with_bare_rules
from ..languages.normalise import normalise
from ..options import Options
from ..search.automaton import GARBAGE, WordAutomaton

NAMES_SHOWN = 12


class NotEnrolledError(EscutaError):
    """A sentence of the grammar is none of the model's words."""


@dataclass(frozen=True, eq=False)
class Vocabulary:
    meanings: dict[int, Meaning]  # the words listened for, by index
    reports_unknown: bool = False


def hypothesis(text: str, confidence: float, words: tuple[Word, ...], meaning: Meaning) -> Alternative:
    """Streams share a vocabulary's meanings, so each result has its own copy."""
    return Alternative(text, confidence, words, **copy.deepcopy(vars(meaning)))


def choose_words(words: Sequence[str], language: str, options: Options) -> Vocabulary:
    """Every sentence of the grammar must be one enrolled word or phrase."""
    grammar = compile_options(with_bare_rules(options), language)
    if grammar is None:
        return Vocabulary({index: Meaning() for index in range(len(words))})
    known = {tuple(normalise(word, language)): index for index, word in enumerate(words)}
    beginnings = {sentence[:length] for sentence in known for length in range(len(sentence) + 1)}
    meanings = {}
    if GARBAGE in grammar.automaton.words and not grammar.reports_unknown:
        raise EscutaError("a word model cannot skip other speech; remove GARBAGE from the grammar")
    for sentence, complete in _beginnings(grammar.automaton):
        if sentence not in (known if complete and sentence else beginnings):
            names = ", ".join(words[:NAMES_SHOWN]) + (", ..." if len(words) > NAMES_SHOWN else "")
            raise NotEnrolledError(
                f"{' '.join(sentence)!r} was not enrolled, and a word model hears one entry at a time; "
                f"choose from: {names}"
            )
        if complete and sentence:
            with contextlib.suppress(DisallowedError):
                meanings[known[sentence]] = grammar.meaning(sentence)
    if not meanings:
        raise EscutaError("the grammar has no words; give at least one enrolled word")
    return Vocabulary(dict(sorted(meanings.items())), grammar.reports_unknown)


def _beginnings(automaton: WordAutomaton) -> Iterator[tuple[tuple[str, ...], bool]]:
    """Each way that a sentence can begin, shortest first, and whether it can end there. May never stop."""
    waiting: deque[tuple[tuple[str, ...], set[int]]] = deque([((), {automaton.start})])
    while waiting:
        sentence, states = waiting.popleft()
        yield sentence, bool(np.isfinite(automaton.final_weights[list(states)]).any())
        waiting += [((*sentence, word), targets) for word, targets in automaton.following(states).items()]
