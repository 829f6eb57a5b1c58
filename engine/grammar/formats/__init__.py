"""The formats of grammars. Each has a module whose `read(text, context)` gives a Document.

A format that is too large to expand rule by rule gives a finished Grammar instead.
"""

import importlib
import re
import unicodedata
from collections.abc import Callable
from typing import NamedTuple

from ...errors import EscutaError
from ..compiled import Grammar
from ..syntax import Context, Document, shown
from .foreign import identify

_COMMENTS = r"(?:\s+|//[^\n]*|/\*.*?\*/|#(?![ \t]*(?:JSGF|ABNF))[^\n]*)*+"
_HASSIL = (
    r"""^["']?(?:intents|lists|expansion_rules)["']?[ \t]*:|^extends:[ \t]*["']?builtin:home"""
    r"""|\A\s*\{.*?(?:intents|lists)"?\s*:|\A\s*builtin:home-assistant\s*\Z"""
)
_RHASSPY = r"(?:\s+|[#;][^\n]*)*+\[(?!unk\])[^\W\d][^\[\]\n]*\](?:[ \t]*|[ \t]+[#;][^\n]*)\n"


_EXAMPLES = re.compile(
    r"""^[ \t]{0,8}["']?(?:examples|nlu)["']?[ \t]*:[ \t]*(?:$|[#\[{])|[{,]\s*+"(?:examples|nlu)"\s*+:""",
    re.IGNORECASE | re.MULTILINE,
)
_NOT_EXAMPLES = re.compile(r"""\A\s*\[|^["']?intents["']?[ \t]*:\s*+[^-\s]""", re.MULTILINE)


def _is_examples(text: str) -> bool:
    """Ours, or Rasa's `nlu:`, in YAML or JSON."""
    return bool(_EXAMPLES.search(text)) and not _NOT_EXAMPLES.search(text)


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
    Format("srgs", "srgs_xml", re.compile(r"(?:\s+|//[^\n]*|/\*.*?\*/)*+<", re.DOTALL).match),
    Format(
        "srgs",
        "srgs_abnf",
        _starts_with(r"#[ \t]*ABNF|(?:language|mode|root)\s+\S+\s*;|(?:p\w+\s+)?\$[^\W\d]\S*?\s*="),
    ),
    Format("examples", "examples", _is_examples),
    Format("hassil", "hassil", re.compile(_HASSIL, re.IGNORECASE | re.MULTILINE | re.DOTALL).search),
    Format("phrases", "builtin_uri", re.compile(r"\s*builtin:", re.IGNORECASE).match),
    Format("phrases", "vosk", re.compile(r'\s*\[\s*["\]]').match),
    Format("rhasspy", "rhasspy", re.compile(_RHASSPY, re.IGNORECASE).match),
    Format("", "foreign", identify),
    Format("phrases", "phrases", bool),
)


def detect_format(text: str, grammar_format: str | None = None) -> Format:
    candidates = [known for known in FORMATS if not grammar_format or grammar_format == known.name]
    if not candidates:
        names = ", ".join(dict.fromkeys(known.name for known in FORMATS if known.name))
        raise EscutaError(f"grammar_format is {shown(str(grammar_format))}; it must be one of {names}")
    return next((known for known in candidates if known.detect(text)), candidates[-1])


def read_document(text: str, context: Context, grammar_format: str | None = None) -> Document | Grammar:
    module = detect_format(text, grammar_format).module
    return importlib.import_module(f".{module}", __name__).read(text, context)


def clean(text: str) -> str:
    """What the readers expect: no byte-order mark, one kind of line end, and accents composed."""
    text = re.sub("[\ud800-\udfff]", "\ufffd", text)  # a lone surrogate cannot be sent back
    return unicodedata.normalize("NFC", text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n"))
