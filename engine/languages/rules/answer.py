"""A built-in rule as a caller's whole answer: "it's forty, no, ninety, thanks"."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ..phrasing import END, RARE, START, Network, linked, seldom
from . import Builtin, Settings

# Low, since "no" sounds much like "oh" and "nine".
CORRECTION_WEIGHT = 0.005


def _longest(phrases: str, words: Sequence[str], step: int = 1) -> int:
    """How many of the first words are one of the phrases or, with `step` -1, how many of the last."""
    found: Iterable[list[str]] = (phrase.split()[::step] for phrase in phrases.split("|"))
    return max((len(own) for own in found if list(words[::step][: len(own)]) == own), default=0)


@dataclass
class Answer(Builtin):
    """Phrases have "|" between them. Each must hold a word that the rule has no other use for."""

    rule: Builtin
    lead_ins: str
    corrections: str
    tails: str

    def network(self, settings: Settings) -> Network:
        own = self.rule.network(settings)
        # The speaker may break off after any phrase, and begin again.
        states = dict.fromkeys(arc[2] for arc in own.arcs if arc[1])
        around = linked(
            (START, seldom(self.lead_ins), ("own", START)),
            ("broken off", (self.corrections, CORRECTION_WEIGHT), START),
            ("said", seldom(self.tails, weight=RARE**2), END),
        )
        arcs = [(("own", arc[0]), arc[1], ("own", arc[2]), sum(arc[3:], 0.0)) for arc in own.arcs]
        leaving = [(("own", end), (), "said") for end in own.ends]
        breaking = [(("own", state), (), "broken off") for state in states]
        return Network([*around.arcs, *arcs, *leaving, *breaking], [END])

    def _tries(self, words: Sequence[str]) -> list[list[str]]:
        """The rule's own words, at each try."""
        words = words[: len(words) - _longest(self.tails, words, -1)]
        tries, at = [list[str]()], _longest(self.lead_ins, words)
        while at < len(words):
            if size := _longest(self.corrections, words[at:]):
                tries.append([])
                at += size + _longest(self.lead_ins, words[at + size :])
            else:
                tries[-1].append(words[at])
                at += 1
        return tries

    def value(self, words: Sequence[str], settings: Settings) -> str | bool:
        *earlier, last = self._tries(words)
        if before := next(filter(None, reversed(earlier)), None):
            return self.rule.corrected(before, last, settings)
        return self.rule.value(last, settings)
