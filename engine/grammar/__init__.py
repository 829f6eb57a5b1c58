"""Grammars to a word automaton, and the words recognised to their meaning.

Imports go one way: `syntax` <- `compiled`, `script`, `builtins` <- `compilation` <- `formats` <- `semantics`
<- `compiler`.
"""

from .compiled import Grammar, Meaning
from .compiler import compile_grammar, compile_keypad, compile_options, compile_phrases
from .formats.keypad import grammar_mode
from .syntax import DisallowedError, GrammarError

__all__ = [
    "DisallowedError",
    "Grammar",
    "GrammarError",
    "Meaning",
    "compile_grammar",
    "compile_keypad",
    "compile_options",
    "compile_phrases",
    "grammar_mode",
]
