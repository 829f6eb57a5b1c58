"""Users' pronunciation files."""

import re
from pathlib import Path

from ...engine.errors import EscutaError
from ..store.files import read_text

MAX_FILE_BYTES = 32 << 20

_COMMENT = re.compile(r"(?m)(?P<comment>^[ \t]*;;;.*|(?<!\S)#.*)")
_VARIANT_NUMBER = re.compile(r"(?<=.)\(\d+\)$")


def read_pronunciations(path: str | Path) -> dict[str, list[str]]:
    """Read lines of a word and its phones, as in CMUdict. Phones are checked when a model uses them."""
    entries: dict[str, list[str]] = {}
    for number, line in enumerate(read_text(path, MAX_FILE_BYTES, _COMMENT).split("\n"), 1):
        fields = _COMMENT.sub("", line.replace("\ufeff", "")).split()
        if len(fields) == 1:
            raise EscutaError(
                f"{path}, line {number}: {fields[0][:80]!r} has no phones; write as in: tomato T AH M EY T OW"
            )
        if fields:
            entries.setdefault(_VARIANT_NUMBER.sub("", fields[0]).lower(), []).append(" ".join(fields[1:]))
    if not entries:
        raise EscutaError(f"{path} has no pronunciations; write lines such as: tomato T AH M EY T OW")
    return entries
