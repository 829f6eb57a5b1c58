"""The sentence of a grammar that some typed text stands for."""

import re

from ...text.normalise import normalise, readings
from ..compiled import Grammar


def typed_sentence(grammar: Grammar, text: str, language: str) -> list[str] | None:
    """The first way of saying `text` that the grammar accepts, or None."""
    if grammar.mode == "dtmf":
        keys = list("".join(text.upper().split()))
        return keys if grammar.accepts(keys) else None
    known = set(grammar.automaton.words)

    def spelled(token: re.Match[str]) -> str:
        return token[0] if known.issuperset(normalise(token[0], language)) else " ".join(token[0])

    # "BK77" and "pm" are said a character at a time.
    for written in (text, re.sub(r"[^\W\d]+", spelled, text), re.sub(r"\w+", spelled, text)):
        for words in readings(written, language):
            if grammar.accepts(words):
                return words
    return None
