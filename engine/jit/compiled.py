"""The decorator for compiled kernels, and the folder where their machine code is kept."""

import contextlib
import functools
import getpass
import hashlib
import logging
import os
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast, overload

import numba
import numpy as np
from numba.core import caching
from numba.core.sigutils import normalize_signature

from . import linking, loading
from .resident import release_llvm_pages

Function = TypeVar("Function", bound=Callable[..., Any])

# Everything but "no infinities" and "no NaNs": log probabilities are often -inf.
FAST_MATH = {"reassoc", "contract", "nsz", "arcp", "afn"}

_thread = threading.local()

release_llvm_pages()  # opening the library read 25 MB of relocations and constructors, which run once


class NotCachedError(Exception):
    """Within `cache_only`, a kernel or a graph would have had to be compiled."""


@contextlib.contextmanager
def cache_only() -> Iterator[None]:
    """Let this thread load what the cache has, and compile nothing."""
    _thread.is_cache_only = True
    try:
        yield
    finally:
        _thread.is_cache_only = False


def note_cache_miss() -> None:
    if getattr(_thread, "is_cache_only", False):
        raise NotCachedError


@functools.cache
def note_unwritable_cache(reason: str) -> None:
    logging.getLogger("escuta").warning(
        f"cannot write the cache {cache_folder()} ({reason}), so the next start will compile again"
    )


@functools.cache
def cache_folder() -> Path:
    """The first writable of $ESCUTA_CACHE, the user's cache folder and a private temporary folder."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    own = [Path(name) for name in (os.environ.get("ESCUTA_CACHE"), os.path.join(home, "escuta")) if name]
    if found := next(filter(_writable, own), None):
        return found
    user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    with contextlib.suppress(OSError):
        shared = Path(tempfile.gettempdir(), f"escuta-{user}")
        # The cache holds code that we run, so a folder that someone else made first is not trusted.
        if _writable(shared) and (not hasattr(os, "getuid") or shared.lstat().st_uid == user):
            return shared
        return Path(tempfile.mkdtemp(prefix="escuta-"))
    return own[0]  # every disk is full: what is there can still be read


def _writable(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


@functools.cache
def _shared_source() -> bytes:
    names = ("pinned.py", "linking.py", "loading.py")
    return b"".join(Path(__file__).with_name(name).read_bytes() for name in names)


@functools.cache
def _fingerprint(module_name: str) -> str:
    """A digest of a module, of the constants and kernels that it imports, and of how they are compiled.

    Numba watches only a kernel's own file, so it would keep stale code when any of the others changed.
    """
    module = sys.modules[module_name]
    digest = hashlib.sha256(Path(module.__file__ or "").read_bytes() + _shared_source())
    constants = [value for value in vars(module).values() if isinstance(value, int | float | np.generic)]
    digest.update(repr(constants).encode())
    if cast(Any, numba).config.BOUNDSCHECK:
        digest.update(b"bounds are checked")
    imported = {
        getattr(value, "py_func", getattr(value, "_defn", value)).__module__
        for value in vars(module).values()
        if type(value).__module__.startswith("numba.")
        and type(value).__name__ in ("CPUDispatcher", "_Intrinsic")
    }
    for name in sorted(imported - {module_name}):
        if not name.startswith("numba"):
            digest.update(_fingerprint(name).encode())
    return digest.hexdigest()[:16]


class _Locator(caching.UserProvidedCacheLocator):
    @classmethod
    def from_function(cls, py_func: Any, py_file: str) -> Any:
        locator = cls(py_func, py_file)
        folder = cache_folder() / "kernels" / _fingerprint(py_func.__module__)
        locator._cache_path = str(folder / cls.get_suitable_cache_subpath(py_file))
        return locator


class _Cache(caching.FunctionCache):
    class _impl_class(caching.CompileResultCacheImpl):  # pyright: ignore[reportIncompatibleVariableOverride]
        _locator_classes = (_Locator,)

        def reduce(self, cres: Any) -> Any:
            return loading.saved(cres)

        def rebuild(self, target_context: Any, payload: Any) -> Any:
            return loading.loaded(target_context, payload)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Numba's own would spend a fifth of a warm start registering what only compiling needs."""
        try:
            found = self._load_overload(sig, target_context)
        except Exception:  # a power cut can leave a cached file cut short
            found = None
            with contextlib.suppress(OSError):
                self.flush()
        # Two processes that save different signatures at once can give them the same file.
        if found is not None and found.signature.args == normalize_signature(sig)[0]:
            return found
        note_cache_miss()
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            self._save_overload(sig, data)
        except OSError as error:
            note_unwritable_cache(error.strerror)


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(
    *, fast_math: bool = False, inline: bool = False, allocates: bool = True
) -> Callable[[Function], Function]: ...
def kernel(
    function: Any = None, /, *, fast_math: bool = False, inline: bool = False, allocates: bool = True
) -> Any:
    """Compile a function to cached machine code that releases the GIL.

    `fast_math` lets sums be reordered, which vector instructions need. `inline` is for small helpers.
    A kernel that neither `allocates` nor returns arrays is spared numba's atomic reference counting.
    """

    def decorate(target: Function) -> Function:
        dispatcher = cast(Any, numba).njit(
            nogil=True,
            error_model="numpy",
            fastmath=FAST_MATH if fast_math else False,
            forceinline=inline,
            _nrt=allocates,
            pipeline_class=linking.Linker,
        )(target)
        dispatcher._cache = _Cache(target)
        linking.link_into_callers(dispatcher)
        return dispatcher

    return decorate(function) if function else decorate


def direct(compiled: Function) -> Function:
    """Call a kernel without numba's choice among signatures, which for pinned tuples costs microseconds.

    The first call fixes the signature, and a later one with other types takes the usual way.
    Every array must be contiguous, and have as many dimensions as in the first call.
    """
    fixed: list[tuple[list[Any], Callable[..., Any]]] = []

    def call(*arguments: Any) -> Any:
        kinds = [
            value.dtype if type(value) is np.ndarray else getattr(value, "_numba_type_", type(value))
            for value in arguments
        ]
        if not fixed:
            fixed.append((kinds, cast(Any, compiled).compile(tuple(map(numba.typeof, arguments)))))
        first_kinds, entry = fixed[0]
        return entry(*arguments) if kinds == first_kinds else compiled(*arguments)

    return cast(Function, call)
