"""What the JSGF and ABNF readers share: expansions, and syntax errors put into words."""

import functools
import itertools
import re
from typing import Any

from lark import Lark, Token, Transformer, UnexpectedCharacters, UnexpectedToken

from ..limits import item_limit
from ..syntax import (
    Document,
    GrammarError,
    Node,
    Place,
    Repeat,
    Series,
    Text,
    choice,
    read_weight,
    series,
    shown,
)
from .tags import unquote

EXPANSIONS = r"""
choice: weighted ("|" weighted)*
weighted: WEIGHT? item+
?atom: WORD -> word
    | QUOTED -> quoted
    | REFERENCE -> reference
    | "(" choice? ")" -> group
    | "[" choice "]" -> optional
WEIGHT: /\/[^\/*\n;|][^\/\n;|]*\//
%ignore /\s+/
%ignore /\/\/[^\n]*/
COMMENT: /\/\*[\s\S]*?\*\//
%ignore COMMENT
"""

_ROUGH_TOKEN = re.compile(r"""[<{"$]?[^\s;=|*+<()\[\]{"$]+|\S""")
_AROUND_HASHES = r"""(?msx)
    (?P<end> ; | ^[ \t]*\#[ \t]*(?i:JSGF|ABNF)[^;\n]*; )
  | (?P<comment> //[^\n]* | /\*.*?(?:\*/|\Z) )
  | (?P<hash> (?P<remark> ^[ \t]*\#(?!\ ?\d) | \#(?=[ \t]*[^\W\d]) ) | \# )
  | {opaque} | [^\s;"{{/]+ | \S
"""
_STRING = re.compile(r"""(?<=[\s=:{(,+])(?:"[^"\n]*"|'[^'\n]*')""")
_UNCLOSED = {
    '"': "this quotation mark is never closed",
    "{": "this tag is never closed with '}'",
    "<": "'<' must be closed with '>', with no space in a rule's name",
    "/": "a weight is written as /2/, and a comment must be closed with */",
}


def place_of(token: Token, source: str = "") -> Place:
    return Place(token.line or 1, token.column or 1, source)


class Reader(Transformer[Token, Any]):
    """Turns the parse tree into a Document. Each method is named after a rule of the syntax."""

    syntax: str
    rule_example: str
    opaque: str  # a pattern for the tokens in which # starts no comment
    has_comments_in_rules: bool
    unclosed_tag: str  # a pattern for a tag that has run on to the end of the next

    def __init__(self, source: str = "") -> None:
        super().__init__(visit_tokens=False)
        self.document = Document()
        self._source = source

    def place(self, token: Token) -> Place:
        return place_of(token, self._source)

    def read(self, text: str) -> Document:
        _require_few_tokens(text)
        text = self._without_hash_comments(text)
        # Building while parsing needs no recursion, however deep the brackets go.
        checks = {"COMMENT": self._closed_comment, "TAG": self._closed_tag}
        lark = Lark(_loaded(self.syntax), parser="lalr", transformer=self, lexer_callbacks=checks)
        parser = lark.parse_interactive(text)
        opened: list[Token] = []
        last = Token("START", "", line=1, column=1, end_line=1, end_column=1)
        try:
            for last in parser.lexer_thread.lex(parser.parser_state):
                parser.feed_token(last)
                if last.type in ("LPAR", "LSQB"):
                    opened.append(last)
                elif last.type in ("RPAR", "RSQB"):
                    opened.pop()
            parser.feed_token(Token("$END", "", line=last.end_line, column=last.end_column))
        except UnexpectedCharacters as error:
            cause = _UNCLOSED.get(error.char, f"unexpected {shown(error.char)}")
            raise GrammarError(Place(error.line, error.column), cause) from None
        except UnexpectedToken as error:
            raise self._explain(error.token, error.expected, opened) from None
        return self.document

    def _closed_tag(self, tag: Token) -> Token:
        if re.match(self.unclosed_tag, _STRING.sub('""', tag), re.DOTALL | re.VERBOSE):
            raise GrammarError(self.place(tag), "this tag is not closed before the next '{'")
        return tag

    def _closed_comment(self, comment: Token) -> Token:
        """One that has run on to the end of the next has swallowed the rules between them."""
        before, inner, _ = re.sub(r"\s", " ", comment).partition(" /*")
        if inner and re.search("[|;]", before):
            raise GrammarError(self.place(comment), "this comment is not closed with */ before the next '/*'")
        return comment

    def _without_hash_comments(self, text: str) -> str:
        """Neither standard has them, but other recognisers take them. In a rule, "#1 combo" is words."""
        if "#" not in text.lstrip()[1:]:
            return text
        tokens = re.compile(_AROUND_HASHES.format(opaque=self.opaque))
        characters, between_rules, at = list(text), True, 0
        while token := tokens.search(text, at):
            at = token.end()
            if token["hash"] and (between_rules or (self.has_comments_in_rules and token["remark"])):
                at = line_end if (line_end := text.find("\n", at)) >= 0 else len(text)
                characters[token.start() : at] = " " * (at - token.start())
            elif not token["comment"]:
                between_rules = bool(token["end"])
        return "".join(characters)

    def _explain(self, token: Token, expected: set[str], opened: list[Token]) -> GrammarError:
        found = "the end of the grammar" if token.type == "$END" else shown(token)
        if (
            opened
            and token.type in ("SEMICOLON", "$END", "RPAR", "RSQB")
            and expected & {"RPAR", "RSQB", "VBAR"}
        ):
            return GrammarError(
                self.place(opened[-1]), f"this {shown(opened[-1])} is not closed before {found}"
            )
        if "EQUAL" in expected:
            cause = f"expected '=' after the rule's name, but found {found}"
        elif token.type in ("RPAR", "RSQB") and not opened:
            cause = f"{found} closes nothing"
        elif "SEMICOLON" in expected and token.type in ("EQUAL", "$END"):
            cause = f"found {found}; the rule before it must end with ';'"
        elif token.type == "WEIGHT":
            cause = "a weight can only start an alternative"
        elif "LPAR" in expected:
            cause = f"expected a word, a rule or a group, but found {found}"
        else:
            cause = f"expected a rule such as {self.rule_example} but found {found}"
        return GrammarError(self.place(token), cause)

    def word(self, parts: list[Token]) -> Node:
        return Text(str(parts[0]), self.place(parts[0]))

    def quoted(self, parts: list[Token]) -> Node:
        return Text(unquote(parts[0]), self.place(parts[0]))

    def group(self, parts: list[Node]) -> Node:
        return Series(parts) if not parts or isinstance(parts[0], Text) else parts[0]

    def optional(self, parts: list[Node]) -> Node:
        return Repeat(parts[0], 0, 1)

    def weighted(self, parts: list[Any]) -> tuple[float | None, Node]:
        if isinstance(parts[0], Token):
            return read_weight(parts[0][1:-1], self.place(parts[0])), series(parts[1:])
        return None, series(parts)

    def choice(self, parts: list[tuple[float | None, Node]]) -> Node:
        return choice(parts)


def _require_few_tokens(text: str) -> None:
    """A rough count, comments included, is far quicker than parsing up to the limit."""
    limit = item_limit(len(text))
    for extra in itertools.islice(_ROUGH_TOKEN.finditer(text), limit, limit + 1):
        at = extra.start()
        place = Place(text.count("\n", 0, at) + 1, at - text.rfind("\n", 0, at))
        raise GrammarError(place, f"the grammar is over the limit of {limit:,} tokens")


@functools.cache
def _loaded(syntax: str) -> Any:
    return Lark(syntax + EXPANSIONS, parser="lalr").grammar
