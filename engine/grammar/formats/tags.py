"""Reading tags, and telling a literal from script.

A tag is *plain* if it is a literal or has only the assignments of `_STATEMENT`. Those are done without
running any script.
"""

import contextlib
import json
import re
from collections.abc import Sequence
from typing import Any

from ..syntax import (
    Assignment,
    Capture,
    Choice,
    Document,
    GrammarError,
    Node,
    Place,
    Repeat,
    Script,
    Series,
    Tag,
    Text,
    shown,
)

_QUOTED = r""""(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'"""
_STATEMENT = re.compile(
    rf"""(?:out|\$)(?:\.(?P<slot>\w+(?:\.\w+)*)|\[(?P<key>{_QUOTED})\])?\s*=\s*
    (?: (?P<string>{_QUOTED})
      | (?P<bare>-?[0-9]+(?:\.[0-9]+)?|true|false)
      | (?P<empty>new\s+Object\s*\(\s*\)|\{{\s*\}})
      | (?:rules\.latest\(\)|\$\$|(?:rules\.|\$)(?P<rule>\w+))(?:\.(?P<member>(?!SWI_literal|SWI_spoken)\w+))?
      | meta\.(?:(?P<current>current\(\))|latest\(\)|(?P<spoken>\w+))\.(?P<text>text)
    )[ \t]*(?:[;\n][;\s]*|$)""",
    re.VERBOSE,
)
# Its assignment is all that SISR would do, so it needs no parsing and no machine.
_SIMPLE = re.compile(
    r"""out(?:\.[a-zA-Z]\w*)?\s*=\s*
    (?:"[^"\\]*" | '[^'\\]*' | 0 | [1-9][0-9]{0,14} | true | false | rules\.latest\(\) | rules\.\w+);?""",
    re.VERBOSE,
)
_SIGN_OF_SCRIPT = re.compile(
    r"""[=;] | \w\( | (?:^|\s)// | /\* | \b(?:out|rules|meta)(?:\.[^\W\d]|\[)
    | (?<!\w)\$(?:\$|\.?[^\W\d]|\s*\+)
    | ^\w\w+\s*(?:\+\+|--)$ | ^(?:\+\+|--)\s*[^\W\d] | ^return\s*[("'] | ^<\w+\s""",
    re.VERBOSE,
)
_OPERATOR = re.compile(r"[*<>\[\]{}|]|[\w\s]\+|^var\s")  # in a grammar that says that its tags are script
_JSGF_SCRIPT = re.compile(
    r"""(?:out|\$)\s*(?:=|[.\[+].*=) | this\.[\w.$]+\s*= | \$\w+\s*=  # the variables of a dialect
    | [^:=]*+=.*; | [^:=]*;  # a statement
    | (?=.*\)$)[^:=]*\w\(  # a call
    """,
    re.DOTALL | re.VERBOSE,
)
_NUANCE_SLOT = re.compile(r"""\s*<(\w+)\s+("[^"]*"|[\w.-]+)\s*>""")


def unquote(text: str) -> str:
    if re.fullmatch(_QUOTED, text, re.DOTALL):
        text = text[1:-1]
    return re.sub(r"\\(?:u([0-9a-fA-F]{4})|(.))", _unescape, text) if "\\" in text else text


def _unescape(match: re.Match[str]) -> str:
    if match[2]:
        return match[2]
    code = int(match[1], 16)
    return "\ufffd" if 0xD800 <= code < 0xE000 else chr(code)


def jsgf_tag(item: Node, text: str, place: Place, document: Document) -> Node:
    """`item` with the tag {slot}, {slot:value} or {out.slot = "value"}."""
    text = re.sub(r"\\([}=])", r"\1", text.strip())
    if not text:
        return Series([item])
    if _JSGF_SCRIPT.match(text):
        # The action tags of Java's speech API call `out` "this", and often name nothing.
        spelt_out = re.sub(r"(^|;\s*)(?:this\.|(?!out\b)(?=[^\W\d][\w.]*\s*=))", r"\1out.", text)
        assignments = _assignments(text)
        if assignments is None:
            assignments = _assignments(re.sub(r"^(?:out\.)?\$value\b", "out", spelt_out))
        if assignments is None:
            cause = f"the tag {shown(text)} is script, which is never run in JSGF"
            raise GrammarError(place, f'{cause}; write {{name:value}} or {{out.name = "value"}}, or use SRGS')
    else:
        slot, *value = (part.strip() for part in re.split("[:=]", text, maxsplit=1))
        if not slot:
            cause = f"the tag {shown(text)} has no slot name; write {{slot}} or {{slot:value}}"
            raise GrammarError(place, cause)
        if not value:
            return Capture(item, unquote(slot), text, is_value=bool(re.match(r"[-+]?\d", slot)))
        assignments = (Assignment(unquote(slot), unquote(value[0])),)
    document.tags.append(Tag(text, place, assignments))
    return Series([item, document.tags[-1]])


def mark_values(alternatives: Sequence[Node]) -> None:
    """In `yes {Y} | no {N}`, the tags are values: each follows mere words, and they differ."""
    captures = []
    for node in alternatives:
        *before, last = node.items if isinstance(node, Series) and node.items else [node]
        if not isinstance(last, Capture) or not all(_is_words(part) for part in (*before, last.item)):
            return
        captures.append(last)
    if len({capture.slot for capture in captures}) > 1:
        for capture in captures:
            capture.is_value = True


def _is_words(node: Node) -> bool:
    pending = [node]
    for part in pending:
        if isinstance(part, Series | Choice):
            pending += part.items
        elif isinstance(part, Repeat):
            pending.append(part.item)
        elif not isinstance(part, Text):
            return False
    return True


def srgs_tag(text: str, place: Place, document: Document) -> Node:
    text = text.strip()
    tag_format = document.scripting.tag_format if document.scripting else ""
    if not text:
        return Series([])
    if tag_format.endswith("literals") or _is_literal(text, tag_format):
        tag = Tag(text, place, (Assignment(None, unquote(text)),))
    elif re.fullmatch(f"(?:{_NUANCE_SLOT.pattern})+", text):
        slots = _NUANCE_SLOT.findall(text)
        tag = Tag(text, place, tuple([Assignment(slot, unquote(value)) for slot, value in slots]))
    else:
        tag = Tag(text, place, _assignments(text))
        if tag.assignments is None:
            tag.script = read_script(tag)
            if tag.script.code == ("sequence", ()):  # only comments
                return Series([])
        elif not _SIMPLE.fullmatch(text):
            # A plain tag's slots do not hang on its being valid script, as with a line end in a string.
            with contextlib.suppress(GrammarError):
                tag.script = read_script(tag)
    document.tags.append(tag)
    return tag


def _is_literal(text: str, tag_format: str) -> bool:
    if re.fullmatch(_QUOTED, text, re.DOTALL):
        return True
    return not _SIGN_OF_SCRIPT.search(text) and not ("semantics" in tag_format and _OPERATOR.search(text))


def read_script(tag: Tag) -> Script:
    from ..script.parser import parse
    from ..script.values import ScriptError

    try:
        return parse(tag.text)
    except ScriptError as error:
        raise GrammarError(tag.place, f"the tag {shown(tag.text)} cannot be read: {error}") from None


def _assignments(text: str) -> tuple[Assignment, ...] | None:
    """None if the text is anything more."""
    found = []
    at = 0
    while at < len(text):
        match = _STATEMENT.match(text, at)
        if not match:
            return None
        at = match.end()
        slot = unquote(match["key"]) if match["key"] else _without_value(match["slot"])
        if match["string"] or match["bare"]:
            found.append(
                Assignment(slot, unquote(match["string"]) if match["string"] else _typed(match["bare"]))
            )
        elif match["text"]:
            rule = None if match["current"] else match["spoken"] or ""
            found.append(Assignment(slot, rule=rule, spoken=True))
        elif not match["empty"]:
            found.append(Assignment(slot, rule=match["rule"] or "", member=_without_value(match["member"])))
    return tuple(found)


def _without_value(name: str | None) -> str | None:
    """In Microsoft's dialect, `x._value` is the value of x itself."""
    return None if name in (None, "_value") else name.removesuffix("._value")


def _typed(bare: str) -> Any:
    """A number or a boolean, unless its slot would then be spelt otherwise, as 007 or 1.50 would."""
    is_canonical = re.fullmatch(
        r"true|false|0|-?[1-9][0-9]{0,14}|-?(?:0|[1-9][0-9]{0,9})\.[0-9]{0,3}[1-9]", bare
    )
    return json.loads(bare) if is_canonical else bare
