"""Reading a folder of recordings while servers go on adding to it and deleting from it."""

import contextlib
import json
import os
from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field, ValidationError

from ...engine import EscutaError
from ...models.store.files import read_text
from ..recording.folder import BATCH, FORMAT_VERSION


class Heard(BaseModel):
    """What the page needs of a final."""

    cause: str
    text: str = ""
    heard: str = ""
    confidence: float = Field(default=0.0, ge=0, le=1)
    input: str = "speech"
    intent: str | None = None
    slots: dict[str, str] = {}


class Row(BaseModel):
    """A line of a manifest. `text`, `intent` and `slots` are a person's label."""

    audio_filepath: str = Field(pattern=rf"^{BATCH.pattern}/\d{{6,}}\.wav$")
    text: str | None = None
    intent: str | None = None
    slots: dict[str, str] | None = None
    setup: str = Field(pattern=rf"^{BATCH.pattern}/[0-9a-f]{{16}}\.json$")
    duration: float = Field(allow_inf_nan=False)
    format_version: int
    time: str
    call_id: str
    protocol: str
    grammar: str
    final: Heard

    @property
    def id(self) -> str:
        return self.audio_filepath


class NewerFormatError(EscutaError):
    pass


def parse_row(line: str | bytes) -> Row:
    """Raises ValueError for a damaged line."""
    try:
        version = (row := Row.model_validate_json(line)).format_version
        if version <= FORMAT_VERSION:
            return row
    except ValidationError:
        fields = json.loads(line)
        version = fields.get("format_version") if isinstance(fields, dict) else None
        if not (isinstance(version, int) and version > FORMAT_VERSION):
            raise
    raise NewerFormatError(f"the recordings have format {version}; upgrade Escuta to read them")


def read_setup(path: Path) -> dict[str, Any]:
    try:
        setup = json.loads(read_text(path))
        if {"model", "language", "live", "options"} <= setup.keys():
            return setup
    except (ValueError, AttributeError):
        pass
    raise EscutaError(f"{path} is damaged")


class Recordings:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._read: dict[str, tuple[int, list[Row], int]] = {}  # bytes read, rows, and damaged lines

    @property
    def damaged(self) -> int:
        return sum(damaged for _, _, damaged in self._read.values())

    def rows(self) -> list[Row]:
        """Only what is new is read."""
        files = sorted(name for name in os.listdir(self.folder) if name.endswith(".jsonl"))
        known, self._read = self._read, {}
        for name in files:
            if BATCH.fullmatch(name.removesuffix(".jsonl")):
                with contextlib.suppress(FileNotFoundError):
                    self._read[name] = self._read_on(name, *known.get(name, (0, [], 0)))
        return [row for _, rows, _ in self._read.values() for row in rows]

    def _read_on(self, name: str, done: int, rows: list[Row], damaged: int) -> tuple[int, list[Row], int]:
        with (self.folder / name).open("rb") as file:
            if os.fstat(file.fileno()).st_size < done:
                done, rows, damaged = 0, [], 0
            file.seek(done)
            for line in file:
                if not line.endswith(b"\n"):  # it is being written
                    break
                done += len(line)
                try:
                    rows.append(parse_row(line))
                except ValueError as error:
                    if isinstance(error, NewerFormatError):
                        raise
                    damaged += 1
        return done, rows, damaged
