"""The intent and slots of a sentence: find its best path through the graph, then do that path's actions."""

import heapq
from collections.abc import Sequence
from typing import NamedTuple

from ...search.automaton import GARBAGE
from ..compilation.graph import END, START, Action, Graph
from ..syntax import ANY_WORD
from .slots import SlotFiller

# Moves are remembered, so that a familiar turn of phrase costs a look-up. These keep it under 2 MB.
MAX_MOVES = 1000
MAX_REMEMBERED_ITEMS = 16  # paths and actions in one move
ANY_WORD_COST = 10.0  # so that a sentence is read with as few free words as can be

# The states that the words so far can lead to, each with its cost over the least, in order of preference.
Frontier = tuple[tuple[int, float], ...]


class _Step(NamedTuple):
    action: Action
    previous: "_Step | None"


class _Path(NamedTuple):
    cost: float
    rank: tuple[int, ...]  # the choices taken, so that a tie goes to what was written first
    state: int
    last: _Step | None


class _Move(NamedTuple):
    frontier: Frontier
    origins: tuple[tuple[int, _Step | None], ...]  # for each entry: the entry before, and the actions since


def accepts(graph: Graph, words: Sequence[str]) -> bool:
    frontier: Frontier = ((START, 0.0),)
    for word in (*words, None):
        frontier = _remembered_move(graph, frontier, word).frontier or (frontier if word == GARBAGE else ())
    return bool(frontier)


def interpret(graph: Graph, words: Sequence[str]) -> tuple[str | None, dict[str, str]]:
    frontier: Frontier = ((START, 0.0),)
    read, moves = list[str](), list[_Move]()
    for word in words:
        if (move := _remembered_move(graph, frontier, word)).frontier:
            frontier = move.frontier
            read.append(word)
            moves.append(move)
        elif word != GARBAGE:
            return None, {}
    ending = _remembered_move(graph, frontier, None)
    if not ending.frontier and not read:
        return None, {}
    moves.append(ending if ending.frontier else _furthest(graph, frontier))
    actions, entry = [], 0
    for position in reversed(range(len(moves))):
        entry, step = moves[position].origins[entry]
        while step:
            actions.append((step.action, position))
            step = step.previous
    reader = SlotFiller(read)
    for action, position in reversed(actions):
        reader.do(action, position)
    return reader.finish()


def _remembered_move(graph: Graph, frontier: Frontier, word: str | None) -> _Move:
    move = graph.moves.get((frontier, word))
    if move is None:
        move = _move(graph, frontier, word)
        if _is_small(frontier, move):
            if len(graph.moves) >= MAX_MOVES:
                graph.moves.clear()
            graph.moves[frontier, word] = move
    return move


def _is_small(frontier: Frontier, move: _Move) -> bool:
    room = MAX_REMEMBERED_ITEMS - len(frontier) - len(move.frontier)
    for _, step in move.origins:
        while step and room >= 0:
            step, room = step.previous, room - 1
    return room >= 0


def _move(graph: Graph, frontier: Frontier, word: str | None) -> _Move:
    """Over any empty arcs, and then over `word` or, if it is None, to the end."""
    reached = _spread(
        graph, [_Path(cost, (rank,), state, None) for rank, (state, cost) in enumerate(frontier)]
    )
    if word is None:
        arcs = [(reached[END], (END, 0.0))] if END in reached else []
    else:
        arcs = _arcs_for(graph, reached, word, 0.0)
        if word != GARBAGE:
            arcs += _arcs_for(graph, reached, ANY_WORD, ANY_WORD_COST)
    least = min((path.cost + cost for path, (_, cost) in arcs), default=0.0)
    return _Move(
        tuple((target, round(path.cost + cost - least, 9)) for path, (target, cost) in arcs),
        tuple((path.rank[0], path.last) for path, _ in arcs),
    )


def _arcs_for(
    graph: Graph, reached: dict[int, _Path], word: str, penalty: float
) -> list[tuple[_Path, tuple[int, float]]]:
    paths = sorted((p for p in reached.values() if word in graph.arcs[p.state]), key=lambda p: p.rank)
    return [
        (path, (target, cost + penalty)) for path in paths for target, cost in graph.arcs[path.state][word]
    ]


def _spread(graph: Graph, paths: list[_Path]) -> dict[int, _Path]:
    """The best path to each state that empty arcs reach."""
    best: dict[int, _Path] = {}
    pending = sorted(paths)
    while pending:
        path = heapq.heappop(pending)
        if path.state not in best:
            best[path.state] = path
            empties = graph.empties[path.state]
            for order, (target, cost, action) in enumerate(empties):
                rank = (*path.rank, order) if len(empties) > 1 or graph.arcs[path.state] else path.rank
                last = _Step(action, path.last) if action else path.last
                heapq.heappush(pending, _Path(round(path.cost + cost, 9), rank, target, last))
    return best


def _furthest(graph: Graph, frontier: Frontier) -> _Move:
    """An unfinished sentence's best path, carried on through the tags that must come next."""
    entry = min(range(len(frontier)), key=lambda index: frontier[index][1])
    state, last = frontier[entry][0], None
    while not graph.arcs[state] and len(graph.empties[state]) == 1:
        state, _, action = graph.empties[state][0]
        last = _Step(action, last) if action else last
    return _Move(((state, 0.0),), ((entry, last),))
