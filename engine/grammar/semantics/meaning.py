"""All that a grammar says about one sentence."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(slots=True)
class Meaning:
    """Each field is the result's field of the same name."""

    written: str = ""
    intent: str | None = None
    slots: dict[str, str] = field(default_factory=dict)
    value: Any = None
    tags: tuple[str, ...] = ()
    intents: tuple[dict[str, Any], ...] = ()
    grammar: str | None = None
