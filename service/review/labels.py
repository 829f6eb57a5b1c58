"""A person's labels. They and their audio are copied to a folder of their own, which never ages out."""

import contextlib
import os
import zlib
from collections.abc import Iterator
from pathlib import Path

from ...engine import EscutaError
from ...models.store.files import read_text, replacing
from .recordings import Row, parse_row

DEV_SHARE = 5  # one call in so many


class Labels:
    """`all.jsonl` is the record. `train.jsonl` and `dev.jsonl` split the rows that have text, by call."""

    def __init__(self, recordings: Path) -> None:
        self._recordings, self.folder = recordings, recordings / "labelled"
        self._file = self.folder / "all.jsonl"
        self._rows: dict[str, Row] = {}
        self._state: object = None

    def rows(self) -> dict[str, Row]:
        """As the file now has them."""
        status = self._file.stat() if self._file.exists() else None
        state = status and (status.st_ino, status.st_mtime_ns, status.st_size)
        if state != self._state:
            rows = {}
            for number, line in enumerate(read_text(self._file).split("\n") if status else (), 1):
                try:
                    if line.strip():
                        row = parse_row(line)
                        rows[row.id] = row
                except ValueError:  # it is refused, since saving again would lose the line
                    raise EscutaError(f"{self._file}, line {number}: this is no label; mend it") from None
            self._rows, self._state = rows, state
        return self._rows

    def path(self, name: str) -> Path:
        """Of a row's audio or setup, wherever it still is."""
        return copy if (copy := self.folder / name).exists() else self._recordings / name

    def save(self, row: Row) -> None:
        """It is on disk when this returns. A row with no label leaves the folder."""
        self.folder.mkdir(0o700, exist_ok=True)
        with _locked(self.folder / "lock"):
            rows = dict(self.rows())
            if row.text is None and row.intent is None:
                rows.pop(row.id, None)
            else:
                rows[row.id] = row
                for name in (row.id, row.setup):
                    self._keep(name)
            self._write_manifests(list(rows.values()))
            if row.id not in rows:
                (self.folder / row.id).unlink(missing_ok=True)

    def _keep(self, name: str) -> None:
        if not (copy := self.folder / name).exists():
            try:
                contents = (self._recordings / name).read_bytes()
            except FileNotFoundError:
                raise EscutaError("this recording has aged out, or was deleted") from None
            copy.parent.mkdir(0o700, exist_ok=True)
            _write(copy, contents)

    def _write_manifests(self, rows: list[Row]) -> None:
        parts: dict[str, list[str]] = {"all": [], "train": [], "dev": []}
        for row in rows:
            parts["all"].append(line := row.model_dump_json(exclude_none=True) + "\n")
            if row.text is not None:
                parts["train" if zlib.crc32(row.call_id.encode()) % DEV_SHARE else "dev"].append(line)
        for name, lines in parts.items():
            path = self.folder / f"{name}.jsonl"
            if lines:
                _write(path, "".join(lines).encode())
            else:
                with contextlib.suppress(FileNotFoundError):
                    path.unlink()


def _write(path: Path, contents: bytes) -> None:
    with replacing(path) as draft:
        draft.touch(0o600)
        draft.write_bytes(contents)


@contextlib.contextmanager
def _locked(path: Path) -> Iterator[None]:
    """Two people may review one folder."""
    with open(os.open(path, os.O_WRONLY | os.O_CREAT, 0o600), "wb") as file:
        with contextlib.suppress(ImportError):  # Windows
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX)
        yield
