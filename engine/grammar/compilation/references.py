"""Binding names to rules, and refusing a grammar that would expand too far before any of it is built."""

import difflib

from ..builtins import builtin_rule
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
    Text,
    shown,
    word_count,
)


def too_large(rule: Rule) -> GrammarError:
    return GrammarError(
        rule.place,
        f"rule {shown(rule.name)} expands past the limit of {MAX_ITEMS:,} items; "
        "use fewer repeats, or fewer references to long rules",
    )


def too_deep(rule: Rule) -> GrammarError:
    return GrammarError(
        rule.place, f"in rule {shown(rule.name)}, nesting is over the limit of {MAX_DEPTH} levels"
    )


def bind(document: Document, context: Context) -> tuple[list[Rule], dict[str, Rule]]:
    """The rules that a sentence may match, and the rule for each name in a reference."""
    rules = dict(document.rules)
    sizes = _Sizes(rules)
    builtin_items = 0
    for reference in document.references + ([document.root] if document.root else []):
        if reference.name not in rules:
            rule = rules[reference.name] = _find(reference, document, context)
            builtin_items += sizes.of_rule(rule, 0) if rule.evaluate else 0
            if builtin_items > MAX_ITEMS:
                raise too_large(rule)
    active = (
        [rules[document.root.name]] if document.root else [r for r in document.rules.values() if r.public]
    )
    if not active:
        place = next((rule.place for rule in rules.values()), Place(1, 1))
        raise GrammarError(place, "there is no public or root rule; mark the rules to listen for as public")
    total = 0
    for rule in active:
        total += sizes.of_rule(rule, 0)
        if total > MAX_ITEMS:
            raise too_large(rule)
    return active, rules


def _find(reference: Reference, document: Document, context: Context) -> Rule:
    grammar, _, name = reference.name.rpartition(".")
    if name in document.rules and grammar in (document.name, document.name.rpartition(".")[2]):
        return document.rules[name]
    if rule := list_rule(reference, context) or builtin_rule(reference, context.language):
        return rule
    known = {name.lower(): name for name in (*list(document.rules)[:2000], "digits", "number", "yesno")}
    similar = difflib.get_close_matches(reference.name[:100].lower(), known, 1)
    hint = f"; did you mean {shown(known[similar[0]])}?" if similar else ""
    raise GrammarError(reference.place, f"rule {shown(reference.name)} is not defined{hint}")


class _Sizes:
    def __init__(self, rules: dict[str, Rule]) -> None:
        self._rules = rules
        self._known: dict[Rule, int] = {}

    def of_rule(self, rule: Rule, depth: int) -> int:
        if rule not in self._known:
            self._known[rule] = 1  # recursion is a single jump
            self._known[rule] = self._of(rule.body, rule, depth)
        return self._known[rule]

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
                size = self.of_rule(self._rules[node.name], depth + 1) + 1
            case Network():
                size = sum(len(words) for _, words, _ in node.arcs)
            case _:
                size = 1
        if size > MAX_ITEMS:
            raise too_large(rule)
        return max(size, 1)
