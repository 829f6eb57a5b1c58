"""The language that a grammar declares. It outranks Speech-Language (RFC 6787, 9.4.24)."""

import re

HEAD_CHARACTERS = 1 << 16
_COMMENTS = re.compile(r"<!--.*?(?:-->|\Z)|/\*.*?(?:\*/|\Z)|(?<!:)//[^\n]*", re.DOTALL)
_TAG = r"([a-z]{2,3}(?:[-_][a-z0-9]{1,8}){0,4})"
_DECLARATIONS = [
    re.compile(pattern, re.IGNORECASE | re.MULTILINE)
    for pattern in (
        rf"""<(?:\w+:)?grammar\b[^<>]*\sxml:lang\s*=\s*["']\s*{_TAG}\s*["']""",
        rf"\A\s*#[ \t]*JSGF[ \t]+\S+[ \t]+\S+[ \t]+{_TAG}[ \t]*;",
        rf"\A(?:[^=]*[;\n])?[ \t]*language\s+{_TAG}\s*;",  # ABNF, before its first rule
        rf"\A\s*builtin:\S*[?;&,]language={_TAG}(?:[;&,]|\s*\Z)",
        rf"""^language:[ \t]*["']?{_TAG}["']?\s*(?:#|$)""",  # YAML
    )
]


def declared_language(text: str) -> str | None:
    head = _COMMENTS.sub(" ", text[:HEAD_CHARACTERS])
    tag = next((found[1] for pattern in _DECLARATIONS if (found := pattern.search(head))), "und")
    return None if tag.lower() == "und" else tag  # undetermined (RFC 5646)
