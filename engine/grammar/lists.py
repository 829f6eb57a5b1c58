"""The `lists` option: values that a grammar is given when it is compiled."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from ..errors import EscutaError
from ..languages.normalise import readings
from .limits import MAX_CHARACTERS, MAX_PHRASES
from .syntax import Choice, Context, Reference, Rule, Text, shown

_EXAMPLE = '{"name": ["Desk Lamp", {"in": "telly", "out": "TV"}]}'
_WHOLE = re.compile(r"(-?[0-9]+)\.0{1,2}")


class Entry(NamedTuple):
    written: str
    value: Any  # as JSON would give it
    context: Mapping[str, Any] = {}  # Home Assistant's, such as {"domain": "light"}


def check_lists(lists: Any) -> None:
    """Raises EscutaError unless `lists` has the option's form, and is within its limits."""
    if not isinstance(lists, Mapping):
        raise EscutaError(f"lists must map each name to its values, as in {_EXAMPLE}")
    count = characters = 0
    for name, values in lists.items():
        if not isinstance(name, str) or not isinstance(values, list | tuple):
            raise EscutaError(
                f"lists: {shown(str(name))} must be a name for a list of values, as in {_EXAMPLE}"
            )
        count += len(values)
        if count > MAX_PHRASES:
            raise EscutaError(f"lists has more than the limit of {MAX_PHRASES:,} values")
        for number, value in enumerate(values, 1):
            if fault := _fault(value):
                raise EscutaError(f"lists: value {number} of {shown(name)} {fault}")
        try:
            characters += len(json.dumps(values, allow_nan=False, ensure_ascii=False))
        except (TypeError, ValueError, RecursionError):
            raise EscutaError(f"lists: {shown(name)} holds something that JSON cannot") from None
        if characters > MAX_CHARACTERS:
            raise EscutaError(f"lists has more than the limit of {MAX_CHARACTERS:,} characters")


def _fault(value: Any) -> str | None:
    if isinstance(value, dict):
        if unknown := value.keys() - {"in", "out", "context", "metadata"}:
            return f'has the unknown key {shown(str(min(unknown, key=str)))}; use "in", "out" and "context"'
        if not isinstance(value.get("context") or {}, dict):
            return 'has a "context" that is not an object'
        value = value.get("in")
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        return 'must be text, or an object with text as its "in"'
    return None


def entries(values: Iterable[Any], rules: Mapping[str, str] | None = None) -> list[Entry]:
    """Plain text is taken as it is. An "in" may be one of hassil's templates: "(telly|tv) [set]"."""
    found: list[Entry] = []
    for value in values:
        if isinstance(value, dict):
            out, context = value.get("out"), value.get("context") or {}
            found += [
                Entry(text, text if out is None else out, context)
                for text in spellings(str(value["in"]), rules or {})
            ]
        else:
            found.append(Entry(" ".join(str(value).split()), value))
        if len(found) > MAX_PHRASES:
            raise EscutaError(
                f"a list's values can be written in more than the limit of {MAX_PHRASES:,} ways"
            )
    # Spreadsheets and JSON write 101 as 101.0. These come last, so that a list's own 101 wins.
    whole = [(_WHOLE.fullmatch(entry.written), entry) for entry in found]
    return found + [entry._replace(written=match[1]) for match, entry in whole if match]


def spellings(template: str, rules: Mapping[str, str]) -> list[str]:
    """All that a template with no lists in it can be. `rules` are hassil's expansion rules."""
    if not set(template) & set("()[]<>{}|\\"):
        return [" ".join(template.split())]
    from .value_templates import template_texts  # hassil is slow to import, and most lists do not need it

    return template_texts(template, rules)


class _Values(dict[tuple[str, ...], str]):
    def __call__(self, words: Sequence[str]) -> Any:
        return json.loads(self[tuple(words)])


def list_rule(reference: Reference, context: Context) -> Rule | None:
    """A list as a rule of JSGF or SRGS. Like a built-in rule, it has a value in place of its words."""
    if reference.name not in context.lists:
        return None
    values, texts = _Values(), []
    for entry in entries(context.lists[reference.name]):
        for words in readings(entry.written, context.language):
            if not words:
                raise EscutaError(f"lists: {shown(entry.written)} in {shown(reference.name)} has no words")
            values.setdefault(tuple(words), json.dumps(entry.value))
            texts.append(Text(" ".join(words), reference.place, entry.written))
    return Rule(reference.name, Choice(texts), reference.place, evaluate=values)
