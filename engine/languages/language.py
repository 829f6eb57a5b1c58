"""What a language's folder provides, and finding the folder."""

import functools
import importlib
import pkgutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from .numbers import Numbers
from .rules import Builtin
from .word_classes import Wording
from .written_form import Writer

_PACKAGE = __name__.rpartition(".")[0]


@dataclass(frozen=True, eq=False)
class Language:
    """A folder's `LANGUAGE`. Every part may be left out."""

    locale: str  # the variety that it describes: "pt-BR"
    # Spells out the numbers and signs of lower-case text, in one of `normalise.STYLES`.
    speak: Callable[[str, str], str] | None = None
    writer: Writer | None = None  # the other way, for dictation
    numbers: Numbers | None = None
    wording: Wording = field(default_factory=Wording)
    rules: Mapping[str, Builtin] = field(default_factory=dict)
    # By rule, what may come before it in a caller's answer, and what may follow any. "|" is between phrases.
    lead_ins: Mapping[str, str] = field(default_factory=dict)
    tails: str = ""
    letter_names: Mapping[str, str] = field(default_factory=dict)  # to capital letters, the usual name first
    months: Sequence[str] = ()
    weekdays: Sequence[str] = ()
    # "symbol,symbol=PHONE+PHONE", with spaces between. A sound that it lacks becomes the nearest that it has.
    ipa: str = ""
    telltales: str = ""  # a pattern for the words and letters that give a text away as this language's


def base_language(language: str) -> str:
    """ "pt" for "pt-BR", "PT" or "pt_BR"."""
    return language.lower().replace("_", "-").partition("-")[0]


def language_codes() -> list[str]:
    """Of the languages that have a folder. A code has two or three letters, as in BCP 47."""
    folders = pkgutil.iter_modules(importlib.import_module(_PACKAGE).__path__)
    return sorted(folder.name for folder in folders if folder.ispkg and len(folder.name) <= 3)


@functools.lru_cache(maxsize=256)
def language_of(language: str) -> Language:
    """One with no folder has no parts: its text is only split into words."""
    code = base_language(language)
    if code not in language_codes():
        return Language(code)
    return importlib.import_module(f"{_PACKAGE}.{code}").LANGUAGE


def lacking(language: str, what: str, has: Callable[[Language], object]) -> str:
    """A message that the language has no `what`, and which languages do."""
    others = ", ".join(code for code in language_codes() if has(language_of(code)))
    return f"the language {language[:20]!r} has no {what} (these do: {others}); write out the words instead"
