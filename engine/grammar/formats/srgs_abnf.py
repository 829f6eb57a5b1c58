"""The ABNF form of the W3C Speech Recognition Grammar Specification 1.0."""

from typing import Any

from lark import Token

from ..syntax import Context, Document, GrammarError, Node, Reference, Rule, read_repeat, require_voice
from .parsing import Reader, place_of
from .tags import srgs_tag


class AbnfReader(Reader):
    syntax = r"""
    start: HEADER? (root | mode | tag_format | IGNORED | TAG ";" | rule)*
    root: "root"i REFERENCE ";"
    mode: "mode"i WORD ";"
    tag_format: "tag-format"i ANGLED ";"
    rule: SCOPE? REFERENCE "=" choice ";"
    ?item: atom | TAG -> tag | item ANGLED -> repeated | item _LANGUAGE
    HEADER.2: /#[ \t]*ABNF[^;\n]*;?/i
    IGNORED: /(?:language|base|lexicon|meta|http-equiv)\b(?:"[^"]*"|'[^']*'|<[^>]*>|[^;"'<$])*;/i
    SCOPE: /(?:public|private)\b/i
    REFERENCE: /\$(?:<[^<>\s]+>(?:~<[^<>]*>)?|[^\W\d][\w.-]*)/
    ANGLED: /<[^<>\n]*>/
    TAG: /\{!\{.*?\}!\}|\{[^}]*\}/s
    _LANGUAGE: /![a-zA-Z]+(?:-[a-zA-Z0-9]+)*/
    WORD: /[^\s;=|*+<>()\[\]{}"\/$!]+/
    """
    rule_example = "'public $name = words;'"
    _tag_format = ""

    def root(self, parts: list[Token]) -> None:
        self.document.root = Reference(parts[0][1:], place_of(parts[0]))

    def mode(self, parts: list[Token]) -> None:
        require_voice(parts[0], place_of(parts[0]))

    def tag_format(self, parts: list[Token]) -> None:
        self._tag_format = parts[0][1:-1].strip()

    def rule(self, parts: list[Any]) -> None:
        *scope, name, body = parts
        if name.startswith("$<"):
            raise GrammarError(place_of(name), "a rule's name is written as $name, with no angle brackets")
        self.document.define(Rule(name[1:], body, place_of(name), "".join(scope).lower() == "public"))

    def reference(self, parts: list[Token]) -> Node:
        name, place = parts[0][1:], place_of(parts[0])
        if name.startswith("<"):
            return self.document.refer_to_uri(name[1 : name.index(">")], place)
        return self.document.refer(name, place)

    def tag(self, parts: list[Token]) -> Node:
        bracket = 3 if parts[0].startswith("{!{") else 1
        return srgs_tag(parts[0][bracket:-bracket], self._tag_format, place_of(parts[0]))

    def repeated(self, parts: list[Any]) -> Node:
        counts, slash, probability = parts[1][1:-1].partition("/")
        return read_repeat(parts[0], counts, probability.strip("/ ") if slash else None, place_of(parts[1]))


def read(text: str, context: Context) -> Document:
    return AbnfReader().read(text)
