"""Writing rules out as a graph."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import NamedTuple

from ...languages.normalise import normalise, readings
from ...search.automaton import GARBAGE
from ..builtins.keypad import read_keys
from ..limits import MAX_DEPTH, MAX_ITEMS, MAX_TAGS_IN_A_ROW
from ..syntax import (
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
    Tag,
    Text,
    shown,
)
from .graph import END, START, Action, Close, Enter, Graph, Leave, Open
from .references import too_deep, too_large

# Signs that are neither punctuation nor read aloud. Dropping one could change what a phrase means.
_UNSPOKEN = re.compile(r"[^\w\s.,;:!?¿¡'\"`´‘’“”„«»()/…‐-―−·&%+@=°™®©§$£€¥₹¢#-]|#(?! ?\d)")
_LONE_CURRENCY = re.compile(r"(?<!\d)(?<!\d )[$£€¥₹¢](?! ?\.?\d)")
# Text is cut here so that each number can be read in its own style.
_NUMBER_BOUNDARY = re.compile(r"(?<=[^\W\d])\s+(?=\d)")
_QUOTES = re.compile(r'"([^"]*)"')  # in SRGS's XML, they only make one token of several words
_LONG_LIST = 100  # items

# The actions that follow a node with no word between. A rule may recur only if it is left among them.
Tail = tuple[Action, ...]


class _Piece(NamedTuple):
    written: str
    ways: list[list[str]]  # to say it


class Expander:
    """`add` joins two states by a node's paths. None leads into the first state or out of the second, so
    alternatives can share them without a loop leaking from one to another."""

    def __init__(self, rules: dict[Reference, Rule], language: str | None, limit: int = MAX_ITEMS) -> None:
        """With no language, the words are keys."""
        self.graph = Graph()
        self.places: dict[str, Place] = {}  # where each word is first written
        self._limit = limit
        self._rules = rules
        self._language = language
        self._entries: dict[Rule, int] = {}  # the rules being written out, outermost first
        self._prefixes: dict[tuple[int, str], int] = {}
        self._later_words: dict[int, int] = {}
        self._pieces: dict[str, list[_Piece]] = {}
        self._piece_ends: dict[tuple[int, str], int] = {}
        self._tags_in_a_row: dict[int, int] = {}  # the most that lead to each state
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
                self._rule(self._rules[node], node.place, source, target, tail, depth + 1)
            case Capture():
                close, last = Close(node.slot, node.tag, node.is_value), self.graph.add_state()
                self.add(node.item, self._after(source, 0.0, Open()), last, (close, *tail), depth + 1)
                self._empty(last, target, 0.0, close)
            case Tag():
                self._empty(source, target, 0.0, node)
            case Garbage():
                loop = self.graph.add_state()
                self._words([] if node.optional else [GARBAGE], source, loop, 0.0)
                self._words([GARBAGE], loop, loop, 0.0)
                self._empty(loop, target)
            case Network():
                states = defaultdict[Hashable, int](self.graph.add_state, {0: self._after(source)})
                for first, words, last, *cost in node.arcs:
                    self._words(words, states[first], states[last], sum(cost, 0.0))
                for end in node.ends:
                    self._empty(states[end], target)

    def _spend(self, work: int) -> None:
        # Sizes were checked beforehand, but not those of spelled-out numbers or of mutual recursion.
        self._work += work
        if self._work > 3 * self._limit:
            raise too_large(next(iter(self._entries)), self._limit)

    def _empty(self, source: int, target: int, cost: float = 0.0, action: Action | None = None) -> None:
        self.graph.empties[source].append((target, cost, action))
        if tags := self._tags_in_a_row.get(source, 0) + isinstance(action, Tag):
            self._tags_in_a_row[target] = max(tags, self._tags_in_a_row.get(target, 0))
            if tags > MAX_TAGS_IN_A_ROW and isinstance(action, Tag):
                cause = (
                    f"the tags in a row, with no word between, are over the limit of {MAX_TAGS_IN_A_ROW:,}"
                )
                raise GrammarError(action.place, cause)

    def _after(self, source: int, cost: float = 0.0, action: Action | None = None) -> int:
        state = self.graph.add_state()
        self._empty(source, state, cost, action)
        return state

    def _words(self, words: Sequence[str], source: int, target: int, cost: float, written: str = "") -> None:
        self._spend(len(words))
        if not words:
            self._empty(source, target, cost)
            return
        graph, source = self.graph, self._source_of_words(source)
        for word in words[:-1]:
            if (source, word) not in self._prefixes:
                state = self._prefixes[source, word] = graph.add_state()
                graph.arcs[source].setdefault(word, []).append((state, 0.0))
            source = self._prefixes[source, word]
        arcs = graph.arcs[source].setdefault(words[-1], [])
        if written and written != " ".join(words) and (target, cost) not in arcs[:1]:
            graph.spellings.setdefault((source, words[-1], target), (len(words), written))
        arcs.append((target, cost))

    def _source_of_words(self, source: int) -> int:
        """A state's words are tried before its empty arcs, so words written later need their own state."""
        empties = self.graph.empties[source]
        if not empties:
            return source
        if self._later_words.get(source) != empties[-1][0]:
            self._later_words[source] = self._after(source)
        return self._later_words[source]

    def _text(self, node: Text, source: int, target: int, cost: float) -> None:
        if node.text not in self._pieces:
            self._pieces[node.text] = _pieces(node, self._language)
            self._note_places(node)
        pieces = self._pieces[node.text]
        if node.written is not None and len(pieces) > 1:
            pieces = [_Piece("", readings(node.text, self._language or ""))]
        for written, ways in pieces[:-1]:
            # "Room 1" to "Room 5000" share their first piece, or each sentence would follow them all.
            source = self._source_of_words(source)
            if (source, written) not in self._piece_ends:
                self._piece_ends[source, written] = self.graph.add_state()
                for words in ways:
                    self._words(words, source, self._piece_ends[source, written], 0.0, written)
            source = self._piece_ends[source, written]
        for words in pieces[-1].ways:
            self._words(words, source, target, cost, node.written or pieces[-1].written)

    def _note_places(self, node: Text) -> None:
        if self._language and "\n" in node.text.rstrip():
            for offset, line in enumerate(node.text.split("\n")):
                place = node.place._replace(line=node.place.line + offset, column=1) if offset else node.place
                for word in normalise(line, self._language) if line else ():
                    self.places.setdefault(word, place)
        for piece in self._pieces[node.text]:
            for word in piece.ways[0]:
                self.places.setdefault(word, node.place)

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
                elif len(node.items) > _LONG_LIST and (tagged := _tagged_words(item)):
                    state = self.graph.add_state()
                    self._text(tagged[0], source, state, cost)
                    self.add(tagged[1], state, target, tail, depth)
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
        first = self._entries[rule] = self._after(source, 0.0, None if rule.is_inert else Enter(rule))
        self.add(rule.body, first, last, (leave, *tail), depth)
        del self._entries[rule]
        self._empty(last, target, 0.0, None if rule.is_inert else leave)


def _pieces(node: Text, language: str | None) -> list[_Piece]:
    if language is None:
        return [_Piece("", [read_keys(node)])]
    _require_spoken(node)
    text = " ".join(_QUOTES.sub(r"\1", node.text).split())
    apart = [_Piece(piece, readings(piece, language)) for piece in _NUMBER_BOUNDARY.split(text)]
    if len(apart) == 1:
        return apart
    agree = [word for piece in apart for word in piece.ways[0]] == normalise(text, language)
    return apart if agree else [_Piece(text, readings(text, language))]


def _tagged_words(node: Node) -> tuple[Text, Tag] | None:
    """In a long list, an item's tag and weight go after its words, or each sentence would follow them all."""
    match node:
        case Series([Text() as text, Tag() as tag]):
            return text, tag
        case Series([Tag() as tag, Text() as text]) if not any(each.spoken for each in tag.assignments or ()):
            return text, tag
    return None


def _silent_actions(node: Node, depth: int) -> Tail | None:
    """The actions of a node that is nothing but tags."""
    if isinstance(node, Tag):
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
    for match in (*_UNSPOKEN.finditer(node.text), *_LONE_CURRENCY.finditer(node.text)):
        is_ornament = _is_emoji(match[0]) and any(map(str.isalnum, node.text))
        if unicodedata.category(match[0]) not in ("Mn", "Mc", "Me", "Cf") and not is_ornament:
            raise GrammarError(
                node.place,
                f"{match[0]!r} in {shown(node.text.strip())} cannot be said; write it as a word or remove it",
            )


def _is_emoji(character: str) -> bool:
    """But for those that may be all that tells two phrases apart, such as the arrows of a volume control."""
    is_picture = character >= "\u231a" and unicodedata.category(character) in ("So", "Sk", "Cn")
    return is_picture and not re.search("ARROW|TRIANGLE|(PLUS|MINUS) SIGN", unicodedata.name(character, ""))
