"""Finding a built-in rule by its name, and reading its settings."""

import contextlib
import functools
import re
from collections.abc import Iterator, Sequence

from ...errors import EscutaError
from ...languages.language import lacking, language_codes, language_of
from ...languages.phrasing import Network, repeated
from ...languages.rules import Builtin, Settings
from ..syntax import ANY_WORD, GrammarError, Place, Reference, Rule, shown

_URI = re.compile(r"(?:builtin[.:](?:grammar/|speech/)?)?(\w+)(?:\?(.*))?")
_ALIASES = {"yes_no": "yesno"}


class _Dictation(Builtin):
    evaluates_prefix = True

    def network(self, settings: Settings) -> Network:
        return repeated(ANY_WORD)

    def value(self, words: Sequence[str], settings: Settings) -> str:
        return " ".join(words)


def _rules(language: str) -> dict[str, Builtin]:
    return {"dictation": _Dictation(), **language_of(language).rules}


def _value(language: str, name: str, settings: Settings, words: Sequence[str]) -> str | bool:
    """It goes by names, since a compiled grammar is pickled."""
    return _rules(language)[name].value(words, settings)


def builtin_rule(reference: Reference, language: str) -> Rule | None:
    """None if the name is not a built-in rule's and does not claim to be."""
    match, place, rules = _URI.fullmatch(reference.name), reference.place, _rules(language)
    name = _ALIASES.get(match[1], match[1]) if match else ""
    if not match or name not in rules:
        if any(name in _rules(code) for code in language_codes()):
            cause = lacking(language, f"built-in rule {name!r}", lambda other: name in other.rules)
            raise GrammarError(place, cause)
        if reference.name.startswith("builtin:"):
            cause = (
                f"{shown(reference.name)} is not defined; the built-in rules are {', '.join(sorted(rules))}"
            )
            raise GrammarError(place, cause)
        return None
    builtin = rules[name]
    with faults_at(place):
        settings = read_settings(match[1], builtin.settings, match[2] or "")
        body = builtin.network(settings)
    value = functools.partial(_value, language, name, settings)
    return Rule(match[1], body, place, evaluate=value, evaluates_prefix=builtin.evaluates_prefix)


@contextlib.contextmanager
def faults_at(place: Place) -> Iterator[None]:
    try:
        yield
    except EscutaError as error:
        raise GrammarError(place, str(error)) from None


def read_settings(name: str, known: Sequence[str], query: str) -> dict[str, int]:
    settings = {}
    for pair in filter(None, re.split("[;&,]", query)):
        key, _, value = pair.partition("=")
        if key not in known or not re.fullmatch("[0-9]{1,9}", value):
            allowed = ", ".join(f"{key}=N" for key in known) or "no settings"
            raise EscutaError(f"the built-in rule {name!r} takes {allowed}, not {shown(pair)}")
        settings[key] = int(value)
    return settings
