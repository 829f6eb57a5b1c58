"""Reading tags. They are matched against a few fixed forms, and never run."""

import re

from ..syntax import Assignment, Capture, GrammarError, Node, Place, Series, shown

_QUOTED = r""""(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'"""
_STATEMENT = re.compile(
    rf"""(?:out|\$)(?:\.(?P<slot>\w+(?:\.\w+)*)|\[(?P<key>{_QUOTED})\])?\s*=\s*
    (?: (?P<string>{_QUOTED})
      | (?P<bare>-?[0-9]+(?:\.[0-9]+)?|true|false)
      | (?P<empty>new\s+Object\s*\(\s*\)|\{{\s*\}})
      | (?:rules\.latest\(\)|\$\$|(?:rules\.|\$)(?P<rule>\w+))(?:\.(?P<member>\w+))?
      | meta\.(?:(?P<current>current\(\))|latest\(\)|(?P<spoken>\w+))\.(?P<text>text)
    )[ \t]*(?:[;\n][;\s]*|$)""",
    re.VERBOSE,
)
_SCRIPT = re.compile(r"(?:out|\$)\s*[.\[=+]")


def unquote(text: str) -> str:
    if re.fullmatch(_QUOTED, text, re.DOTALL):
        text = text[1:-1]
    return re.sub(r"\\(?:u([0-9a-fA-F]{4})|(.))", _unescape, text) if "\\" in text else text


def _unescape(match: re.Match[str]) -> str:
    if match[2]:
        return match[2]
    code = int(match[1], 16)
    return "\ufffd" if 0xD800 <= code < 0xE000 else chr(code)


def jsgf_tag(item: Node, text: str, place: Place) -> Node:
    """`item` with the tag {slot}, {slot:value} or {out.slot = "value"}."""
    text = text.strip()
    if not text:
        return Series([item])
    if _SCRIPT.match(text) and "=" in text:
        return Series([item, _assignments(text, place)])
    slot, *value = (part.strip() for part in re.split("[:=]", text, maxsplit=1))
    if not slot:
        raise GrammarError(place, f"the tag {shown(text)} has no slot name; write {{slot}} or {{slot:value}}")
    if value:
        return Series([item, Assignment(unquote(slot), unquote(value[0]))])
    return Capture(item, unquote(slot))


def srgs_tag(text: str, tag_format: str, place: Place) -> Node:
    text = text.strip()
    if not text:
        return Series([])
    if tag_format.endswith("literals") or not re.search(r"[=;]|\w\(", text):
        return Assignment(None, unquote(text))
    return _assignments(text, place)


def _assignments(text: str, place: Place) -> Node:
    found: list[Node] = []
    at = 0
    while at < len(text):
        match = _STATEMENT.match(text, at)
        if not match:
            raise GrammarError(
                place,
                f"the tag {shown(text[at:])} is script, which is never run; "
                'use a literal, out.name = "value" or out.name = rules.other',
            )
        at = match.end()
        slot = unquote(match["key"]) if match["key"] else match["slot"]
        if literal := match["string"] or match["bare"]:
            found.append(Assignment(slot, unquote(literal)))
        elif match["text"]:
            rule = None if match["current"] else match["spoken"] or ""
            found.append(Assignment(slot, rule=rule, spoken=True))
        elif not match["empty"]:
            found.append(Assignment(slot, rule=match["rule"] or "", member=match["member"]))
    return Series(found)
