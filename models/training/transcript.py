"""Every way to say a transcript: its pronunciations, with optional silence around each word."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...engine.acoustic.units import ALONE, FIRST, INSIDE, LAST, SILENCE
from ...engine.jit.arrays import Ints

Pronunciation = Sequence[int]
NO_WORD = -1


class TranscriptGraph(NamedTuple):
    """Units in context, in topological order. It holds for any tying of the same units."""

    contexts: Ints  # (nodes, 4): unit, position, left unit, right unit
    words: Ints  # (nodes,) the index in the transcript, or NO_WORD for silence
    source_offsets: Ints  # (nodes + 1,)
    sources: Ints  # the nodes that lead to each node; -1 is the start
    reach: Ints  # (nodes + 1,): no node up to n - 1 leads past reach[n]; reach[0] is the start's
    ends: Ints  # the nodes that may come last


def build_graph(words: Sequence[Sequence[Pronunciation]]) -> TranscriptGraph:
    """`words[i]` lists the pronunciations of word i, as units."""
    contexts: list[tuple[int, int, int, int]] = []
    owners: list[int] = []
    sources: list[list[int]] = []

    def add(context: tuple[int, int, int, int], owner: int, before: list[int]) -> int:
        contexts.append(context)
        owners.append(owner)
        sources.append(before)
        return len(contexts) - 1

    # For each unit that may come next: the nodes that expect it, by their own unit.
    waiting: dict[int, dict[int, list[int]]] = {SILENCE: {SILENCE: [-1]}}
    for index in range(len(words) + 1):
        before_pause = [node for nodes in waiting[SILENCE].values() for node in nodes]
        pause = add((SILENCE, ALONE, SILENCE, SILENCE), NO_WORD, before_pause)
        sources[pause] = [*before_pause, pause]  # long pauses pass through silence more than once
        if index == len(words):
            return _pack(contexts, owners, sources, [node for node in [*before_pause, pause] if node >= 0])
        rights = {SILENCE, *(units[0] for units in (words[index + 1] if index + 1 < len(words) else ()))}
        following: dict[int, dict[int, list[int]]] = {right: {} for right in sorted(rights)}
        for units in words[index]:
            lefts = {**waiting.get(units[0], {}), SILENCE: [pause, -1] if index == 0 else [pause]}
            for place, unit in enumerate(units[:-1]):
                position = INSIDE if place else FIRST
                nodes = [add((unit, position, left, units[place + 1]), index, lefts[left]) for left in lefts]
                lefts = {unit: nodes}
            position = LAST if len(units) > 1 else ALONE
            for right, expecting in following.items():
                nodes = [add((units[-1], position, left, right), index, lefts[left]) for left in lefts]
                expecting.setdefault(units[-1], []).extend(nodes)
        waiting = following
    raise AssertionError("the last pause returns")


def chain_graph(contexts: Ints) -> TranscriptGraph:
    """Just those units, shape (n, 4), one after another. It names no words."""
    nodes = np.arange(len(contexts) + 1, dtype=np.int32)
    words, reach = np.full(len(contexts), NO_WORD, np.int32), np.minimum(nodes, len(contexts) - 1)
    return TranscriptGraph(contexts, words, nodes, nodes[:-1] - 1, reach, nodes[-2:-1])


def _pack(contexts: list, owners: list[int], sources: list[list[int]], ends: list[int]) -> TranscriptGraph:
    counts = [len(before) for before in sources]
    flat = np.array([node for before in sources for node in before], np.int32)
    reach = np.zeros(len(contexts) + 1, np.int32)
    np.maximum.at(reach, flat + 1, np.repeat(np.arange(len(contexts), dtype=np.int32), counts))
    reach[1:] = np.maximum(reach[1:], np.arange(len(contexts)))
    return TranscriptGraph(
        np.array(contexts, np.int32),
        np.array(owners, np.int32),
        np.cumsum([0, *counts], dtype=np.int32),
        flat,
        np.maximum.accumulate(reach),
        np.array(ends, np.int32),
    )
