"""Two ways to write down what a built-in rule accepts: as networks, or as phrases that fill fields."""

import functools
import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

START, END = 0, "end"
RARE = 0.1  # the weight of an unusual wording
_LONGEST_PHRASE = 10  # words

Words = tuple[str, ...]
# It may end with its cost, a negative log weight.
Arc = tuple[Hashable, Sequence[str], Hashable] | tuple[Hashable, Sequence[str], Hashable, float]


@dataclass
class Network:
    """A small automaton that starts in state 0."""

    arcs: Sequence[Arc]
    ends: Sequence[Hashable]

    def accepts(self, words: Sequence[str]) -> bool:
        pending: list[tuple[Hashable, int]] = [(START, 0)]
        seen = set(pending)
        for state, at in pending:
            for first in {(), tuple(words[at : at + 1])}:
                for phrase, target in self._ways.get((state, *first), ()):
                    step = target, at + len(phrase)
                    if tuple(words[at : step[1]]) == phrase and step not in seen:
                        seen.add(step)
                        pending.append(step)
        return any((end, len(words)) in seen for end in self.ends)

    @functools.cached_property
    def _ways(self) -> dict[tuple[Hashable, ...], list[tuple[Words, Hashable]]]:
        """By their source and first word."""
        ways: dict[tuple[Hashable, ...], list[tuple[Words, Hashable]]] = {}
        for arc in self.arcs:
            ways.setdefault((arc[0], *arc[1][:1]), []).append((tuple(arc[1]), arc[2]))
        return ways


Part = Network | str  # a string is phrases with "|" between them


def _between(part: Part, source: Hashable, target: Hashable, cost: float = 0.0) -> list[Arc]:
    if isinstance(part, str):
        part = any_of(part.split("|"))
    own = defaultdict[Hashable, object](object)
    inner: list[Arc] = [(own[arc[0]], arc[1], own[arc[2]], sum(arc[3:], 0.0)) for arc in part.arcs]
    return [(source, (), own[START], cost), *inner, *[(own[end], (), target) for end in part.ends]]


def linked(*links: tuple[Hashable, Part | tuple[Part, float], Hashable]) -> Network:
    """Each link's part leads from one state to another, on the way from START to END. A part may come with
    its weight, which is otherwise 1 and never more."""
    arcs: list[Arc] = []
    for source, weighted, target in links:
        part, weight = weighted if isinstance(weighted, tuple) else (weighted, 1.0)
        arcs += _between(part, source, target, math.log(1 / weight))
    return Network(arcs, [END])


def any_of(phrases: Iterable[str]) -> Network:
    return Network([(START, phrase.split(), END) for phrase in phrases], [END])


def then(*parts: Part) -> Network:
    return Network([arc for at, part in enumerate(parts) for arc in _between(part, at, at + 1)], [len(parts)])


def either(*parts: Part | tuple[Part, float]) -> Network:
    return linked(*[(START, part, END) for part in parts])


def maybe(*parts: Part) -> Network:
    return either(then(*parts), "")


def seldom(*parts: Part, weight: float = RARE) -> Network:
    """Like `maybe`, for what would otherwise be heard in any stray sound."""
    return either((then(*parts), weight), "")


def repeated(part: Part) -> Network:
    """Once or more."""
    return Network([*_between(part, START, END), (END, (), START)], [END])


def each(starts: str, ends: str) -> str:
    """Every start followed by every end."""
    return "|".join(f"{start} {end}".strip() for start in starts.split("|") for end in ends.split("|"))


def listed(*phrases: str) -> str:
    return "|".join(phrases)


class Form:
    """Paths of phrases from START to END, with no loop. They give both what can be said and what it
    means, so the two cannot disagree. Of two paths with the same words, the one with the step added
    first comes first, and then the one with the longer phrase."""

    def __init__(self) -> None:
        self._steps = defaultdict[Hashable, list[tuple[Mapping[str, Any], str, Hashable, float]]](list)

    def field(
        self, source: Hashable, name: str, values: Mapping[str, Any], target: Hashable, cost: float = 0.0
    ) -> None:
        """Each phrase of `values` sets the field to its value. `cost` is a negative natural log."""
        self._steps[source].append((values, name, target, cost))

    def words(self, source: Hashable, phrases: str, target: Hashable, cost: float = 0.0) -> None:
        """Phrases that set nothing, with "|" between them. An empty one is no speech."""
        self.field(source, "", dict.fromkeys(phrases.split("|")), target, cost)

    def network(self) -> Network:
        arcs = [
            (source, phrase.split(), target, cost)
            for source, steps in self._steps.items()
            for phrases, _, target, cost in steps
            for phrase in phrases
        ]
        return Network(arcs, [END])

    def readings(self, words: Sequence[str], state: Hashable = START) -> Iterator[dict[str, Any]]:
        """The fields of each path that has these words."""
        if state == END and not words:
            yield {}
        for values, name, target, _ in self._steps.get(state, ()):
            for size in range(min(len(words), _LONGEST_PHRASE), -1, -1):
                if (phrase := " ".join(words[:size])) in values:
                    yield from (
                        {name: values[phrase], **rest} for rest in self.readings(words[size:], target)
                    )
