"""Running the code that `parser` makes."""

from dataclasses import dataclass
from typing import Any

from ..limits import MAX_SCRIPT_DEPTH
from ..syntax import Code, shown
from .library import FUNCTIONS, METHODS, resized
from .operators import BINARY, UNARY, strictly_equal
from .values import (
    UNDEFINED,
    Budget,
    LimitError,
    ScriptError,
    array_index,
    is_nothing,
    is_primitive,
    keys_of,
    to_boolean,
    to_number,
    to_string,
)

_CALL_STEPS = 4  # a call takes several times as long as another operation


class Scope:
    """Variables. The outermost scope holds those that are set without being declared."""

    def __init__(self, variables: dict[str, Any], outer: "Scope | None" = None) -> None:
        self.variables = variables
        self.outer = outer

    def declares(self, name: str) -> bool:
        return name in self.variables or (self.outer is not None and self.outer.declares(name))

    def read(self, name: str) -> Any:
        if name in self.variables or self.outer is None:
            return self.variables.get(name, UNDEFINED)
        return self.outer.read(name)

    def write(self, name: str, value: Any) -> None:
        if name in self.variables or self.outer is None:
            self.variables[name] = value
        else:
            self.outer.write(name, value)


class _Jump(Exception):
    def __init__(self, kind: str, value: Any) -> None:
        self.kind = kind  # break, continue or return
        self.value = value


@dataclass(slots=True, eq=False)
class _Function:
    machine: "Machine"
    parameters: tuple[str, ...]
    body: Code
    scope: Scope

    def __call__(self, budget: Budget, *arguments: Any) -> Any:
        budget.spend(len(self.parameters) // 8)
        variables = dict.fromkeys(self.parameters, UNDEFINED)
        variables.update(zip(self.parameters, arguments, strict=False))
        try:
            self.machine.run(self.body, Scope(variables, self.scope))
        except _Jump as jump:
            return jump.value
        return UNDEFINED


class Machine(Budget):
    """Serves one sentence. After a ScriptError it cannot be used again."""

    _depth = 0

    def run(self, code: Code, scope: Scope) -> Any:
        self.spend(1)
        if code[0] == "constant":
            return code[1]
        self._depth += 1
        if self._depth > MAX_SCRIPT_DEPTH:
            raise LimitError(f"its calls are nested past the limit of {MAX_SCRIPT_DEPTH} levels")
        try:
            return _OPERATIONS[code[0]](self, scope, *code[1:])
        finally:
            self._depth -= 1

    def _on_name(self, scope: Scope, name: str) -> Any:
        return scope.read(name)

    def _on_declare(self, scope: Scope, name: str) -> None:
        scope.variables.setdefault(name, UNDEFINED)

    def _on_table(self, scope: Scope, constants: list[Any] | dict[str, Any]) -> Any:
        self.allow(len(constants))
        return constants.copy()

    def _on_array(self, scope: Scope, items: tuple[Code, ...]) -> list[Any]:
        return [self.run(item, scope) for item in items]

    def _on_object(self, scope: Scope, members: tuple[tuple[str, Code], ...]) -> dict[str, Any]:
        return {name: self.run(code, scope) for name, code in members}

    def _on_function(self, scope: Scope, parameters: tuple[str, ...], body: Code) -> _Function:
        return _Function(self, parameters, body, scope)

    def _on_sequence(self, scope: Scope, codes: tuple[Code, ...]) -> Any:
        value = UNDEFINED
        for code in codes:
            value = self.run(code, scope)
        return value

    def _on_branch(self, scope: Scope, condition: Code, then: Code, otherwise: Code) -> Any:
        return self.run(then if to_boolean(self.run(condition, scope)) else otherwise, scope)

    def _on_loop(self, scope: Scope, condition: Code, increment: Code, body: Code, body_first: bool) -> None:
        going = body_first or to_boolean(self.run(condition, scope))
        while going and self._repeats(scope, body):
            self.run(increment, scope)
            going = to_boolean(self.run(condition, scope))

    def _on_each_key(self, scope: Scope, target: Code, holder: Code, body: Code) -> None:
        for key in keys_of(self.run(holder, scope), self):
            self._on_assign(scope, target, "", ("constant", key))
            if not self._repeats(scope, body):
                break

    def _repeats(self, scope: Scope, body: Code) -> bool:
        try:
            self.run(body, scope)
        except _Jump as jump:
            if jump.kind == "return":
                raise
            return jump.kind == "continue"
        return True

    def _on_switch(self, scope: Scope, subject: Code, cases: tuple[tuple[Code | None, Code], ...]) -> None:
        value, first = self.run(subject, scope), len(cases)
        for index, (label, _) in enumerate(cases):
            if label is None:
                first = index
            elif strictly_equal(value, self.run(label, scope), self):
                first = index
                break
        try:
            for index in range(first, len(cases)):
                self.run(cases[index][1], scope)
        except _Jump as jump:
            if jump.kind != "break":
                raise

    def _on_jump(self, scope: Scope, kind: str, value: Code) -> None:
        self.spend(_CALL_STEPS)
        raise _Jump(kind, self.run(value, scope))

    def _on_throw(self, scope: Scope, value: Code) -> None:
        raise ScriptError(f"it threw {shown(to_string(self.run(value, scope), self))}")

    def _on_unary(self, scope: Scope, symbol: str, operand: Code) -> Any:
        return UNARY[symbol](self.run(operand, scope), self)

    def _on_binary(self, scope: Scope, symbol: str, left: Code, right: Code) -> Any:
        return BINARY[symbol](self.run(left, scope), self.run(right, scope), self)

    def _on_logical(self, scope: Scope, symbol: str, left: Code, right: Code) -> Any:
        value = self.run(left, scope)
        return self.run(right, scope) if to_boolean(value) == (symbol == "&&") else value

    def _on_member(self, scope: Scope, holder: Code, key: Code) -> Any:
        return self._read(self.run(holder, scope), to_string(self.run(key, scope), self))

    def _on_assign(self, scope: Scope, target: Code, symbol: str, operand: Code) -> Any:
        holder, key = self._reference(scope, target)
        if symbol:
            value = BINARY[symbol](self._read(holder, key), self.run(operand, scope), self)
        else:
            value = self.run(operand, scope)
        self._write(holder, key, value)
        return value

    def _on_update(self, scope: Scope, target: Code, change: float, is_prefix: bool) -> float:
        holder, key = self._reference(scope, target)
        before = to_number(self._read(holder, key), self)
        self._write(holder, key, before + change)
        return before + change if is_prefix else before

    def _on_delete(self, scope: Scope, target: Code) -> bool:
        holder, key = self._reference(scope, target)
        if isinstance(holder, dict):
            holder.pop(key, None)
        elif self._read(holder, key) is not UNDEFINED:
            self._write(holder, key, UNDEFINED)
        return True

    def _on_native(self, scope: Scope, name: str, arguments: tuple[Code, ...]) -> Any:
        return self._call(FUNCTIONS[name], name, self._on_array(scope, arguments))

    def _on_call(self, scope: Scope, callee: Code, arguments: tuple[Code, ...]) -> Any:
        name = callee[1] if callee[0] == "name" else "what it calls"
        return self._call(self.run(callee, scope), name, self._on_array(scope, arguments))

    def _on_method(self, scope: Scope, holder: Code, key: Code, arguments: tuple[Code, ...]) -> Any:
        this, name = self.run(holder, scope), to_string(self.run(key, scope), self)
        function, values = self._read(this, name), self._on_array(scope, arguments)
        if function is not UNDEFINED:
            return self._call(function, name, values)
        self.allow(len(this) if isinstance(this, str | list) else 0)
        return self._call(METHODS.get(type(this), {}).get(name), name, [this, *values])

    def _call(self, function: Any, name: str, arguments: list[Any]) -> Any:
        if not callable(function):
            raise ScriptError(f"{shown(name)} is not a function here")
        self.spend(_CALL_STEPS)
        return function(self, *arguments)

    def _reference(self, scope: Scope, target: Code) -> tuple[Any, str]:
        if target[0] == "name":
            return scope, target[1]
        return self.run(target[1], scope), to_string(self.run(target[2], scope), self)

    def _read(self, holder: Any, key: str) -> Any:
        if isinstance(holder, dict):
            return holder.get(key, UNDEFINED)
        if isinstance(holder, Scope):
            return holder.read(key)
        if is_nothing(holder):
            raise ScriptError(f"it reads {shown(key)} of {to_string(holder, self)}")
        if isinstance(holder, str | list):
            if key == "length":
                return float(len(holder))
            if (index := array_index(key)) is not None and index < len(holder):
                return holder[index]
        # In Microsoft's dialect, a plain value is its own `_value`.
        return holder if key == "_value" else UNDEFINED

    def _write(self, holder: Any, key: str, value: Any) -> None:
        if isinstance(holder, dict):
            holder[key] = value
        elif isinstance(holder, Scope):
            holder.write(key, value)
        elif isinstance(holder, list) and key == "length":
            resized(holder, to_number(value, self), self)
        elif isinstance(holder, list) and (index := array_index(key)) is not None:
            resized(holder, float(max(len(holder), index + 1)), self)[index] = value
        else:
            # ECMAScript would drop a property of a string or a number in silence.
            kind = shown(to_string(holder, self)) if is_primitive(holder) else "an array or a function"
            raise ScriptError(f"it sets {shown(key)} of {kind}, which is not an object")


_OPERATIONS = {name[4:]: method for name, method in vars(Machine).items() if name.startswith("_on_")}
