"""Two ways to write down what a built-in rule accepts: as networks, or as phrases that fill fields."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

START, END = 0, "end"
_LONGEST_PHRASE = 10  # words

Words = tuple[str, ...]
# It may end with its cost, a negative log weight.
Arc = tuple[Hashable, Sequence[str], Hashable] | tuple[Hashable, Sequence[str], Hashable, float]


@dataclass(slots=True)
class Network:
    """A small automaton that starts in state 0."""

    arcs: Sequence[Arc]
    ends: Sequence[Hashable]


Part = Network | str  # a string is phrases with "|" between them


def _between(part: Part, source: Hashable, target: Hashable, cost: float = 0.0) -> list[Arc]:
    if isinstance(part, str):
        part = any_of(part.split("|"))
    own = defaultdict[Hashable, object](object)
    inner: list[Arc] = [(own[arc[0]], arc[1], own[arc[2]], sum(arc[3:], 0.0)) for arc in part.arcs]
    return [(source, (), own[START], cost), *inner, *[(own[end], (), target) for end in part.ends]]


def any_of(phrases: Iterable[str]) -> Network:
    return Network([(START, phrase.split(), END) for phrase in phrases], [END])


def then(*parts: Part) -> Network:
    return Network([arc for at, part in enumerate(parts) for arc in _between(part, at, at + 1)], [len(parts)])


def either(*parts: Part | tuple[Part, float]) -> Network:
    """A part may come with its weight, which is otherwise 1 and never more."""
    weighted = [part if isinstance(part, tuple) else (part, 1.0) for part in parts]
    arcs = [arc for part, weight in weighted for arc in _between(part, START, END, math.log(1 / weight))]
    return Network(arcs, [END])


def maybe(*parts: Part) -> Network:
    return either(then(*parts), "")


def repeated(part: Part) -> Network:
    """Once or more."""
    return Network([*_between(part, START, END), (END, (), START)], [END])


def each(starts: str, ends: str) -> str:
    """Every start followed by every end."""
    return "|".join(f"{start} {end}".strip() for start in starts.split("|") for end in ends.split("|"))


class Form:
    """Paths of phrases from START to END, with no loop. They give both what can be said and what it
    means, so the two cannot disagree. Of two paths with the same words, the one with the step added
    first is read, and then the one with the longer phrase."""

    def __init__(self) -> None:
        self._steps = defaultdict[Hashable, list[tuple[Mapping[str, Any], str, Hashable, float]]](list)

    def field(
        self, source: Hashable, name: str, values: Mapping[str, Any], target: Hashable, cost: float = 0.0
    ) -> None:
        """Each phrase of `values` sets the field to its value. `cost` is a negative natural log."""
        self._steps[source].append((values, name, target, cost))

    def words(self, source: Hashable, phrases: str, target: Hashable) -> None:
        """Phrases that set nothing, with "|" between them. An empty one is no speech."""
        self.field(source, "", dict.fromkeys(phrases.split("|")), target)

    def network(self) -> Network:
        arcs = [
            (source, phrase.split(), target, cost)
            for source, steps in self._steps.items()
            for phrases, _, target, cost in steps
            for phrase in phrases
        ]
        return Network(arcs, [END])

    def read(self, words: Sequence[str]) -> dict[str, Any]:
        """The fields of a sentence that the network accepts."""
        return self._read(START, words) or {}

    def _read(self, state: Hashable, words: Sequence[str]) -> dict[str, Any] | None:
        if state == END:
            return None if words else {}
        for values, name, target, _ in self._steps.get(state, ()):
            for size in range(min(len(words), _LONGEST_PHRASE), -1, -1):
                phrase = " ".join(words[:size])
                if phrase in values and (rest := self._read(target, words[size:])) is not None:
                    return {name: values[phrase], **rest}
        return None
