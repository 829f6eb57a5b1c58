"""The sentence of a grammar that some typed text stands for."""

import itertools
import re
from collections.abc import Collection, Iterator

from ...languages.language import language_of
from ...languages.normalise import normalise, readings
from ..compiled import Grammar

MAX_TRIES = 200  # ways to leave out skip words


def typed_sentence(
    grammar: Grammar, text: str, language: str, skip_words: Collection[str] = ()
) -> list[str] | None:
    """The first way of saying `text` that the grammar accepts, or None. `skip_words` are normalised."""
    if grammar.mode == "dtmf":
        keys = list("".join(text.upper().split()))
        return keys if grammar.accepts(keys) else None
    known = {*grammar.automaton.words, *" ".join(skip_words).split()}
    letter_names = language_of(language).letter_names
    names = {letter: name for name, letter in reversed([*letter_names.items()]) if name in known}

    def spelled(token: re.Match[str]) -> str:
        if known.issuperset(normalise(token[0], language)):
            return token[0]
        return " ".join(names.get(character.upper(), character) for character in token[0])

    # "BK77" and "pm" are said a character at a time.
    for written in (text, re.sub(r"[^\W\d]+", spelled, text), re.sub(r"\w+", spelled, text)):
        for words in readings(written, language):
            for kept in itertools.islice(_without(words, skip_words), MAX_TRIES):
                if grammar.accepts(kept):
                    return kept
    return None


def _without(words: list[str], phrases: Collection[str]) -> Iterator[list[str]]:
    """With the fewest left out first, since the grammar's own words outrank them."""
    spans = [
        range(at, at + len(phrase))
        for phrase in map(str.split, phrases)
        for at in range(len(words))
        if words[at : at + len(phrase)] == phrase
    ]
    for count in range(len(spans) + 1):
        for chosen in itertools.combinations(spans, count):
            yield [word for at, word in enumerate(words) if not any(at in span for span in chosen)]
