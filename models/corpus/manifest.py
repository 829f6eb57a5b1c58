"""Manifests: lists of clips, as JSON Lines or as one JSON array."""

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
_EXAMPLE = '{"audio_filepath": "a.wav", "text": "yes"}'
_ARRAY = re.compile(r"\s*\[")


@dataclass(frozen=True)
class Clip:
    path: Path
    text: str | None = None
    slots: dict[str, str] | None = None
    speaker: str | None = None
    duration: float | None = None
    labelled_by: str | None = None  # the model that wrote `text`, if one did


def read_manifest(path: str | Path) -> list[Clip]:
    """The clips in order, at least one. Whether their audio exists is left to whoever reads it."""
    folder = Path(path).parent
    text = read_text(path, MAX_MANIFEST_BYTES)
    clips = []
    for place, entry in _items(text, path) if _ARRAY.match(text) else _lines(text, path):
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
    if row.get("offset"):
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
        _seconds(row.get("duration")),
        _text("labelled_by", row.get("labelled_by")),
    )


def _text(name: str, value: Any) -> str | None:
    if isinstance(value, bool | list | dict):
        raise EscutaError(f"{name} is {json.dumps(value)[:40]}; it must be a string")
    return None if value is None else str(value)


def _seconds(value: Any) -> float | None:
    if value is None:
        return None
    try:
        if not isinstance(value, bool) and 0 <= float(value) < sys.float_info.max:
            return float(value)
    except (TypeError, ValueError, OverflowError):
        pass
    raise EscutaError(f"duration is {json.dumps(value)[:40]}; it must be a number of seconds")
