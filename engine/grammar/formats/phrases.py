"""One phrase a line."""

import re
from collections.abc import Sequence

from ...errors import EscutaError
from ...languages.normalise import normalise
from ..limits import MAX_ITEMS, MAX_PHRASES
from ..syntax import (
    Choice,
    Context,
    Document,
    Garbage,
    GrammarError,
    Node,
    Place,
    Rule,
    Text,
    series,
    shown,
    word_count,
)

_UNKNOWN = re.compile(r"\[unk\]", re.I)


def read(text: str, context: Context) -> Document:
    lines = ["" if re.match(r"\s*(#(?! ?\d)|//)", line) else line for line in text.split("\n")]
    return phrase_list(lines, context.language)


def phrase_list(lines: Sequence[str], language: str, places: Sequence[Place] = ()) -> Document:
    places = places or [Place(number + 1, 1) for number in range(len(lines))]
    phrases = [Text(line, place) for line, place in zip(lines, places, strict=True) if line.strip()]
    if not phrases:
        raise EscutaError("there are no phrases to listen for; give at least one")
    if len(phrases) > MAX_PHRASES:
        raise EscutaError(f"there are {len(phrases):,} phrases; the limit is {MAX_PHRASES:,}")
    if (words := sum(word_count(phrase.text) for phrase in phrases)) > MAX_ITEMS:
        raise EscutaError(f"the phrases have {words:,} words and digits; the limit is {MAX_ITEMS:,}")
    body = Choice([_phrase(phrase, language) for phrase in phrases])
    return Document(
        rules={"phrases": Rule("phrases", body, phrases[0].place, public=True)}, is_phrase_list=True
    )


def _phrase(phrase: Text, language: str) -> Node:
    first, *rest = _UNKNOWN.split(phrase.text)
    if not rest:
        if not first[0].isalpha() and not normalise(first, language):
            raise GrammarError(phrase.place, f"{shown(first)} has no words; remove it")
        return phrase
    items: list[Node] = [Text(first, phrase.place)]
    for piece in rest:
        items += [Garbage(optional=False), Text(piece, phrase.place)]
    return series(items)
