"""Reading users' text files, and writing files so that a crash leaves the old one or the new one."""

import codecs
import ctypes
import errno
import os
import re
import shutil
import stat
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ...engine.errors import EscutaError

_STRAY = re.compile("[\udc80-\udcff]")  # a byte that could not be decoded
_DRAFT = ".draft-escuta-"
_UNLOCKED_DRAFT_SECONDS = 24 * 3600  # where there are no locks, a draft this old is taken to be abandoned
_CROWD = 1000
_crowded: set[Path] = set()  # folders that are too full to look through at every write
_AT_FDCWD = -100
_RENAME_EXCHANGE = 2


def detect_encoding(head: bytes) -> str:
    return "utf-16" if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"


def read_text(path: str | Path, max_bytes: int = 256 << 20, comment: re.Pattern[str] | None = None) -> str:
    return decode_text(read_bytes(path, max_bytes), path, comment)


def read_bytes(path: str | Path, max_bytes: int) -> bytes:
    try:
        with open(path, "rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise EscutaError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > max_bytes:
        raise EscutaError(f"{path} is larger than the limit of {max_bytes:,} bytes")
    return data


def decode_text(
    data: bytes, name: str | Path, comment: re.Pattern[str] | None = None, encoding: str | None = None
) -> str:
    """UTF-8, or UTF-16 with its mark, with "\\n" line ends. The group `comment` may hold any bytes."""
    try:
        text = data.decode(encoding or detect_encoding(data), "surrogateescape")
    except (UnicodeError, LookupError):
        text = "\0"
    if "\0" in text:
        raise EscutaError(f"{name} is not text in a known encoding; save it as UTF-8")
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    if comment and _STRAY.search(text):
        text = comment.sub(
            lambda found: _STRAY.sub("\ufffd", found[0]) if found["comment"] else found[0], text
        )
    if stray := _STRAY.search(text):
        line = text.count("\n", 0, stray.start()) + 1
        raise EscutaError(f"{name} has an unknown encoding at line {line}; save it as UTF-8")
    return text


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """Yield a temporary path; the file or folder made there replaces `path` if the block succeeds.

    It is on disk when the block ends, with the permissions of what it replaced.
    A pipe or a device, such as /dev/stdout, must not be replaced, so it is yielded itself. Nor must the
    file that our own output is redirected to; that is written through the open descriptor.
    """
    try:
        if os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path)):
            yield Path(path)
        elif descriptor := _output_descriptor(path):
            with tempfile.TemporaryDirectory() as folder:
                yield (draft := Path(folder, Path(path).name))
                sys.stdout.flush()
                with draft.open("rb") as source, open(descriptor, "wb", closefd=False) as output:
                    shutil.copyfileobj(source, output)
        else:
            with _drafting(Path(path).resolve()) as draft:
                yield draft
    except OSError as error:
        raise EscutaError(f"cannot write {Path(path).resolve()}: {error.strerror or error}") from None


def _output_descriptor(path: str | Path) -> int | None:
    for descriptor in (1, 2):
        with suppress(OSError):
            if os.path.samestat(os.stat(path), os.fstat(descriptor)):
                return descriptor
    return None


@contextmanager
def _drafting(path: Path) -> Iterator[Path]:
    """The draft is in a private folder beside `path`, so that nobody reads it before it has its mode."""
    path.parent.mkdir(parents=True, exist_ok=True)
    clear_drafts(path.parent)
    with ExitStack() as held:
        folder = held.enter_context(
            tempfile.TemporaryDirectory(prefix=_DRAFT, dir=path.parent, ignore_cleanup_errors=True)
        )
        _lock(folder, held)
        draft = Path(folder, path.name)
        yield draft
        # Contents reach the disk before the name does, or a power cut could leave the name on an empty file.
        for part in (*draft.rglob("*"), draft):
            if not part.is_symlink():
                _sync(part)
                _copy_access(path / part.relative_to(draft), part)
        if draft.is_dir() and path.is_dir():
            _replace_folder(draft, path)
        else:
            os.replace(draft, path)
        _sync(path.parent)


def clear_drafts(folder: Path, prefix: str = _DRAFT) -> None:
    """Remove the drafts of writers that were killed. A living one holds its draft's lock."""
    names = []
    with suppress(OSError):
        names = [] if folder in _crowded else os.listdir(folder)
    if len(names) > _CROWD:
        _crowded.add(folder)
    for draft in (folder / name for name in names if name.startswith(prefix)):
        with suppress(OSError), ExitStack() as held:
            age = time.time() - draft.stat().st_mtime
            # An empty one may be so new that it is not yet locked.
            is_free = _lock(draft, held) if age > 60 or any(draft.iterdir()) else False
            if is_free or (is_free is None and age > _UNLOCKED_DRAFT_SECONDS):
                shutil.rmtree(draft)


def _lock(folder: str | Path, held: ExitStack) -> bool | None:
    """Whether it was free, or None on a system or disk with no locks."""
    try:
        import fcntl

        descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
        held.callback(os.close, descriptor)
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (ImportError, OSError) as error:
        return False if isinstance(error, BlockingIOError) else None
    return True


def _sync(path: Path) -> None:
    is_windows = os.name == "nt"  # which syncs only files, and only those open for writing
    if is_windows and path.is_dir():
        return
    try:
        descriptor = os.open(path, os.O_RDWR if is_windows else os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.EACCES):  # not on every file system
            raise


def _copy_access(old: Path, new: Path) -> None:
    """Give `new` the owner, group and mode of `old`, as far as it exists and we are allowed to."""
    with suppress(OSError):
        before = old.stat()
        if stat.S_ISDIR(before.st_mode) != new.is_dir():
            return
        if hasattr(os, "chown"):
            for owner in (-1, before.st_uid):  # the group may be allowed where the owner is not
                with suppress(OSError):
                    os.chown(new, owner, before.st_gid)
        new.chmod(stat.S_IMODE(before.st_mode))


def _replace_folder(draft: Path, path: Path) -> None:
    """Linux swaps two folders in one step. Elsewhere a crash can leave the old one under a name beside it."""
    swap = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    if swap and swap(_AT_FDCWD, os.fsencode(draft), _AT_FDCWD, os.fsencode(path), _RENAME_EXCHANGE) == 0:
        return
    old = path.rename(path.with_name(f"{path.name[:50]}{draft.parent.name}.old"))
    try:
        draft.rename(path)
    except BaseException:
        old.rename(path)
        raise
    shutil.rmtree(old)
