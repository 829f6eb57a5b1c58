"""A sentence's parse: the rules that it matched, inside one another."""

from dataclasses import dataclass, field
from typing import Any

from ..compilation.graph import Action
from ..syntax import Rule, Tag


@dataclass(slots=True, eq=False)
class Stored:
    """A value in a slot."""

    slot: str
    value: Any
    is_own: bool  # it is a rule's own value, so the slot has the rule's name
    moved: bool = False  # a tag has stored it under another name


@dataclass(slots=True, eq=False)
class Match:
    """One use of a rule."""

    rule: Rule
    deferred: tuple[Action, ...]
    start: int  # in words
    first_stored: int
    end: int = 0
    last_stored: int = 0
    own: Stored | None = None
    children: list["Match"] = field(default_factory=list)
    steps: list["Match | Tag"] = field(default_factory=list)  # its children and its tags, in order
    result: Any = None  # its `out`, once SISR has run

    @property
    def has_tags(self) -> bool:
        return len(self.steps) > len(self.children)
