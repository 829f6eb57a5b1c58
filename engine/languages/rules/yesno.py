"""The built-in rules `yesno` and `boolean`: an answer as people give it.

An answer is a word of assent or refusal, a phrase that says the same, or the one and then the other. All its
parts agree, so "yes, that's wrong" is no answer. Neither is doubt: "I'm not sure", "maybe", "I don't know".
"""

from collections.abc import Sequence
from dataclasses import dataclass

from ..phrasing import Network, either, then
from . import Builtin, Settings

RARER = 0.1  # the weight of an unusual or longer answer, which would otherwise be heard in other speech


def listed(*phrases: str) -> str:
    return "|".join(phrases)


@dataclass(frozen=True)
class Side:
    """Phrases have "|" between them."""

    usual: str  # words that open most answers, and may be said twice
    words: str  # that open others
    phrases: str
    tails: str  # only after an opening word

    def network(self) -> Network:
        rest = then(either("", (self.usual, RARER)), f"{self.usual}|{self.words}|{self.phrases}|{self.tails}")
        opened = then(either(self.usual, (self.words, RARER)), either("", (rest, RARER)))
        return either(opened, (self.phrases, RARER))

    def opens(self, words: Sequence[str]) -> bool:
        """Whether an answer is one of this side's phrases, or begins with one of its opening words."""
        text = " ".join(words)
        openings = f"{self.usual}|{self.words}".split("|")
        return text in self.phrases.split("|") or any(f"{text} ".startswith(f"{own} ") for own in openings)


@dataclass
class YesNo(Builtin):
    yes: Side
    no: Side

    def network(self, settings: Settings) -> Network:
        return either(self.yes.network(), self.no.network())

    def value(self, words: Sequence[str], settings: Settings) -> str | bool:
        return "no" if self.no.opens(words) else "yes"


class Boolean(YesNo):
    settings = ("y", "n")  # VoiceXML's choose keys, and so mean nothing for speech

    def value(self, words: Sequence[str], settings: Settings) -> bool:
        return not self.no.opens(words)
