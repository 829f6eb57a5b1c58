"""What a process needs in order to hold thousands of connections."""

import asyncio
import contextlib
import ctypes
import gc
import signal
from collections.abc import Callable, Coroutine
from typing import Any, TypeVar

from ...engine.jit.resident import release_llvm_pages

Result = TypeVar("Result")

M_MMAP_THRESHOLD = -3  # from malloc.h
LARGE_BLOCK_BYTES = 1 << 21


def allow_many_files() -> None:
    """The usual soft limit of 1,024 is less than one worker's streams."""
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (hard if hard > 0 else max(soft, 10240), hard))


def prepare_to_compile() -> None:
    """For a short-lived process. glibc would learn to keep freed arrays of up to 32 MB in its heap."""
    gc.disable()
    with contextlib.suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).mallopt(M_MMAP_THRESHOLD, LARGE_BLOCK_BYTES)


def return_free_memory() -> None:
    """Linux only. glibc keeps what start-up has freed unless it is asked, and LLVM's code stays resident."""
    with contextlib.suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)
    release_llvm_pages()


def on_signal(number: int, handle: Callable[[], None]) -> None:
    loop = asyncio.get_running_loop()
    try:
        loop.add_signal_handler(number, handle)
    except NotImplementedError:  # Windows
        signal.signal(number, lambda *_: loop.call_soon_threadsafe(handle))


def run_loop(main: Coroutine[Any, Any, Result]) -> Result:
    try:
        from uvloop import new_event_loop
    except ImportError:  # Windows
        new_event_loop = asyncio.new_event_loop
    with asyncio.Runner(loop_factory=new_event_loop) as runner:
        return runner.run(main)
