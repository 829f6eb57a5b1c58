"""The operator's grammar files, which clients know by name."""

import dataclasses
import secrets
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...engine import EscutaError
from ...models.store.grammar_files import load_grammar
from ..errors import ServiceError

ENDINGS = (
    ".gram",
    ".jsgf",
    ".jsg",
    ".grxml",
    ".xml",
    ".srgs",
    ".abnf",
    ".txt",
    ".yaml",
    ".yml",
    ".ini",
    ".json",
)
MAX_NAMES_SHOWN = 30


class Library:
    def __init__(self, folder: Path | None) -> None:
        self.folder, self.edition = folder, secrets.token_bytes(8)
        self.texts: dict[str, str] = {}
        self.files: dict[str, Path] = {}
        self._imports: dict[str, dict[str, str]] = {}  # by the text that refers to them
        for file in _grammar_files(folder) if folder else ():
            if (other := self.files.setdefault(file.stem, file)) != file:
                raise EscutaError(f"{other} and {file.name} would both be named {file.stem}; rename one")
            self.texts[file.stem] = self.read(file)

    def read(self, file: Path) -> str:
        """A grammar's text. What it imports is kept for `resolve`."""
        text, imports = load_grammar(file)
        self._imports[text] = imports
        return text

    def reread(self) -> "Library":
        """A new one, of the folder as it is now."""
        library = Library(self.folder)
        library._imports = self._imports | library._imports  # --grammar is not read again
        return library

    def require(self, name: str) -> None:
        """For a place where a text cannot stand, but only a name or a built-in grammar's URI."""
        if name not in self.texts and not name.startswith("builtin:"):
            offer = (
                ", ".join(list(self.texts)[:MAX_NAMES_SHOWN])
                or "none (the operator adds them with --grammars)"
            )
            raise ServiceError("unknown_model", f"grammar is {name[:80]!r}; this server has: {offer}")

    def refuse_misspelt(self, grammar: object) -> None:
        """Take one word for a name. Otherwise a slip in a name would become a phrase to listen for."""
        if self.texts and isinstance(grammar, str) and len(grammar.split()) == 1 and "<" not in grammar:
            self.require(grammar)

    def resolve(self, fields: dict[str, Any]) -> dict[str, Any]:
        """Keywords of `Options`, with each grammar's name replaced by its text and imports."""
        fields, imports = dict(fields), dict(fields.get("imports", {}))

        def text_of(grammar: str, folder: str = "") -> str:
            text = self.texts.get(grammar, grammar)
            imports.update({folder + file: other for file, other in self._imports.get(text, {}).items()})
            return text

        def texts_of(given: str | Mapping[str, str]) -> str | dict[str, str]:
            if isinstance(given, str):
                # As one of several, a grammar is named in its results.
                return texts_of({given: given}) if given in self.texts else text_of(given)
            return {name: text_of(grammar, f"{name}/") for name, grammar in given.items()}

        if "grammars" in fields:
            fields["grammars"] = texts_of(fields["grammars"])
        elif "grammar" in fields:
            resolved = texts_of(fields.pop("grammar"))
            fields["grammar" if isinstance(resolved, str) else "grammars"] = resolved
        if (keypad := fields.get("dtmf")) and keypad.grammar:
            fields["dtmf"] = dataclasses.replace(keypad, grammar=texts_of(keypad.grammar))
        return fields | {"imports": imports}


def _grammar_files(folder: Path) -> list[Path]:
    try:
        files = [
            file for file in sorted(folder.iterdir()) if file.is_file() and not file.name.startswith(".")
        ]
    except OSError as error:
        raise EscutaError(f"cannot read --grammars {folder}: {error.strerror}") from None
    if grammars := [file for file in files if file.suffix.lower() in ENDINGS]:
        return grammars
    raise EscutaError(f"--grammars {folder} has no file that ends in {', '.join(ENDINGS)}")
