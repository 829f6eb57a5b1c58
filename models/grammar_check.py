"""What an author should know about a grammar before anyone speaks to it."""

import dataclasses
from collections.abc import Iterator
from typing import Literal

from ..engine.contracts import Model
from ..engine.errors import EscutaError
from ..engine.grammar import Grammar, GrammarError, compile_keypad, compile_options, grammar_mode
from ..engine.grammar.authoring.header import header_faults
from ..engine.grammar.authoring.sound_alike import SoundAlikeSearch
from ..engine.grammar.syntax import ANY_WORD, Place
from ..engine.intents import Examples, build_classifier
from ..engine.intents.authoring import weaknesses
from ..engine.intents.sets import split_examples
from ..engine.options import Options
from ..engine.search.automaton import GARBAGE
from .continuous import ContinuousModel
from .encoders import encoder_for
from .lexicon import Lexicon

MAX_OF_A_KIND = 50  # findings that are listed
_MANNERS = ("vowel", "stop", "fricative", "affricate", "nasal", "liquid", "glide")


@dataclasses.dataclass(frozen=True)
class Finding:
    severity: Literal["error", "warning"]  # with an error, the grammar cannot be used
    message: str
    line: int | None = None
    column: int | None = None
    source: str = ""  # the import that it is in


def _at(place: Place | None, severity: Literal["error", "warning"], message: str) -> Finding:
    return (
        Finding(severity, message, place.line, place.column, place.source)
        if place
        else Finding(severity, message)
    )


def compile_for(model: Model, options: Options) -> Grammar | Examples:
    """`options.grammar`, whether it is for speech or for keys."""
    if examples := split_examples(options, model.language)[0].get(None):
        return examples
    text = options.grammar or ""
    if grammar_mode(text) == "dtmf":
        return compile_keypad(text, model.language, imports=options.imports)
    grammar = compile_options(dataclasses.replace(options, grammar=text), model.language)
    assert grammar
    return grammar


def check_grammar(model: Model, options: Options) -> list[Finding]:
    """The errors of `options.grammar` with this model or, if it has none, the warnings."""
    try:
        grammar = compile_for(model, options)
        if isinstance(grammar, Examples):
            return _check_examples(grammar, model, options)
        faults = (*header_faults(options.grammar or "", model.language), *grammar.warnings)
        own = [_at(fault.place, "warning", fault.cause) for fault in faults]
        if grammar.mode == "dtmf":
            return own
        if not isinstance(model, ContinuousModel):
            model.prepare(options)
            return own
        lexicon = model.lexicon.with_pronunciations({**grammar.pronunciations, **options.pronunciations})
        phone_lexicon = lexicon.phone_lexicon
    except GrammarError as error:
        return [_at(error.place, "error", error.cause)]
    except EscutaError as error:
        return [Finding("error", str(error))]
    words = [word for word in grammar.automaton.words if word not in (GARBAGE, ANY_WORD)]
    errors = []
    for word in words:
        try:
            lexicon.pronounce(word)
        except EscutaError as error:
            errors.append(_at(_place(grammar, word), "error", str(error)))
    if errors:
        return _limited(errors, "words that cannot be pronounced")
    guesses = _limited(list(_guesses(grammar, words, phone_lexicon)), "guessed pronunciations")
    return own + guesses + _sound_alikes(grammar, phone_lexicon)


def _check_examples(examples: Examples, model: Model, options: Options) -> list[Finding]:
    if not isinstance(model, ContinuousModel) or model.lm is None:
        model.prepare(options)  # it says why it cannot
    faults = weaknesses(examples, build_classifier(examples, encoder_for(model.language)))
    findings = [_at(fault.place, "warning", fault.cause) for fault in (*examples.warnings, *faults)]
    values = [word for slot in examples.slots.values() for words in slot.values for word in words]
    words, guesses = [*dict.fromkeys([*examples.places, *values])], []
    if isinstance(model, ContinuousModel):
        lexicon = model.lexicon.with_pronunciations(options.pronunciations).phone_lexicon
        guesses = list(_guesses(examples, [word for word in words if _can_say(lexicon, word)], lexicon))
    return _limited(findings, "warnings about examples") + _limited(guesses, "guessed pronunciations")


def _can_say(lexicon: Lexicon, word: str) -> bool:
    """In an example, a word that cannot be said is only never heard."""
    try:
        return bool(lexicon.pronounce(word))
    except EscutaError:
        return False


def _place(grammar: Grammar | Examples, *words: str) -> Place | None:
    """Of the word that is first written last, which is likely the rarest. A list's words have none."""
    return max((grammar.places[word] for word in words if word in grammar.places), default=None)


def _guesses(grammar: Grammar | Examples, words: list[str], lexicon: Lexicon) -> Iterator[Finding]:
    # Portuguese has no dictionary: its spelling says how to pronounce it, but for letters that it borrowed.
    for word in sorted(words, key=lambda word: _place(grammar, word) or ()):
        if not lexicon.knows(word) and (lexicon.language != "pt" or set(word) & set("kwy")):
            phones = " or ".join(" ".join(variant) for variant in lexicon.pronounce(word))
            message = f"the pronunciation of {word!r} is a guess: {phones}"
            yield _at(_place(grammar, word), "warning", message)


def _sound_alikes(grammar: Grammar, lexicon: Lexicon) -> list[Finding]:
    manners = {phone: manner for manner in _MANNERS for phone in lexicon.phone_classes.get(manner, ())}
    search, findings = SoundAlikeSearch(grammar, lexicon.pronounce, manners), []
    for (first, second), sentences, is_exact in search.find():
        one, other = (repr(" ".join(words)) for words in sentences)
        message = f"{one} and {other} sound {'the same' if is_exact else 'alike'}, but mean different things"
        findings.append(_at(_place(grammar, *first, *second), "warning", message))
    findings = _limited(findings, "pairs that sound alike")
    if not search.is_complete:
        findings.append(Finding("warning", "the grammar is large, so not every pair of phrases was compared"))
    return findings


def _limited(findings: list[Finding], kind: str) -> list[Finding]:
    if len(findings) <= MAX_OF_A_KIND:
        return findings
    rest = Finding(findings[0].severity, f"there are {len(findings) - MAX_OF_A_KIND:,} more {kind}")
    return [*findings[:MAX_OF_A_KIND], rest]
