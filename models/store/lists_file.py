"""Reading the `lists` option from a JSON or YAML file, or from a folder of Rhasspy's slot files."""

import re
from pathlib import Path
from typing import Any

from ...engine.errors import EscutaError
from ...engine.grammar import GrammarError
from ...engine.grammar.formats import clean
from ...engine.grammar.formats.structured import load_json_or_yaml
from ...engine.grammar.lists import check_lists
from .files import read_text

MAX_SLOT_FILES = 1_000
_COMMENT = re.compile(r"""(?m)"[^"\n]*+"|(?P<comment>(?<!\S)#.*)""")
_COMMENT_LINE = re.compile(r"(?m)(?P<comment>^[ \t]*#.*)")


def read_lists(path: str | Path) -> dict[str, list[Any]]:
    """Home Assistant's layout is read too: all under "lists", and each under "values"."""
    path = Path(path)
    if path.is_dir():
        return _slot_files(path)
    text = clean(read_text(path, comment=_COMMENT))
    try:
        lists = load_json_or_yaml(text)
        if isinstance(lists, dict) and isinstance(lists.get("lists"), dict):
            lists = lists["lists"]
        if isinstance(lists, dict):
            lists = {name: _values(values) for name, values in lists.items()}
        check_lists(lists)
    except GrammarError as error:
        raise EscutaError(f"{path}, line {error.line}: {error.cause}") from None
    except EscutaError as error:
        raise EscutaError(f"{path}: {error}") from None
    return lists


def _values(given: Any) -> Any:
    return given.get("values") if isinstance(given, dict) else [] if given is None else given


def _slot_files(folder: Path) -> dict[str, list[Any]]:
    """A list for each file, with a value on each line."""
    lists = {}
    for file in folder.rglob("*"):
        name = file.relative_to(folder).as_posix()
        if file.is_file() and "/." not in f"/{name}":
            if len(lists) == MAX_SLOT_FILES:
                raise EscutaError(f"{folder} has more than the limit of {MAX_SLOT_FILES:,} files")
            lines = [line.strip() for line in clean(read_text(file, comment=_COMMENT_LINE)).splitlines()]
            lists[name] = [line for line in lines if line and not line.startswith("#")]
    return dict(sorted(lists.items()))
