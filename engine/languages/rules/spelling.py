"""The built-in rules `letters` and `alphanumeric`, as callers spell a name or a code."""

import functools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ..letters import fold_accents
from ..numbers import Numbers
from ..phrasing import Network, Words
from . import Settings
from .digits import Characters, Counter, lengths, named, read_groups

# ICAO's alphabet.
RADIO = (
    "alpha bravo charlie delta echo foxtrot golf hotel india juliet kilo lima mike november oscar papa "
    "quebec romeo sierra tango uniform victor whiskey x_ray yankee zulu"
)
_UNSURE = "o"  # the letter O, or a zero


def _initials(text: str) -> dict[Words, str]:
    return {tuple(word.split("_")): fold_accents(word[0]).upper() for word in text.split()}


@dataclass
class Code(Characters):
    """Of words with spaces between them, each stands for its first letter, and "_" is a space within it."""

    numbers: Numbers
    names: Mapping[str, str]  # to capital letters
    radio: str  # may stand alone
    examples: str  # may follow "b as in"
    as_in: Sequence[str]
    capital: Sequence[str] = ()  # may come before a letter
    never: Sequence[Words] = ()  # "double u" is W
    like_zero: Sequence[str] = ()  # names of O or 0 that sound the same
    like_as_in: Sequence[str] = ()  # digits that sound like one of `as_in`
    marks: str = ""  # that may be said between two characters, and are left out of the value
    has_digits: bool = True

    @functools.cached_property
    def _examples(self) -> dict[Words, str]:
        return _initials(f"{self.examples} {self.radio}")

    def _multiples(self, names: Mapping[str, str]) -> dict[Words, str]:
        return {
            words: letter * times
            for prefix, times in {"": 1, **self.numbers.repeats}.items()
            for name, letter in names.items()
            if (words := (*prefix.split(), name)) not in self.never
        }

    @functools.cached_property
    def _plain(self) -> dict[Words, str]:
        """All that needs no state of its own."""
        capitals = {(word, name): letter for word in self.capital for name, letter in self.names.items()}
        digits = self.numbers.digit_groups if self.has_digits else {}
        return self._multiples(self.names) | capitals | _initials(self.radio) | digits

    def network(self, settings: Settings) -> Network:
        counter = Counter(settings)
        counter.link_with_tens(
            self._plain, named(self.numbers, 100 * self.has_digits), self.numbers.joint, 0.0
        )
        for name, letter in self.names.items():
            for source in ("", "tens"):
                counter.link(source, [(name,)], 1, f"said {letter}")
        for letter in dict.fromkeys(self.names.values()):
            counter.link(
                f"said {letter}", [tuple(joint.split()) for joint in self.as_in], 0, f"like {letter}"
            )
        for words, letter in self._examples.items():
            counter.link(f"like {letter}", [words], 0, "")
        counter.link_marks(self.marks)
        return counter.network("", "tens")

    def _values(self, joints: Sequence[str]) -> dict[Words, str]:
        unsure = self._multiples(dict.fromkeys(self.like_zero, _UNSURE))
        explained = {
            (name, *joint.split(), *words): letter
            for name, letter in self.names.items()
            for words, initial in self._examples.items()
            if initial == letter
            for joint in joints
        }
        return self._plain | named(self.numbers, 10, 100) | unsure | explained

    @functools.cached_property
    def _readings(self) -> tuple[dict[Words, str], dict[Words, str]]:
        return self._values([*self.as_in, *self.like_as_in]), self._values(self.as_in)

    def read(self, words: Sequence[str], settings: Settings) -> str:
        """Words that sound the same give one value: "b four bravo" is B, unless the length needs B4B."""
        code = read_groups(self._readings[0], words)
        if len(code) < lengths(settings)[0]:
            code = read_groups(self._readings[1], words)
        # Beside a digit it is a zero. Codes that mix the two seldom use the letter O.
        code = re.sub(f"(?<=[0-9]){_UNSURE}+|{_UNSURE}+(?=[0-9])", lambda zeros: "0" * len(zeros[0]), code)
        return code.upper()
