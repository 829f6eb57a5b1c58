"""What a client may ask for: the engine's `Options` as JSON, with names where those hold objects."""

import dataclasses
import functools
import operator
from collections.abc import Mapping, Sequence
from types import UnionType
from typing import Annotated, Any, ClassVar, Self, TypeVar, Union, cast, get_args, get_origin, get_type_hints

from pydantic import BaseModel, ConfigDict, Field, PrivateAttr, ValidationError, create_model, model_validator

from ...engine import Options
from ...engine.grammar.limits import MAX_GRAMMARS
from ...engine.options import MAX_ALTERNATIVES
from ..errors import ServiceError

GRAMMAR_SOURCES = ("grammar", "grammars", "phrases", "keywords")
SOURCES = (*GRAMMAR_SOURCES, "lm")
SESSION_FIELDS = ("call_id", "sensitive", "second_pass")  # nothing is compiled for them
MAX_FIELDS = 100

Parsed = TypeVar("Parsed", bound=BaseModel)


class Fields(BaseModel):
    """An object from a client. It knows which fields were given; `null` asks for a field's default."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    engine_class: ClassVar[Any] = None  # the dataclass that it mirrors
    _nulls: frozenset[str] = PrivateAttr(frozenset())

    @model_validator(mode="wrap")
    @classmethod
    def _note_nulls(cls, given: Any, validate: Any) -> Any:
        if not isinstance(given, dict):
            return validate(given)
        if len(given) > MAX_FIELDS:
            raise ValueError(f"it has more than {MAX_FIELDS} fields")
        nulls = frozenset(name for name, value in given.items() if value is None and name in cls.model_fields)
        fields = validate({name: value for name, value in given.items() if name not in nulls})
        fields._nulls = nulls
        return fields

    @classmethod
    def of(cls, **valid: Any) -> Self:
        """With these fields given. The constructor would check them, and copy every default."""
        return cast(Self, _blank(cls)).model_copy(update=valid)

    def given(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.model_fields_set}

    def updated(self, changes: "Fields") -> Self:
        """These fields, with those that `changes` gives in their place. Objects within are merged alike."""
        outdated, known = self._outdated_by(changes), type(self).model_fields
        fields = {name: value for name, value in self.given().items() if name not in outdated}
        for name, value in changes.given().items():
            if isinstance(value, Fields):
                value = fields.get(name, value.of()).updated(value)
            if name in known:
                fields[name] = value
        return self.of(**fields)

    def _outdated_by(self, changes: "Fields") -> set[str]:
        return set(changes._nulls)


@functools.cache
def _blank(kind: type[Fields]) -> Fields:
    return kind.model_construct()


@functools.cache
def _mirror(engine_class: type, *but: str) -> type[Fields]:
    """A dataclass as `Fields`, so that a new option of the engine's needs no code here."""
    hints, defaults = get_type_hints(engine_class), engine_class()
    fields: dict[str, Any] = {
        field.name: (_json_type(hints[field.name]), _json_default(getattr(defaults, field.name)))
        for field in dataclasses.fields(engine_class)
        if field.name not in but
    }
    mirror = create_model(engine_class.__name__, __base__=Fields, **fields)
    mirror.engine_class = engine_class
    return mirror


def _json_type(hint: Any) -> Any:
    origin, parts = get_origin(hint), get_args(hint)
    if isinstance(hint, type) and dataclasses.is_dataclass(hint):
        return _mirror(hint)
    if origin in (Union, UnionType):
        return functools.reduce(operator.or_, map(_json_type, parts))
    if origin is Sequence:
        return Annotated[list[_json_type(parts[0])], Field(fail_fast=True)]
    if origin is Mapping:
        return dict[parts[0], _json_type(parts[1])]
    return hint


def _json_default(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        return _mirror(type(value))()
    return list(value) if isinstance(value, tuple) else value


_EngineOptions: Any = _mirror(Options, "lm", "second_pass")


class ClientOptions(_EngineOptions):
    """Every field of `Options`, and `model`. Written out here are those that differ from the engine's."""

    model: str | None = Field(default=None, description="A name from /v1/models.", max_length=200)
    grammars: dict[str, str] | list[str] | None = Field(
        default=None, description="Or a list of names.", max_length=MAX_GRAMMARS
    )
    lm: str | None = Field(default=None, description="A language model's name.", max_length=200)
    pronunciations: dict[str, list[str] | str] = Field(default={}, description="A word's phones, or a list.")
    reject_threshold: float | None = Field(default=None, ge=0, le=1)
    alternatives: int = Field(default=0, ge=0, le=MAX_ALTERNATIVES)
    omit_unpronounceable: bool = False
    call_id: str | None = Field(
        default=None, description="The stream's name in logs and recordings.", max_length=200
    )
    sensitive: bool = False
    second_pass: bool | None = Field(default=None, description="Default: true, if the server has one.")

    @property
    def source(self) -> str | None:
        """The field that says what to listen for, or None in dictation."""
        return next((name for name in GRAMMAR_SOURCES if getattr(self, name) is not None), None)

    @property
    def has_source(self) -> bool:
        """Whether the client has said what to listen for."""
        return bool(self.boost or self.source or self.lm is not None)

    def for_engine(self) -> dict[str, Any]:
        """The keywords of `Options` that were given, with `model` and `lm` still names."""
        fields = {
            name: value.engine_class(**value.given()) if isinstance(value, Fields) else value
            for name, value in self.given().items()
            if name not in SESSION_FIELDS
        }
        if isinstance(self.grammars, list):
            fields["grammars"] = {name: name for name in self.grammars}
        fields["pronunciations"] = {
            word: [phones] if isinstance(phones, str) else phones
            for word, phones in self.pronunciations.items()
        }
        return fields

    def _outdated_by(self, changes: Fields) -> set[str]:
        """A new source replaces the old one, and what went with it."""
        outdated, given = super()._outdated_by(changes), changes.given()
        if (outdated | given.keys()) & set(SOURCES):
            outdated |= {*SOURCES, "grammar_format"}
        if given.keys() & GRAMMAR_SOURCES:
            outdated.add("boost")
        elif given.get("boost"):
            outdated |= {*GRAMMAR_SOURCES, "grammar_format"}
        if given.get("mode") == "software":
            outdated.add("clock_hz")
        return outdated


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
