"""`escuta info`: what a model is."""

import json
from collections.abc import Iterator
from typing import Annotated, Any

import typer

from ...models import load_model
from ...models.store.folder import find_model, read_description, shipped_models
from .inputs import AsJson
from .messages import print_table

app = typer.Typer()

_MOST_LISTED = 20


@app.command()
def info(
    model: Annotated[
        str | None, typer.Argument(metavar="MODEL", help="A shipped name or a folder. Default: list them.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Describe a model, or list those that ship."""
    if model is None:
        models = [_facts(name) for name in shipped_models()]
        if as_json:
            print(json.dumps(models, ensure_ascii=False))
        else:
            summary = "{language}, {kind}, {parameters:,} parameters, {bytes:,} bytes"
            print_table((facts["name"], summary.format(**facts)) for facts in models)
    elif as_json:
        print(json.dumps(_facts(model), ensure_ascii=False))
    else:
        print_table(_rows("", _facts(model)))


def _facts(name: str) -> dict[str, Any]:
    folder = find_model(name)
    return {
        "name": folder.resolve().name,
        **load_model(name).describe(),
        "bytes": sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()),
        "path": str(folder.resolve()),
        "training": read_description(folder).get("training"),
    }


def _rows(name: str, value: Any) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _rows(f"{name} {key.replace('_', ' ')}".strip(), inner)
    elif isinstance(value, list) and any(isinstance(item, dict) for item in value):
        yield from ((name, _phrase(item)) for item in value)
    elif value is not None:
        yield name, _phrase(value)


def _phrase(value: Any) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{key} {_phrase(inner)}" for key, inner in value.items())
    if isinstance(value, list | tuple):
        more = f" and {len(value) - _MOST_LISTED:,} more" if len(value) > _MOST_LISTED else ""
        return ", ".join(map(_phrase, value[:_MOST_LISTED])) + more
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:,}" if isinstance(value, int) else str(value)
