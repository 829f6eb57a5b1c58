"""The layout of a file of Home Assistant's sentences, and the sentences that Home Assistant comes with."""

from collections.abc import Iterator
from typing import Any, Literal, Self

import hassil
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from ...errors import EscutaError
from ...languages.language import language_of
from ...languages.normalise import base_language
from ..lists import check_lists
from ..syntax import GrammarError, Place, shown
from .structured import load_json_or_yaml, place_in

STOCK = "builtin:home-assistant"
TRIGGERS = "sentence_triggers"  # the list whose values are the templates of automations, and their intent
MAX_TRIGGER_CHARACTERS = 1000


class _Part(BaseModel):
    """Other keys, such as responses, are Home Assistant's business."""

    model_config = ConfigDict(frozen=True, coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def _empty_is_absent(cls, given: Any) -> Any:
        return (
            {key: value for key, value in given.items() if value is not None}
            if isinstance(given, dict)
            else given
        )


class Range(_Part):
    start: int = Field(alias="from")
    stop: int = Field(alias="to")
    step: int = Field(default=1, ge=1)
    fractions: Literal["halves", "tenths"] | None = None
    multiplier: int | float = Field(default=1, gt=-1e9, lt=1e9)
    digits: bool = True


class ListDefinition(_Part):
    values: list[Any] | None = None
    range: Range | None = None
    wildcard: bool = False

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        if (self.values is not None) + (self.range is not None) + self.wildcard != 1:
            raise ValueError("a list needs one of values, range and wildcard")
        try:
            check_lists({"values": self.values or []})
        except EscutaError as error:
            raise ValueError(str(error).removeprefix("lists: ")) from None
        return self


class Block(_Part):
    sentences: list[str]
    slots: dict[str, Any] = {}
    requires_context: dict[str, Any] = {}
    excludes_context: dict[str, Any] = {}
    lists: dict[str, ListDefinition] = {}
    expansion_rules: dict[str, str] = {}


class Intent(_Part):
    data: list[Block]


class SentenceFile(_Part):
    language: str | None = None
    extends: Literal["builtin:home-assistant"] | None = None
    intents: dict[str, Intent] = {}
    lists: dict[str, ListDefinition] = {}
    expansion_rules: dict[str, str] = {}
    skip_words: list[str] = []


def read_file(text: str, language: str) -> SentenceFile:
    """As in Home Assistant, a file may use the stock rules and lists without defining them."""
    if text.strip().lower() == STOCK:
        return _validated(_stock(language, required=True), text)
    own = _validated(load_json_or_yaml(text), text)
    if own.language and base_language(own.language.strip()) != language:
        cause = f"these sentences are in {shown(own.language)}, but the model's language is {language!r}"
        raise GrammarError(place_in(text, "language"), cause)
    if not (own.intents or own.extends or own.lists or own.expansion_rules):
        raise GrammarError(Place(1, 1), "in Home Assistant's sentences, at intents: there are none")
    extends = bool(own.extends) or not own.intents  # lists alone can only be meant for the stock sentences
    stock = _stock(language, required=extends)
    stock = _validated(stock if extends else stock | {"intents": {}, "skip_words": []}, text)
    lists = stock.lists | own.lists
    for name, added in own.lists.items() if extends else ():
        if name in stock.lists and (values := stock.lists[name].values) and added.values is not None:
            lists[name] = ListDefinition(values=values + added.values)
    intents = dict(stock.intents)
    for name, intent in own.intents.items():
        intents[name] = Intent(data=intent.data + (intents[name].data if name in intents else []))
    merged = {
        "intents": intents,
        "lists": lists,
        "expansion_rules": stock.expansion_rules | own.expansion_rules,
        "skip_words": stock.skip_words + own.skip_words,
    }
    return own.model_copy(update=merged)


def trigger_block(template: Any) -> Block:
    """As in an automation, each list is a wildcard, and there are no rules."""
    try:
        if not isinstance(template, str) or len(template) > MAX_TRIGGER_CHARACTERS:
            raise ValueError
        references = list(_references(hassil.parse_sentence(template).expression))
    except Exception:  # hassil has no one kind of error
        cause = f"is not a template of up to {MAX_TRIGGER_CHARACTERS:,} characters, with no <rule>"
        raise EscutaError(f"lists: {shown(str(template))} in {TRIGGERS} {cause}") from None
    wild = {one.list_name: ListDefinition(wildcard=True) for one in references if not one.get_inline_range()}
    return Block(sentences=[template], lists=wild)


def _references(expression: hassil.Expression) -> Iterator[hassil.ListReference]:
    if isinstance(expression, hassil.RuleReference):
        raise ValueError
    if isinstance(expression, hassil.ListReference):
        yield expression
    for item in expression.items if isinstance(expression, hassil.Group) else ():
        yield from _references(item)


def _stock(language: str, required: bool) -> dict[str, Any]:
    from home_assistant_intents import get_intents, get_languages

    name = language_of(language).locale
    if name not in get_languages() and required:
        raise GrammarError(Place(1, 1), f"Home Assistant has no sentences in {shown(language)}")
    return (get_intents(name) or {}) if name in get_languages() else {}


def _validated(data: Any, text: str) -> SentenceFile:
    try:
        return SentenceFile.model_validate(data)
    except ValidationError as error:
        fault = error.errors(include_input=False)[0]
        keys = [key for key in fault["loc"] if isinstance(key, str)]
        reason = (
            "it must be a mapping"
            if fault["type"] == "model_type"
            else fault["msg"].removeprefix("Value error, ")
        )
        where = ".".join(str(key)[:60] for key in fault["loc"]) or "the top level"
        place = place_in(text, *(keys[:-1] if fault["type"] == "missing" else keys))
        raise GrammarError(place, f"in Home Assistant's sentences, at {where}: {reason}") from None
