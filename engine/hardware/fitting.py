"""Fitting a grammar into the search's memory, with as much room for skip words and contexts as is left."""

import functools
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ..errors import EscutaError
from ..grammar import Grammar
from ..grammar.syntax import ANY_WORD
from ..jit.arrays import Array
from ..search.automaton import GARBAGE
from . import design
from .phone_graph import Graph, Pronounce, Sounds, Tying, given_back
from .program import instructions
from .word_graph import Edge, Sentence, WordGraph

SKIP_COST = 12.0  # nats; with less, "don't" would be skipped as some courtesy
CONTEXTS = (8, 4, 2)  # for `Sounds`, the best first; the last resort is 1
_LEAST_EDGE_WORDS = design.PHONE_STATES * (design.TOKEN_WORDS + 1)


class TooLargeError(EscutaError):
    """The graph overflows the circuit's memory."""


@dataclass(frozen=True, eq=False)
class Fitted:
    words: tuple[str, ...]
    graph: Graph
    head_start: float  # nats that every sentence has over the phone loop
    program: Array

    @property
    def memory_words(self) -> int:
        return len(self.program) + design.TOKEN_WORDS * len(self.graph.rows)


def fit(
    grammar: Grammar,
    tying: Tying,
    pronounce: Pronounce,
    head_start: float,
    skipped: Sequence[Sentence] = (),
    must_skip: bool = False,
    contexts: Sequence[int] = CONTEXTS,
) -> Fitted:
    """`skipped` go before and after the sentence, if there is room.

    If it `must_skip` them, lack of that room is an error, and they go between its words too where that fits.
    """
    automaton = grammar.automaton
    if ANY_WORD in automaton.words or (GARBAGE in automaton.words and not grammar.reports_unknown):
        raise EscutaError("hardware mode cannot take free text or skip other speech; list whole sentences")
    words = tuple(word for word in automaton.words if word != GARBAGE)
    if len(words) > design.MAX_WORDS or len(automaton.arc_words) > 2 * design.GRAPH_WORDS:
        raise _too_large(f"has {len(words):,} different words on {len(automaton.arc_words):,} arcs")
    spoken = WordGraph.of(automaton)
    if not spoken.finals:
        raise EscutaError("the grammar has no words; give at least one phrase")
    if len(spoken.sources) * _LEAST_EDGE_WORDS > 2 * design.GRAPH_WORDS:
        raise _too_large(f"has words in {len(spoken.sources):,} places")
    head_start += given_back(spoken)
    pronounce = functools.cache(pronounce)

    def build(candidate: WordGraph, count: int, senses: Mapping[Edge, str]) -> Fitted:
        graph = Sounds(tying, pronounce, count).graph(candidate, words, senses)
        return Fitted(words, graph, head_start, instructions(graph, head_start))

    around = spoken.skipping(skipped, SKIP_COST, inside=False)
    least = around if must_skip else spoken
    _require_room(
        build(least, 1, {}), least is around and bool(skipped)
    )  # before senses, which are slow to find
    senses = spoken.senses(grammar)
    candidates = [around] if must_skip or not skipped else [around, spoken]
    if must_skip and 0 < sum(map(len, skipped)) * len(spoken.nodes) * _LEAST_EDGE_WORDS < design.GRAPH_WORDS:
        candidates.insert(0, spoken.skipping(skipped, SKIP_COST, inside=True))
    for candidate, count in itertools.product(candidates, contexts):
        if (fitted := build(candidate, count, senses)).memory_words <= design.GRAPH_WORDS:
            return fitted
    return _require_room(build(least, 1, senses), least is around and bool(skipped))


def _require_room(fitted: Fitted, has_skips: bool) -> Fitted:
    if fitted.memory_words <= design.GRAPH_WORDS:
        return fitted
    counts = f"{len(fitted.graph.rows):,} states and {len(fitted.graph.sources):,} arcs"
    share = 100 * design.GRAPH_WORDS // fitted.memory_words
    raise _too_large(
        f"needs {counts}{' with its skip words' if has_skips else ''}, of which {share}% would fit"
    )


def _too_large(fact: str) -> TooLargeError:
    return TooLargeError(
        f"the grammar {fact}; hardware mode holds {design.MAX_WORDS} different words, and about 2,600 states "
        "(two for each sound) with 3,500 arcs, which is enough for 12 digits, a time, a number up to 9,999 "
        "or 100 short phrases; use fewer words, and give <number> a max. <date>, <currency>, <phone>, "
        "<creditcard>, <letters> and <alphanumeric> are too large; <digits> may stand in"
    )
