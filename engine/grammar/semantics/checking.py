"""Finding, when a grammar is compiled, the faults of tags that would otherwise show only during a call."""

import re
from collections.abc import Iterable
from typing import Any

from ..formats.tags import read_script
from ..limits import step_limit
from ..script.machine import Machine, Scope
from ..script.values import LimitError, ScriptError, to_json
from ..syntax import Document, GrammarError, Reference, Rule, Tag, shown, suggestion
from .sisr import failure, run_tag

_MAX_TRIAL_STEPS = 200_000  # for all the tags of a file


def has_script(document: Document) -> bool:
    return any(tag.assignments is None for tag in document.tags)


def prepare_tags(document: Document, rules: dict[Reference, Rule]) -> None:
    """Settle the dialect, read the header, and refuse a tag that names what does not exist or runs away."""
    rule_names = {*document.rules, *(rules[reference].name for reference in document.references)}
    for tag in document.tags:
        named = tag.script.rules if tag.script else [each.rule for each in tag.assignments or () if each.rule]
        _require_known(tag, named, rule_names, "names no rule")
    scripting = document.scripting
    if scripting is None:
        return
    if not has_script(document):
        scripting.header = []  # plain tags can use nothing of it
        return
    # Under SISR, a name that is set without `var` is a global. A grammar that never uses `out` means a slot.
    uses_out = any(re.search(r"(?:\bout|\$)\s*[.\[=+]", tag.text) for tag in document.tags)
    scripting.names_are_slots = not (uses_out and scripting.tag_format.startswith("semantics"))
    for tag in scripting.header:
        tag.script = read_script(tag)
    tags = scripting.header + document.tags
    known = rule_names | {name for tag in tags if tag.script for name in tag.script.defines}
    for tag in tags:
        _require_known(tag, tag.script.needs if tag.script else (), known, "uses what is not defined")
    _try_out(scripting.header, [tag for tag in document.tags if tag.assignments is None])


def _require_known(tag: Tag, names: Iterable[str], known: set[str], fault: str) -> None:
    for name in names:
        if name not in known:
            hint = suggestion(name, sorted(other for other in known if not other.startswith(".")))
            cause = f"the tag {shown(tag.text.strip())} {fault}: {shown(name.lstrip('.'))}{hint}"
            raise GrammarError(tag.place, cause)


class _TrialScope(Scope):
    """A trial ends where a tag needs something that only a sentence can give."""

    def read(self, name: str) -> Any:
        if not self.declares(name):
            raise ScriptError(name)
        return super().read(name)


def _try_out(header: list[Tag], tags: list[Tag]) -> None:
    """Run the header, and then each tag alone, with the steps of a long sentence."""
    steps = 0
    for tag in tags:
        machine, shared = Machine(step_limit(0)), Scope({})
        for earlier in header:
            run_tag(earlier, shared, machine)
        steps += machine.steps - machine.left
        machine.steps = machine.left = step_limit(100)
        scope = _TrialScope({"out": {}}, shared)
        try:
            assert tag.script
            machine.run(tag.script.code, scope)
            to_json(scope.variables["out"], machine)
        except LimitError as error:
            raise failure(tag, error) from None
        except ScriptError:
            pass
        steps += machine.steps - machine.left
        if steps > _MAX_TRIAL_STEPS:
            return
