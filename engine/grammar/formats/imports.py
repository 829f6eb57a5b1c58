"""Reading the grammars and lexicons that a grammar refers to. They come from `Context.imports` alone."""

import dataclasses
import posixpath
import re
from collections.abc import Iterable, Iterator

from ..limits import MAX_CHARACTERS, MAX_IMPORTS
from ..syntax import Context, Document, GrammarError, Place, Reference, shown
from . import clean, detect_format, read_document

_JSGF_ENDINGS = ("", ".gram", ".jsgf", ".jsg", ".jgram")
_ABSOLUTE = re.compile(r"[a-zA-Z][\w+.-]*:")
_REMEDY = "nothing is fetched, so put it in the grammar's folder or below, or give its text in imports"


def read_imports(first: Document, context: Context) -> list[Document]:
    """`first` and every grammar that it needs, each once, with their `others` set and lexicons applied."""
    files = _Files(context, first.characters)
    documents = {"": first}
    pending = [""]
    for source in pending:
        document = documents[source]
        for called, names, place, is_required in _wanted(document, source):
            name = files.find(names)
            if name is None:
                if is_required:
                    raise GrammarError(place, f"{shown(called)} was not found; {_REMEDY}")
                continue
            if name not in documents:
                documents[name] = _read_grammar(files.read(name, place), name, document, place, context)
                pending.append(name)
            document.others[called] = documents[name]
            if document.form == "jsgf":  # which cannot declare a mode
                documents[name].mode = document.mode
        _read_lexicons(document, source, files, context.language)
    return list(documents.values())


class _Files:
    def __init__(self, context: Context, characters: int) -> None:
        self._imports = context.imports
        self._characters = characters
        self._count = 0

    def find(self, names: Iterable[str]) -> str | None:
        return next((name for name in names if name and name in self._imports), None)

    def read(self, name: str, place: Place) -> str:
        text = self._imports[name]
        self._count += 1
        self._characters += len(text)
        if self._count > MAX_IMPORTS or self._characters > MAX_CHARACTERS:
            limits = f"{MAX_IMPORTS} files or {MAX_CHARACTERS:,} characters"
            raise GrammarError(place, f"with {shown(name)}, the grammar is over the limit of {limits}")
        return clean(text)


def _wanted(document: Document, source: str) -> Iterator[tuple[str, list[str], Place, bool]]:
    """What `document` calls each other grammar, the names that it may have, and whether it must exist."""
    seen = {"", "builtin", document.name, document.name.rpartition(".")[2]}
    for index, reference in enumerate(document.imported + document.references):
        if reference.uri and reference.uri not in seen:
            seen.add(reference.uri)
            yield reference.uri, _uri_names(reference, document, source), reference.place, True
        elif document.form == "jsgf":
            grammar = reference.name.rpartition(".")[0]
            is_imported = index < len(document.imported)
            if is_imported and grammar in (document.name, document.name.rpartition(".")[2]):
                document.others[grammar] = document
            elif grammar not in seen:
                seen.add(grammar)
                yield grammar, _jsgf_names(grammar, source), reference.place, is_imported


def _jsgf_names(grammar: str, source: str) -> list[str]:
    """A grammar in a package may be in folders named after it, or beside the grammar that imports it."""
    stems = grammar, grammar.replace(".", "/"), grammar.rpartition(".")[2]
    folders = posixpath.dirname(source), ""
    return [
        posixpath.join(folder, stem + end) for stem in stems for folder in folders for end in _JSGF_ENDINGS
    ]


def _uri_names(reference: Reference, document: Document, source: str) -> list[str]:
    resolved = _resolve(reference.uri, _resolve(document.base, source) if document.base else source)
    unescaped = re.sub(r"(?:%[0-9a-fA-F]{2})+", _unescape, resolved)
    # Nuance writes settings after a question mark.
    return [resolved, unescaped, unescaped.partition("?")[0], reference.uri]


def _resolve(uri: str, base: str) -> str:
    if _ABSOLUTE.match(uri):
        return uri
    origin = re.match(r"[a-zA-Z][\w+.-]*://[^/]*|", base)
    assert origin
    path = posixpath.join(posixpath.dirname(base[origin.end() :]), uri.replace("\\", "/"))
    return origin[0] + posixpath.normpath(path) + "/" * uri.endswith("/")


def _unescape(match: re.Match[str]) -> str:
    return bytes.fromhex(match[0].replace("%", "")).decode(errors="replace")


def _read_grammar(text: str, name: str, referrer: Document, place: Place, context: Context) -> Document:
    family = "jsgf" if referrer.form == "jsgf" else "srgs"
    if detect_format(text).name != family:
        raise GrammarError(place, f"{shown(name)} is not {family.upper()}, as the grammar that uses it is")
    try:
        document = read_document(text, dataclasses.replace(context, source=name), family)
    except GrammarError as error:
        raise GrammarError(error.place._replace(source=name), error.cause) from None
    assert isinstance(document, Document)
    document.characters = len(text)
    return document


def _read_lexicons(document: Document, source: str, files: _Files, language: str) -> None:
    """SRGS lets a processor pass over a lexicon that it cannot get."""
    lexicons = []
    for reference in document.lexicons if document.mode == "voice" else ():
        if name := files.find(_uri_names(reference, document, source)):
            lexicons.append((name, files.read(name, reference.place)))
        else:
            cause = f"the lexicon {shown(reference.uri)} was not found, and is not used; {_REMEDY}"
            document.warnings.append(GrammarError(reference.place, cause))
    if lexicons:
        from .pls import apply_lexicons

        apply_lexicons(document, lexicons, language)
