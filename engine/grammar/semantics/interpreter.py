"""The meaning of a sentence of a grammar that was compiled to a graph."""

from collections.abc import Sequence
from dataclasses import dataclass

from ...search.automaton import GARBAGE
from ..compilation.graph import Graph
from ..compiled import Meaning
from .paths import accepts, interpret


@dataclass(frozen=True, eq=False)
class GraphInterpreter:
    graph: Graph
    is_phrase_list: bool

    def accepts(self, words: Sequence[str]) -> bool:
        return accepts(self.graph, words)

    def interpret(self, words: Sequence[str]) -> tuple[str | None, dict[str, str]]:
        return (None, {}) if self.is_phrase_list else interpret(self.graph, words)

    def meaning(self, words: Sequence[str]) -> Meaning:
        return Meaning(" ".join(word for word in words if word != GARBAGE), *self.interpret(words))
