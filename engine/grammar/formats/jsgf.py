"""The JSpeech Grammar Format, version 1.0."""

import re
from typing import Any

from lark import Token

from ..syntax import Context, Document, GrammarError, Node, Reference, Repeat, Rule, shown
from .parsing import Reader
from .tags import jsgf_tag, mark_values


class JsgfReader(Reader):
    syntax = r"""
    start: HEADER? name? (imported | rule)*
    name: "grammar"i WORD ";"
    imported: "import"i REFERENCE ";"
    rule: PUBLIC? REFERENCE "=" choice ";"
    ?item: atom | item "*" -> star | item "+" -> plus | item TAG -> tagged
    HEADER.2: /#[ \t]*JSGF[^;\n]*;?/i
    PUBLIC: "public"i
    REFERENCE: /<[^<>\s]+>/
    TAG: /\{(?:[^}\\]|\\.)*\}/s
    QUOTED: /"(?:[^"\\\n]|\\.)*"/
    WORD: /[^\s;=|*+<>()\[\]{}"\/]+(?:\/[^\s;=|*+<>()\[\]{}"\/]+)*/
    """
    rule_example = "'public <name> = words;'"
    opaque = r""" "(?:[^"\\\n]|\\.)*+"? | \{(?:[^}\\]|\\.)*+\}? """
    has_comments_in_rules = True
    unclosed_tag = r"\{ (?:[^{\\]|\\.)*+ \{ (?!.*\\\})"

    def name(self, parts: list[Token]) -> None:
        self.document.name = str(parts[0])

    def imported(self, parts: list[Token]) -> None:
        name, place = parts[0][1:-1], self.place(parts[0])
        if "." not in name:
            raise GrammarError(place, f"an import names a grammar's rules; write {shown(f'<{name}.*>')}")
        if not name.startswith("builtin."):
            self.document.imported.append(Reference(name, place))

    def rule(self, parts: list[Any]) -> None:
        *public, name, body = parts
        self.document.define(Rule(name[1:-1], body, self.place(name), bool(public)))

    def reference(self, parts: list[Token]) -> Node:
        return self.document.refer(parts[0][1:-1], self.place(parts[0]))

    def word(self, parts: list[Token]) -> Node:
        if re.search(r"[^\W\d]:\w", parts[0]):
            said, _, value = parts[0].partition(":")
            cause = f"{shown(parts[0])} is Rhasspy's substitution, which JSGF lacks; write a tag: "
            raise GrammarError(self.place(parts[0]), cause + shown(f"{said} {{slot:{value}}}"))
        return super().word(parts)

    def star(self, parts: list[Node]) -> Node:
        return Repeat(parts[0], 0, None)

    def plus(self, parts: list[Node]) -> Node:
        return Repeat(parts[0], 1, None)

    def tagged(self, parts: list[Any]) -> Node:
        return jsgf_tag(parts[0], parts[1][1:-1], self.place(parts[1]), self.document)

    def choice(self, parts: list[tuple[float | None, Node]]) -> Node:
        mark_values([item for _, item in parts])
        return super().choice(parts)


def read(text: str, context: Context) -> Document:
    document = JsgfReader(context.source).read(text)
    document.form = "jsgf"
    return document
