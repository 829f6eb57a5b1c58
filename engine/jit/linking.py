"""Compiling a kernel and all that it calls as one program, in half the time.

Left to itself, numba optimises every function, makes machine code and two wrappers for it, and does it all
again inside each caller. Here a kernel that another calls is a *part*, which is only translated to LLVM's IR.
The kernel that Python calls links its parts and is optimised once. This leans on numba's internals.
"""

import functools
import gc
from typing import Any

from numba import types
from numba.core import cgutils, compiler, ir
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.errors import TypingError
from numba.core.typing.templates import make_concrete_template, signature
from numba.core.untyped_passes import FindLiterallyCalls

from .simd import intrinsic

_Library: Any = JITCodeLibrary
_Compiler: Any = compiler.Compiler


class _Part(_Library):
    counts_references = False

    def _optimize_functions(self, ll_module: Any) -> None:
        """Reference counts are pruned early, or they would keep loops from becoming vector code."""
        ll_module.data_layout = self._codegen._data_layout
        for function in ll_module.functions if self.counts_references else ():
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)

    def finalize(self) -> None:
        self._finalized = True


class _Program(_Part):
    def finalize(self) -> None:
        module, libraries = self._final_module, list(dict.fromkeys(self._linking_libraries))
        exported = {function.name for function in module.functions if not function.is_declaration}
        for library in libraries:
            if isinstance(library, _Part):
                module.link_in(library._final_module, preserve=True)
                libraries += [
                    one for one in dict.fromkeys(library._linking_libraries) if one not in libraries
                ]
        for library in libraries:  # numba's own come last, because only what is already called is taken
            if not isinstance(library, _Part):
                self._reload_init.update(library._reload_init)
                module.link_in(library._get_module_for_linking(), preserve=True)
        for function in module.functions:
            if not function.is_declaration and function.name not in exported:
                function.linkage = "linkonce_odr"
        passes, builder = self._codegen._module_pass_manager()
        passes.run(module, builder)
        module.verify()
        self._finalize_final_module()


def _extreme(builtin: Any, comparison: str) -> Any:
    @intrinsic
    def extreme(context: Any, *values: Any) -> Any:
        result: Any = context.unify_types(*map(types.unliteral, values))
        if len(values) < 2 or not isinstance(result, types.Integer | types.Float | types.Boolean):
            raise TypingError(f"in a kernel, {builtin.__name__} takes two numbers or more")

        def generate(context: Any, builder: Any, _s: Any, arguments: Any) -> Any:
            given = zip(cgutils.unpack_tuple(builder, arguments[0]), values, strict=True)
            best, *others = (context.cast(builder, value, kind, result) for value, kind in given)
            if isinstance(result, types.Float):
                compare = builder.fcmp_ordered
            else:
                compare = builder.icmp_signed if getattr(result, "signed", False) else builder.icmp_unsigned
            for value in others:
                best = builder.select(compare(comparison, value, best), value, best)
            return best

        return signature(result, types.StarArgTuple.from_types(values)), generate

    return extreme


_EXTREMES = {"max": _extreme(max, ">"), "min": _extreme(min, "<")}


@register_pass(mutates_CFG=False, analysis_only=False)
class _InlineExtremes(FunctionPass):
    """Numba would compile a function for `max` and `min` of each combination of types."""

    _name = "escuta_inline_extremes"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:  # pyright: ignore[reportIncompatibleMethodOverride]
        for block in state.func_ir.blocks.values():
            for statement in block.find_insts(ir.Assign):
                name = statement.value
                if isinstance(name, ir.Global) and (name.value is max or name.value is min):
                    name.value = _EXTREMES[name.value.__name__]
        return True


class Linker(_Compiler):
    """The pipeline of kernels."""

    def define_pipelines(self) -> list[Any]:
        [passes] = super().define_pipelines()
        passes.add_pass_after(_InlineExtremes, FindLiterallyCalls)
        passes.finalize()
        return [passes]

    def compile_extra(self, func: Any) -> Any:
        state = self.state
        kind = _Part if state.flags.no_compile else _Program
        state.flags.no_cfunc_wrapper = True
        state.library = kind(state.targetctx.codegen(), func.__qualname__)
        state.library.counts_references = state.flags.nrt
        state.library.enable_object_caching()
        was_collecting = gc.isenabled()
        gc.disable()  # or a tenth of the time goes in walking the compiler's objects
        try:
            return super().compile_extra(func)
        finally:
            if was_collecting:
                gc.enable()


def link_into_callers(dispatcher: Any) -> None:
    """Have kernels that call this one take it as a part. `dispatcher.parts` lists them by argument types."""
    dispatcher.parts = {}
    dispatcher.get_call_template = functools.partial(_call_template, dispatcher)
    dispatcher.get_overload = lambda arguments: dispatcher.parts[tuple(arguments)].fndesc


@global_compiler_lock
def _call_template(dispatcher: Any, arguments: Any, keywords: Any) -> tuple[Any, ...]:
    python_signature, arguments = dispatcher._compiler.fold_argument_types(arguments, keywords)
    arguments, function, target = tuple(arguments), dispatcher.py_func, dispatcher.targetctx
    if arguments not in dispatcher.parts:
        flags: Any = compiler.Flags()
        dispatcher.targetdescr.options.parse_as_flags(flags, dispatcher.targetoptions)
        flags.no_compile = flags.no_cpython_wrapper = True
        part = compiler.compile_extra(
            dispatcher.typingctx, target, function, arguments, None, flags, {}, pipeline_class=Linker
        )
        target.insert_user_function(part.fndesc, part.fndesc, [part.library])
        dispatcher.parts[arguments] = part
    signatures = [dispatcher.parts[arguments].signature]
    template = make_concrete_template(function.__name__, function.__name__, signatures)
    return template, python_signature, arguments, {}
