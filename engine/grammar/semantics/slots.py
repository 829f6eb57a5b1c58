"""Doing the actions on a sentence's path.

Slots are flat, and the latest value wins. A rule's own value goes in a slot named after the rule, unless a
tag stores it elsewhere.
"""

from dataclasses import dataclass, field

from ...search.automaton import GARBAGE
from ..compilation.graph import Action, Close, Enter, Leave, Open
from ..syntax import Assignment, Rule


@dataclass(slots=True, eq=False)
class _Value:
    slot: str
    text: str
    moved: bool = False  # a tag has stored it under another name


@dataclass(slots=True, eq=False)
class _Match:
    """One use of a rule."""

    rule: Rule
    deferred: tuple[Action, ...]
    start: int  # in words
    first_value: int
    end: int = 0
    last_value: int = 0
    own: _Value | None = None
    children: list["_Match"] = field(default_factory=list)


class SlotFiller:
    def __init__(self, words: list[str]) -> None:
        self._words = words
        self._values: list[_Value] = []
        self._open: list[_Match] = []
        self._closed: list[_Match] = []
        self._captures: list[int] = []

    def do(self, first: Action, position: int) -> None:
        pending = [first]
        while pending:
            match action := pending.pop():
                case Enter():
                    self._open.append(_Match(action.rule, action.deferred, position, len(self._values)))
                case Leave():
                    pending += reversed(self._leave(position).deferred)
                case Open():
                    self._captures.append(position)
                case Close():
                    if text := self._capture(self._captures.pop(), position):
                        self._store(action.slot, text)
                case Assignment():
                    if (text := self._evaluate(action, position)) is not None:
                        self._store(action.slot, text)

    def finish(self) -> tuple[str, dict[str, str]]:
        while self._open:
            self._leave(len(self._words), complete=False)
        root = self._closed[-1]
        # A private root that only chooses between public rules is not the intent; they are.
        whole = [child for child in root.children if (child.start, child.end) == (0, len(self._words))]
        rule = next((match for match in (root, *whole) if match.rule.public), root).rule
        return rule.intent or rule.name, {value.slot: value.text for value in self._values if not value.moved}

    def _store(self, slot: str | None, text: str) -> None:
        match = self._open[-1]
        self._values.append(_Value(slot or match.rule.name, text))
        if not slot:
            if match.own:
                match.own.moved = True
            match.own = self._values[-1]

    def _leave(self, position: int, complete: bool = True) -> _Match:
        match = self._open[-1]
        if match.rule.evaluate and position > match.start and (complete or match.rule.evaluates_prefix):
            self._store(None, match.rule.evaluate(self._words[match.start : position]))
        match.end, match.last_value = position, len(self._values)
        self._closed.append(self._open.pop())
        if self._open:
            self._open[-1].children.append(match)
        return match

    def _capture(self, start: int, end: int) -> str:
        """The words, with each built-in rule's value in place of its own."""
        words = self._words[start:end]
        for match in reversed(self._closed):
            if match.end <= start:
                break
            if match.rule.evaluate and match.own and start <= match.start:
                words[match.start - start : match.end - start] = [match.own.text]
                match.own.moved = True
        return _spoken(words)

    def _evaluate(self, action: Assignment, position: int) -> str | None:
        match = self._open[-1]
        if action.rule is None:
            return _spoken(self._words[match.start : position]) if action.spoken else action.literal
        child = next(
            (child for child in reversed(match.children) if action.rule in ("", child.rule.name)), None
        )
        if child is None:
            return None
        if action.spoken:
            return _spoken(self._words[child.start : child.end])
        inside = self._values[child.first_value : child.last_value]
        if action.member:
            members = [value for value in inside if value.slot == action.member]
            for value in members:
                value.moved = True
            return members[-1].text if members else None
        # As in SISR, a rule that sets nothing has the value of the last rule in it, or else its words.
        giver = child
        while giver.own is None and giver.children:
            giver = giver.children[-1]
        if giver.own and (giver is child or not giver.own.moved):
            giver.own.moved = True
            return giver.own.text
        if not inside:
            return _spoken(self._words[child.start : child.end])
        for value in inside if action.slot else ():
            if not value.moved:
                value.moved = True
                self._store(f"{action.slot}.{value.slot}", value.text)
        return None


def _spoken(words: list[str]) -> str:
    return " ".join(word for word in words if word != GARBAGE)
