"""JSON and YAML from a client: bounded, and with faults at their line."""

import json
import re
from typing import Any

import yaml

from ..limits import MAX_CHARACTERS, MAX_ITEMS
from ..syntax import GrammarError, Place

MAX_NESTING = 50

_KEPT_TYPES = ("null", "merge")
_PLAIN_TYPES = {
    "bool": ("true|false|True|False|TRUE|FALSE", "tfTF"),
    "int": ("-?(?:0|[1-9][0-9]{0,17})", "-0123456789"),
    "float": (r"-?(?:0|[1-9][0-9]{0,17})\.[0-9]+", "-0123456789"),
}


_FastestLoader: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


class _Loader(_FastestLoader):
    """Text stays text. YAML 1.1 would make something else of on, no, 007, 7:30 and 2025-07-04."""


_Loader.yaml_implicit_resolvers = {
    first: [(tag, pattern) for tag, pattern in resolvers if tag.endswith(_KEPT_TYPES)]
    for first, resolvers in yaml.SafeLoader.yaml_implicit_resolvers.items()
}
for _type, (_pattern, _firsts) in _PLAIN_TYPES.items():
    _Loader.add_implicit_resolver(f"tag:yaml.org,2002:{_type}", re.compile(f"(?:{_pattern})$"), list(_firsts))


def load_json(text: str) -> Any:
    try:
        data = json.loads(text)
    except json.JSONDecodeError as error:
        raise GrammarError(Place(error.lineno, error.colno), f"this is not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise GrammarError(
            Place(1, 1), "the JSON nests too deeply, or has a number that is too long"
        ) from None
    return _checked(data)


def load_json_or_yaml(text: str) -> Any:
    """What JSON could hold, with strings for keys."""
    if re.match(r'\s*\{\s*"', text):
        return load_json(text)
    try:
        _require_small(text)
        return _checked(yaml.load(text, _Loader))
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        place = Place(mark.line + 1, mark.column + 1) if mark else Place(1, 1)
        raise GrammarError(place, f"this is not valid YAML: {error.problem}") from None
    except GrammarError:
        raise
    except (yaml.YAMLError, ValueError, KeyError, AttributeError) as error:  # from a false !!tag
        raise GrammarError(
            Place(1, 1), f"this is not valid YAML: {str(error).splitlines()[0][:100]}"
        ) from None


def _require_small(text: str) -> None:
    """Measure the document with its aliases written out, before anything recurses into it."""
    size, sizes, opened = 0, dict[str, int](), list[tuple[str, int]]()
    for event in yaml.parse(text, _Loader):
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, size))
            size += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = opened.pop()
            sizes[anchor] = size - before
        elif isinstance(event, yaml.ScalarEvent):
            sizes[event.anchor] = 1 + len(event.value)
            size += 1 + len(event.value)
        elif isinstance(event, yaml.AliasEvent):
            size += sizes.get(event.anchor, 0)
        if len(opened) > MAX_NESTING or size > MAX_CHARACTERS + MAX_ITEMS:
            raise GrammarError(
                Place(event.start_mark.line + 1, event.start_mark.column + 1),
                f"the YAML is over the limit of {MAX_NESTING} levels, or of {MAX_CHARACTERS:,} characters "
                "once its aliases are written out",
            )


def _checked(data: Any, depth: int = 0) -> Any:
    if depth > MAX_NESTING:
        raise GrammarError(Place(1, 1), f"nesting is over the limit of {MAX_NESTING} levels")
    if isinstance(data, dict):
        return {str(key): _checked(value, depth + 1) for key, value in data.items()}
    if isinstance(data, list):
        return [_checked(item, depth + 1) for item in data]
    if data is None or isinstance(data, str | int) or (isinstance(data, float) and abs(data) < float("inf")):
        return data
    raise GrammarError(
        Place(1, 1), f"a value is {repr(data)[:60]}; write text, a finite number, true or false"
    )


def place_in(text: str, *pieces: str) -> Place:
    """Where the last of these pieces is written, looking for each after the one before."""
    at = 0
    for piece in pieces:
        found = [text.find(form, at) for form in (piece, json.dumps(piece)[1:-1], piece[:20])]
        at = next((index for index in found if index >= 0), at)
    return Place(text.count("\n", 0, at) + 1, at - text.rfind("\n", 0, at))
