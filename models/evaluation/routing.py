"""Whether requests went to the right intent, and those that are on no list to none."""

import contextlib
import itertools
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ...engine import Options
from ...engine.grammar import Grammar, compile_options
from ...engine.grammar.compilation.graph import Enter
from ...engine.grammar.semantics.interpreter import GraphInterpreter
from ...engine.grammar.templates.grammar import TemplateInterpreter
from ...engine.grammar.templates.matching import Match
from ...engine.intents.sets import split_examples

CONFUSIONS = 10  # that are listed


@dataclass(frozen=True)
class Routing:
    """Rates are fractions, or None where there is no such request."""

    pairs: Sequence[tuple[str, str | None]]  # each request's intent, and the one that it was given
    listed: Collection[str]  # the grammar's

    def is_right(self, wanted: str, given: str | None) -> bool:
        return given == (wanted if wanted in self.listed else None)

    def summary(self) -> dict[str, Any]:
        listed = [pair for pair in self.pairs if pair[0] in self.listed]
        unlisted = [pair for pair in self.pairs if pair[0] not in self.listed]
        wrong = Counter(pair for pair in self.pairs if pair[1] not in (None, pair[0]))
        right = sum(wanted == given for wanted, given in listed)
        misrouted, taken = (sum(pair in wrong for pair in pairs) for pairs in (listed, unlisted))
        return {
            "listed": len(listed),
            "right": right / len(listed) if listed else None,
            "misrouted": misrouted / len(listed) if listed else None,
            "unlisted": len(unlisted),
            "unlisted_taken": taken / len(unlisted) if unlisted else None,
            "unlisted_intents": sorted({wanted for wanted, _ in unlisted}),
            "confusions": [
                {"intent": wanted, "taken_for": given, "count": count}
                for (wanted, given), count in wrong.most_common(CONFUSIONS)
            ],
        }


def listed_intents(options: Options, language: str) -> set[str]:
    """Every intent that the options' grammars can give."""
    sets, others = split_examples(options, language)
    intents = {intent for examples in sets.values() for intent in examples.intents}
    exact = others or (None if sets else options)
    for text in ((exact.grammars or {}).values() or [exact.grammar]) if exact else ():
        if text and (grammar := compile_options(replace(options, grammar=text, grammars=None), language)):
            intents.update(_intents_of(grammar))
    return intents


def _intents_of(grammar: Grammar) -> Iterator[str]:
    interpreter = grammar.interpreter
    if isinstance(interpreter, TemplateInterpreter):
        with contextlib.suppress(IndexError):  # past the last label
            yield from (interpreter.command(Match(label, []))[0] for label in itertools.count())
    elif isinstance(interpreter, GraphInterpreter) and not interpreter.is_phrase_list:
        actions = (interpreter.graph.actions[arc] for arc in range(len(interpreter.graph.arcs)))
        rules = [action.rule for action in actions if isinstance(action, Enter)]
        # With no public rule, the root is the intent. It is entered first.
        yield from (rule.intent or rule.name for rule in [r for r in rules if r.is_command] or rules[:1])
