"""Grammars to a word automaton, and the words recognised to their meaning.

The folders import one way: `syntax` <- `builtins` <- `formats` <- `compilation` <- `semantics` <- `compiler`.
"""

from .compiler import Grammar, compile_grammar, compile_phrases
from .semantics.meaning import Meaning
from .syntax import GrammarError

__all__ = ["Grammar", "GrammarError", "Meaning", "compile_grammar", "compile_phrases"]
