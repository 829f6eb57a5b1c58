"""What a process needs in order to hold thousands of connections."""

import asyncio
import contextlib
import ctypes
import gc
import mmap
import re
import signal
from collections.abc import Callable, Coroutine, Iterator
from pathlib import Path
from typing import Any, TypeVar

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
        libc = ctypes.CDLL(None)
        libc.malloc_trim(0)
        for start, end in _unchanged_mappings("libllvmlite"):  # a page that is needed again comes back
            libc.madvise(ctypes.c_void_p(start), ctypes.c_size_t(end - start), mmap.MADV_DONTNEED)


def _unchanged_mappings(library: str) -> Iterator[tuple[int, int]]:
    """The addresses of a library's read-only parts that the loader has not written to."""
    for mapping in re.split(r"(?m)^(?=[0-9a-f]+-)", Path("/proc/self/smaps").read_text(errors="replace")):
        found = re.match(rf"(\w+)-(\w+) r-.p .*/{library}[^/]*\n", mapping.partition("Size:")[0])
        if found and all(re.search(rf"(?m)^{kind}: +0 kB", mapping) for kind in ("Anonymous", "Swap")):
            yield int(found[1], 16), int(found[2], 16)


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
