"""A graph as the instructions that the circuit's search runs at each step. `design` says what each does."""

from collections.abc import Iterator

import numpy as np

from ..jit.arrays import Array
from . import design
from .phone_graph import ANY_ROW, RIVAL_SENSE, Graph

MAX_COST = (1 << design.OPERAND_BITS) - 1
_SCATTER = 167  # senses with small numbers would often cancel in a key


def instructions(graph: Graph, head_start: float) -> Array:
    """`head_start` is the nats that every sentence has over the phone loop."""
    pairs = np.array(list(_instructions(graph, round(head_start * design.SCORE_UNIT))))
    return pairs[:, 0] << design.OPERAND_BITS | pairs[:, 1]


def _instructions(graph: Graph, head_start: int) -> Iterator[tuple[int, int]]:
    costs = np.rint(graph.costs * design.SCORE_UNIT).astype(int)
    costs[graph.offsets[-2] :] += max(-head_start, 0) * (graph.sources[graph.offsets[-2] :] > graph.loop)
    senses = np.where(graph.senses > 0, graph.senses * _SCATTER % design.MAX_WORDS + 1, graph.senses)
    arcs = np.column_stack([costs.clip(max=MAX_COST), graph.words, senses, graph.sources]).tolist()
    for state, row in enumerate(graph.rows.tolist()):
        own = sorted(arcs[graph.offsets[state] : graph.offsets[state + 1]])
        if state < graph.loop and own == [[0, 0, 0, state + 1]]:
            yield design.INSIDE, row
            continue
        if row == ANY_ROW:  # as a node, it can stay through silence, and its arcs start from the best row
            step = round(graph.garbage_step * design.SCORE_UNIT)
            own = [[step, 0, 0, state], *([cost + step, *rest] for cost, *rest in own)]
            yield design.NODE, 0
        elif state < graph.loop:
            yield design.OPENS, row
        else:
            yield design.ORIGIN if state - graph.loop < 2 else design.NODE, row
        paid = last_word = last_sense = 0
        for cost, word, sense, source in own:
            if sense == RIVAL_SENSE:  # it is free, and so comes first
                yield design.RIVAL, source
                continue
            if cost != paid:
                yield design.COST, cost - paid
            if word != last_word:
                yield design.WORD, word
            if sense != last_sense:
                yield design.SENSE, sense
            yield design.ARC, source
            paid, last_word, last_sense = cost, word, sense
        yield design.STORE, 0
    yield design.COST, min(max(head_start, 0), MAX_COST)
    yield design.RIVAL, graph.loop
    yield design.FINISH, 0
