"""The tree that every grammar format is read into."""

import math
import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..errors import EscutaError
from .limits import MAX_REPEAT

# As a word of a Network, it matches any one word. Words that the grammar names are preferred.
ANY_WORD = "<word>"


class Place(NamedTuple):
    line: int
    column: int


class GrammarError(EscutaError):
    """A fault at a line and column, both counted from 1."""

    def __init__(self, place: Place, cause: str) -> None:
        super().__init__(place, cause)
        self.line, self.column = place
        self.cause = cause

    def __str__(self) -> str:
        return f"grammar line {self.line}, column {self.column}: {self.cause}"


@dataclass(slots=True)
class Text:
    """Words as written. With none, it matches without any speech."""

    text: str
    place: Place
    written: str | None = None  # how results spell it, if not as `text`


@dataclass(slots=True)
class Series:
    items: list["Node"]


@dataclass(slots=True)
class Choice:
    """With no items, it never matches."""

    items: list["Node"]
    weights: list[float] | None = None


@dataclass(slots=True)
class Repeat:
    item: "Node"
    least: int
    most: int | None
    probability: float = 0.5  # of one more


@dataclass(slots=True)
class Reference:
    name: str
    place: Place


@dataclass(slots=True)
class Capture:
    """Stores the words that `item` matches."""

    item: "Node"
    slot: str


@dataclass(slots=True)
class Assignment:
    """Sets a slot or, with none, the value of the rule that it is in."""

    slot: str | None
    literal: str | None = None
    rule: str | None = None  # takes this rule's latest result; "" is whichever rule matched last
    member: str | None = None  # takes one slot of that result
    spoken: bool = False  # takes the words of `rule`, or else of this rule so far


@dataclass(slots=True)
class Garbage:
    """Any speech, or none."""

    optional: bool = True


@dataclass(slots=True)
class Network:
    """A small automaton that starts in state 0."""

    arcs: Sequence[tuple[Hashable, Sequence[str], Hashable]]
    ends: Sequence[Hashable]


Node = Text | Series | Choice | Repeat | Reference | Capture | Assignment | Garbage | Network


@dataclass(slots=True, eq=False)
class Rule:
    name: str
    body: Node
    place: Place
    public: bool = False
    evaluate: Callable[[Sequence[str]], str] | None = None  # a built-in rule's value, from its words
    evaluates_prefix: bool = False  # part of a digit string is worth having; part of a number would mislead
    intent: str | None = None  # what results call it, if not `name`


@dataclass(frozen=True)
class Context:
    """What a grammar is given besides its own text."""

    language: str  # with no region: "en"
    lists: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    imports: Mapping[str, str] = field(default_factory=dict)


@dataclass
class Document:
    name: str = ""
    rules: dict[str, Rule] = field(default_factory=dict)
    root: Reference | None = None
    references: list[Reference] = field(default_factory=list)
    is_phrase_list: bool = False  # it has no intent, and its garbage is reported as "[unk]"

    def define(self, rule: Rule) -> None:
        if rule.name in SPECIAL_RULES:
            raise GrammarError(rule.place, f"the rule name {rule.name} is reserved; choose another")
        if earlier := self.rules.get(rule.name):
            raise GrammarError(
                rule.place, f"rule {shown(rule.name)} is already defined on line {earlier.place.line}"
            )
        self.rules[rule.name] = rule

    def refer(self, name: str, place: Place) -> Node:
        if name in SPECIAL_RULES:
            return SPECIAL_RULES[name]
        self.references.append(Reference(name, place))
        return self.references[-1]

    def refer_to_uri(self, uri: str, place: Place) -> Node:
        if not uri.startswith(("#", "builtin:")):
            raise GrammarError(
                place, f"{shown(uri)} is outside this grammar and is never fetched; copy its rules in"
            )
        return self.refer(uri.removeprefix("#"), place)


SPECIAL_RULES: dict[str, Node] = {"NULL": Series([]), "VOID": Choice([]), "GARBAGE": Garbage()}


def shown(text: str) -> str:
    """A user's text, short and on one line, for a message."""
    return repr(str(text) if len(text) <= 60 else text[:57] + "...")


def word_count(text: str) -> int:
    """About how many words `text` will be once its numbers are spelled out."""
    return len(text.split()) + re.subn(r"\d", "", text)[1]


def series(items: Sequence[Node]) -> Node:
    """Neighbouring words are joined, because "5 kg" is not read as "5" and then "kg"."""
    joined: list[Node] = []
    run: list[Text] = []
    for item in (*items, None):
        if isinstance(item, Text) and item.written is None:
            run.append(item)
            continue
        if run:
            joined.append(Text(" ".join([word.text for word in run]), run[0].place))
            run = []
        if item is not None:
            joined.append(item)
    return joined[0] if len(joined) == 1 else Series(joined)


def choice(weighted: Sequence[tuple[float | None, Node]]) -> Node:
    items = [item for _, item in weighted]
    if all(weight is None for weight, _ in weighted):
        return items[0] if len(items) == 1 else Choice(items)
    return Choice(items, [1.0 if weight is None else weight for weight, _ in weighted])


def read_weight(text: str, place: Place) -> float:
    try:
        weight = float(text.strip().rstrip("fF"))
    except ValueError:
        weight = math.nan
    if not 0 <= weight < math.inf:
        raise GrammarError(place, f"the weight {shown(text)} must be a number, 0 or more")
    return weight


def read_repeat(item: Node, counts: str, probability: str | None, place: Place) -> Repeat:
    """`counts` is "3", "0-1" or "2-"."""
    low, dash, high = (part.strip() for part in counts.partition("-"))
    if not low.isdecimal() or not (high or "0").isdecimal():
        raise GrammarError(place, f"the repeat {shown(counts)} must look like 3, 0-1 or 2-")
    if max(float(low), float(high or 0)) > MAX_REPEAT:
        raise GrammarError(place, f"the repeat {shown(counts)} is over the limit of {MAX_REPEAT:,}")
    least = int(float(low))
    most = int(float(high)) if high else None if dash else least
    if most is not None and most < least:
        raise GrammarError(place, f"the repeat {shown(counts)} has its larger number first")
    chance = 0.5 if probability is None else read_weight(probability, place)
    if chance > 1:
        raise GrammarError(place, f"the repeat probability {chance:g} must be between 0 and 1")
    return Repeat(item, least, most, chance)


def require_voice(mode: str, place: Place) -> None:
    if mode.lower() != "voice":
        raise GrammarError(place, f"the mode is {shown(mode)}, but only voice grammars can be recognised")
