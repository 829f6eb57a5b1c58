"""Grammars and phrase lists, from text to what the search needs."""

import contextlib
import dataclasses
import gc
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from ..errors import EscutaError
from ..languages.normalise import base_language
from ..options import Options
from ..search.automaton import GARBAGE
from .compilation.expansion import Expander
from .compilation.optimise import to_automaton
from .compilation.references import bind
from .compiled import Grammar
from .formats import clean, read_document
from .formats.imports import read_imports
from .formats.keypad import read_keypad
from .formats.phrases import phrase_list
from .limits import MAX_CHARACTERS, MAX_GRAMMARS, item_limit
from .lists import check_lists
from .semantics.checking import has_script, prepare_tags
from .semantics.interpreter import GraphInterpreter
from .several import join, named
from .syntax import SPECIAL_RULES, Context, Document, GrammarError, Place, require_voice

Texts = str | Mapping[str, str]  # one grammar, or several by name
_LONG_TEXT = 200_000  # characters


def compile_options(options: Options, language: str) -> Grammar | None:
    """What `grammar`, `grammars` or `phrases` says to listen for, if one is given."""
    texts = options.grammar if options.grammars is None else options.grammars
    if texts is None:
        return None if options.phrases is None else compile_phrases(options.phrases, language)
    grammar = compile_grammar(
        texts,
        language,
        grammar_format=options.grammar_format,
        lists=options.lists,
        imports=options.imports,
        is_brief=options.mode == "hardware",
    )
    require_voice(grammar.mode, Place(1, 1))
    return grammar


def compile_grammar(
    text: Texts,
    language: str,
    *,
    grammar_format: str | None = None,
    lists: Mapping[str, Sequence[Any]] | None = None,
    imports: Mapping[str, str] | None = None,
    is_brief: bool = False,
) -> Grammar:
    """Compile a grammar in any of `formats.FORMATS`, or several by name.

    Raises:
        GrammarError: a fault at a line. A fault of the whole, such as its size, is a plain EscutaError.
    """
    check_lists(lists or {})
    context = Context(base_language(language), lists or {}, imports or {}, is_brief=is_brief)
    return _compile_each(text, context, lambda text, context: read_document(text, context, grammar_format))


def compile_keypad(text: Texts, language: str, *, imports: Mapping[str, str] | None = None) -> Grammar:
    """Compile a grammar whose words are keys, or several by name. It raises what `compile_grammar` does."""
    return _compile_each(text, Context(base_language(language), {}, imports or {}), read_keypad)


def compile_phrases(phrases: Sequence[str], language: str) -> Grammar:
    """Compile a choice of whole phrases. "[unk]" stands for any other speech."""
    if isinstance(phrases, str) or not all(isinstance(phrase, str) for phrase in phrases):
        raise EscutaError("phrases must be a list of strings")
    _require_short(sum(map(len, phrases)))
    context = Context(base_language(language))
    try:
        grammar = _compile(phrase_list(phrases, context.language), context)
    except GrammarError as error:
        raise EscutaError(f"phrase {error.line}: {error.cause}") from None
    return dataclasses.replace(grammar, places={})  # they have no lines


def require_grammars(texts: Texts) -> None:
    """Raise EscutaError unless they are texts, and within the limits."""
    if not isinstance(texts, str):
        _require_texts("grammars", texts)
        if not 0 < len(texts) <= MAX_GRAMMARS:
            raise EscutaError(f"there are {len(texts):,} grammars; give 1 to {MAX_GRAMMARS}")
    _require_short(len(texts) if isinstance(texts, str) else sum(map(len, texts.values())))


def _require_short(characters: int) -> None:
    if characters > MAX_CHARACTERS:
        raise EscutaError(f"the grammar has {characters:,} characters; the limit is {MAX_CHARACTERS:,}")


def _require_texts(option: str, texts: Any) -> None:
    if not isinstance(texts, Mapping) or not all(isinstance(x, str) for pair in texts.items() for x in pair):
        raise EscutaError(f"{option} must map each name to a text")


@contextlib.contextmanager
def _no_collection() -> Iterator[None]:
    """Compiling a long list makes millions of objects and little garbage, and looking for it is slow."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _compile_each(
    texts: Texts, context: Context, read: Callable[[str, Context], Document | Grammar]
) -> Grammar:
    def compile_one(text: str, context: Context) -> Grammar:
        with _no_collection() if len(text) > _LONG_TEXT else contextlib.nullcontext():
            document = read(clean(text), context)
            if isinstance(document, Grammar):
                return document
            document.characters = len(text)
            return _compile(document, context)

    _require_texts("imports", context.imports)
    require_grammars(texts)
    if isinstance(texts, str):
        return compile_one(texts, context)
    grammars: dict[str, Grammar] = {}
    for name, text in texts.items():
        own = {
            key[len(name) + 1 :]: other
            for key, other in context.imports.items()
            if key.startswith(name + "/")
        }
        try:
            grammars[name] = compile_one(
                text, dataclasses.replace(context, imports={**context.imports, **own})
            )
        except GrammarError as error:
            raise named(error, name) from None
        except EscutaError as error:
            raise EscutaError(f"grammar {name[:60]!r}: {error}") from None
    return join(grammars)


def _compile(first: Document, context: Context) -> Grammar:
    documents = read_imports(first, context)
    limit = item_limit(sum(document.characters for document in documents))
    active, rules = bind(documents, context, limit)
    for document in documents:
        prepare_tags(document, rules)
    expander = Expander(rules, None if first.mode == "dtmf" else context.language, limit)
    for rule in active:
        expander.add_sentences(rule)
    if not expander.graph.trim():
        raise GrammarError(active[0].place, "no sentence can match: every path is void or never ends")
    automaton = to_automaton(expander.graph)
    if not automaton.words:
        raise GrammarError(active[0].place, "the grammar has no words to listen for")
    for rule in (*active, *rules.values()):
        rule.body = SPECIAL_RULES["NULL"]  # the graph keeps the rules, and has no more use for their bodies
    return Grammar(
        automaton,
        first.is_phrase_list and GARBAGE in automaton.words,
        GraphInterpreter(expander.graph, first.is_phrase_list, any(map(has_script, documents))),
        pronunciations={
            word: ways for each in reversed(documents) for word, ways in each.pronunciations.items()
        },
        places=expander.places,
        warnings=tuple(warning for document in documents for warning in document.warnings),
        mode=first.mode,
    )
