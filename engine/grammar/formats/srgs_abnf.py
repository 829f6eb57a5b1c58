"""The ABNF form of the W3C Speech Recognition Grammar Specification 1.0."""

import re
from typing import Any

from lark import Token

from ..syntax import (
    Context,
    Document,
    GrammarError,
    Node,
    Reference,
    Rule,
    Scripting,
    Tag,
    read_repeat,
    shown,
)
from .parsing import Reader
from .tags import srgs_tag


class AbnfReader(Reader):
    syntax = r"""
    start: HEADER? (root | mode | tag_format | declaration | header_tag | rule)*
    root: "root"i REFERENCE ";"
    mode: "mode"i WORD ";"
    tag_format: "tag-format"i (ANGLED | QUOTED) ";"
    declaration: DECLARATION
    header_tag: TAG ";"
    rule: SCOPE? REFERENCE "=" choice ";"
    ?item: atom | TAG -> tag | item ANGLED -> repeated | item _LANGUAGE
    HEADER.2: /#[ \t]*ABNF[^;\n]*;?/i
    DECLARATION: /(?:language|base|lexicon|meta|http-equiv)\b(?:"[^"]*"|'[^']*'|<[^>]*>|[^;"'<$])*;/i
    SCOPE: /(?:public|private)\b/i
    REFERENCE: /\$(?:<[^<>\s]+>(?:~<[^<>]*>)?|[^\W\d][\w.-]*)/
    ANGLED: /<[^<>\n]*>/
    TAG: /\{!\{.*?\}!\}|\{[^}]*\}/s
    _LANGUAGE: /![a-zA-Z]+(?:-[a-zA-Z0-9]+)*/
    QUOTED: /"(?:[^"\\\n]|\\.)*"|"[^"\\;=|]*"/
    WORD: /[^\s;=|*+<>()\[\]{}"\/$!]+/
    """
    rule_example = "'public $name = words;'"
    opaque = r""" "[^"]*+"? | (?<!\S)'[^'\n]*+' | \{!\{.*?(?:\}!\}|\Z) | \{[^}]*+\}? """
    has_comments_in_rules = False  # there, # is a key
    # The standard lets a tag hold "{". It is taken at its word only among plain words, as in {a { b}.
    unclosed_tag = r"\{!\{ (?: .*?\{!\{ | (?!.*\}!\}\Z) ) | \{ (?!!\{) (?! \w[\w\ ]*\ \{\ [\w\ ]*\}\Z ) .*\{"

    def __init__(self, source: str = "") -> None:
        super().__init__(source)
        self._scripting = self.document.scripting = Scripting()
        self.document.form = "abnf"

    def root(self, parts: list[Token]) -> None:
        self.document.root = Reference(parts[0][1:], self.place(parts[0]))

    def mode(self, parts: list[Token]) -> None:
        self.document.set_mode(parts[0], self.place(parts[0]))

    def tag_format(self, parts: list[Token]) -> None:
        self._scripting.tag_format = parts[0][1:-1].strip()

    def declaration(self, parts: list[Token]) -> None:
        """A base declaration outranks a meta one (section 4.9.1). The language is the model's."""
        if found := re.match(r"(?i)base\s*<([^>]*)>", parts[0]):
            self.document.base = found[1].strip()
        elif found := re.match(r"""(?i)meta\s*["']base["']\s*is\s*["']([^"']*)""", parts[0]):
            self.document.base = self.document.base or found[1].strip()
        elif found := re.match(r"(?i)lexicon\s*<([^>]*)>", parts[0]):
            self.document.lexicons.append(Reference("", self.place(parts[0]), found[1].strip()))

    def header_tag(self, parts: list[Token]) -> None:
        self._scripting.header.append(Tag(_content(parts[0]), self.place(parts[0]), None))

    def word(self, parts: list[Token]) -> Node:
        if ":" in parts[0] and self._scripting.tag_format.lower().startswith("lumenvox"):
            said = parts[0].partition(":")[0]
            cause = f"LumenVox's tags after a colon are not read; write {shown(said + ' {value}')}"
            raise GrammarError(self.place(parts[0]), cause)
        return super().word(parts)

    def rule(self, parts: list[Any]) -> None:
        *scope, name, body = parts
        if name.startswith("$<"):
            raise GrammarError(self.place(name), "a rule's name is written as $name, with no angle brackets")
        self.document.define(Rule(name[1:], body, self.place(name), "".join(scope).lower() == "public"))

    def reference(self, parts: list[Token]) -> Node:
        name, place = parts[0][1:], self.place(parts[0])
        if name.startswith("<"):
            uri, _, media_type = name[1:].partition(">")
            return self.document.refer_to_uri(uri, place, media_type.strip("~<> "))
        return self.document.refer(name, place)

    def tag(self, parts: list[Token]) -> Node:
        return srgs_tag(_content(parts[0]), self.place(parts[0]), self.document)

    def repeated(self, parts: list[Any]) -> Node:
        counts, slash, probability = parts[1][1:-1].partition("/")
        return read_repeat(parts[0], counts, probability.strip("/ ") if slash else None, self.place(parts[1]))


def _content(tag: str) -> str:
    return tag[3:-3] if tag.startswith("{!{") else tag[1:-1]


def read(text: str, context: Context) -> Document:
    return AbnfReader(context.source).read(text)
