"""The built-in rules `yesno` and `boolean`: an answer as people give it.

An answer is a word of assent or refusal, a phrase that says the same, or several of them. All its parts
agree, so "yes, that's wrong" is no answer. Neither is doubt: "I'm not sure", "maybe", "I don't know".
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

from ..phrasing import END, RARE, START, Network, Part, either, linked, seldom, then
from . import Builtin, Settings


@dataclass(frozen=True)
class Side:
    """The ways to say yes, or those to say no."""

    usual: Part  # words that open most answers
    words: Part  # that open others
    phrases: Part
    tails: Part  # only last, since "I don't" and "it's not" would turn round what followed them
    alone: Part = ""  # the same, but they need nothing before them
    common: Part = ""  # the few longer answers that are kept where there is no room for all

    @functools.cached_property
    def network(self) -> Network:
        """An unusual or longer answer is given less weight, or it would be heard in other speech."""
        openers = either(self.usual, self.words)
        return linked(
            *([(START, (self.alone, RARE), END)] if self.alone else []),
            (START, either(self.usual, (self.words, RARE)), "opened"),
            ("opened", seldom(openers, seldom(openers)), "again"),
            ("again", seldom(self.tails), END),
            ("again", ("", RARE), "phrase"),
            (START, ("", RARE), "phrase"),
            ("phrase", self.phrases, "said"),
            ("said", seldom(either(self.usual, self.phrases), weight=RARE**2), END),
        )

    @property
    def brief(self) -> Network:
        opener = either(self.usual, (self.words, RARE))
        return either(then(opener, seldom(self.common)), (self.common, RARE)) if self.common else opener


@dataclass
class YesNo(Builtin):
    yes: Side
    no: Side

    def network(self, settings: Settings) -> Network:
        return either(self.yes.network, self.no.network)

    def brief_network(self, settings: Settings) -> Network:
        return either(self.yes.brief, self.no.brief)

    def value(self, words: Sequence[str], settings: Settings) -> str | bool:
        return "no" if self.no.network.accepts(words) else "yes"


class Boolean(YesNo):
    settings = ("y", "n")  # VoiceXML's choose keys, and so mean nothing for speech

    def value(self, words: Sequence[str], settings: Settings) -> bool:
        return not self.no.network.accepts(words)
