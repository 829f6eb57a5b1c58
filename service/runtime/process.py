"""What a process needs in order to hold thousands of connections."""

import asyncio
import contextlib
import ctypes
from collections.abc import Coroutine
from typing import Any, TypeVar

Result = TypeVar("Result")


def allow_many_files() -> None:
    """The usual soft limit of 1,024 is less than one worker's streams."""
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (hard if hard > 0 else max(soft, 10240), hard))


def return_free_memory() -> None:
    """glibc keeps what start-up has freed unless it is asked."""
    with contextlib.suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)


def run_loop(main: Coroutine[Any, Any, Result]) -> Result:
    try:
        from uvloop import new_event_loop
    except ImportError:  # Windows
        new_event_loop = asyncio.new_event_loop
    with asyncio.Runner(loop_factory=new_event_loop) as runner:
        return runner.run(main)
