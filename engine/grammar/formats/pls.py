"""Lexicons in the W3C Pronunciation Lexicon Specification 1.0."""

import re
from collections.abc import Sequence
from typing import NamedTuple
from xml.sax.xmlreader import AttributesImpl

from ...languages.normalise import normalise
from ..limits import MAX_DEPTH
from ..syntax import Choice, Document, GrammarError, Node, Place, Repeat, Series, Text, series, shown
from .phonetic import to_phones
from .xml_handler import XmlHandler

MAX_GRAPHEME_WORDS = 8
MAX_WAYS = 16  # to say one grapheme
_PUNCTUATION = '.,;:!?"'


class _Way(NamedTuple):
    text: str
    alphabet: str | None  # None for an alias, which is other words
    place: Place


class _Reader(XmlHandler):
    def __init__(self, source: str) -> None:
        super().__init__(source)
        self.ways: dict[str, list[_Way]] = {}  # by grapheme, the preferred first
        self._alphabet = "ipa"
        self._open: list[tuple[str, AttributesImpl, Place]] = []
        self._text: list[str] = []
        self._graphemes: list[str] = []
        self._ways: list[_Way] = []

    def startElement(self, name: str, attrs: AttributesImpl) -> None:
        name = name.rpartition(":")[2]
        if not self._open:
            if name != "lexicon":
                raise GrammarError(self.place(), "a PLS lexicon starts with <lexicon>")
            self._alphabet = attrs.get("alphabet", self._alphabet)
        self._open.append((name, attrs, self.place()))
        self._text = []

    def characters(self, content: str) -> None:
        self._text.append(content)

    def endElement(self, name: str) -> None:
        name, attributes, place = self._open.pop()
        if name == "grapheme":
            self._graphemes.append(_key("".join(self._text).split()))
        elif name in ("phoneme", "alias"):
            alphabet = attributes.get("alphabet", self._alphabet) if name == "phoneme" else None
            way = _Way("".join(self._text).strip(), alphabet, place)
            self._ways.insert(0 if attributes.get("prefer") == "true" else len(self._ways), way)
        elif name == "lexeme":
            if not self._graphemes or not self._ways:
                raise GrammarError(place, "a <lexeme> needs a <grapheme>, and a <phoneme> or an <alias>")
            for grapheme in self._graphemes:
                self.ways[grapheme] = (self.ways.get(grapheme, []) + self._ways[:MAX_WAYS])[:MAX_WAYS]
            self._graphemes, self._ways = [], []


def _key(tokens: Sequence[str]) -> str:
    return " ".join(token.strip(_PUNCTUATION) for token in tokens).casefold()


def apply_lexicons(document: Document, lexicons: Sequence[tuple[str, str]], language: str) -> None:
    """`lexicons` are names and texts; the first that has a grapheme says how it is said. Only the entries
    that the grammar uses are checked."""
    ways: dict[str, list[_Way]] = {}
    for name, text in reversed(lexicons):
        reader = _Reader(name)
        reader.parse(text)
        ways |= reader.ways
    rewriter = _Rewriter(ways, language, document.pronunciations)
    for rule in document.rules.values():
        rule.body = rewriter.rewritten(rule.body, 0)


class _Rewriter:
    def __init__(
        self, ways: dict[str, list[_Way]], language: str, pronunciations: dict[str, list[str]]
    ) -> None:
        self._ways = ways
        self._language = language
        self._pronunciations = pronunciations

    def rewritten(self, node: Node, depth: int) -> Node:
        if depth > MAX_DEPTH:  # it will be refused
            return node
        if isinstance(node, Series | Choice):
            node.items = [self.rewritten(item, depth + 1) for item in node.items]
        elif isinstance(node, Repeat):
            node.item = self.rewritten(node.item, depth + 1)
        elif isinstance(node, Text):
            return self._text(node)
        return node

    def _text(self, node: Text) -> Node:
        """The longest grapheme wins (appendix C)."""
        tokens = node.text.replace('"', " ").split()
        items: list[Node] = []
        at = 0
        while at < len(tokens):
            sizes = range(min(MAX_GRAPHEME_WORDS, len(tokens) - at), 0, -1)
            size = next((size for size in sizes if _key(tokens[at : at + size]) in self._ways), 0)
            taken = tokens[at : at + max(size, 1)]
            written = " ".join(taken)
            if size:
                said = dict.fromkeys(self._said(written, way) for way in self._ways[_key(taken)])
                items.append(Choice([Text(words, node.place, written) for words in said]))
            else:
                items.append(Text(written, node.place))
            at += len(taken)
        return node if all(isinstance(item, Text) for item in items) else series(items)

    def _said(self, written: str, way: _Way) -> str:
        if way.alphabet is None:
            for token in way.text.split():  # an alias's own words may have phonemes (section 4.7)
                for inner in self._ways.get(_key([token]), ()):
                    if inner.alphabet and len(normalise(token, self._language)) == 1:
                        self._said(token, inner)
            return way.text
        # A pronunciation belongs to one word, so "PS5" or "La Jolla" becomes one.
        word = "".join(normalise(re.sub(r"[^\w\s']", " ", written), self._language))
        if not word:
            raise GrammarError(way.place, f"{shown(written)} has no letters; give it an <alias> instead")
        phones = to_phones(way.text, way.alphabet, self._language, way.place)
        if phones not in self._pronunciations.setdefault(word, []):
            self._pronunciations[word].append(phones)
        return word
