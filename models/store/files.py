"""Reading users' text files, and writing files so that a crash leaves the old one or the new one."""

import codecs
import os
import re
import shutil
import sys
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ...engine.errors import EscutaError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# Western text has no word made only of accented letters.
_NOT_WINDOWS_1252 = re.compile(rb"[\xa1-\xff]{5}")


def detect_encoding(head: bytes) -> str:
    """The encoding of a text that starts with `head`: by its mark, else UTF-16, UTF-8 or Windows-1252."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        # Damaged UTF-8 must fail as UTF-8; as Windows-1252 its other accents would be garbled in silence.
        readable = head.decode("utf-8", "ignore")
        if len(readable) - len(readable.encode("ascii", "ignore")) <= len(head) - len(readable.encode()):
            return "cp1252"
    return "utf-8"


def read_text(path: str | Path, max_bytes: int = 256 << 20) -> str:
    """A text file in any usual encoding, with "\\n" line ends."""
    try:
        with open(path, "rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise EscutaError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > max_bytes:
        raise EscutaError(f"{path} is larger than the limit of {max_bytes:,} bytes")
    encoding = detect_encoding(data + b"\n")
    try:
        if encoding == "cp1252" and (odd := _NOT_WINDOWS_1252.search(data)):
            raise UnicodeDecodeError(encoding, data, *odd.span(), "another code page")
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if b"\0" not in data:
            line = data.count(b"\n", 0, error.start) + 1
            raise EscutaError(f"{path} has an unknown encoding at line {line}; save it as UTF-8") from None
        text = "\0"
    if "\0" in text:
        raise EscutaError(f"{path} is not a text file; save it as UTF-8")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """Yield a temporary path; the file or folder made there replaces `path` if the block succeeds.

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
    # Writers choose a format by the end of the name. All of a long name would pass the system's limit.
    draft = path.with_name(f".{uuid.uuid4().hex[:8]}.{path.name[-50:]}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        if draft.is_dir() and path.is_dir():
            old = path.rename(draft.with_name(draft.name + ".old"))
            draft.rename(path)
            shutil.rmtree(old)
        else:
            os.replace(draft, path)
    finally:
        if draft.is_dir():
            shutil.rmtree(draft, ignore_errors=True)
        elif draft.exists():
            draft.unlink()
