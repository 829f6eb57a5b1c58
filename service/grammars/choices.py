"""What a client may choose: the engine's `Options`, with names where those hold objects."""

from typing import Any, Literal, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from ...engine import Dtmf, Endpointing
from ...engine.options import MAX_ALTERNATIVES
from ..errors import ServiceError

SOURCES = ("grammar", "phrases", "keywords", "lm")
MAX_FIELDS = 100

Parsed = TypeVar("Parsed", bound=BaseModel)


class Fields(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _null_is_default(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        if len(given) > MAX_FIELDS:
            raise ValueError(f"it has more than {MAX_FIELDS} fields")
        known = cls.model_fields
        return {
            name: known[name].default if value is None and name in known else value
            for name, value in given.items()
        }


class EndpointTimes(Fields):
    """Seconds of silence that end an utterance, and its greatest length."""

    complete: float = Endpointing.complete
    extendable: float = Endpointing.extendable
    incomplete: float = Endpointing.incomplete
    max_utterance: float = Endpointing.max_utterance


class Keypad(Fields):
    """What keys may mean, and when an entry is over."""

    grammar: str | None = Field(default=None, description="A DTMF grammar, or a builtin: URI.")
    interdigit: float = Dtmf.interdigit
    terminator: str = Field(default=Dtmf.terminator, max_length=1)
    term_timeout: float = Dtmf.term_timeout


class Choices(Fields):
    model: str | None = Field(default=None, description="A name from /v1/models.", max_length=200)
    grammar: str | None = Field(default=None, description="JSGF, SRGS or one phrase a line.")
    phrases: list[str] | None = Field(default=None, description="Whole phrases.", fail_fast=True)
    keywords: list[str] | None = Field(
        default=None, description="Phrases to spot in other speech.", fail_fast=True
    )
    lm: str | None = Field(
        default=None, description="A language model's name from /v1/models.", max_length=200
    )
    boost: list[str] = Field(default=[], description="Phrases to favour in dictation.", fail_fast=True)
    pronunciations: dict[str, list[str] | str] = Field(
        default={}, description="A word's phones, or a list of them."
    )
    mode: Literal["software", "hardware"] = "software"
    reject: bool = True
    reject_threshold: float | None = Field(default=None, ge=0, le=1)
    alternatives: int = Field(default=0, ge=0, le=MAX_ALTERNATIVES)
    partials: bool = True
    endpointing: EndpointTimes = EndpointTimes()
    beam: float | None = None
    max_active: int | None = None
    clock_hz: float | None = None
    events: list[Literal["speech_start", "dtmf"]] = Field(default=[], max_length=10, fail_fast=True)
    no_input: float | None = None
    dtmf: Keypad | None = None
    grammar_format: Literal["jsgf", "srgs", "phrases", "hassil", "rhasspy"] | None = None
    lists: dict[str, Any] = Field(default={}, description="Values for a grammar's lists and undefined rules.")

    @property
    def has_source(self) -> bool:
        """Whether the client has said what to listen for."""
        return bool(self.boost) or any(getattr(self, name) is not None for name in SOURCES)

    def updated(self, changes: "Choices") -> Self:
        """These choices with the fields that `changes` gives. A new source replaces the old one."""
        given = {
            name: getattr(changes, name) for name in changes.model_fields_set & set(Choices.model_fields)
        }
        outdated: dict[str, Any] = {}
        if given.keys() & SOURCES:
            outdated |= dict.fromkeys((*SOURCES, "grammar_format"))
        if any(given.get(name) is not None for name in ("grammar", "phrases", "keywords")):
            outdated["boost"] = []
        elif given.get("boost"):
            outdated |= dict.fromkeys(("grammar", "phrases", "keywords"))
        if given.get("mode") == "software":
            outdated["clock_hz"] = None
        if changes.endpointing.model_fields_set:
            times = changes.endpointing.model_dump(exclude_unset=True)
            given["endpointing"] = self.endpointing.model_copy(update=times)
        return self.model_copy(update=outdated | given)


def parse(kind: type[Parsed], fields: Any) -> Parsed:
    """Validate a client's fields. The error names the first wrong one."""
    try:
        return kind.model_validate(fields)
    except ValidationError as error:
        fault = error.errors(include_input=False)[0]
        name = ".".join(str(part)[:80] for part in fault["loc"]) or "the message"
        reason = (
            "there is no such field"
            if fault["type"] == "extra_forbidden"
            else fault["msg"].removeprefix("Value error, ")
        )
        raise ServiceError("bad_message", f"{name}: {reason}") from None
