"""A sentence's best path through the graph, with the actions on it."""

import array
import itertools
import pickle
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...search.automaton import GARBAGE
from ..compilation.graph import END, START, Action, Enter, Graph, Leave
from ..limits import MAX_PARSE_STEPS
from ..syntax import ANY_WORD, GrammarError, Place
from .parse import ARC, NO_WORD, parse
from .slots import spoken

_USUAL_STEPS = 2_000  # room for these comes from the heap, and is quick to get
_MANY_ACTIONS = 5_000

Spelling = tuple[int, str]  # how many words, and how they are written


@dataclass(slots=True)
class Path:
    words: list[str]
    steps: list[tuple[Action, int]]  # each with the number of words before it
    spellings: list[tuple[int, Spelling]]  # each with the number of words up to its end; the last first
    is_complete: bool

    def written(self, start: int = 0, end: int | None = None) -> str:
        words = self.words[start:end]
        length = len(words)
        for last, (count, text) in self.spellings:
            if start <= last - count and last - start <= length:
                words[last - count - start : last - start] = [text]
        return spoken(words)


class FlatGraph:
    """A finished graph, as arrays. The service would otherwise stop every stream for seconds, to receive a
    long list's million objects from the process that compiled it, and at each garbage collection."""

    def __init__(self, graph: Graph) -> None:
        self.spellings = graph.spellings
        self.words = sorted({word for arcs in graph.arcs for word in arcs})
        self.numbers = {word: number for number, word in enumerate(self.words)}
        rows: list[tuple[int, int, float]] = []
        actions: list[Action | None] = []
        offsets = [0]
        for arcs, empties in zip(graph.arcs, graph.empties, strict=True):
            rows += [(NO_WORD, target, cost) for target, cost, _ in empties]
            actions += [action for _, _, action in empties]
            rows += [(self.numbers[word], *arc) for word in sorted(arcs) for arc in arcs[word]]
            actions += [None] * (len(rows) - len(actions))
            offsets.append(len(rows))
        self.offsets, self.arcs = np.array(offsets, np.int32), np.array(rows, ARC)
        self.actions = _Packed(actions) if sum(map(bool, actions)) > _MANY_ACTIONS else actions


class _Packed:
    """A list of actions, kept as bytes but for those that share a rule."""

    def __init__(self, actions: Sequence[Action | None]) -> None:
        self._kept = {at: action for at, action in enumerate(actions) if isinstance(action, Enter | Leave)}
        parts = [
            pickle.dumps(each) if each and at not in self._kept else b"" for at, each in enumerate(actions)
        ]
        self._offsets = array.array("q", itertools.accumulate(map(len, parts), initial=0))
        self._bytes = b"".join(parts)

    def __getitem__(self, index: int) -> Action | None:
        part = self._bytes[self._offsets[index] : self._offsets[index + 1]]
        return pickle.loads(part) if part else self._kept.get(index)


def best_path(graph: FlatGraph, words: Sequence[str], garbage_matches_words: bool = False) -> Path | None:
    """Of a sentence, or of the start of one. Raises GrammarError if it has too many readings to compare."""
    unknown = len(graph.words)
    any_word, garbage = graph.numbers.get(ANY_WORD, unknown), graph.numbers.get(GARBAGE, unknown + 1)
    numbers = np.array(
        [garbage if word == GARBAGE else graph.numbers.get(word, unknown) for word in words], np.int32
    )
    for room in (_USUAL_STEPS, MAX_PARSE_STEPS):
        trail, state = parse(
            graph.offsets, graph.arcs, numbers, any_word, garbage, garbage_matches_words, room
        )
        if state != -2:
            break
    else:
        cause = f"this sentence has too many readings: over the limit of {MAX_PARSE_STEPS:,} steps"
        raise GrammarError(Place(1, 1), f"{cause}; use fewer repeats that can match the same words")
    if state == -1:
        return None
    path, source = Path([], [], [], state == END), START
    for arc, label, target, position in trail.tolist():
        if label != NO_WORD:
            path.words.append(GARBAGE if label == garbage else words[int(position)])
            if spelling := graph.spellings.get((source, graph.words[label], target)):
                path.spellings.insert(0, (len(path.words), spelling))
        elif action := graph.actions[arc]:
            path.steps.append((action, len(path.words)))
        source = target
    return path if path.words or path.is_complete else None


def warm_up() -> None:
    best_path(FlatGraph(Graph()), [])
