"""Leaving out the entries of a client's lists that a model cannot say, such as a name in another script."""

from collections.abc import Container
from typing import Any

from ...engine import EscutaError
from ...engine.languages.normalise import readings
from ...models.continuous import ContinuousModel


def can_say(model: ContinuousModel, text: str, own_words: Container[str] = ()) -> bool:
    ways = readings(text, model.language)
    try:
        return all(ways) and all(
            word in own_words or model.lexicon.pronounce(word) for way in ways for word in way
        )
    except EscutaError:
        return False


def pronounceable_fields(model: ContinuousModel, fields: dict[str, Any]) -> dict[str, Any]:
    """Changes to keywords of `Options`. A list that is needed stays if none would be left, and is refused."""
    own = {word.lower() for word in fields["pronunciations"]}

    def kept(entries: list[Any]) -> list[Any]:
        return [entry for entry in entries if not isinstance(entry, str) or can_say(model, entry, own)]

    changes: dict[str, Any] = {
        "boost": kept(fields.get("boost", [])),
        "lists": {name: kept(values) or values for name, values in fields.get("lists", {}).items()},
    }
    return changes | {
        name: kept(fields[name]) or fields[name] for name in fields.keys() & {"phrases", "keywords"}
    }
