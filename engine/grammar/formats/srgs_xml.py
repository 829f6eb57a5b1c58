"""The XML form of the W3C Speech Recognition Grammar Specification 1.0."""

from dataclasses import dataclass, field
from xml.sax.xmlreader import AttributesImpl

from ..limits import MAX_DEPTH, item_limit
from ..syntax import (
    SPECIAL_RULES,
    Context,
    Document,
    GrammarError,
    Node,
    Place,
    Reference,
    Rule,
    Scripting,
    Series,
    Tag,
    Text,
    choice,
    read_repeat,
    read_weight,
    series,
    shown,
)
from .tags import srgs_tag
from .xml_handler import XmlHandler

_EXPANSIONS = ("item", "one-of", "ruleref", "token", "tag")
_CHILDREN = {
    "": ("grammar",),
    "grammar": ("rule", "meta", "metadata", "lexicon", "tag"),
    "rule": (*_EXPANSIONS, "example"),
    "item": _EXPANSIONS,
    "one-of": ("item",),
}
_IGNORED = ("meta", "metadata", "lexicon", "example")
_KNOWN = {name for names in _CHILDREN.values() for name in names}


@dataclass(slots=True)
class _Element:
    name: str
    attributes: dict[str, str]
    place: Place
    children: list[tuple[float | None, Node]] = field(default_factory=list)
    text: list[str] = field(default_factory=list)
    text_place: Place | None = None

    def end_text(self) -> None:
        if self.text_place:
            self.children.append((None, Text("".join(self.text).lstrip(), self.text_place)))
        self.text, self.text_place = [], None

    def require(self, attribute: str) -> str:
        if not self.attributes.get(attribute):
            raise GrammarError(self.place, f"<{self.name}> needs the attribute {attribute!r}")
        return self.attributes[attribute]


class XmlReader(XmlHandler):
    def __init__(self, source: str = "") -> None:
        super().__init__(source)
        self._scripting = Scripting()
        self._document = Document(form="xml", scripting=self._scripting)
        self._prefix = ""  # of SRGS's own elements
        self._limit = 0
        self._open = [_Element("", {}, Place(1, 1))]
        self._ignored_depth = 0
        self._count = 0

    def read(self, text: str) -> Document:
        self._limit = item_limit(len(text))
        self.parse(text)
        return self._document

    def startElement(self, name: str, attrs: AttributesImpl) -> None:
        prefix, _, name = name.lower().rpartition(":")
        parent, place = self._open[-1], self.place()
        attributes = {key.lower(): value.strip() for key, value in attrs.items()}
        self._count += 1
        if self._count > self._limit:
            raise GrammarError(place, f"the grammar is over the limit of {self._limit:,} elements")
        if len(self._open) + self._ignored_depth > MAX_DEPTH:
            raise GrammarError(place, f"the nesting is over the limit of {MAX_DEPTH} levels")
        if not self._ignored_depth and parent.name and prefix != self._prefix and name not in _KNOWN:
            cause = f"the element {shown(f'{prefix}:{name}')} is not SRGS, and is left out with its content"
            self._document.warnings.append(GrammarError(place, cause))  # section 5.4
            self._ignored_depth = 1
            return
        if not self._ignored_depth and name not in _CHILDREN.get(parent.name, ()):
            where = (
                f"inside <{parent.name}>" if parent.name else "first; an SRGS grammar starts with <grammar>"
            )
            raise GrammarError(place, f"the element {shown(name)} cannot come {where}")
        if not self._ignored_depth and parent.name in ("", "grammar"):
            self._declare(name, prefix, attributes, place)
        if self._ignored_depth or name in _IGNORED:
            self._ignored_depth += 1
            return
        parent.end_text()
        self._open.append(_Element(name, attributes, place))

    def _declare(self, name: str, prefix: str, attributes: dict[str, str], place: Place) -> None:
        document = self._document
        if name == "grammar":
            self._prefix = prefix
            self._scripting.tag_format = attributes.get("tag-format", "")
            document.set_mode(attributes.get("mode", "voice"), place)
            document.root = Reference(attributes["root"], place) if "root" in attributes else None
            document.base = attributes.get("xml:base", "")
        elif name == "meta" and attributes.get("name") == "base":
            document.base = document.base or attributes.get("content", "")  # section 4.9.1
        elif name == "lexicon" and attributes.get("uri"):
            document.lexicons.append(Reference("", place, attributes["uri"]))

    def characters(self, content: str) -> None:
        element = self._open[-1]
        if self._ignored_depth:
            return
        element.text.append(content)
        if not element.text_place and content.strip():
            line, column, source = self.place()
            element.text_place = Place(line, column + len(content) - len(content.lstrip()), source)
            if element.name not in ("rule", "item", "token", "tag"):
                raise GrammarError(
                    element.text_place,
                    f"words cannot stand directly in <{element.name}>; put them in an <item>",
                )

    def endElement(self, name: str) -> None:
        if self._ignored_depth:
            self._ignored_depth -= 1
            return
        element = self._open.pop()
        if element.name == "rule":
            body = self._expansion(element)
            if not element.children:
                raise GrammarError(element.place, "this rule is empty")
            public = element.attributes.get("scope", "").lower() == "public"
            self._document.define(Rule(element.require("id"), body, element.place, public))
        elif (element.name, self._open[-1].name) == ("tag", "grammar"):
            self._scripting.header.append(Tag("".join(element.text), element.place, None))
        elif element.name != "grammar":
            written = element.attributes.get("weight")
            weight = None if written is None else read_weight(written, element.place)
            self._open[-1].children.append((weight, self._expansion(element)))

    def _expansion(self, element: _Element) -> Node:
        attributes, place = element.attributes, element.place
        if element.name == "tag":
            return srgs_tag("".join(element.text), place, self._document)
        if element.name == "ruleref":
            if "special" not in attributes:
                return self._document.refer_to_uri(element.require("uri"), place, attributes.get("type", ""))
            if attributes["special"].upper() not in SPECIAL_RULES:
                raise GrammarError(place, "special must be NULL, VOID or GARBAGE")
            return SPECIAL_RULES[attributes["special"].upper()]
        element.end_text()
        if element.name == "one-of":
            if not element.children:
                raise GrammarError(place, "<one-of> needs at least one <item>")
            return choice(element.children)
        node = series([child for _, child in element.children])
        if "repeat" in attributes:
            return read_repeat(node, attributes["repeat"], attributes.get("repeat-prob"), place)
        return Series([node]) if isinstance(node, Text) and self._open[-1].name != "one-of" else node


def read(text: str, context: Context) -> Document:
    return XmlReader(context.source).read(text)
