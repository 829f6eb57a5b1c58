"""The tree that every grammar format is read into."""

import difflib
import itertools
import json
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..errors import EscutaError
from ..languages.phrasing import Network
from .limits import MAX_REPEAT

# As a word of a Network, it matches any one word. Words that the grammar names are preferred.
ANY_WORD = "<word>"


class Place(NamedTuple):
    line: int
    column: int
    source: str = ""  # an import's name, or the name of one of several grammars


class GrammarError(EscutaError):
    """A fault at a line and column, both counted from 1."""

    def __init__(self, place: Place, cause: str) -> None:
        super().__init__(place, cause)
        self.place = place
        self.line, self.column, self.source = place
        self.cause = cause

    def __str__(self) -> str:
        source = f" {shown(self.source)}" if self.source else ""
        return f"grammar{source} line {self.line}, column {self.column}: {self.cause}"


class DisallowedError(GrammarError):
    """No fault: a tag or a built-in rule has said that this sentence is not to match."""


class ChecksumError(DisallowedError):
    """A check digit has, so another hypothesis of the same speech may pass."""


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


@dataclass(slots=True, eq=False)
class Reference:
    name: str  # empty for the root of the grammar at `uri`
    place: Place
    uri: str = ""  # of another SRGS grammar
    media_type: str = ""
    is_whole: bool = False  # a built-in rule's URI is the whole grammar


@dataclass(slots=True)
class Capture:
    """A JSGF tag that stores the words that `item` matches."""

    item: "Node"
    slot: str
    tag: str = ""  # as it is written
    is_value: bool = False  # its author meant the tag itself as the value: ground {0} | top {9}


@dataclass(slots=True)
class Assignment:
    """Sets a slot or, with none, the value of the rule that it is in."""

    slot: str | None
    literal: Any = None  # a string, a number or a boolean
    rule: str | None = None  # takes this rule's latest result; "" is whichever rule matched last
    member: str | None = None  # takes one slot of that result
    spoken: bool = False  # takes the words of `rule`, or else of this rule so far


Code = tuple[Any, ...]


class Script(NamedTuple):
    """A tag's code, and the names in it, with a dot before a property's."""

    code: Code
    needs: tuple[str, ...]  # variables that it reads, and methods that it calls
    defines: tuple[str, ...]
    rules: tuple[str, ...]  # whose results it names


@dataclass(slots=True, eq=False)
class Tag:
    text: str
    place: Place
    assignments: tuple[Assignment, ...] | None  # None unless the tag is plain: nothing but these
    script: Script | None = None  # None if the assignments say all that SISR would


@dataclass(slots=True, eq=False)
class Scripting:
    """What the tags of one SRGS file share."""

    tag_format: str = ""
    header: list[Tag] = field(default_factory=list)  # runs before the others
    names_are_slots: bool = False  # as in Nuance's dialect, NAME = "x" means out.NAME = "x"


@dataclass(slots=True)
class Garbage:
    """Any speech, or none."""

    optional: bool = True


Node = Text | Series | Choice | Repeat | Reference | Capture | Tag | Garbage | Network


@dataclass(slots=True, eq=False)
class Rule:
    name: str
    body: Node
    place: Place
    public: bool = False
    evaluate: Callable[[Sequence[str]], Any] | None = None  # a built-in rule's value, as JSON, from its words
    evaluates_prefix: bool = False  # part of a digit string is worth having; part of a number would mislead
    intent: str | None = None  # what results call it, if not `name`
    scripting: Scripting | None = None  # only SRGS rules have it
    # These are set when references are bound.
    is_command: bool = False  # it can be a sentence's intent
    repeated: frozenset[str] = frozenset()  # the rules that it can match more than once
    repeated_slots: frozenset[str] = frozenset()  # those that its own tags can set more than once
    is_inert: bool = False  # no meaning hangs on where it starts and ends, so paths need not note that


@dataclass(frozen=True)
class Context:
    """What a grammar is given besides its own text."""

    language: str  # with no region: "en"
    lists: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    imports: Mapping[str, str] = field(default_factory=dict)
    source: str = ""  # the name of the import being read
    is_brief: bool = False  # built-in rules keep to their commonest wordings, which fit hardware mode


@dataclass(eq=False)
class Document:
    name: str = ""
    rules: dict[str, Rule] = field(default_factory=dict)
    root: Reference | None = None
    references: list[Reference] = field(default_factory=list)
    is_phrase_list: bool = False  # it has no intent, and its garbage is reported as "[unk]"
    mode: str = "voice"  # or dtmf
    form: str = ""  # jsgf, abnf or xml, which are those that can refer to other files
    tags: list[Tag] = field(default_factory=list)  # those in rules
    scripting: Scripting | None = None
    base: str = ""  # what URIs are relative to
    imported: list[Reference] = field(default_factory=list)  # JSGF's import statements
    lexicons: list[Reference] = field(default_factory=list)
    warnings: list[GrammarError] = field(default_factory=list)
    # These are set when its imports are read.
    characters: int = 0
    others: dict[str, "Document"] = field(default_factory=dict)  # by the URI or the name that it uses
    pronunciations: dict[str, list[str]] = field(default_factory=dict)

    def define(self, rule: Rule) -> None:
        if rule.name in SPECIAL_RULES:
            raise GrammarError(rule.place, f"the rule name {rule.name} is reserved; choose another")
        if earlier := self.rules.get(rule.name):
            raise GrammarError(
                rule.place, f"rule {shown(rule.name)} is already defined on line {earlier.place.line}"
            )
        rule.scripting = self.scripting
        self.rules[rule.name] = rule

    def refer(self, name: str, place: Place) -> Node:
        if name in SPECIAL_RULES:
            return SPECIAL_RULES[name]
        self.references.append(Reference(name, place))
        return self.references[-1]

    def refer_to_uri(self, uri: str, place: Place, media_type: str = "") -> Node:
        if uri.startswith(("#", "builtin:")):
            return self.refer(uri.removeprefix("#"), place)
        file, _, name = uri.partition("#")
        self.references.append(Reference(name, place, file, media_type))
        return self.references[-1]

    def set_mode(self, mode: str, place: Place) -> None:
        if mode.lower() not in ("voice", "dtmf"):
            raise GrammarError(place, f"the mode is {shown(mode)}; it must be voice or dtmf")
        self.mode = mode.lower()


SPECIAL_RULES: dict[str, Node] = {"NULL": Series([]), "VOID": Choice([]), "GARBAGE": Garbage()}


def shown(text: str) -> str:
    """A user's text, short and on one line, for a message."""
    return repr(str(text) if len(text) <= 60 else text[:57] + "...")


def as_slot(value: Any) -> str:
    """Slots are strings."""
    if isinstance(value, str):
        return value
    is_whole = isinstance(value, float) and value.is_integer()
    return json.dumps(int(value) if is_whole else value, ensure_ascii=False)


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of a message about a name that is not among those known."""
    by_lower = {other.lower(): other for other in itertools.islice(known, 2000)}
    similar = difflib.get_close_matches(name[:100].lower(), by_lower, 1)
    return f"; did you mean {shown(by_lower[similar[0]])}?" if similar else ""


def word_count(text: str) -> int:
    """About how many words `text` will be once its numbers are spelled out."""
    return len(re.findall(r"\d|[^\s\d]+", text))


def series(items: Sequence[Node]) -> Node:
    """Neighbouring words are joined, because "5 kg" is not read as "5" and then "kg"."""
    joined: list[Node] = []
    run: list[Text] = []
    for item in (*items, None):
        if isinstance(item, Text) and item.written is None:
            run.append(item)
            continue
        if run:
            joined.append(_joined(run))
            run = []
        if item is not None:
            joined.append(item)
    return joined[0] if len(joined) == 1 else Series(joined)


def _joined(run: list[Text]) -> Text:
    """Line ends are kept, so that a word's line can be found."""
    parts = [run[0].text]
    for before, word in itertools.pairwise(run):
        lines = word.place.line - before.place.line - before.text.count("\n")
        parts += ["\n" * lines or " ", word.text]
    return Text("".join(parts), run[0].place)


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
        raise GrammarError(place, "this grammar is for keys; give it as the dtmf option's grammar")
