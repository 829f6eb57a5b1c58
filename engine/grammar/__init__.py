"""Grammars to a word automaton, and the words recognised to their meaning.

Imports go one way:
`syntax` <- `compiled` <- `builtins` <- `formats` <- `compilation` <- `semantics` <- `compiler`.
"""

from .compiled import Grammar, Meaning
from .compiler import compile_grammar, compile_phrases
from .syntax import GrammarError

__all__ = ["Grammar", "GrammarError", "Meaning", "compile_grammar", "compile_phrases"]
