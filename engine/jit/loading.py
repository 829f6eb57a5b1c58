"""What the cache keeps of a kernel, and running it from that alone.

Left to itself, numba first compiles its own runtime, which wakes LLVM's optimiser and code generator. It also
parses each kernel's IR, and imports the modules whose functions went into it. That takes 30 MB, for nothing:
a kernel holds what it uses of the runtime, and its callers link its source (`linking.py`).
This leans on numba's internals.
"""

import functools
import zlib
from typing import Any, NamedTuple

from llvmlite import binding
from numba.core.compiler import compile_result
from numba.core.environment import Environment
from numba.core.runtime import _nrt_python  # pyright: ignore[reportAttributeAccessIssue]


class Saved(NamedTuple):
    machine_code: bytes
    checksum: int
    description: Any
    signature: Any
    environments: list[Any]  # the Python objects that each of its functions refers to; the kernel's own first


def saved(compiled: Any) -> Saved:
    code, description = compiled.library._get_compiled_object(), compiled.fndesc
    description.typemap = description.calltypes = None
    others = map(_without_its_module, compiled._find_referenced_environments())
    return Saved(code, zlib.crc32(code), description, compiled.signature, [compiled.environment, *others])


def _without_its_module(environment: Any) -> Any:
    """Unpickling imports an environment's module, whose globals only numba's object mode would read."""
    copy: Any = Environment(globals())
    copy.env_name, copy.consts[:] = environment.env_name, environment.consts
    return copy


def loaded(context: Any, kernel: Saved) -> Any:
    """As numba's result of compiling it."""
    if zlib.crc32(kernel.machine_code) != kernel.checksum:
        raise ValueError("a kernel's machine code is damaged")
    _name_runtime_functions()
    codegen, description, (own, *others) = context.codegen(), kernel.description, kernel.environments
    library = codegen.create_library(description.qualname)
    library.enable_object_caching()
    library._set_compiled_object(kernel.machine_code)
    library._finalize_final_module()
    codegen._engine._defined_symbols.add(description.llvm_cpython_wrapper_name)
    entry = context.get_executable(library, description, own)
    for other in others:
        codegen.set_env(other.env_name, other)
    return compile_result(
        typing_context=context.typing_context,
        target_context=context,
        entry_point=entry,
        library=library,
        fndesc=description,
        signature=kernel.signature,
        environment=own,
        referenced_envs=others,
        objectmode=False,
        lifted=(),
    )


@functools.cache
def _name_runtime_functions() -> None:
    """Tell LLVM's loader where to find the part of numba's runtime that is written in C."""
    for name, address in _nrt_python.c_helpers.items():
        binding.add_symbol(name if name.startswith("_") else f"NRT_{name}", address)
