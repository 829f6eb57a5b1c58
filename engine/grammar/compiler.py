"""Grammars and phrase lists, from text to what the search needs."""

import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

from ..errors import EscutaError
from ..search.automaton import GARBAGE
from ..text.normalise import base_language
from .compilation.expansion import Expander
from .compilation.optimise import to_automaton
from .compilation.references import bind
from .compiled import Grammar
from .formats import read_document
from .formats.phrases import phrase_list
from .limits import MAX_CHARACTERS
from .lists import check_lists
from .semantics.interpreter import GraphInterpreter
from .syntax import Context, Document, GrammarError


def compile_grammar(
    text: str,
    language: str,
    *,
    grammar_format: str | None = None,
    lists: Mapping[str, Sequence[Any]] | None = None,
    imports: Mapping[str, str] | None = None,
) -> Grammar:
    """Compile a grammar in any of `formats.FORMATS`."""
    _require_short(len(text))
    text = unicodedata.normalize("NFC", text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n"))
    check_lists(lists or {})
    context = Context(base_language(language), lists or {}, imports or {})
    return _compile(read_document(text, context, grammar_format), context)


def compile_phrases(phrases: Sequence[str], language: str) -> Grammar:
    """Compile a choice of whole phrases. "[unk]" stands for any other speech."""
    if isinstance(phrases, str) or not all(isinstance(phrase, str) for phrase in phrases):
        raise EscutaError("phrases must be a list of strings")
    _require_short(sum(map(len, phrases)))
    context = Context(base_language(language))
    try:
        return _compile(phrase_list(phrases, context.language), context)
    except GrammarError as error:
        raise EscutaError(f"phrase {error.line}: {error.cause}") from None


def _require_short(characters: int) -> None:
    if characters > MAX_CHARACTERS:
        raise EscutaError(f"the grammar has {characters:,} characters; the limit is {MAX_CHARACTERS:,}")


def _compile(document: Document | Grammar, context: Context) -> Grammar:
    if isinstance(document, Grammar):
        return document
    active, rules = bind(document, context)
    expander = Expander(rules, context.language)
    for rule in active:
        expander.add_sentences(rule)
    if not expander.graph.trim():
        raise GrammarError(active[0].place, "no sentence can match: every path is void or never ends")
    automaton = to_automaton(expander.graph)
    if not automaton.words:
        raise GrammarError(active[0].place, "the grammar has no words to listen for")
    reports_unknown = document.is_phrase_list and GARBAGE in automaton.words
    return Grammar(automaton, reports_unknown, GraphInterpreter(expander.graph, document.is_phrase_list))
