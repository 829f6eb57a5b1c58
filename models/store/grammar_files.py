"""Reading a grammar's file, and the files that it refers to."""

import codecs
import contextlib
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

from ...engine.grammar.formats import clean, read_document
from ...engine.grammar.formats.imports import read_imports
from ...engine.grammar.limits import MAX_CHARACTERS
from ...engine.grammar.syntax import Context, Document, GrammarError
from .files import decode_text, detect_encoding, read_bytes

_MAX_BYTES = 4 * MAX_CHARACTERS + 4  # in UTF-32
# Only a text with one of these is parsed here as well as when it is compiled.
_MAY_REFER = re.compile(
    r"""\buri\s*=\s*["'](?!#|builtin:)|\$<(?!#|builtin:)|\blexicon\s*<|<(?!builtin)[^\s<>=]+\.[^\s<>]+>""",
    re.I,
)
_DECLARED = re.compile(
    rb"""\s*(?:#[ \t]*(?:JSGF|ABNF)\s+\S+[ \t]+|<\?xml[^>]*encoding\s*=\s*["'])([\w.:-]+)"""
)
_COMMENT = re.compile(
    rb"""(?msx) "[^"\n]*+" | \{[^{}]*+\}
    | (?P<comment> <!--.*?(?:-->|\Z) | /\*.*?(?:\*/|\Z) | (?<![^\s;])//[^\n]* | ^[ \t]*\#(?!\ ?\d)[^\n]* )"""
)
_ASCII_ONLY = bytes(range(128)) + b"?" * 128


def load_grammar(path: str | Path) -> tuple[str, dict[str, str]]:
    """A file's text, for `grammar`, and those of the grammars and lexicons that it needs, for `imports`.

    They are looked for in the file's folder and below. A link that leads out of it is not followed.
    A `builtin:` URI in place of a path is its own text.

    Raises:
        EscutaError: a file cannot be read. Faults of the grammar are left for its compilation to report.
    """
    if str(path).startswith("builtin:"):
        return str(path), {}
    text = _read(Path(path))
    folder = _Folder(Path(path).parent)
    if _MAY_REFER.search(text):
        context = Context("en", imports=folder)
        with contextlib.suppress(GrammarError):
            if isinstance(document := read_document(clean(text), context), Document):
                read_imports(document, context)
    return text, folder.texts


class _Folder(Mapping[str, str]):
    """The files that have been asked for so far, by their names within a folder."""

    def __init__(self, path: Path) -> None:
        self._path = path.resolve()
        self.texts: dict[str, str] = {}

    def __getitem__(self, name: str) -> str:
        if name not in self.texts:
            self.texts[name] = _read(self._find(name))
        return self.texts[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.texts)

    def __len__(self) -> int:
        return len(self.texts)

    def _find(self, name: str) -> Path:
        with contextlib.suppress(OSError, ValueError):
            path = self._path
            for part in Path(name.removeprefix("file:")).parts:
                path = _in_any_case(path, part) if path.is_relative_to(self._path) else path / part
                path = Path(os.path.realpath(path))
            if path.is_relative_to(self._path) and path.is_file():
                return path
        raise KeyError(name)


def _in_any_case(folder: Path, name: str) -> Path:
    """Grammars written on Windows often spell a file's name in another case."""
    if (folder / name).exists():
        return folder / name
    return min(
        (path for path in folder.iterdir() if path.name.lower() == name.lower()), default=folder / name
    )


def _read(path: Path) -> str:
    """A comment in another code page spoils nothing, and a header may name the encoding of the rest."""
    data = read_bytes(path, _MAX_BYTES)
    if detect_encoding(data).startswith(("utf-16", "utf-32")) or _is_utf8(data):
        return decode_text(data, path)
    plain = _COMMENT.sub(
        lambda found: found[0].translate(_ASCII_ONLY) if found["comment"] else found[0], data
    )
    if (declared := _DECLARED.match(data)) and not _is_utf8(plain):
        with contextlib.suppress(LookupError, ValueError):
            # Files that say Latin-1 are often Windows-1252, which is what they are read as anyway.
            if (encoding := codecs.lookup(declared[1].decode()).name) not in ("iso8859-1", "utf-16"):
                return clean(plain.decode(encoding))
    return decode_text(plain, path)


def _is_utf8(data: bytes) -> bool:
    return data.decode(errors="ignore").encode() == data
