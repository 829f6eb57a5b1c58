"""The YAML or JSON of an examples file, as people type it, with the line of each part."""

import re
from collections.abc import Iterator
from typing import Any

import yaml

from ..grammar import GrammarError
from ..grammar.formats.structured import load_json_or_yaml
from ..grammar.syntax import Place

# YAML would take these for its own marks. While it parses, characters for private use stand in for them.
_MARKS = ":#{}[]*&!%@`|>'\",?-"
_STAND_INS = "".join(chr(0xF8E0 + number) for number in range(len(_MARKS)))
_HIDE, _SHOW = str.maketrans(_MARKS, _STAND_INS), str.maketrans(_STAND_INS, _MARKS)

_COMMENT = r"\s#(?! ?\d)(?:\s.*)?$|\s\s#.*$"  # "order #12" has none
_ITEM = re.compile(r"( *)(?:- +|[-*•–] ?(?=[^-\s]))(\S.*)")
_LEFT_TO_YAML = re.compile(r"""(?:"(?:[^"\\]|\\.)*+"|'(?:[^']|'')*+'|[\w./-]+:|[|>][-+]?)\s*+(?:#.*)?""")
_TOP_KEY = re.compile(r"""["']?(\w+)["']?[ \t]*:""")
_SLOT = re.compile(r"\{ *[\w.-]+ *\}")


def parse(text: str) -> yaml.Node | None:
    """The tree of a cleaned text. Every scalar stays text, so an intent may be called `no`."""
    text = re.sub(r"(?m)^[ \t\xa0]+", lambda found: found[0].replace("\xa0", " ").expandtabs(4), text)
    if not re.match(r'\s*\{\s*"', text):
        text = "\n".join(_hiding_marks(text.split("\n")))
    text = re.sub(r"\\u[dD][89a-fA-F]\w\w", " " * 6, text)  # JSON's escapes for emoji are not YAML's
    load_json_or_yaml(text)  # for its limits and its messages
    try:
        return yaml.compose(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader))
    except yaml.YAMLError as error:
        raise GrammarError(Place(1, 1), f"this cannot be read: {str(error).splitlines()[0][:100]}") from None


def _hiding_marks(lines: list[str]) -> Iterator[str]:
    section, margin = "", None
    for line in lines:
        indent = len(line) - len(line.lstrip(" "))
        if (key := _TOP_KEY.match(line, indent)) and (margin is None or indent <= margin):
            section, margin = key[1].lower(), indent
        if section == "examples":
            line = _SLOT.sub(lambda found: found[0].translate(_HIDE), line)
            if item := _ITEM.fullmatch(line.rstrip()):
                sentence = item[2]
                if not _LEFT_TO_YAML.fullmatch(sentence):
                    sentence = re.sub(_COMMENT, "", f" {sentence}")[1:].translate(_HIDE)
                line = f"{item[1]}- {sentence}"
        yield line


def place_of(node: yaml.Node) -> Place:
    return Place(node.start_mark.line + 1, node.start_mark.column + 1)


def is_empty(node: yaml.Node) -> bool:
    return not node.value or (node.value in ("~", "null") and not getattr(node, "style", None))


def text_of(node: yaml.Node, what: str) -> str:
    if not isinstance(node, yaml.ScalarNode):
        raise GrammarError(place_of(node), f"{what} must be text; put it in quotes")
    return node.value.translate(_SHOW).strip()


def pairs_of(node: yaml.Node, fault: str) -> list[tuple[str, Place, yaml.Node]]:
    """Each key, its place and its value, with repeated keys kept. A list of mappings counts as one."""
    parts = node.value if isinstance(node, yaml.SequenceNode) else [node]
    for part in parts:
        if not isinstance(part, yaml.MappingNode):
            raise GrammarError(place_of(part), fault)
    return [(text_of(key, "a name"), place_of(key), value) for part in parts for key, value in part.value]


def lines_of(node: yaml.Node) -> Iterator[tuple[str, Place]]:
    """The sentences of a list, or of a block of text with one a line, as Rasa writes them."""
    if isinstance(node, yaml.SequenceNode):
        for item in node.value:
            if isinstance(item, yaml.MappingNode):  # Rasa's form for an example with metadata
                item = next((value for key, value in item.value if key.value == "text"), item)
            if not is_empty(item):
                yield text_of(item, "an example"), place_of(item)
    elif isinstance(node, yaml.MappingNode):
        raise GrammarError(place_of(node), 'list the sentences here, each on a line that starts with "- "')
    elif not is_empty(node):
        is_block = getattr(node, "style", None) == "|"
        for number, line in enumerate(node.value.translate(_SHOW).split("\n"), 1):
            if (line := line.strip().removeprefix("-").strip()) and not line.startswith("# "):
                yield line, Place(place_of(node).line + number, 1) if is_block else place_of(node)


def data_of(node: yaml.Node) -> Any:
    if isinstance(node, yaml.SequenceNode):
        return [data_of(item) for item in node.value if not is_empty(item)]
    if isinstance(node, yaml.MappingNode):
        return {text_of(key, "a name"): data_of(value) for key, value in node.value}
    return node.value
