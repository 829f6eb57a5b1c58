"""Home Assistant's sentence templates, in YAML or JSON. The hassil library parses each template."""

import dataclasses
import itertools
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import hassil

from ...errors import EscutaError
from ..compiled import Grammar
from ..lists import Entry, entries
from ..syntax import Context, GrammarError, Place, shown
from ..templates.grammar import TemplateInterpreter, template_grammar
from ..templates.matching import Match
from ..templates.states import NOTHING, STEPS_A_PHRASE, States
from ..templates.terms import Phrases, Symbol, Term, number_range, spoken
from .hassil_file import TRIGGERS, Block, ListDefinition, SentenceFile, read_file, trigger_block
from .structured import place_in

# Home Assistant fills these from the home, which may have none of a kind.
HOME_LISTS = ("name", "area", "floor")

_TENTHS = {None: (), "halves": (5,), "tenths": range(1, 10)}


class _Use(NamedTuple):
    name: str  # of a list
    slot: str | None


# What may follow a point in a template. A word can be put together from pieces, as in "light[s]", so this
# maps the rest of the present word to the state after it.
Following = dict[tuple[str | _Use, ...], int]


class _Command(NamedTuple):
    intent: str
    slots: dict[str, Any]  # that are fixed
    from_context: dict[str, str]  # a context's key to the slot that takes its value


@dataclasses.dataclass(frozen=True)
class _Interpreter(TemplateInterpreter):
    commands: Sequence[_Command]

    def command(self, match: Match) -> tuple[str, dict[str, Any]]:
        intent, fixed, from_context = self.commands[match.label]
        said = {term.slot: entry.value for term, entry in match.steps if term.slot and entry.written}
        context = {key: value for _, entry in match.steps for key, value in entry.context.items()}
        implied = {slot: context[key] for key, slot in from_context.items() if key in context}
        return intent, said | {slot: value for slot, value in (fixed | implied).items() if slot not in said}


def read(text: str, context: Context) -> Grammar:
    file = read_file(text, context.language)
    reader = _Reader(text, file, context)
    # Home Assistant tries automations first, and breaks a tie by the intent's name.
    blocks = [(TRIGGERS, trigger_block(template)) for template in context.lists.get(TRIGGERS, ())]
    blocks += [(name, block) for name, intent in sorted(file.intents.items()) for block in intent.data]
    starts = [start for label, named in enumerate(blocks) for start in reader.sentences(*named, label)]
    commands = [_command(name, block) for name, block in blocks]
    grammar = template_grammar(reader.states, starts, lambda matcher: _Interpreter(matcher, commands), text)
    return dataclasses.replace(
        grammar, skip_words=tuple(file.skip_words), warnings=tuple(reader.warnings.values())
    )


def _command(intent: str, block: Block) -> _Command:
    from_context = {
        key: wanted["slot"] if isinstance(wanted["slot"], str) else key
        for key, wanted in block.requires_context.items()
        if isinstance(wanted, dict) and wanted.get("slot")
    }
    return _Command(intent, block.slots, from_context)


class _Reader:
    def __init__(self, text: str, file: SentenceFile, context: Context) -> None:
        self.states = States[Symbol]()
        self.warnings: dict[str, GrammarError] = {}
        self._text = text
        self._file = file
        self._context = context
        self._parsed: dict[str, hassil.Expression] = {}
        self._literals: dict[tuple[str, bool], list[Symbol]] = {}
        self._entries: dict[Any, list[Entry]] = {}
        self._phrases: dict[Any, Phrases] = {}
        self._terms: dict[Any, Term] = {}
        # Where it has got to:
        self._block = Block(sentences=[])
        self._trail: list[str] = []  # the intent, the template, and the rules within it
        self._spelled: dict[tuple[str | _Use, ...], list[Symbol] | None] = {}

    def sentences(self, intent: str, block: Block, label: int) -> list[int]:
        self._block, self._spelled = block, {}
        end, starts = {(): self.states.end(label)}, []
        for template in block.sentences:
            self._trail = [intent, template]
            try:
                starts.append(self._whole_word(self._before(self._parse(template), end))[()])
            except RecursionError:
                raise self._fault("this template is too long, or nests too deeply") from None
            except EscutaError as error:
                raise self._fault(getattr(error, "cause", str(error))) from None
        return starts

    def _fault(self, cause: str) -> GrammarError:
        return GrammarError(
            place_in(self._text, *(self._trail[-1:] if self._trail[2:] else self._trail)), cause
        )

    def _parse(self, template: str) -> hassil.Expression:
        if template not in self._parsed:
            self.states.spend(len(template) * (1 + len(template) // 1000))  # hassil's time is quadratic
            try:
                self._parsed[template] = hassil.parse_sentence(template).expression
            except RecursionError:
                raise
            except Exception:  # hassil has no one kind of error
                raise EscutaError(f"a bracket is unmatched or empty in {shown(template)}") from None
        return self._parsed[template]

    def _before(self, expression: hassil.Expression, after: Following) -> Following:
        self.states.spend(4 + len(after))
        match expression:
            case hassil.TextChunk():
                for at, piece in enumerate(reversed(expression.text.split(" "))):
                    after = self._whole_word(after) if at else after
                    after = {(piece, *rest): state for rest, state in after.items()} if piece else after
                return after
            case hassil.Alternative():
                return self._either([self._before(item, after) for item in expression.items])
            case hassil.Permutation():
                return self._in_any_order(expression.items, after)
            case hassil.Group():
                for item in reversed(expression.items):
                    after = self._before(item, after)
                return after
            case hassil.RuleReference():
                return self._rule(expression.rule_name, after)
        assert isinstance(expression, hassil.ListReference)
        use = _Use(expression.list_name, None if expression.is_capture else expression.slot_name)
        return {(use, *rest): state for rest, state in after.items()}

    def _either(self, ways: Iterable[Following]) -> Following:
        states: dict[tuple[str | _Use, ...], list[int]] = {}
        for way in ways:
            for rest, state in way.items():
                states.setdefault(rest, []).append(state)
        return {rest: self.states.union(members) for rest, members in states.items()}

    def _in_any_order(self, items: Sequence[hassil.Expression], after: Following) -> Following:
        """Orders that end with the same items share them, so this takes 2^n steps and not n factorial."""
        done = {frozenset[int](): after}
        for size in range(1, len(items) + 1):
            for chosen in map(frozenset, itertools.combinations(range(len(items)), size)):
                ways = [self._before(items[first], done[chosen - {first}]) for first in sorted(chosen)]
                done[chosen] = self._either(ways)
        return done[frozenset(range(len(items)))]

    def _rule(self, name: str, after: Following) -> Following:
        body = self._block.expansion_rules.get(name, self._file.expansion_rules.get(name))
        if body is None and name in self._context.lists:
            body = f"{{{name}}}"
        if body is None:
            raise EscutaError(f"rule <{name[:60]}> is not defined; add it under expansion_rules")
        if body in self._trail[2:]:
            raise EscutaError(f"rule <{name[:60]}> refers to itself")
        self._trail.append(body)
        after = self._before(self._parse(body), after)
        self._trail.pop()
        return after

    def _whole_word(self, after: Following) -> Following:
        states = []
        for pieces, state in after.items():
            if pieces not in self._spelled:
                self.states.spend(STEPS_A_PHRASE)
                self._spelled[pieces] = self._symbols(pieces)
            symbols = self._spelled[pieces]
            states.append(NOTHING if symbols is None else self.states.chain(symbols, state))
        return {(): self.states.union(states)}

    def _symbols(self, pieces: Sequence[str | _Use]) -> list[Symbol] | None:
        """None if a list in it has nothing to offer."""
        parts: list[str | _Use] = []
        for piece in pieces:
            if isinstance(piece, str) and parts and isinstance(before := parts[-1], str):
                parts[-1] = before + piece
            else:
                parts.append(piece)
        match parts:
            case [_Use() as use, str(suffix)] if suffix.lstrip("'").isalpha() and self._is_text(use.name):
                term = self._list(use, False, suffix)  # "{name}'s" is said as one word
                return [term] if term.phrases else None
        symbols: list[Symbol] = []
        for at, part in enumerate(parts):
            symbols += (
                self._literal(part, at > 0) if isinstance(part, str) else [self._list(part, at > 0, "")]
            )
        return None if any(isinstance(term, Term) and term.phrases == {} for term in symbols) else symbols

    def _literal(self, text: str, is_attached: bool) -> list[Symbol]:
        if (text, is_attached) not in self._literals:
            phrases = spoken([Entry(text, text)], self._context.language) or {(): Entry(text, text)}
            is_plain = list(phrases) == [(text,)] and not is_attached
            term = Term(phrases, is_literal=True, is_attached=is_attached)
            self._literals[text, is_attached] = [text if is_plain else term]
        return self._literals[text, is_attached]

    def _definition(self, name: str) -> ListDefinition | Sequence[Any]:
        for lists in (self._block.lists, self._context.lists, self._file.lists):
            if name in lists:
                return lists[name]
        if bounds := hassil.ListReference(f"{name}:number").get_inline_range():
            inline = {"range": dict(zip(("from", "to", "step"), bounds, strict=True))}
            return self._file.lists.setdefault(name, ListDefinition.model_validate(inline))
        if name not in HOME_LISTS:
            raise EscutaError(
                f"list {{{name[:60]}}} is not defined; add it under lists, or to the lists option"
            )
        if name not in self.warnings:
            self.warnings[name] = self._fault(
                f"lists has no {name!r}, so sentences with {{{name}}} are left out"
            )
        return ()

    def _is_text(self, name: str) -> bool:
        definition = self._definition(name)
        return not isinstance(definition, ListDefinition) or not (definition.range or definition.wildcard)

    def _list(self, use: _Use, is_attached: bool, suffix: str) -> Term:
        definition = self._definition(use.name)
        if self._is_text(use.name):
            phrases = self._text_values(definition, suffix)
        else:
            assert isinstance(definition, ListDefinition)
            phrases = None if definition.wildcard else self._numbers(definition)
        key = (id(phrases), use.slot, is_attached)
        if key not in self._terms:
            self._terms[key] = Term(
                phrases, use.slot, is_attached=is_attached, is_preferred=use.slot == "name"
            )
        return self._terms[key]

    def _numbers(self, definition: ListDefinition) -> Phrases:
        bounds = definition.range
        assert bounds
        if bounds not in self._phrases:
            values = range(bounds.start, bounds.stop + 1, bounds.step)
            numbers = number_range(values, _TENTHS[bounds.fractions], self._context.language, Place(1, 1))
            self.states.spend(STEPS_A_PHRASE * len(numbers))
            self._phrases[bounds] = {
                words: Entry(
                    entry.written if bounds.digits else " ".join(words), entry.value * bounds.multiplier
                )
                for words, entry in numbers.items()
            }
        return self._phrases[bounds]

    def _text_values(self, definition: ListDefinition | Sequence[Any], suffix: str) -> Phrases:
        """Those that suit the block's context. A value that says nothing of a key suits any."""
        required, excluded = self._block.requires_context, self._block.excludes_context
        key = (id(definition), suffix, repr((required, excluded)))
        if key not in self._phrases:
            every = self._all_entries(definition)
            suitable = [
                entry._replace(written=entry.written + suffix)
                for entry in every
                if hassil.check_required_context(required, dict(entry.context), allow_missing_keys=True)
                and hassil.check_excluded_context(excluded, dict(entry.context))
            ]
            self.states.spend(len(every) + STEPS_A_PHRASE * len(suitable))
            chosen = (id(definition), repr(suitable))  # blocks that choose alike share one term
            if chosen not in self._phrases:
                self._phrases[chosen] = spoken(suitable, self._context.language)
            self._phrases[key] = self._phrases[chosen]
        return self._phrases[key]

    def _all_entries(self, definition: ListDefinition | Sequence[Any]) -> list[Entry]:
        if id(definition) not in self._entries:
            if isinstance(definition, ListDefinition):
                rules = self._file.expansion_rules | self._block.expansion_rules
                values = [
                    {"in": value} if isinstance(value, str) else value for value in definition.values or ()
                ]
                self._entries[id(definition)] = entries(values, rules)
            else:
                self._entries[id(definition)] = entries(definition)
        return self._entries[id(definition)]
