"""Two ways to write down what a built-in rule accepts: as nodes, or as phrases that fill fields."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

from ..syntax import Network, Node, Repeat, Series

START, END = 0, "end"
_LONGEST_PHRASE = 10  # words


def any_of(phrases: Iterable[str]) -> Node:
    return Network([(0, phrase.split(), 1) for phrase in phrases], [1])


def then(*items: Node | str) -> Node:
    """The items in order. A string is phrases with "|" between them."""
    return Series([any_of(item.split("|")) if isinstance(item, str) else item for item in items])


def maybe(*items: Node | str) -> Node:
    return Repeat(then(*items), 0, 1)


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
