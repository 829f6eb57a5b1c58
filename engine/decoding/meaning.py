"""What a hypothesis means under the task's grammar."""

from collections.abc import Iterable

from ..grammar import Grammar
from ..search.automaton import GARBAGE

MAX_EARLIER_WORDS = 1000  # of a sentence that forced cuts have split; a longer one gets no slots

Meaning = tuple[str | None, dict[str, str]]  # intent and slots


class Interpreter:
    """One stream's. It holds the earlier parts of a sentence that forced cuts have split."""

    def __init__(self, grammar: Grammar | None) -> None:
        self._grammar = grammar
        self._earlier: list[str] = []
        self._parsed: tuple[list[str], Meaning] = ([], (None, {}))  # several steps need the winner's

    def forget(self) -> None:
        self._earlier = []

    def carry_over(self, labels: Iterable[str]) -> None:
        if self._grammar and len(self._earlier) <= MAX_EARLIER_WORDS:
            self._earlier += filter(None, labels)

    def meaning(self, labels: Iterable[str], remember: bool = True) -> Meaning:
        if not self._grammar or len(self._earlier) > MAX_EARLIER_WORDS:
            return None, {}
        sentence = [*self._earlier, *filter(None, labels)]
        if sentence == self._parsed[0]:
            return self._parsed[1][0], dict(self._parsed[1][1])
        pairs = zip(sentence, ["", *sentence], strict=False)
        meaning = self._grammar.interpret([word for word, before in pairs if not word == before == GARBAGE])
        if remember:
            self._parsed = sentence, (meaning[0], dict(meaning[1]))
        return meaning
