"""Rhasspy's sentences.ini: a section for each intent, with a template or a rule on each line."""

import dataclasses
import math
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from ...languages.language import language_of
from ..compiled import Grammar
from ..limits import MAX_DEPTH
from ..lists import Entry, entries
from ..syntax import Context, GrammarError, Place, as_slot, shown
from ..templates.grammar import TemplateInterpreter, template_grammar
from ..templates.matching import Match
from ..templates.states import NOTHING, STEPS_A_PHRASE, States
from ..templates.terms import Symbol, Term, number_range, spoken

_SECTION = re.compile(r"\s*\[([^\[\]|()]+)\]\s*")
_COMMENT = re.compile(r"^\s*[#;].*|\s(?:;|#(?! ?\d)).*")  # "combo #1" is said
_RULE = re.compile(r"\s*([\w-]+)\s*=")
_TOKEN = re.compile(
    r"""(?P<rule><[^<>]*>) | (?P<tag>\s*\{[^{}]*\}) | (?P<output>:(?:\([^()]*\)|[^\s()\[\]{}<>|!]*))
    | (?P<converter>![\w/,-]+) | (?P<word>(?:[^\s()\[\]{}<>|:!]|!(?!\w))+) | (?P<space>\s+) | (?P<sign>.)""",
    re.VERBOSE,
)
_RANGE = re.compile(r"(-?[0-9]{1,9})\.\.(-?[0-9]{1,9})(?:,([1-9][0-9]{0,8}))?")
_CONVERTERS: dict[str, Callable[[str], Any]] = {
    "int": int,
    "float": float,
    "bool": lambda text: text.lower() not in ("", "0", "false"),
    "lower": str.lower,
    "upper": str.upper,
}
_SILENT = {(): Entry("", None)}
_OPEN = Term(_SILENT, action="open")


class _Name(NamedTuple):
    """A word, a range, <rule> or $list."""

    text: str
    place: Place


class _Group(NamedTuple):
    alternatives: list[list["_Item"]]


class _Change(NamedTuple):
    """What is done to an item's output: it is replaced, converted, and stored in a slot."""

    output: str | None = None
    converters: tuple[str, ...] = ()
    slot: str | None = None


class _Changed(NamedTuple):
    item: "_Item"
    change: _Change


_Item = _Name | _Group | _Changed


@dataclasses.dataclass(frozen=True)
class _Interpreter(TemplateInterpreter):
    intents: Sequence[str]

    def command(self, match: Match) -> tuple[str, dict[str, Any]]:
        slots: dict[str, Any] = {}
        outputs: list[list[Any]] = [[]]
        for term, entry in match.steps:
            if term.action == "open":
                outputs.append([])
            elif isinstance(change := term.action, _Change):
                value = _changed(outputs.pop(), change)
                if value != "":
                    outputs[-1].append(value)
                    slots |= {change.slot: value} if change.slot else {}
            else:
                outputs[-1].append(entry.value)
        return self.intents[match.label], slots


def _changed(output: list[Any], change: _Change) -> Any:
    value = output[0] if len(output) == 1 else " ".join(map(as_slot, output))
    value = value if change.output is None else change.output
    for name in change.converters if value != "" else ():
        try:
            converted = _CONVERTERS[name](as_slot(value))
        except ValueError:
            continue  # "many" is no integer, and is of more use as it is than lost
        if not isinstance(converted, float) or math.isfinite(converted):
            value = converted
    return value


def read(text: str, context: Context) -> Grammar:
    sentences: dict[str, list[_Group]] = {}
    rules: dict[str, _Group] = {}
    intent = None
    for number, line in enumerate(text.split("\n"), 1):
        if not (line := _COMMENT.sub("", line)).strip():
            continue
        if section := _SECTION.fullmatch(line):
            intent = section[1].strip()
            sentences.setdefault(intent, [])
        elif intent is None:
            raise GrammarError(Place(number, 1), "a sentence must come under its intent, written as [Name]")
        elif rule := _RULE.match(line):
            if not line[rule.end() :].strip():
                raise GrammarError(Place(number, 1), f"rule {shown(rule[1])} is empty")
            rules[f"{intent}.{rule[1]}"] = _parse(" " * rule.end() + line[rule.end() :], number)
        else:
            sentences[intent].append(_parse(line.replace("\\[", " ["), number))
    builder, starts = _Builder(rules, context), []
    for label, (intent, templates) in enumerate(sentences.items()):
        starts += [builder.before(template, builder.states.end(label), intent, 0) for template in templates]
    return template_grammar(
        builder.states, starts, lambda matcher: _Interpreter(matcher, list(sentences)), text
    )


def _parse(line: str, number: int) -> _Group:
    groups, opened = [_Group([[]])], list[tuple[str, Place]]()
    after_space = True
    for token in _TOKEN.finditer(line.replace('"', " ")):
        kind, text, place = token.lastgroup, token[0].strip(), Place(number, token.start() + 1)
        items = groups[-1].alternatives[-1]
        if kind in ("word", "rule"):
            items.append(_Name(text, place))
        elif kind in ("tag", "output", "converter"):
            if kind == "output" and (after_space or not items):
                items.append(_Group([[]]))  # ":word" adds to the output what was not said
            if not items:
                raise GrammarError(place, f"{shown(text)} must follow the word or group that it applies to")
            items[-1] = _Changed(items[-1], _change(text, place))
        elif text in ("(", "["):
            groups.append(_Group([[]]))
            opened.append((text, place))
        elif text == "|":
            groups[-1].alternatives.append([])
        elif opened and opened[-1][0] + text in ("()", "[]"):
            opened.pop()
            group = groups.pop()
            group.alternatives.extend([[]] if text == "]" else [])
            groups[-1].alternatives[-1].append(group)
        elif kind == "sign":
            raise GrammarError(place, f"this {shown(text)} is not matched")
        after_space = kind == "space"
    if opened:
        raise GrammarError(opened[-1][1], f"this {shown(opened[-1][0])} is not closed")
    return groups[0]


def _change(text: str, place: Place) -> _Change:
    """From ":output", "!converter" or "{slot:output!converter}"."""
    body, *converters = text.strip("{}").split("!")
    slot, colon, output = body.partition(":")
    for name in converters:
        if name.strip() not in _CONVERTERS:
            known = ", ".join(_CONVERTERS)
            raise GrammarError(
                place, f"the converter {shown(name)} is a program, and none is run; use {known}"
            )
    return _Change(
        output.strip("() ") if colon else None, tuple(map(str.strip, converters)), slot.strip() or None
    )


def _is_template(value: Any) -> bool:
    return isinstance(value, str) and not set(value).isdisjoint("()[]{}<>|:$")


class _Builder:
    def __init__(self, rules: dict[str, _Group], context: Context) -> None:
        self.states = States[Symbol]()
        self._rules = rules
        self._context = context
        self._symbols: dict[str | _Change, Symbol] = {}
        self._lists: dict[str, list[_Group]] = {}
        self._place = Place(1, 1)

    def before(self, item: _Item, after: int, intent: str, depth: int) -> int:
        """The state from which `item` leads to `after`."""
        self.states.spend(4)
        if depth > MAX_DEPTH:
            raise GrammarError(self._place, f"a rule refers to itself, or nesting is over {MAX_DEPTH} levels")
        if isinstance(item, _Changed):
            close = self._symbols.setdefault(item.change, Term(_SILENT, action=item.change))
            inside = self.before(item.item, self.states.chain([close], after), intent, depth + 1)
            return self.states.chain([_OPEN], inside)
        if isinstance(item, _Group):
            starts = []
            for items in item.alternatives:
                starts.append(after)
                for inner in reversed(items):
                    starts[-1] = self.before(inner, starts[-1], intent, depth + 1)
            return self.states.union(starts)
        self._place = item.place
        if item.text.startswith("<"):
            return self._rule(item, after, intent, depth + 1)
        if item.text.startswith("$"):
            return self._list(item.text[1:], item.place, after, intent, depth + 1)
        if item.text not in self._symbols:
            self._symbols[item.text] = self._word(item)
        return self.states.chain([self._symbols[item.text]], after)

    def _rule(self, item: _Name, after: int, intent: str, depth: int) -> int:
        name = item.text[1:-1].strip()
        full = name if "." in name else f"{intent}.{name}"
        if full in self._rules:
            return self.before(self._rules[full], after, full.rpartition(".")[0], depth)
        if name in self._context.lists:
            return self._list(name, item.place, after, intent, depth)
        raise GrammarError(item.place, f"rule {shown(name)} is not defined in [{intent[:60]}]")

    def _list(self, name: str, place: Place, after: int, intent: str, depth: int) -> int:
        """A plain value is a template, as a line of one of Rhasspy's slot files is."""
        if name not in self._lists:
            values = self._values(name, place)
            self._lists[name] = [_parse(value, place.line) for value in values if _is_template(value)]
            plain = entries(value for value in values if not _is_template(value))
            self.states.spend(STEPS_A_PHRASE * len(plain))
            self._symbols[f"${name}"] = Term(spoken(plain, self._context.language))
        term = self._symbols[f"${name}"]
        start = self.states.chain([term], after) if isinstance(term, Term) and term.phrases else NOTHING
        return self.states.union(
            [start, *[self.before(group, after, intent, depth) for group in self._lists[name]]]
        )

    def _values(self, name: str, place: Place) -> Sequence[Any]:
        language = language_of(self._context.language)
        if name in self._context.lists:
            return self._context.lists[name]
        if values := {"rhasspy/months": language.months, "rhasspy/days": language.weekdays}.get(name):
            return values
        if name.startswith("rhasspy/number,") and len(bounds := name.split(",")[1:]) > 1:
            return [f"({bounds[0]}..{','.join(bounds[1:])})"]
        raise GrammarError(place, f"the slot ${name[:60]} has no values; give them in lists")

    def _word(self, item: _Name) -> Symbol:
        language = self._context.language
        if bounds := _RANGE.fullmatch(item.text):
            values = range(int(bounds[1]), int(bounds[2]) + 1, int(bounds[3] or 1))
            phrases = number_range(values, (), language, item.place)
        else:
            value = int(item.text) if re.fullmatch("0|-?[1-9][0-9]{0,17}", item.text) else item.text
            phrases = spoken([Entry(item.text, value)], language) or {(): Entry("", "")}
        self.states.spend(STEPS_A_PHRASE * len(phrases))
        return item.text if list(phrases) == [(item.text,)] else Term(phrases, is_literal=True)
