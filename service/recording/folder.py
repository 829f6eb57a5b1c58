"""The folder of recordings, which workers share with no lock.

Each writes to a *batch* of its own: a manifest NAME.jsonl, and a folder NAME with the audio and setups.
Old recordings go a batch at a time. Only files with the names that are given here are ever deleted.
"""

import contextlib
import os
import re
import secrets
import time
from datetime import UTC, datetime
from pathlib import Path

from ...engine import EscutaError

FORMAT_VERSION = 1
BATCH = re.compile(r"(\d{8}T\d{6}Z)-[0-9a-f]{8}")
MEMBER = re.compile(r"\d{6,}\.wav|[0-9a-f]{16}\.json")
BLOCK_BYTES = 4096  # a file takes a whole number of them
BATCHES = 24  # to each limit, so that little more than is due goes at once
LONGEST_BATCH_SECONDS = 3600
_TIME = "%Y%m%dT%H%M%SZ"


def prepare_folder(path: Path) -> None:
    try:
        path.mkdir(0o700, parents=True, exist_ok=True)
    except OSError as error:
        reason = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise EscutaError(f"cannot use --record {path}: {reason}") from None
    if not os.access(path, os.R_OK | os.W_OK | os.X_OK):
        raise EscutaError(f"cannot use --record {path}: this user may not write there")


def write_private(path: str | Path, contents: bytes, append: bool = False) -> None:
    """All of it, or none: a full disk leaves no half of a file or a line."""
    flags = os.O_WRONLY | os.O_CREAT | (os.O_APPEND if append else os.O_EXCL) | getattr(os, "O_BINARY", 0)
    descriptor, written = os.open(path, flags, 0o600), 0
    try:
        while written < len(contents):
            written += os.write(descriptor, contents[written:])
    except OSError:
        if before := os.fstat(descriptor).st_size - written:
            os.ftruncate(descriptor, before)
        else:
            os.unlink(path)
        raise
    finally:
        os.close(descriptor)


def on_disk(size: int) -> int:
    return -(-size // BLOCK_BYTES) * BLOCK_BYTES


class Batch:
    def __init__(self, folder: Path, room: int, seconds: float) -> None:
        self.name = f"{datetime.now(UTC):{_TIME}}-{secrets.token_hex(4)}"
        self.path, self.manifest = str(folder / self.name), str(folder / f"{self.name}.jsonl")
        self.room, self.closes = room, time.time() + seconds
        self.count = 0
        self.setups = set[str]()
        folder.mkdir(0o700, parents=True, exist_ok=True)
        os.mkdir(self.path, 0o700)


class Folder:
    def __init__(self, path: Path, max_bytes: int, max_seconds: float, workers: int) -> None:
        self._path, self._max_bytes, self._max_seconds, self._workers = path, max_bytes, max_seconds, workers
        self._sizes: dict[str, tuple[object, int]] = {}  # each batch's, with the state in which it had it

    def new_batch(self, least_bytes: int) -> Batch | None:
        """None if the limit is too small. Room is made for every worker to fill a batch meanwhile."""
        overhead = 2 * BLOCK_BYTES  # the folder itself, and the manifest's last block
        room = max(self._max_bytes // (BATCHES * self._workers), least_bytes + overhead)
        if (allowed := self._max_bytes - room * self._workers) < 0:
            return None
        self.drop_old()
        names = self._batches()
        self._sizes = {name: self._measure(name) for name in names}
        total = sum(size for _, size in self._sizes.values())
        for name in names:
            if total > allowed:
                self._delete(name)
                total -= self._sizes[name][1]
        return Batch(self._path, room - overhead, min(self._max_seconds / BATCHES, LONGEST_BATCH_SECONDS))

    def drop_old(self) -> None:
        oldest = f"{datetime.fromtimestamp(max(time.time() - self._max_seconds, 0), UTC):{_TIME}}"
        for name in self._batches():
            if name < oldest:
                self._delete(name)

    def _batches(self) -> list[str]:
        """Oldest first."""
        try:
            with os.scandir(self._path) as entries:
                names = [entry.name.removesuffix(".jsonl") for entry in entries if not entry.is_symlink()]
        except FileNotFoundError:
            return []
        return sorted(set(filter(BATCH.fullmatch, names)))

    def _members(self, name: str) -> list[os.DirEntry[str]]:
        if not (self._path / name).is_symlink():
            with contextlib.suppress(FileNotFoundError, NotADirectoryError):
                return [entry for entry in os.scandir(self._path / name) if MEMBER.fullmatch(entry.name)]
        return []

    def _measure(self, name: str) -> tuple[object, int]:
        listed = changed = 0
        with contextlib.suppress(FileNotFoundError):
            listed = (self._path / f"{name}.jsonl").stat().st_size
        with contextlib.suppress(FileNotFoundError):
            changed = (self._path / name).stat().st_mtime_ns
        if (known := self._sizes.get(name)) and known[0] == (listed, changed):
            return known
        size = on_disk(listed) + BLOCK_BYTES
        for member in self._members(name):
            with contextlib.suppress(FileNotFoundError):  # another worker is deleting it
                size += on_disk(member.stat(follow_symlinks=False).st_size)
        return (listed, changed), size

    def _delete(self, name: str) -> None:
        for path in (self._path / f"{name}.jsonl", *self._members(name)):
            with contextlib.suppress(FileNotFoundError):
                os.unlink(path)
        with contextlib.suppress(OSError):  # somebody has put a file of their own in it
            (self._path / name).rmdir()
