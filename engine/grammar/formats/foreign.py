"""Formats that we do not read. Each is refused by name, since its lines could pass for phrases."""

import re

from ..syntax import Context, Document, GrammarError, Place

_REWRITE = "rewrite it as JSGF, SRGS or one phrase a line"
_OTHER_YAML = 'examples have a top-level "examples:", and Home Assistant\'s sentences a top-level "intents:"'
_SAMPLE = 20_000  # characters that are looked at

# Each format's name, what to do about it, and a pattern that marks it.
_MARKED = (
    (
        "a PocketSphinx keyword file",
        "remove the thresholds, and give the phrases as keywords",
        r"/ *(?:[0-9.]+e[-+]?[0-9]+|[0-9]*\.[0-9]+) */[ \t]*$",
    ),
    ("a Sphinx finite-state grammar", _REWRITE, r"^FSG_BEGIN\b"),
    ("an ARPA language model", "give it as the language model (lm)", r"^\\data\\"),
    ("a Nuance GSL grammar", _REWRITE, r"^;[ \t]*GSL|^\.[A-Z]\w*\s*[\[(]"),
    ("a Julius grammar", _REWRITE, r"^S[ \t]*:[ \t]*NS_B\b|^%[ \t]*NS_B\b"),
    ("a BNF grammar", _REWRITE, r"^#BNF|^[\w<>-]+[ \t]*::="),
    ("Rasa's Markdown", "convert it to Rasa's YAML", r"^## intent:"),
    ("a Picovoice Rhino context", _REWRITE, r"^context:\s+expressions:"),
    ("a Chatito or Chatette file", _REWRITE, r"^%\[\w"),
    ("Markdown", "remove the ``` lines around the grammar", r"\A\s*```"),
    ("JSON with a comment", "remove the comment", r'\A(?:\s*+//[^\n]*+)++\s*+[\[{]\s*"'),
    (
        "JSON",
        'only an array of phrases, or Home Assistant\'s sentences with their "intents", is read',
        r'\A\s*(?:\{\s*["}]|\[\s*[\[{])',
    ),
    ("YAML", _OTHER_YAML, r"\A---[ \t]*\n[\w-]+:|^%YAML|^[\w-]+:[ \t]*\n[ \t]*(?:- |[\w-]+:\s)|\Alanguage: "),
)
# These have no mark, but every line is of one shape.
_SHAPED = (
    (
        "an OpenFst text automaton",
        _REWRITE,
        r"[0-9]+\s+[0-9]+\s+\S+(?:\s+\S+){0,2}|[0-9]+(?:\s+[-0-9.]+)?",
        r"\A0\s+[0-9]+\s+\S+\s+\S+",
    ),
    (
        "a pronunciation dictionary",
        "give it as pronunciations",
        r"\S+(?:\s+(?:[AEIOU][AEHOWYRX][012]?|[CDSTZH]H|JH|NG|[B-DFGK-NPR-TV-Z]))+",
        r"\s[AEIOU][AEHOWYRX][012]?\s",
    ),
    ("a table (CSV or TSV)", "keep only the column of phrases", r"[^\t]*\S\t+\S.*|.*[^\s0-9][,;]\S.*", r"\n"),
    ("YAML", _OTHER_YAML, r"[a-z_]+: \S.*", r"\n"),
)


def identify(text: str) -> GrammarError | None:
    sample = text[:_SAMPLE]
    for name, remedy, mark in _MARKED:
        if found := re.search(mark, sample, re.MULTILINE):
            return _refusal(name, remedy, sample.count("\n", 0, found.start()) + 1)
    lines = [line.strip()[:200] for line in sample.split("\n")[:50]]
    lines = [line for line in lines if line and not line.startswith(("#", "//", ";;;"))]
    for name, remedy, shape, mark in _SHAPED:
        if re.search(mark, "\n".join(lines)) and all(re.fullmatch(shape, line) for line in lines):
            return _refusal(name, remedy, 1)
    return None


def _refusal(name: str, remedy: str, line: int) -> GrammarError:
    cause = f"this is {name}; {remedy} (if its lines are phrases, set grammar_format to phrases)"
    return GrammarError(Place(line, 1), cause)


def read(text: str, context: Context) -> Document:
    raise identify(text) or _refusal("in no format that is known", _REWRITE, 1)
