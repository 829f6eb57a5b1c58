"""Binding names to rules, and refusing a grammar that would expand too far before any of it is built."""

import operator
from collections.abc import Sequence

from ..builtins import builtin_rule
from ..builtins.keypad import keypad_rule
from ..limits import MAX_DEPTH, MAX_ITEMS
from ..lists import list_rule
from ..syntax import (
    Capture,
    Choice,
    Context,
    Document,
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
    suggestion,
    word_count,
)

_MEDIA_TYPES = {"application/srgs": "abnf", "application/srgs+xml": "xml"}


def too_large(rule: Rule, limit: int = MAX_ITEMS) -> GrammarError:
    return GrammarError(
        rule.place,
        f"rule {shown(rule.name)} expands past the limit of {limit:,} items; "
        "use fewer repeats, or fewer references to long rules",
    )


def too_deep(rule: Rule) -> GrammarError:
    return GrammarError(
        rule.place, f"in rule {shown(rule.name)}, nesting is over the limit of {MAX_DEPTH} levels"
    )


def bind(
    documents: Sequence[Document], context: Context, limit: int
) -> tuple[list[Rule], dict[Reference, Rule]]:
    """The rules of the first document that a sentence may match, and the rule that each reference means."""
    rules: dict[Reference, Rule] = {}
    sizes = _Sizes(rules, limit)
    builtin_items = 0
    for document in documents:
        imported = _imported_rules(document)
        found = {("", name): rule for name, rule in document.rules.items()}
        for reference in document.references + ([document.root] if document.root else []):
            key = reference.uri, reference.name
            if reference.uri:
                found[key] = _external_rule(reference, document)
            elif key not in found:
                rule = found[key] = _find(reference, document, imported, context)
                builtin_items += sizes.of_rule(rule, 0) if rule.evaluate else 0
                if builtin_items > limit:
                    raise too_large(rule, limit)
            rules[reference] = found[key]
    active = _active_rules(documents[0], rules)
    total = 0
    for rule in active:
        total += sizes.of_rule(rule, 0)
        if total > limit:
            raise too_large(rule, limit)
    assignments = (each for document in documents for tag in document.tags for each in tag.assignments or ())
    names_rules = any(assignment.rule is not None for assignment in assignments)
    _describe(list(sizes.known), rules, names_rules)
    return active, rules


def _active_rules(document: Document, rules: dict[Reference, Rule]) -> list[Rule]:
    public = [rule for rule in document.rules.values() if rule.public]
    active = [rules[document.root]] if document.root else public
    if not active and document.form in ("abnf", "xml"):  # as VoiceXML platforms send them inline
        used = {rules[reference] for reference in document.references}
        active = [rule for rule in document.rules.values() if rule not in used]
    if not active:
        place = next((rule.place for rule in document.rules.values()), Place(1, 1))
        raise GrammarError(place, "there is no public or root rule; mark the rules to listen for as public")
    for rule in active if active[0].public else public:
        rule.is_command = True
    return active


def _imported_rules(document: Document) -> dict[str, list[Rule]]:
    """By each name that JSGF allows: rule, grammar.rule and package.grammar.rule (section 2.2.2)."""
    rules: dict[str, list[Rule]] = {}
    for statement in {statement.name: statement for statement in document.imported}.values():
        grammar, _, name = statement.name.rpartition(".")
        other = document.others[grammar]
        every = [rule for rule in other.rules.values() if rule.public]
        for rule in every if name == "*" else [_public_rule(other, name, grammar, statement.place)]:
            for prefix in ("", grammar.rpartition(".")[2] + ".", grammar + "."):
                if rule not in rules.setdefault(prefix + rule.name, []):
                    rules[prefix + rule.name].append(rule)
    return rules


def _public_rule(document: Document, name: str, called: str, place: Place) -> Rule:
    if name not in document.rules:
        raise GrammarError(
            place, f"{shown(called)} has no rule {shown(name)}{suggestion(name, document.rules)}"
        )
    if not document.rules[name].public:
        raise GrammarError(place, f"rule {shown(name)} of {shown(called)} is private; make it public")
    return document.rules[name]


def _external_rule(reference: Reference, document: Document) -> Rule:
    """SRGS 1.0, section 2.2.2."""
    other, uri, place = document.others[reference.uri], shown(reference.uri), reference.place
    if other.mode != document.mode:
        raise GrammarError(place, f"{uri} has the mode {other.mode}, but this grammar has {document.mode}")
    if _MEDIA_TYPES.get(reference.media_type, other.form) != other.form:
        raise GrammarError(
            place, f"{uri} is {other.form.upper()}, not {reference.media_type}; remove the type"
        )
    if reference.name:
        return _public_rule(other, reference.name, reference.uri, place)
    if other.root is None or other.root.name not in other.rules:
        raise GrammarError(place, f"{uri} has no root rule; add # and the name of one of its public rules")
    return other.rules[other.root.name]


def _find(
    reference: Reference, document: Document, imported: dict[str, list[Rule]], context: Context
) -> Rule:
    grammar, _, name = reference.name.rpartition(".")
    if name in document.rules and grammar in (document.name, document.name.rpartition(".")[2]):
        return document.rules[name]
    if rules := imported.get(reference.name):
        if len(rules) > 1:
            files = " and ".join(shown(rule.place.source) for rule in rules[:2])
            cause = f"rule {shown(reference.name)} is in both {files}; write its grammar's name before it"
            raise GrammarError(reference.place, cause)
        return rules[0]
    if grammar in document.others:
        return _public_rule(document.others[grammar], name, grammar, reference.place)
    if document.mode == "dtmf":
        rule = keypad_rule(reference)
    else:
        rule = list_rule(reference, context) or builtin_rule(reference, context.language, context.is_brief)
    if rule:
        return rule
    hint = suggestion(reference.name, ("digits", "number", "yesno", *document.rules, *imported))
    raise GrammarError(reference.place, f"rule {shown(reference.name)} is not defined{hint}")


def _describe(used: list[Rule], rules: dict[Reference, Rule], tags_name_rules: bool) -> None:
    """Set what repeats, and `is_inert`. A rule comes in `used` before those that it is the first to use."""
    uses = {rule: _uses(rule.body, rules) for rule in used}
    for rule in used:
        again = [other for other, count in uses[rule].items() if count > 1]
        rule.repeated = frozenset(other.name for other in again if isinstance(other, Rule))
        rule.repeated_slots = frozenset(other for other in again if isinstance(other, str))
    for rule in [] if tags_name_rules else used[::-1] * 2:
        has_meaning = rule.public or rule.evaluate or rule.scripting
        rule.is_inert = not has_meaning and all(
            isinstance(other, Rule) and other.is_inert for other in uses[rule]
        )


def _uses(node: Node, rules: dict[Reference, Rule]) -> dict[Rule | str, int]:
    """The most times that a match of `node` uses each rule, or a tag sets each slot ("" if it names none).
    A repeat counts as twice."""
    uses: dict[Rule | str, int] = {}
    match node:
        case Reference():
            uses[rules[node]] = 1
        case Tag():
            uses = {each.slot or "": 1 for each in node.assignments or ()} or {"": 1}
        case Capture():
            uses = _uses(node.item, rules) | {node.slot: 1}
        case Repeat():
            times = 1 if node.most in (0, 1) else 2
            uses = {rule: times * count for rule, count in _uses(node.item, rules).items()}
        case Series() | Choice():
            combine = operator.add if isinstance(node, Series) else max
            for item in node.items:
                for rule, count in () if isinstance(item, Text) else _uses(item, rules).items():
                    uses[rule] = combine(uses.get(rule, 0), count)
    return uses


class _Sizes:
    def __init__(self, rules: dict[Reference, Rule], limit: int) -> None:
        self._rules = rules
        self._limit = limit
        self.known: dict[Rule, int] = {}

    def of_rule(self, rule: Rule, depth: int) -> int:
        if rule not in self.known:
            self.known[rule] = 1  # recursion is a single jump
            self.known[rule] = self._of(rule.body, rule, depth)
        return self.known[rule]

    def _of(self, node: Node, rule: Rule, depth: int) -> int:
        if depth > MAX_DEPTH:
            raise too_deep(rule)
        match node:
            case Text():
                size = word_count(node.text)
            case Series() | Choice():
                size = sum([self._of(item, rule, depth + 1) for item in node.items])
            case Repeat():
                size = self._of(node.item, rule, depth + 1) * (node.most or max(node.least, 1))
            case Capture():
                size = self._of(node.item, rule, depth + 1) + 1
            case Reference():
                size = self.of_rule(self._rules[node], depth + 1) + 1
            case Network():
                size = sum(len(arc[1]) for arc in node.arcs)
            case _:
                size = 1
        if size > self._limit:
            raise too_large(rule, self._limit)
        return max(size, 1)
