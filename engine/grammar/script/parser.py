"""From a tag's text to code for the machine. Whatever is not understood is refused here, not when it runs.

Code is nested tuples, each the name of a `Machine` operation and its operands, so that it pickles.
"""

import functools
import math
import re
from typing import Any

import tree_sitter_javascript
from tree_sitter import Language, Node, Parser

from ..limits import MAX_SCRIPT_CHARACTERS, MAX_SCRIPT_DEPTH
from ..syntax import Code, Script, shown
from .library import FUNCTIONS, METHODS, read_pattern
from .operators import BINARY, UNARY
from .values import UNDEFINED, ScriptError, number_text

_NOTHING: Code = ("constant", UNDEFINED)
_CONSTANTS = {"true": True, "false": False, "null": None, "undefined": UNDEFINED}
_CONSTANTS |= {"NaN": math.nan, "Infinity": math.inf}
_GIVEN = {"out", "rules", "meta", ".latest", ".current"}
_GIVEN |= {f".{name}" for methods in METHODS.values() for name in methods}
_ESCAPE = re.compile(r"\\(?:u([0-9a-fA-F]{4})|x([0-9a-fA-F]{2})|([0-3][0-7]{0,2}|[4-7][0-7]?)|(.))", re.S)
_ESCAPED = {"b": "\b", "f": "\f", "n": "\n", "r": "\r", "t": "\t", "v": "\v", "\n": ""}
_NUANCE_TEXT = ("SWI_literal", "SWI_spoken")
_LOOPS = ("for_statement", "for_in_statement", "while_statement", "do_statement")
_FUNCTIONS = ("function_declaration", "function_expression")
_CHUNK = 256


def parse(source: str) -> Script:
    if len(source) > MAX_SCRIPT_CHARACTERS:
        raise ScriptError(f"it is over the limit of {MAX_SCRIPT_CHARACTERS:,} characters")
    root = _syntax_tree(source.encode(errors="replace"))
    if root.has_error:
        raise ScriptError("it is not valid ECMAScript")
    translator = _Translator()
    code = translator.body(root)
    return Script(code, tuple(translator.needs), tuple(translator.defines), tuple(translator.rules))


@functools.cache
def _language() -> Language:
    return Language(tree_sitter_javascript.language())


def _syntax_tree(source: bytes) -> Node:
    """The parser's search for where a statement ends can take quadratic time, so its reading is rationed."""
    reads_left = 100 + len(source)

    def read(offset: int, point: object) -> bytes:
        nonlocal reads_left
        reads_left -= 1
        return source[offset : offset + _CHUNK] if reads_left > 0 else b""

    parser = Parser(_language())
    if len(source) > _CHUNK:
        parser.parse(read)
        if reads_left <= 0:
            raise ScriptError("it takes too long to read; look for a comment that is never closed")
    return parser.parse(source).root_node


def _text(node: Node) -> str:
    return (node.text or b"").decode()


def _parts(node: Node) -> list[Node]:
    return [child for child in node.named_children if not child.is_extra]


def _field(node: Node, name: str) -> Node:
    child = node.child_by_field_name(name)
    if child is None:
        raise _unsupported(node)
    return child


def _unsupported(node: Node) -> ScriptError:
    hint = "; use var" if node.type == "lexical_declaration" else ""
    return ScriptError(f"{shown(_text(node))} is not among the script that tags may use{hint}")


def _unescape(match: re.Match[str]) -> str:
    if match[4] in ("u", "x"):
        raise ScriptError(f"\\{match[4]} must be followed by hexadecimal digits")
    if match[4]:
        return _ESCAPED.get(match[4], match[4])
    return chr(int(match[3], 8) if match[3] else int(match[1] or match[2], 16))


def _member(holder: Code, name: str) -> Code:
    return ("member", holder, ("constant", name))


def _rule_variable(which: str, method: str) -> Code:
    return ("method", ("name", which), ("constant", method), ())


class _Translator:
    """Each `_on_` method is named after a kind of node in tree-sitter's grammar of JavaScript."""

    def __init__(self) -> None:
        # As in `Script`. They are dicts to keep their order.
        self.needs: dict[str, None] = {}
        self.defines: dict[str, None] = {}
        self.rules: dict[str, None] = {}
        self._hoisted: list[Code] = []
        self._around: list[str] = []  # the kinds of the nodes being translated

    def body(self, node: Node) -> Code:
        """A tag's or a function's statements, with their declarations first."""
        outer = self._hoisted
        self._hoisted = []
        statements = self._all(_parts(node))
        statements = (*self._hoisted, *statements)
        self._hoisted = outer
        return statements[0] if len(statements) == 1 else ("sequence", statements)

    def _code(self, node: Node | None) -> Code:
        if node is None:
            return _NOTHING
        if node.type in _CONSTANTS:
            return ("constant", _CONSTANTS[node.type])
        if node.type == "else_clause":  # so that a long chain of them nests half as deeply
            return self._code(_parts(node)[0])
        translate = getattr(self, f"_on_{node.type}", None)
        if translate is None:
            raise _unsupported(node)
        if len(self._around) > MAX_SCRIPT_DEPTH:
            raise ScriptError(f"its nesting is over the limit of {MAX_SCRIPT_DEPTH} levels")
        self._around.append(node.type)
        code = translate(node)
        self._around.pop()
        return code

    def _all(self, nodes: list[Node]) -> tuple[Code, ...]:
        return tuple([self._code(node) for node in nodes])

    def _fields(self, node: Node, *names: str) -> list[Code]:
        return [self._code(node.child_by_field_name(name)) for name in names]

    def _need(self, name: str) -> None:
        if name not in _GIVEN:
            self.needs[name] = None

    def _declare(self, node: Node) -> str:
        if node.type != "identifier":
            raise _unsupported(node)
        self.defines[_text(node)] = None
        return _text(node)

    def _target(self, node: Node) -> Code:
        code = self._code(node)
        if code[0] == "name":
            self.defines[code[1]] = None
        elif code[0] != "member":
            raise ScriptError(f"{shown(_text(node))} cannot be changed")
        elif code[2][0] == "constant":
            self.defines[f".{code[2][1]}"] = None
        return code

    def _on_sequence_expression(self, node: Node) -> Code:
        codes = self._all(_parts(node))
        return codes[0] if len(codes) == 1 else ("sequence", codes)

    _on_statement_block = _on_expression_statement = _on_empty_statement = _on_sequence_expression
    _on_parenthesized_expression = _on_variable_declaration = _on_sequence_expression

    def _on_variable_declarator(self, node: Node) -> Code:
        name = self._declare(_field(node, "name"))
        self._hoisted.append(("declare", name))
        value = node.child_by_field_name("value")
        return ("assign", ("name", name), "", self._code(value)) if value else _NOTHING

    def _on_if_statement(self, node: Node) -> Code:
        return ("branch", *self._fields(node, "condition", "consequence", "alternative"))

    _on_ternary_expression = _on_if_statement

    def _on_for_statement(self, node: Node) -> Code:
        first, condition, increment, body = self._fields(
            node, "initializer", "condition", "increment", "body"
        )
        if _field(node, "condition").type == "empty_statement":
            condition = ("constant", True)
        return ("sequence", (first, ("loop", condition, increment, body, node.type == "do_statement")))

    _on_while_statement = _on_do_statement = _on_for_statement

    def _on_for_in_statement(self, node: Node) -> Code:
        kind = node.child_by_field_name("kind")
        if _field(node, "operator").type != "in" or (kind and kind.type != "var"):
            raise _unsupported(node)
        if kind:
            self._hoisted.append(("declare", self._declare(_field(node, "left"))))
        return ("each_key", self._target(_field(node, "left")), *self._fields(node, "right", "body"))

    def _on_switch_statement(self, node: Node) -> Code:
        cases = []
        for case in _parts(_field(node, "body")):
            label = self._code(_field(case, "value")) if case.type == "switch_case" else None
            cases.append((label, ("sequence", self._all(_parts(case)[1 if label else 0 :]))))
        if sum(label is None for label, _ in cases) > 1:
            raise ScriptError("a switch has more than one default")
        return ("switch", self._code(_field(node, "value")), tuple(cases))

    def _on_return_statement(self, node: Node) -> Code:
        if not any(kind in _FUNCTIONS for kind in self._around):
            raise ScriptError("return stands outside a function; write out = ... instead")
        return ("jump", "return", self._on_sequence_expression(node))

    def _on_break_statement(self, node: Node) -> Code:
        kind = node.type.removesuffix("_statement")
        targets = (*_LOOPS, "switch_statement") if kind == "break" else _LOOPS
        nearest = next((outer for outer in reversed(self._around) if outer in targets + _FUNCTIONS), None)
        if _parts(node) or nearest not in targets:
            raise _unsupported(node)
        return ("jump", kind, _NOTHING)

    _on_continue_statement = _on_break_statement

    def _on_throw_statement(self, node: Node) -> Code:
        return ("throw", self._on_sequence_expression(node))

    def _on_function_expression(self, node: Node) -> Code:
        if node.children[0].type == "async":
            raise _unsupported(node)
        parameters = tuple([self._declare(part) for part in _parts(_field(node, "parameters"))])
        return ("function", parameters, self.body(_field(node, "body")))

    def _on_function_declaration(self, node: Node) -> Code:
        name = self._declare(_field(node, "name"))
        function = self._on_function_expression(node)
        self._hoisted += [("declare", name), ("assign", ("name", name), "", function)]
        return _NOTHING

    def _on_assignment_expression(self, node: Node) -> Code:
        operator = node.child_by_field_name("operator")
        symbol = operator.type[:-1] if operator else ""
        if symbol and symbol not in BINARY:
            raise _unsupported(node)
        return ("assign", self._target(_field(node, "left")), symbol, self._code(_field(node, "right")))

    _on_augmented_assignment_expression = _on_assignment_expression

    def _on_update_expression(self, node: Node) -> Code:
        operator, argument = _field(node, "operator"), _field(node, "argument")
        change = 1.0 if operator.type == "++" else -1.0
        code = self._code(argument)
        if code[0] not in ("name", "member"):
            raise _unsupported(node)
        return ("update", code, change, operator.start_byte < argument.start_byte)

    def _on_binary_expression(self, node: Node) -> Code:
        symbol = _field(node, "operator").type
        if symbol not in ("&&", "||", *BINARY):
            raise _unsupported(node)
        return ("binary" if symbol in BINARY else "logical", symbol, *self._fields(node, "left", "right"))

    def _on_unary_expression(self, node: Node) -> Code:
        symbol, argument = _field(node, "operator").type, _field(node, "argument")
        if symbol == "typeof" and argument.type == "identifier":
            self._declare(argument)
        code = self._code(argument)
        if symbol == "delete" and code[0] == "member":
            return ("delete", code)
        if symbol not in UNARY:
            raise _unsupported(node)
        return ("unary", symbol, code)

    def _on_identifier(self, node: Node) -> Code:
        """Microsoft's $, $$ and $rule, and Nuance's SWI_literal, become what SISR calls them."""
        name = _text(node)
        if name in _CONSTANTS:
            return ("constant", _CONSTANTS[name])
        if name in _NUANCE_TEXT:
            return _member(_rule_variable("meta", "current"), "text")
        if name == "$$":
            return _rule_variable("rules", "latest")
        if name.startswith("$") and name != "$":
            self.rules[name[1:]] = None
            return _member(("name", "rules"), name[1:])
        name = "out" if name == "$" else name
        self._need(name)
        return ("name", name)

    def _on_member_expression(self, node: Node) -> Code:
        if node.child_by_field_name("optional_chain"):
            raise _unsupported(node)
        holder = self._code(_field(node, "object"))
        index = node.child_by_field_name("index")
        key = self._code(index) if index else ("constant", _text(_field(node, "property")))
        if key[0] == "constant" and key[1] in ("_attributes", *_NUANCE_TEXT) and (meta := _meta_of(holder)):
            return meta if key[1] == "_attributes" else _member(meta, "text")
        is_rule = holder in (("name", "rules"), ("name", "meta")) and key[0] == "constant"
        if is_rule and f".{key[1]}" not in (".latest", ".current"):
            self.rules[str(key[1])] = None
        return ("member", holder, key)

    _on_subscript_expression = _on_member_expression

    def _on_call_expression(self, node: Node) -> Code:
        is_new = node.type == "new_expression"
        callee = _field(node, "constructor" if is_new else "function")
        listed = node.child_by_field_name("arguments")
        if listed and listed.type != "arguments":
            raise _unsupported(node)
        arguments = self._all(_parts(listed)) if listed else ()
        if _text(callee) in FUNCTIONS:
            return ("native", _text(callee), arguments)
        if is_new or _text(callee).startswith("Math."):
            raise _unsupported(node)
        code = self._code(callee)
        if code[0] != "member":
            return ("call", code, arguments)
        if code[2][0] == "constant":
            self._need(f".{code[2][1]}")
        return ("method", code[1], code[2], arguments)

    _on_new_expression = _on_call_expression

    def _on_array(self, node: Node) -> Code:
        kinds = "".join("," if child.type in "[," else "x" for child in node.children if not child.is_extra)
        if ",," in kinds:
            raise _unsupported(node)
        items = self._all(_parts(node))
        if all(item[0] == "constant" for item in items):
            return ("table", [item[1] for item in items])
        return ("array", items)

    def _on_object(self, node: Node) -> Code:
        members: list[tuple[str, Code]] = []
        for pair in _parts(node):
            key = _field(pair, "key")
            name = _text(key) if key.type == "property_identifier" else self._code(key)[1]
            name = number_text(name) if isinstance(name, float) else name
            members.append((name, self._code(_field(pair, "value"))))
            if members[-1][1][0] == "function":
                self.defines[f".{name}"] = None
        if all(code[0] == "constant" for _, code in members):
            return ("table", {name: code[1] for name, code in members})
        return ("object", tuple(members))

    def _on_string(self, node: Node) -> Code:
        text = _ESCAPE.sub(_unescape, _text(node)[1:-1])
        return ("constant", text.encode("utf-16", "surrogatepass").decode("utf-16", "replace"))

    def _on_number(self, node: Node) -> Code:
        text = _text(node)
        base = 16 if text[:2] in ("0x", "0X") else 8 if re.fullmatch("0[0-7]+", text) else None
        try:
            return ("constant", float(int(text, base) if base else text))
        except (ValueError, OverflowError):
            raise _unsupported(node) from None

    def _on_regex(self, node: Node) -> Code:
        flags = node.child_by_field_name("flags")
        return ("constant", read_pattern(_text(_field(node, "pattern")), _text(flags) if flags else ""))


def _meta_of(variable: Any) -> Code | None:
    """The `meta` variable that goes with a rule's variable."""
    match variable:
        case ("name", "out"):
            return _rule_variable("meta", "current")
        case ("name", name) | ("member", ("name", "rules"), ("constant", name)):
            return _member(("name", "meta"), name)
        case ("method", ("name", "rules"), *_):
            return _rule_variable("meta", "latest")
    return None
