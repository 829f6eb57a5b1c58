"""Faults of an SRGS grammar's header. They do not stop it here, but other recognisers refuse them."""

import re

from ...languages.normalise import base_language
from ..formats import clean, detect_format
from ..formats.keypad import grammar_mode
from ..syntax import GrammarError, Place, shown

_NAMESPACE = "http://www.w3.org/2001/06/grammar"
# For each form, what SRGS 1.0 requires besides a language, with its pattern.
_REQUIRED = {
    "srgs_abnf": {"the first line '#ABNF 1.0;'": r"\A#ABNF 1\.0(?: [\w.:-]+)?;[ \t]*\n"},
    "srgs_xml": {
        'version="1.0"': r"""<(?:\w+:)?grammar\b[^<>]*\sversion\s*=\s*["']1\.0["']""",
        f'xmlns="{_NAMESPACE}"': rf"""\sxmlns(?::\w+)?\s*=\s*["']{re.escape(_NAMESPACE)}["']""",
    },
}
_LANGUAGE = {
    "srgs_abnf": r"(?m)(?:^|;)[ \t]*language\s+([\w-]+)\s*;",
    "srgs_xml": r"""<(?:\w+:)?grammar\b[^<>]*\sxml:lang\s*=\s*["']([\w-]+)""",
}
_SAMPLE = 20_000  # characters that are looked at


def header_faults(text: str, language: str) -> list[GrammarError]:
    """`language` is the model's."""
    text = clean(text)
    form, header = detect_format(text).module, text[:_SAMPLE]
    if form not in _REQUIRED:
        return []
    faults = []
    missing = [name for name, pattern in _REQUIRED[form].items() if not re.search(pattern, header)]
    if grammar_mode(text) != "dtmf":
        declared = re.search(_LANGUAGE[form], header)
        if not declared:
            missing.append("a language")
        elif base_language(language) not in (base_language(declared[1]), "und"):
            cause = f"the grammar is in {shown(declared[1])}, but the model's language is {language!r}"
            faults.append(GrammarError(Place(header.count("\n", 0, declared.start(1)) + 1, 1), cause))
    if missing:
        cause = f"SRGS requires {' and '.join(missing)}; other recognisers may refuse this grammar"
        faults.insert(0, GrammarError(Place(1, 1), cause))
    return faults
