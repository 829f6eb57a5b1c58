"""Grammars whose words are keys."""

import re

from ..syntax import Choice, Context, Document, GrammarError, Place, Rule, Text
from . import clean, detect_format, read_document

_COMMENTS = re.compile(r"<!--.*?(?:-->|\Z)|/\*.*?(?:\*/|\Z)|(?<!:)//[^\n]*", re.DOTALL)
_DTMF = re.compile(
    r"""\A\s*builtin:dtmf/|(?:\A|[;\n])[ \t]*mode\s+dtmf\s*;"""
    r"""|<(?:\w+:)?grammar\b[^<>]*\smode\s*=\s*["']\s*dtmf""",
    re.IGNORECASE,
)


def grammar_mode(text: str) -> str:
    """ "voice" or "dtmf", without reading the rules."""
    return "dtmf" if _DTMF.search(_COMMENTS.sub(" ", clean(text))) else "voice"


def read_keypad(text: str, context: Context) -> Document:
    """SRGS, JSGF, a builtin: URI, or one sequence of keys a line, whatever mode it declares."""
    if detect_format(text).module in ("jsgf", "srgs_abnf", "srgs_xml", "builtin_uri"):
        document = read_document(text, context)
        assert isinstance(document, Document)
    else:
        lines = [
            Text(line, Place(number, 1)) for number, line in enumerate(text.split("\n"), 1) if line.strip()
        ]
        if not lines:
            raise GrammarError(Place(1, 1), "there are no keys to listen for; give at least one")
        document = Document(is_phrase_list=True)
        document.define(Rule("keys", Choice(list(lines)), lines[0].place, public=True))
    document.mode = "dtmf"
    return document
