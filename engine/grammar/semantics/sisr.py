"""The value of an SRGS sentence, by W3C Semantic Interpretation for Speech Recognition 1.0."""

from collections.abc import Callable, Iterator
from typing import Any

from ..limits import step_limit
from ..script.machine import Machine, Scope
from ..script.values import UNDEFINED, ScriptError, from_json, to_boolean, to_json
from ..syntax import DisallowedError, GrammarError, Scripting, Tag, as_slot, shown
from .matches import Match

TextOf = Callable[[Match], str]


class _RuleScope(Scope):
    """A rule's `out`, `rules` and `meta` (section 3.3), and its tags' variables. Besides, as in Nuance's
    dialect, a name that is not declared may be a rule's, or a property of `out`."""

    def __init__(self, match: Match, outer: Scope, text_of: TextOf) -> None:
        self._match = match
        self._text_of = text_of
        self._latest: Match | None = None
        self._rules: dict[str, Any] = {}
        self._meta: dict[str, Any] = {}
        self._unlisted: list[Match] = []  # finding a rule's text is put off until a tag reads `meta`
        super().__init__({"out": {}, "rules": self._rules, "meta": self._meta}, outer)

    def matched(self, child: Match) -> None:
        self._latest = child
        self._rules[child.rule.name] = child.result
        self._unlisted.append(child)

    def result_of(self, rule: str) -> Any:
        """With no name, that of the latest rule."""
        if rule:
            return self._rules.get(rule, UNDEFINED)
        return self._latest.result if self._latest else UNDEFINED

    def _latest_meta(self, *_: Any) -> Any:
        return {"text": self._text_of(self._latest)} if self._latest else UNDEFINED

    def _current_meta(self, *_: Any) -> Any:
        return {"text": self._text_of(self._match)}

    def read(self, name: str) -> Any:
        if name == "rules":
            self._rules.setdefault("latest", lambda *_: self.result_of(""))
        elif name == "meta":
            self._meta.update(latest=self._latest_meta, current=self._current_meta)
            self._meta.update({child.rule.name: {"text": self._text_of(child)} for child in self._unlisted})
            self._unlisted.clear()
        if self.declares(name):
            return super().read(name)
        out = self.variables["out"]
        return self._rules.get(name, out.get(name, UNDEFINED) if isinstance(out, dict) else UNDEFINED)

    def write(self, name: str, value: Any) -> None:
        scripting = self._match.rule.scripting
        if self.declares(name) or not (name.startswith("SWI_") or (scripting and scripting.names_are_slots)):
            super().write(name, value)
        elif isinstance(out := self.variables["out"], dict):
            out[name] = value
        else:
            raise ScriptError(f"it sets {shown(name)}, but out is no longer an object")


class Evaluation:
    """Runs one sentence's tags in order (section 6.2), and sets each match's `result`. Globals are made
    anew, so no caller can change what the next one's sentence means."""

    def __init__(self, root: Match, text_of: TextOf) -> None:
        self._machine = Machine(step_limit(root.end))
        self._globals: dict[Scripting | None, Scope] = {}
        self._texts: dict[Match, str] = {}
        self._find_text = text_of
        self._place = root.rule.place  # of the latest tag
        self._evaluate(root)

    def json(self, match: Match) -> Any:
        try:
            return to_json(match.result, self._machine)
        except ScriptError as error:
            raise GrammarError(self._place, f"the sentence's value cannot be given: {error}") from None

    def _text_of(self, match: Match) -> str:
        if match not in self._texts:
            self._texts[match] = self._find_text(match)
        return self._texts[match]

    def _evaluate(self, root: Match) -> None:
        # Right recursion nests as deeply as the sentence is long, so this does not recur.
        pending = [self._entered(root)]
        while pending:
            match, steps, scope = pending[-1]
            for step in steps:
                if isinstance(step, Tag):
                    assert scope
                    self._run(step, scope)
                elif step.steps:
                    pending.append(self._entered(step))
                    break
                else:
                    self._leave(step, None, scope)
            else:
                pending.pop()
                self._leave(match, scope, pending[-1][2] if pending else None)

    def _leave(self, match: Match, scope: Scope | None, outer: _RuleScope | None) -> None:
        match.result = self._result(match, scope)
        if outer:
            outer.matched(match)

    def _entered(self, match: Match) -> tuple[Match, Iterator[Match | Tag], _RuleScope | None]:
        if not match.has_tags:
            return match, iter(match.steps), None
        scripting = match.rule.scripting
        if scripting not in self._globals:
            self._globals[scripting] = Scope({})
            for tag in scripting.header if scripting else ():
                self._run(tag, self._globals[scripting])
        return match, iter(match.steps), _RuleScope(match, self._globals[scripting], self._text_of)

    def _run(self, tag: Tag, scope: Scope) -> None:
        self._place = tag.place
        run_tag(tag, scope, self._machine)

    def _result(self, match: Match, scope: Scope | None) -> Any:
        if scope is None:  # the default assignment (section 5)
            if match.rule.evaluate:
                return from_json(match.own.value) if match.own else UNDEFINED
            return match.children[-1].result if match.steps else self._text_of(match)
        out = scope.variables["out"]
        if not isinstance(out, dict):
            return out
        if "SWI_disallow" in out and to_boolean(out["SWI_disallow"]) and out["SWI_disallow"] != "0":
            raise DisallowedError(self._place, "SWI_disallow rules this sentence out")
        return out["_value"] if len(out) == 1 and "_value" in out else out


def run_tag(tag: Tag, scope: Scope, machine: Machine) -> None:
    try:
        if tag.script:
            machine.run(tag.script.code, scope)
        else:
            assert isinstance(scope, _RuleScope)
            _assign(tag, scope)
    except ScriptError as error:
        raise failure(tag, error) from None


def _assign(tag: Tag, scope: _RuleScope) -> None:
    variables = scope.variables
    for assignment in tag.assignments or ():
        holder = variables["out"] if assignment.slot else variables
        if assignment.member or assignment.spoken or not isinstance(holder, dict):
            raise ScriptError(f"it cannot set {shown(assignment.slot or 'out')} here")
        value = from_json(assignment.literal) if assignment.rule is None else scope.result_of(assignment.rule)
        holder[assignment.slot or "out"] = value


def failure(tag: Tag, error: ScriptError) -> GrammarError:
    return GrammarError(tag.place, f"the tag {shown(tag.text.strip())} failed: {error}")


def flattened(match: Match, value: Any) -> dict[str, str]:
    """A match's value as slots. A plain value has the name of the rule that made it; mere words have none."""
    if isinstance(value, dict):
        return dict(_leaves("", value))
    while match.children and not match.has_tags:
        match = match.children[-1]
    return dict(_leaves(match.rule.name, value)) if match.steps or match.own else {}


def _leaves(name: str, value: Any) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict | list):
        for key, member in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _leaves(
                name if name and key == "_value" else f"{name}.{key}" if name else str(key), member
            )
    elif value is not None:
        yield name, as_slot(value)
