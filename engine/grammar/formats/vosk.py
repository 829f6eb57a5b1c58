"""Vosk's grammar: a JSON array of phrases."""

import re

from ..syntax import Context, Document, GrammarError, Place, shown
from .phrases import phrase_list
from .structured import load_json, place_in


def read(text: str, context: Context) -> Document:
    phrases = load_json(text)
    for phrase in phrases:
        if not isinstance(phrase, str):
            cause = f"a JSON array of phrases may hold only strings, not {shown(str(phrase))}"
            raise GrammarError(place_in(text, str(phrase)), cause)
    return phrase_list(phrases, context.language, _places(text))


def _places(text: str) -> list[Place]:
    return [
        Place(number, string.start() + 1)
        for number, line in enumerate(text.split("\n"), 1)
        for string in re.finditer(r'"(?:[^"\\]|\\.)*+"', line)
    ]
