"""Doing the actions on a sentence's path, which gives its parse and the slots of its plain tags.

Slots are flat, and the latest value wins. A rule's own value goes in a slot named after the rule, unless a
tag stores it elsewhere.
"""

from collections.abc import Iterable
from typing import Any

from ...search.automaton import GARBAGE
from ..compilation.graph import Action, Close, Enter, Leave, Open
from ..limits import MAX_TAG_TEXT
from ..syntax import Assignment, GrammarError, Tag, as_slot
from .matches import Match, Stored

_SLOT_OVERHEAD = 50  # making a slot costs about as much as this many characters


class SlotFiller:
    def __init__(self, words: list[str], tags_are_values: bool = False) -> None:
        """With `tags_are_values`, `top {9}` gives its rule the value 9, not the slot 9 the value "top"."""
        self.stored: list[Stored] = []
        self.tags: list[str] = []
        self.has_value_tags = False
        self._words = words
        self._tags_are_values = tags_are_values
        self._open: list[Match] = []
        self._closed: list[Match] = []
        self._captures: list[int] = []
        self._characters = 0
        self._copied: dict[Match, list[Stored]] = {}

    def fill(self, steps: Iterable[tuple[Action, int]]) -> Match:
        """Each step has the number of words before it. Returns the outermost match."""
        for action, position in steps:
            if self._do(action, position):
                self._do_deferred(position)
        while self._open:
            self._leave(len(self._words), complete=False)
        return self._closed[-1]

    def _do(self, action: Action, position: int) -> tuple[Action, ...] | None:
        if type(action) is Enter:
            self._open.append(Match(action.rule, action.deferred, position, len(self.stored)))
        elif type(action) is Leave:
            return self._leave(position).deferred
        elif type(action) is Open:
            self._captures.append(position)
        elif type(action) is Close:
            self._close(action, self._captures.pop(), position)
        elif type(action) is Tag:
            if action.assignments is not None:
                self._note(action.text)
            self._open[-1].steps.append(action)
            for assignment in action.assignments or ():
                if (value := self._evaluate(assignment, position)) is not None:
                    self._store(assignment.slot, value)
        return None

    def _do_deferred(self, position: int) -> None:
        pending = list(reversed(self._closed[-1].deferred))
        while pending:
            pending += reversed(self._do(pending.pop(), position) or ())

    def _note(self, tag: str) -> None:
        self.tags.append(tag)
        self._spend(len(tag))

    def _spend(self, characters: int) -> None:
        """A long tag in a loop, or rules that each store the one before twice, would give a vast result."""
        self._characters += characters
        if self._characters > MAX_TAG_TEXT:
            cause = f"this sentence's tags and slots are over the limit of {MAX_TAG_TEXT:,} characters"
            raise GrammarError(self._open[-1].rule.place, cause)

    def _store(self, slot: str | None, value: Any) -> None:
        match = self._open[-1]
        self.stored.append(Stored(slot or match.rule.name, value, not slot))
        if not slot:
            if match.own:
                match.own.moved = True
            match.own = self.stored[-1]

    def _leave(self, position: int, complete: bool = True) -> Match:
        match = self._open[-1]
        if match.rule.evaluate and position > match.start and (complete or match.rule.evaluates_prefix):
            self._store(None, match.rule.evaluate(self._words[match.start : position]))
        match.end = position
        match.last_stored = len(self.stored)
        self._closed.append(self._open.pop())
        if self._open:
            self._open[-1].children.append(match)
            self._open[-1].steps.append(match)
        return match

    def _close(self, capture: Close, start: int, end: int) -> None:
        self._note(capture.tag)
        self.has_value_tags |= capture.is_value
        if capture.is_value and self._tags_are_values:
            self._store(None, capture.tag)
        elif (value := self._captured(start, end)) != "":
            self._store(capture.slot, value)

    def _captured(self, start: int, end: int) -> Any:
        """The words, with each built-in rule's value in place of its own."""
        words, replaced_from = self._words[start:end], end
        for match in reversed(self._closed):
            if match.end <= start:
                break
            has_value = match.own and (match.rule.evaluate or self._tags_are_values)
            if has_value and match.own and start <= match.start and match.end <= replaced_from:
                match.own.moved = True
                if (match.start, match.end) == (start, end):
                    return match.own.value
                words[match.start - start : match.end - start] = [as_slot(match.own.value)]
                replaced_from = match.start
        return spoken(words)

    def _evaluate(self, action: Assignment, position: int) -> Any:
        match = self._open[-1]
        if action.rule is None:
            return spoken(self._words[match.start : position]) if action.spoken else action.literal
        child = next(
            (child for child in reversed(match.children) if action.rule in ("", child.rule.name)), None
        )
        if child is None:
            return None
        if action.spoken:
            return spoken(self._words[child.start : child.end])
        inside = self.stored[child.first_stored : child.last_stored]
        self._spend(len(inside))
        if action.member:
            members = [stored for stored in inside if stored.slot == action.member]
            for stored in members:
                stored.moved = True
            return members[-1].value if members else None
        # As in SISR, a rule that sets nothing has the value of the last rule in it, or else its words.
        giver = child
        while giver.own is None and giver.children:
            giver = giver.children[-1]
        if giver.own and (giver is child or not giver.own.moved):
            giver.own.moved = True
            return giver.own.value
        if not inside:
            return spoken(self._words[child.start : child.end])
        if action.slot:
            latest = {stored.slot: stored for stored in self._copied.setdefault(child, live(inside))}
            for stored in inside:
                stored.moved = True
            for slot, stored in latest.items():
                self._spend(len(action.slot) + len(slot) + len(as_slot(stored.value)) + _SLOT_OVERHEAD)
                self._store(f"{action.slot}.{slot}", stored.value)
        return None


def live(stored: Iterable[Stored]) -> list[Stored]:
    return [each for each in stored if not each.moved]


def slots_of(stored: Iterable[Stored]) -> dict[str, str]:
    return {each.slot: as_slot(each.value) for each in stored if not each.moved}


def spoken(words: list[str]) -> str:
    return " ".join([word for word in words if word != GARBAGE] if GARBAGE in words else words)
