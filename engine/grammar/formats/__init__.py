"""The formats of grammars. Each has a module whose `read(text, context)` gives a Document.

A format that is too large to expand rule by rule gives a finished Grammar instead.
"""

import importlib
import re
from collections.abc import Callable
from typing import NamedTuple

from ...errors import EscutaError
from ..compiled import Grammar
from ..syntax import Context, Document, shown
from .foreign import identify

_COMMENTS = r"(?:\s+|//[^\n]*|/\*.*?\*/)*+"
_HASSIL = r"""^["']?intents["']?[ \t]*:|\A\s*\{.*?intents"?\s*:|\A\s*builtin:home-assistant\s*\Z"""
_RHASSPY = r"(?:\s+|[#;][^\n]*)*+\[(?!unk\])[^\W\d][^\[\]\n]*\][ \t]*\n"


def _starts_with(pattern: str) -> Callable[[str], object]:
    return re.compile(f"{_COMMENTS}(?:{pattern})", re.DOTALL | re.IGNORECASE).match


class Format(NamedTuple):
    name: str  # as `grammar_format` gives it
    module: str  # imported when first needed, to keep start-up short
    detect: Callable[[str], object]  # true for a text in this format


# The first that detects a text reads it. Of those with one name, the last reads what none detects.
FORMATS = (
    Format(
        "jsgf",
        "jsgf",
        _starts_with(r"#[ \t]*JSGF|grammar\s+\S+\s*;|import\s+<|(?:public\s+)?<[^<>\s]+>\s*=|public\s+<"),
    ),
    Format("srgs", "srgs_xml", _starts_with("<")),
    Format(
        "srgs",
        "srgs_abnf",
        _starts_with(r"#[ \t]*ABNF|(?:language|mode|root)\s+\S+\s*;|(?:p\w+\s+)?\$[^\W\d]\S*?\s*="),
    ),
    Format("hassil", "hassil", re.compile(_HASSIL, re.IGNORECASE | re.MULTILINE | re.DOTALL).search),
    Format("phrases", "builtin_uri", re.compile(r"\s*builtin:", re.IGNORECASE).match),
    Format("phrases", "vosk", re.compile(r'\s*\[\s*["\]]').match),
    Format("rhasspy", "rhasspy", re.compile(_RHASSPY, re.IGNORECASE).match),
    Format("", "foreign", identify),
    Format("phrases", "phrases", bool),
)


def read_document(text: str, context: Context, grammar_format: str | None = None) -> Document | Grammar:
    candidates = [known for known in FORMATS if not grammar_format or grammar_format == known.name]
    if not candidates:
        names = ", ".join(dict.fromkeys(known.name for known in FORMATS if known.name))
        raise EscutaError(f"grammar_format is {shown(str(grammar_format))}; it must be one of {names}")
    chosen = next((known for known in candidates if known.detect(text)), candidates[-1])
    return importlib.import_module(f".{chosen.module}", __name__).read(text, context)
