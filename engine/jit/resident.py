"""Giving back the pages of LLVM's library that are no longer read."""

import contextlib
import ctypes
import mmap
import re
from collections.abc import Iterator
from pathlib import Path


def release_llvm_pages() -> None:
    """Linux only. They are the file's own, so one that is needed again comes back."""
    with contextlib.suppress(AttributeError, OSError, TypeError):
        libc = ctypes.CDLL(None)
        for start, end in _unchanged_mappings("libllvmlite"):
            libc.madvise(ctypes.c_void_p(start), ctypes.c_size_t(end - start), mmap.MADV_DONTNEED)


def _unchanged_mappings(library: str) -> Iterator[tuple[int, int]]:
    """The addresses of a library's read-only parts that the loader has not written to."""
    for mapping in re.split(r"(?m)^(?=[0-9a-f]+-)", Path("/proc/self/smaps").read_text(errors="replace")):
        found = re.match(rf"(\w+)-(\w+) r-.p .*/{library}[^/]*\n", mapping.partition("Size:")[0])
        if found and all(re.search(rf"(?m)^{kind}: +0 kB", mapping) for kind in ("Anonymous", "Swap")):
            yield int(found[1], 16), int(found[2], 16)
