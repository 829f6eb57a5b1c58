"""Writing rules out as a graph."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Hashable, Sequence

from ...search.automaton import GARBAGE
from ...text.normalise import readings
from ..limits import MAX_DEPTH, MAX_ITEMS
from ..syntax import (
    Assignment,
    Capture,
    Choice,
    Garbage,
    GrammarError,
    Network,
    Node,
    Place,
    Reference,
    Repeat,
    Rule,
    Series,
    Text,
    shown,
)
from .graph import END, START, Action, Close, Enter, Graph, Leave, Open
from .references import too_deep, too_large

# Signs that are neither punctuation nor read aloud. Dropping one could change what a phrase means.
_UNSPOKEN = re.compile(r"[^\w\s.,;:!?¿¡'\"`´‘’“”„«»()/…‐-―−·&%+@=°™®©§$£€#-]|[$£€#](?! ?\d)")
# Text is cut here so that each number can be read in its own style.
_NUMBER_BOUNDARY = re.compile(r"(?<=[^\W\d])\s+(?=\d)")

# The actions that follow a node with no word between. A rule may recur only if it is left among them.
Tail = tuple[Action, ...]


class Expander:
    """`add` joins two states by a node's paths. None leads into the first state or out of the second, so
    alternatives can share them without a loop leaking from one to another."""

    def __init__(self, rules: dict[str, Rule], language: str) -> None:
        self.graph = Graph()
        self._rules = rules
        self._language = language
        self._entries: dict[Rule, int] = {}  # the rules being written out, outermost first
        self._prefixes: dict[tuple[int, str], int] = {}
        self._later_words: dict[int, int] = {}
        self._readings: dict[str, list[list[list[str]]]] = {}
        self._work = 0

    def add_sentences(self, rule: Rule) -> None:
        self._rule(rule, rule.place, START, END, (), 0)

    def add(self, node: Node, source: int, target: int, tail: Tail, depth: int) -> None:
        self._spend(1)
        if depth > MAX_DEPTH:
            raise too_deep(next(reversed(self._entries)))
        match node:
            case Text():
                self._text(node, source, target, 0.0)
            case Series():
                self._series(node.items, source, target, tail, depth + 1)
            case Choice():
                self._choice(node, source, target, tail, depth + 1)
            case Repeat():
                self._repeat(node, source, target, tail, depth + 1)
            case Reference():
                self._rule(self._rules[node.name], node.place, source, target, tail, depth + 1)
            case Capture():
                close, last = Close(node.slot), self.graph.add_state()
                self.add(node.item, self._after(source, 0.0, Open()), last, (close, *tail), depth + 1)
                self._empty(last, target, 0.0, close)
            case Assignment():
                self._empty(source, target, 0.0, node)
            case Garbage():
                loop = self.graph.add_state()
                self._words([] if node.optional else [GARBAGE], source, loop, 0.0)
                self._words([GARBAGE], loop, loop, 0.0)
                self._empty(loop, target)
            case Network():
                states = defaultdict[Hashable, int](self.graph.add_state, {0: self._after(source)})
                for first, words, last in node.arcs:
                    self._words(words, states[first], states[last], 0.0)
                for end in node.ends:
                    self._empty(states[end], target)

    def _spend(self, work: int) -> None:
        # Sizes were checked beforehand, but not those of spelled-out numbers or of mutual recursion.
        self._work += work
        if self._work > 3 * MAX_ITEMS:
            raise too_large(next(iter(self._entries)))

    def _empty(self, source: int, target: int, cost: float = 0.0, action: Action | None = None) -> None:
        self.graph.empties[source].append((target, cost, action))

    def _after(self, source: int, cost: float = 0.0, action: Action | None = None) -> int:
        state = self.graph.add_state()
        self._empty(source, state, cost, action)
        return state

    def _words(self, words: Sequence[str], source: int, target: int, cost: float) -> None:
        self._spend(len(words))
        if not words:
            self._empty(source, target, cost)
            return
        graph = self.graph
        # A state's words are tried before its empty arcs, so words written later need a state of their own.
        if empties := graph.empties[source]:
            if self._later_words.get(source) != empties[-1][0]:
                self._later_words[source] = self._after(source)
            source = self._later_words[source]
        for word in words[:-1]:
            if (source, word) not in self._prefixes:
                state = self._prefixes[source, word] = graph.add_state()
                graph.arcs[source].setdefault(word, []).append((state, 0.0))
            source = self._prefixes[source, word]
        graph.arcs[source].setdefault(words[-1], []).append((target, cost))

    def _text(self, node: Text, source: int, target: int, cost: float) -> None:
        if node.text not in self._readings:
            _require_spoken(node)
            pieces = _NUMBER_BOUNDARY.split(node.text)
            apart = [readings(piece, self._language) for piece in pieces]
            together = apart[0] if len(pieces) == 1 else readings(node.text, self._language)
            agree = [word for ways in apart for word in ways[0]] == together[0]
            self._readings[node.text] = apart if agree else [together]
        *earlier, last = self._readings[node.text]
        for ways in earlier:
            state = self.graph.add_state()
            for words in ways:
                self._words(words, source, state, 0.0)
            source = state
        for words in last:
            self._words(words, source, target, cost)

    def _series(self, items: list[Node], source: int, target: int, tail: Tail, depth: int) -> None:
        tails: list[Tail] = []
        for item in reversed(items):
            tails.append(tail)
            actions = _silent_actions(item, 0) if tail else None
            tail = () if actions is None or len(tail) > 10 * MAX_DEPTH else actions + tail
        for item in items[:-1]:
            state = self.graph.add_state()
            self.add(item, source, state, tails.pop(), depth)
            source = state
        if items:
            self.add(items[-1], source, target, tails.pop(), depth)
        else:
            self._empty(source, target)

    def _choice(self, node: Choice, source: int, target: int, tail: Tail, depth: int) -> None:
        weights = node.weights or [1.0] * len(node.items)
        greatest = max(weights, default=1.0)
        for item, weight in zip(node.items, weights, strict=True):
            if weight > 0:
                cost = math.log(greatest) - math.log(weight)
                if isinstance(item, Text):
                    self._text(item, source, target, cost)
                else:
                    self.add(item, self._after(source, cost) if cost else source, target, tail, depth)

    def _repeat(self, node: Repeat, source: int, target: int, tail: Tail, depth: int) -> None:
        # A probability of 0 or 1 only discourages: the counts say what is allowed.
        chance = min(max(node.probability, 1e-6), 1 - 1e-6)
        more, stop = (math.log(max(chance, 1 - chance) / share) for share in (chance, 1 - chance))
        copies = max(node.least, 1) if node.most is None else node.most
        for count in range(copies):
            first = self._after(source, more if count >= node.least else 0.0)
            last = self.graph.add_state()
            self.add(node.item, first, last, tail if node.most == 1 else (), depth)
            if count >= node.least:
                self._empty(source, target, stop)
            if node.most is None and count == copies - 1:
                self._empty(last, first, more)
            source = last
        self._empty(source, target, stop if node.most is None else 0.0)

    def _rule(self, rule: Rule, place: Place, source: int, target: int, tail: Tail, depth: int) -> None:
        if rule in self._entries:
            for at, action in enumerate(tail):
                if isinstance(action, Leave) and action.rule is rule:
                    self._empty(source, self._entries[rule], 0.0, Enter(rule, tail[: at + 1]))
                    return
            raise GrammarError(
                place,
                f"rule {shown(rule.name)} refers to itself before its end; "
                "only right recursion is possible, so move the reference last or use a repeat",
            )
        leave, last = Leave(rule), self.graph.add_state()
        first = self._entries[rule] = self._after(source, 0.0, Enter(rule))
        self.add(rule.body, first, last, (leave, *tail), depth)
        del self._entries[rule]
        self._empty(last, target, 0.0, leave)


def _silent_actions(node: Node, depth: int) -> Tail | None:
    """The actions of a node that is nothing but tags."""
    if isinstance(node, Assignment):
        return (node,)
    if not isinstance(node, Series) or depth > 2:
        return None
    actions: list[Action] = []
    for item in node.items:
        if (inner := _silent_actions(item, depth + 1)) is None:
            return None
        actions += inner
    return tuple(actions)


def _require_spoken(node: Text) -> None:
    for match in _UNSPOKEN.finditer(node.text):
        if unicodedata.category(match[0]) not in ("Mn", "Mc", "Cf"):
            raise GrammarError(
                node.place,
                f"{match[0]!r} in {shown(node.text.strip())} cannot be said; write it as a word or remove it",
            )
