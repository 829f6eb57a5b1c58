"""Which template a sentence matches, and how."""

import heapq
import operator
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ...search.automaton import GARBAGE
from ..lists import Entry
from ..syntax import ANY_WORD
from .states import States
from .terms import Symbol, Term

MAX_STEPS = 20_000  # for one sentence, since other streams wait. Real ones take under a thousand.

_WORD = Term({}, is_literal=True)

# Less is better, in the order by which Home Assistant ranks its matches: the letters of preferred terms,
# negated; wildcards; the template's own letters, negated; the letters of wildcards; attached terms.
Cost = tuple[int, ...]


class Step(NamedTuple):
    term: Term
    entry: Entry


class Match(NamedTuple):
    label: int
    steps: list[Step]

    @property
    def written(self) -> str:
        pieces = [" " * (not term.is_attached) + entry.written for term, entry in self.steps if entry.written]
        return "".join(pieces).strip()


class _Path(NamedTuple):
    cost: Cost
    step: Step | None
    previous: "_Path | None"


class Matcher:
    def __init__(self, templates: States[Symbol], start: int) -> None:
        order = templates.reachable(start)
        numbers = {state: number for number, state in enumerate(order)}
        arcs = [[(symbol, numbers[to]) for symbol, to in templates.arcs[state].items()] for state in order]
        self._words = [{word: to for word, to in own if isinstance(word, str)} for own in arcs]
        self._terms = [[(term, to) for term, to in own if isinstance(term, Term)] for own in arcs]
        self._labels = [min(templates.ends[state], default=None) for state in order]

    def match(self, sentence: Sequence[str]) -> Match | None:
        """The best reading of a whole sentence. Of equals, it has the lowest label."""
        words = tuple(sentence)
        best = {(0, 0): _Path((0, 0, 0, 0, 0), None, None)}
        pending, endings, steps = [(0, 0)], [], 0
        while pending:
            at, state = heapq.heappop(pending)  # every arc leads to a later state
            path = best[at, state]
            if at == len(words) and (label := self._labels[state]) is not None:
                endings.append((path.cost, label, path))
            steps += len(self._terms[state])
            for step, end, target in self._steps(words, at, state):
                steps += 1
                if steps > MAX_STEPS:
                    return None
                cost = tuple(map(operator.add, path.cost, _cost(step)))
                if (known := best.get((end, target))) is None:
                    heapq.heappush(pending, (end, target))
                if known is None or cost < known.cost:
                    best[end, target] = _Path(cost, step, path)
            if steps > MAX_STEPS:
                return None
        if not endings:
            return None
        _, label, path = min(endings, key=lambda ending: ending[:2])
        taken = []
        while path and path.step:
            taken.append(path.step)
            path = path.previous
        return Match(label, taken[::-1])

    def _steps(self, words: tuple[str, ...], at: int, state: int) -> Iterator[tuple[Step, int, int]]:
        """Each with the position and the state that it leads to."""
        if at < len(words) and words[at] in self._words[state]:
            yield Step(_WORD, Entry(words[at], words[at])), at + 1, self._words[state][words[at]]
        opening = words[at : at + 1]
        for term, target in self._terms[state]:
            if term.phrases is None:
                for end in range(at + 1, len(words) + 1):
                    text = " ".join([word for word in words[at:end] if word not in (GARBAGE, ANY_WORD)])
                    yield Step(term, Entry(text, text)), end, target
                continue
            may_start = opening in term.openings or () in term.openings
            for size in term.sizes if may_start else ():
                if at + size <= len(words) and (entry := term.phrases.get(words[at : at + size])):
                    yield Step(term, entry), at + size, target


def _cost(step: Step) -> Cost:
    term, written = step.term, step.entry.written
    if term.phrases is None:
        return (0, 1, 0, len(written), 0)
    own = len(written.strip("-")) if term.is_literal else 0
    return (-len(written) * term.is_preferred, 0, -own, 0, term.is_attached)
