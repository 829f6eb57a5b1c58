"""Finding a built-in rule by its name, and reading its settings."""

import contextlib
import functools
import re
from collections.abc import Iterator, Sequence
from decimal import Decimal

from ...errors import EscutaError
from ...languages.language import base_language, lacking, language_codes, language_of
from ...languages.phrasing import Network, repeated
from ...languages.rules import BOUNDS, Builtin, CheckDigitError, ImpossibleError, Settings
from ...languages.rules.answer import Answer
from ..syntax import ANY_WORD, ChecksumError, DisallowedError, GrammarError, Place, Reference, Rule, shown

_URI = re.compile(r"(?:builtin[.:](?:grammar/|speech/)?)?(\w+)(?:\?(.*))?")
_ALIASES = {"yes_no": "yesno", "transcribe": "dictation"}
_NUANCE_NAMES = {"minallowed": "min", "maxallowed": "max"}
_HINTS = ("minexpected", "maxexpected", "granularityexpected")  # Nuance's, which change no value


class _Dictation(Builtin):
    evaluates_prefix = True

    def network(self, settings: Settings) -> Network:
        return repeated(ANY_WORD)

    def value(self, words: Sequence[str], settings: Settings) -> str:
        return " ".join(words)


def _rules(language: str) -> dict[str, Builtin]:
    return {"dictation": _Dictation(), **language_of(language).rules}


def _rule(language: str, name: str, is_whole: bool) -> Builtin:
    rule, own = _rules(language)[name], language_of(language)
    if is_whole and name in own.lead_ins:
        return Answer(rule, own.lead_ins[name], own.wording.corrections, own.tails)
    return rule


def _value(key: tuple[str, str, bool], settings: Settings, place: Place, words: Sequence[str]) -> str | bool:
    """It goes by names, since a compiled grammar is pickled."""
    with faults_at(place):
        return _rule(*key).value(words, settings)


def builtin_rule(reference: Reference, language: str, is_brief: bool = False) -> Rule | None:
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
    is_bare = "bare=1" in re.split("[;&,]", match[2] or "")
    builtin, key = rules[name], (language, name, reference.is_whole and not is_bare)
    with faults_at(place):
        settings = read_settings(match[1], builtin.settings, match[2] or "", language, builtin.has_decimals)
        body = (_rule(*key).brief_network if is_brief else _rule(*key).network)(settings)
    value = functools.partial(_value, key, settings, place)
    return Rule(match[1], body, place, evaluate=value, evaluates_prefix=builtin.evaluates_prefix)


@contextlib.contextmanager
def faults_at(place: Place) -> Iterator[None]:
    try:
        yield
    except CheckDigitError as error:
        raise ChecksumError(place, str(error)) from None
    except ImpossibleError as error:
        raise DisallowedError(place, str(error)) from None
    except EscutaError as error:
        raise GrammarError(place, str(error)) from None


def read_settings(name: str, known: Sequence[str], query: str, language: str, has_decimals: bool) -> Settings:
    """`language` is the grammar's, or "" for keys, which are the same in any."""
    settings = {}
    for pair in filter(None, re.split("[;&,]", query)):
        key, _, value = pair.partition("=")
        key = _NUANCE_NAMES.get(key, key)
        pattern = r"-?[0-9]{1,15}(?:\.[0-9]{1,6})?" if has_decimals and key in BOUNDS else "[0-9]{1,9}"
        if key == "language":
            if language and base_language(value) != language:
                raise EscutaError(
                    f"this rule is for {shown(value)}, but the model's language is {language!r}"
                )
        elif key in known and re.fullmatch(pattern, value):
            settings[key] = Decimal(value) if "." in value else int(value)
        elif key not in _HINTS and pair != "bare=1":
            allowed = ", ".join(f"{key}=N" for key in known) or "no settings"
            raise EscutaError(f"the built-in rule {name!r} takes {allowed}, not {shown(pair)}")
    return settings
