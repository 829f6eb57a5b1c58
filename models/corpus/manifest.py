"""Manifests: lists of clips, as JSON Lines, one JSON array, or a spreadsheet's CSV or TSV."""

import contextlib
import csv
import io
import json
import os
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...engine.errors import EscutaError
from ..store.files import read_text, replacing

MAX_MANIFEST_BYTES = 1 << 30
_MAX_HEADER_CHARACTERS = 1 << 14  # with any title above it
_EXAMPLE = '{"audio_filepath": "a.wav", "text": "yes"}'
_HEADER = re.compile(r"""(?im)^(?:.*([,;\t|]))?? *"? *audio[ _]filepath *"? *(?:([,;\t|])|$)""")


@dataclass(frozen=True)
class Clip:
    path: Path
    text: str | None = None
    slots: dict[str, str] | None = None
    speaker: str | None = None
    duration: float | None = None
    labelled_by: str | None = None  # the model that wrote `text`, if one did
    intent: str | None = None


def read_manifest(path: str | Path) -> list[Clip]:
    """The clips in order, at least one. Whether their audio exists is left to whoever reads it."""
    folder = Path(path).parent
    text = read_text(path, MAX_MANIFEST_BYTES)
    clips = []
    start = text.lstrip()[:1]
    for place, entry in {"[": _items, "{": _lines, "": _lines}.get(start, _table)(text, path):
        try:
            clips.append(_clip(_row(entry), folder))
        except EscutaError as error:
            raise EscutaError(f"{path}, {place}: {error}") from None
    if not clips:
        raise EscutaError(f"{path} lists no clips; write one a line, such as {_EXAMPLE}")
    return clips


def write_manifest(path: str | Path, clips: Iterable[Clip]) -> None:
    """Write atomically, with audio paths relative to the manifest."""
    folder = Path(path).parent.resolve()
    with replacing(path) as draft, draft.open("w", encoding="utf-8", errors="backslashreplace") as file:
        for clip in clips:
            row = {
                "audio_filepath": _relative(clip.path, folder),
                "duration": None if clip.duration is None else round(clip.duration, 3),
                "text": clip.text,
                "intent": clip.intent,
                "slots": clip.slots,
                "speaker": clip.speaker,
                "labelled_by": clip.labelled_by,
            }
            print(json.dumps({k: v for k, v in row.items() if v is not None}, ensure_ascii=False), file=file)


def evenly_spaced(clips: Sequence[Clip], count: int | None) -> list[Clip]:
    """At most `count` clips from all over the list, so that every speaker has a share."""
    count = min(count or len(clips), len(clips))
    return [clips[(2 * index + 1) * len(clips) // (2 * count)] for index in range(count)]


def _relative(path: Path, folder: Path) -> str:
    path = path.parent.resolve() / path.name
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # another drive
        return path.as_posix()


def _lines(text: str, path: str | Path) -> Iterator[tuple[str, Any]]:
    for number, line in enumerate(text.split("\n"), 1):
        if line := line.lstrip("\ufeff").strip():  # joined files keep their byte-order marks
            yield f"line {number}", _parsed(line, path, number)


def _items(text: str, path: str | Path) -> Iterator[tuple[str, Any]]:
    for number, item in enumerate(_parsed(text, path, 1), 1):
        yield f"item {number}", item


def _table(text: str, path: str | Path) -> Iterator[tuple[str, Any]]:
    """The rows under the one that names audio_filepath, whose separator is the table's."""
    if not (header := _HEADER.search(text, 0, _MAX_HEADER_CHARACTERS)):
        raise EscutaError(
            f"{path} is neither JSON nor a table with a column named audio_filepath; "
            f"name the columns in the first row, or write one object a line, such as {_EXAMPLE}"
        )
    above = text.count("\n", 0, header.start())
    separator = header[2] or header[1] or "\t"
    rows = csv.reader(
        io.StringIO(text[header.start() :]), delimiter=separator, skipinitialspace=True, strict=True
    )
    line = above + 1
    try:
        names = [name.strip() for name in next(rows)]
        if twice := next((name for name in names if name and names.count(name) > 1), None):
            raise csv.Error(f"two columns are named {twice[:40]}")
        line = above + rows.line_num + 1
        for row in rows:
            cells = [cell.strip() for cell in row]
            if any(cells[len(names) :]):
                raise csv.Error(f"there are more cells than columns; quote a cell that holds {separator!r}")
            if any(cells) and cells != names:  # joined tables repeat their header
                yield f"line {line}", _table_row(dict(zip(names, cells, strict=False)))
            line = above + rows.line_num + 1
    except csv.Error as error:
        raise EscutaError(f"{path}, line {line}: {error}") from None


def _table_row(cells: dict[str, str]) -> dict[str, Any]:
    row: dict[str, Any] = {name.lower().replace(" ", "_"): cell for name, cell in cells.items() if cell}
    for name in row.keys() & {"duration", "offset"}:
        row[name] = re.sub(r"^(\d+),(\d+)$", r"\1.\2", row[name])
    with contextlib.suppress(KeyError, ValueError, RecursionError):  # `_clip` says what is wrong with it
        row["slots"] = json.loads(row["slots"])
    if slots := {
        name[6:]: cell for name, cell in cells.items() if cell and name.lower().startswith("slots.")
    }:
        row["slots"] = slots
    return row


def _parsed(text: str, path: str | Path, line: int) -> Any:
    """The JSON in `text`, which starts on that `line` of the file."""
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        line += error.lineno - 1
        cause = f"{error.msg} at column {error.colno}"
    except (ValueError, RecursionError):
        cause = "too big"
    raise EscutaError(f"{path}, line {line}: not JSON ({cause}); write one object a line, such as {_EXAMPLE}")


def _row(row: Any) -> dict[str, Any]:
    if not isinstance(row, dict):
        raise EscutaError(f"not a JSON object; write one a line, such as {_EXAMPLE}")
    return {key.strip().lower(): value for key, value in row.items()}


def _clip(row: dict[str, Any], folder: Path) -> Clip:
    audio = row.get("audio_filepath")
    if not isinstance(audio, str) or not audio.strip() or "\0" in audio:
        raise EscutaError(f"audio_filepath is missing or is not a path; write it as in {_EXAMPLE}")
    if row.get("offset") and _seconds("offset", row["offset"]):
        raise EscutaError("offset is not supported; cut the clip into a file of its own")
    path = folder / audio
    untidy = "\\" in audio or audio != audio.strip()  # written on Windows, or padded
    if untidy and not os.path.exists(path):
        path = folder / audio.strip().replace("\\", "/")
    slots = row.get("slots")
    if slots is not None:
        if not isinstance(slots, dict):
            raise EscutaError('slots is not an object; write it as {"size": "small"}')
        values = {name: _text(f"slot {name}", value) for name, value in slots.items()}
        slots = {name: value for name, value in values.items() if value is not None}
    text = _text("text", row.get("text"))
    speaker = _text("speaker", row.get("speaker"))
    return Clip(
        path,
        text,
        slots,
        speaker,
        _seconds("duration", row.get("duration")),
        _text("labelled_by", row.get("labelled_by")),
        _text("intent", row.get("intent")),
    )


def _text(name: str, value: Any) -> str | None:
    if isinstance(value, bool | list | dict):
        raise EscutaError(f"{name} is {json.dumps(value)[:40]}; it must be a string")
    if isinstance(value, float) and value.is_integer():  # as pandas writes a column that has gaps
        value = int(value)
    return None if value is None else str(value)


def _seconds(name: str, value: Any) -> float | None:
    if value is None:
        return None
    try:
        if not isinstance(value, bool) and 0 <= float(value) < sys.float_info.max:
            return float(value)
    except (TypeError, ValueError, OverflowError):
        pass
    raise EscutaError(f"{name} is {json.dumps(value)[:40]}; it must be a number of seconds")
