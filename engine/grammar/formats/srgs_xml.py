"""The XML form of the W3C Speech Recognition Grammar Specification 1.0."""

import io
import re
from dataclasses import dataclass, field
from xml.sax import ContentHandler, SAXParseException
from xml.sax.xmlreader import AttributesImpl, InputSource

from defusedxml import DefusedXmlException
from defusedxml.expatreader import create_parser

from ..limits import MAX_DEPTH, MAX_ITEMS
from ..syntax import (
    SPECIAL_RULES,
    Context,
    Document,
    GrammarError,
    Node,
    Place,
    Reference,
    Rule,
    Series,
    Text,
    choice,
    read_repeat,
    read_weight,
    require_voice,
    series,
    shown,
)
from .tags import srgs_tag

_EXPANSIONS = ("item", "one-of", "ruleref", "token", "tag")
_CHILDREN = {
    "": ("grammar",),
    "grammar": ("rule", "meta", "metadata", "lexicon", "tag"),
    "rule": (*_EXPANSIONS, "example"),
    "item": _EXPANSIONS,
    "one-of": ("item",),
}
_IGNORED = ("meta", "metadata", "lexicon", "example")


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
            self.children.append((None, Text("".join(self.text), self.text_place)))
        self.text, self.text_place = [], None

    def require(self, attribute: str) -> str:
        if not self.attributes.get(attribute):
            raise GrammarError(self.place, f"<{self.name}> needs the attribute {attribute!r}")
        return self.attributes[attribute]


class XmlReader(ContentHandler):
    def __init__(self) -> None:
        super().__init__()
        self._document = Document()
        self._open = [_Element("", {}, Place(1, 1))]
        self._ignored_depth = 0
        self._count = 0
        # A DOCTYPE may name the W3C's DTD: the parser passes over it, and fetches nothing.
        self._parser = create_parser(forbid_external=False)

    def read(self, text: str) -> Document:
        # The text is already decoded, so the declaration says nothing, and blank lines may precede it.
        text = re.sub(r"\A\s*<\?xml\b[^>]*>", lambda match: re.sub(".", " ", match[0]), text, flags=re.I)
        source = InputSource()
        source.setByteStream(io.BytesIO(text.encode(errors="replace")))
        self._parser.setContentHandler(self)
        try:
            self._parser.parse(source)
        except SAXParseException as error:
            place = Place(error.getLineNumber() or 1, (error.getColumnNumber() or 0) + 1)
            raise GrammarError(place, f"the XML is not well formed: {error.getMessage()}") from None
        except DefusedXmlException:
            before = text[: text.find("<!ENTITY") + 1].split("\n")
            place = Place(len(before), len(before[-1]))
            raise GrammarError(place, "XML entities cannot be declared; write their text out") from None
        return self._document

    def _place(self) -> Place:
        return Place(self._parser.getLineNumber() or 1, (self._parser.getColumnNumber() or 0) + 1)

    def startElement(self, name: str, attrs: AttributesImpl) -> None:
        name, parent, place = name.rpartition(":")[2].lower(), self._open[-1], self._place()
        self._count += 1
        if self._count > MAX_ITEMS:
            raise GrammarError(place, f"the grammar is over the limit of {MAX_ITEMS:,} elements")
        if len(self._open) + self._ignored_depth > MAX_DEPTH:
            raise GrammarError(place, f"the nesting is over the limit of {MAX_DEPTH} levels")
        if not self._ignored_depth and name not in _CHILDREN.get(parent.name, ()):
            where = (
                f"inside <{parent.name}>" if parent.name else "first; an SRGS grammar starts with <grammar>"
            )
            raise GrammarError(place, f"the element {shown(name)} cannot come {where}")
        if self._ignored_depth or name in _IGNORED or (name, parent.name) == ("tag", "grammar"):
            self._ignored_depth += 1
            return
        parent.end_text()
        self._open.append(_Element(name, {key.lower(): value.strip() for key, value in attrs.items()}, place))
        if name == "grammar":
            attributes = self._open[-1].attributes
            require_voice(attributes.get("mode", "voice"), place)
            self._document.root = Reference(attributes["root"], place) if "root" in attributes else None

    def characters(self, content: str) -> None:
        element = self._open[-1]
        if self._ignored_depth:
            return
        element.text.append(content)
        if not element.text_place and content.strip():
            line, column = self._place()
            element.text_place = Place(line, column + len(content) - len(content.lstrip()))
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
        elif element.name != "grammar":
            written = element.attributes.get("weight")
            weight = None if written is None else read_weight(written, element.place)
            self._open[-1].children.append((weight, self._expansion(element)))

    def _expansion(self, element: _Element) -> Node:
        attributes, place = element.attributes, element.place
        if element.name == "tag":
            return srgs_tag("".join(element.text), self._open[1].attributes.get("tag-format", ""), place)
        if element.name == "ruleref":
            if "special" not in attributes:
                return self._document.refer_to_uri(element.require("uri"), place)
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
    return XmlReader().read(text)
