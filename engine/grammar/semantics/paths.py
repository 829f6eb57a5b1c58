"""A sentence's best path through the graph, with the actions on it."""

import heapq
import operator
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ...search.automaton import GARBAGE
from ..compilation.graph import END, START, Action, Graph
from ..syntax import ANY_WORD
from .slots import spoken

# Moves are remembered, so that a familiar turn of phrase costs a look-up. These keep it under 2 MB.
MAX_MOVES = 1000
MAX_REMEMBERED_ITEMS = 16  # paths and actions in one move
ANY_WORD_COST = 10.0  # so that a sentence is read with as few free words as can be
_AS_GARBAGE = (1, GARBAGE)
_rank = operator.attrgetter("rank")

# The states that the words so far can lead to, each with its cost over the least, in order of preference.
Frontier = tuple[tuple[int, float], ...]


class _Step(NamedTuple):
    action: Action
    previous: "_Step | None"


class _Route(NamedTuple):
    cost: float
    rank: tuple[int, ...]  # the choices taken, so that a tie goes to what was written first
    state: int
    last: _Step | None


Spelling = tuple[int, str]  # how many words, and how they are written


class _Move(NamedTuple):
    frontier: Frontier
    # For each entry: the entry before, the actions since, and the spelling that ends with this word.
    origins: tuple[tuple[int, _Step | None, Spelling | None], ...]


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


def best_path(graph: Graph, words: Sequence[str], garbage_matches_words: bool = False) -> Path | None:
    """Of a sentence, or of the start of one."""
    frontier: Frontier = ((START, 0.0),)
    read: list[str] = []
    moves: list[_Move] = []
    for word in words:
        move = _remembered_move(graph, frontier, word, garbage_matches_words)
        if move.frontier:
            frontier = move.frontier
            read.append(word)
            moves.append(move)
        elif word != GARBAGE:
            return None
    ending = _remembered_move(graph, frontier, None, False)
    if not ending.frontier and not read:
        return None
    moves.append(ending if ending.frontier else _furthest(graph, frontier))
    path, entry = Path(read, [], [], bool(ending.frontier)), 0
    for position in range(len(moves) - 1, -1, -1):
        entry, step, spelling = moves[position].origins[entry]
        if spelling == _AS_GARBAGE:
            read[position] = GARBAGE
        elif spelling:
            path.spellings.append((position + 1, spelling))
        while step:
            action, step = step
            path.steps.append((action, position))
    path.steps.reverse()
    return path


def _remembered_move(graph: Graph, frontier: Frontier, word: str | None, as_garbage: bool) -> _Move:
    move = graph.moves.get((frontier, word, as_garbage))
    if move is None:
        move = _move(graph, frontier, word, as_garbage)
        if _is_small(frontier, move):
            if len(graph.moves) >= MAX_MOVES:
                graph.moves.clear()
            graph.moves[frontier, word, as_garbage] = move
    return move


def _is_small(frontier: Frontier, move: _Move) -> bool:
    room = MAX_REMEMBERED_ITEMS - len(frontier) - len(move.frontier)
    for _, step, _ in move.origins:
        while step and room >= 0:
            step, room = step.previous, room - 1
    return room >= 0


def _move(graph: Graph, frontier: Frontier, word: str | None, as_garbage: bool) -> _Move:
    """Over any empty arcs, and then over `word` or, if it is None, to the end."""
    reached = _spread(
        graph, [_Route(cost, (rank,), state, None) for rank, (state, cost) in enumerate(frontier)]
    )
    if word is None:
        if END not in reached:
            return _Move((), ())
        return _Move(((END, 0.0),), ((reached[END].rank[0], reached[END].last, None),))
    penalties = {word: 0.0}
    if word != GARBAGE:
        penalties |= (
            {ANY_WORD: ANY_WORD_COST, GARBAGE: ANY_WORD_COST} if as_garbage else {ANY_WORD: ANY_WORD_COST}
        )
    targets, origins = [], []
    for label, penalty in penalties.items():
        for path in sorted([path for path in reached.values() if label in graph.arcs[path.state]], key=_rank):
            for target, cost in graph.arcs[path.state][label]:
                is_garbage = label == GARBAGE != word
                spelling = _AS_GARBAGE if is_garbage else graph.spellings.get((path.state, label, target))
                targets.append((target, path.cost + cost + penalty))
                origins.append((path.rank[0], path.last, spelling))
    least = min([cost for _, cost in targets], default=0.0)
    return _Move(tuple([(target, round(cost - least, 9)) for target, cost in targets]), tuple(origins))


def _spread(graph: Graph, paths: list[_Route]) -> dict[int, _Route]:
    """The best path to each state that empty arcs reach."""
    best: dict[int, _Route] = {}
    pending = sorted(paths)
    while pending:
        path = heapq.heappop(pending)
        if path.state not in best:
            best[path.state] = path
            empties = graph.empties[path.state]
            for order, (target, cost, action) in enumerate(empties):
                rank = (*path.rank, order) if len(empties) > 1 or graph.arcs[path.state] else path.rank
                last = _Step(action, path.last) if action else path.last
                heapq.heappush(pending, _Route(round(path.cost + cost, 9), rank, target, last))
    return best


def _furthest(graph: Graph, frontier: Frontier) -> _Move:
    """An unfinished sentence's best path, carried on through the tags that must come next."""
    entry = min(range(len(frontier)), key=lambda index: frontier[index][1])
    state, last = frontier[entry][0], None
    while not graph.arcs[state] and len(graph.empties[state]) == 1:
        state, _, action = graph.empties[state][0]
        last = _Step(action, last) if action else last
    return _Move(((state, 0.0),), ((entry, last, None),))
