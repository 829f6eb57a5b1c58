"""The symbols of a template: a plain word, or a term that stands for some phrases."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ...languages.language import lacking, language_of
from ...languages.normalise import readings
from ..lists import Entry
from ..syntax import GrammarError, Place

MAX_RANGE = 10_000  # values

Phrases = Mapping[tuple[str, ...], Entry]  # by the words as they are said


@dataclass(frozen=True, eq=False)
class Term:
    phrases: Phrases | None  # None is a wildcard: one word or more, of any kind
    slot: str | None = None
    is_literal: bool = False  # the template's own text, and not a list's
    is_attached: bool = False  # written with no space before it, as the sign in "50%"
    is_preferred: bool = False  # a reading that gives it more of the sentence is better
    action: Any = None  # whatever the format needs for its meaning
    sizes: tuple[int, ...] = field(init=False)  # of its phrases, in words
    openings: frozenset[tuple[str, ...]] = field(init=False)  # their first words, if they have any

    def __post_init__(self) -> None:
        object.__setattr__(self, "sizes", tuple(sorted(set(map(len, self.phrases or ())))))
        object.__setattr__(self, "openings", frozenset(words[:1] for words in self.phrases or ()))


Symbol = str | Term  # a string is a word that is written as it is said


def spoken(entries: Iterable[Entry], language: str) -> Phrases:
    """Of entries that are said alike, the first is kept."""
    phrases: dict[tuple[str, ...], Entry] = {}
    for entry in entries:
        for words in filter(None, readings(entry.written, language)):
            phrases.setdefault(tuple(words), entry)
    return phrases


def number_range(values: range, tenths: Iterable[int], language: str, place: Place) -> Phrases:
    """Each whole number, and each with each of `tenths` after its point. They are written in digits."""
    tenths = list(tenths)
    if (
        not 0 < len(values[: MAX_RANGE + 1]) * (1 + len(tenths)) <= MAX_RANGE
        or max(-values[0], values[-1]) >= 1e9
    ):
        raise GrammarError(place, f"a range may hold 1 to {MAX_RANGE:,} values, of up to nine digits")
    if not (numbers := language_of(language).numbers):
        raise GrammarError(place, lacking(language, "ranges of numbers", lambda other: other.numbers))
    endings = {
        f"{point} {word}": f".{tenth}"
        for point in numbers.point.split("|")
        for word, tenth in numbers.cardinals(tenths).items()
    }
    endings = {"": ""} | endings | ({numbers.half: ".5"} if 5 in tenths else {})
    return {
        tuple(f"{phrase} {ending}".split()): Entry(
            f"{value}{places}", float(f"{value}{places}") if places else value
        )
        for phrase, value in numbers.cardinals(values).items()
        for ending, places in endings.items()
    }
