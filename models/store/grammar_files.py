"""Reading a grammar's file, and the files that it refers to."""

import contextlib
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

from ...engine.errors import EscutaError
from ...engine.grammar.formats import clean, read_document
from ...engine.grammar.formats.imports import read_imports
from ...engine.grammar.limits import MAX_CHARACTERS
from ...engine.grammar.syntax import Context, Document, GrammarError
from .files import decode_text, read_bytes

_MAX_BYTES = 4 * MAX_CHARACTERS + 4
# Only a text with one of these is parsed here as well as when it is compiled.
_MAY_REFER = re.compile(
    r"""\buri\s*=\s*["'](?!#|builtin:)|\$<(?!#|builtin:)|\blexicon\s*<|<(?!builtin)[^\s<>=]+\.[^\s<>]+>""",
    re.I,
)
_DECLARED = re.compile(
    rb"""\s*(?:#[ \t]*(?:JSGF|ABNF)\s+\S+[ \t]+|<\?xml[^>]*encoding\s*=\s*["'])([\w.:-]+)"""
)
_COMMENT = re.compile(
    r"""(?msx) "[^"\n]*+" | \{[^{}]*+\} | (?P<comment> <!--.*?(?:-->|\Z) | /\*.*?(?:\*/|\Z)
    | (?<![^\s;]) (?: // | \#(?!\ ?(?:\d|JSGF|ABNF)) ) [^\n]* | ^[ \t]*;[^\n]*
    | ^[ \t]*meta[ \t]+["'][^\n]* )"""
)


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
    return decode_grammar(read_bytes(path, _MAX_BYTES), path)


def decode_grammar(data: bytes, name: str | Path) -> str:
    """UTF-8 comes before what the header declares, since editors save it and leave the header as it was."""
    try:
        return decode_text(data, name, _COMMENT)
    except EscutaError:
        if not (declared := _DECLARED.match(data)) or declared[1].lower().startswith(b"utf"):
            raise
        encoding = re.sub(r"(?i)^(iso.?8859.1|latin.?1)$", "cp1252", declared[1].decode())  # as browsers do
        return decode_text(data, name, _COMMENT, encoding)
