"""What the commands print besides results: one-line messages on stderr, and tables. And exit statuses."""

import logging
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

INPUT_FAILED = 1
WRONG_USAGE = 2
INTERRUPTED = 130


class UsageError(Exception):
    """The command line itself is wrong, so no input was tried."""


@contextmanager
def as_usage() -> Iterator[None]:
    """What the library refuses within this block is a mistake in the command line."""
    from ...engine.errors import EscutaError  # late, because `escuta --help` must not load numpy

    try:
        yield
    except EscutaError as error:
        raise UsageError(str(error)) from None


def printable(text: str) -> str:
    """One line, with nothing from a file or its name that a terminal would obey."""
    line = " ".join(text.splitlines())
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in line)


def complain(message: str) -> None:
    print(f"escuta: {printable(message)}", file=sys.stderr, flush=True)


class _Complainer(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        complain(record.getMessage())


@contextmanager
def showing_logs() -> Iterator[None]:
    """Print the library's notices and warnings as lines of our own."""
    logger = logging.getLogger("escuta")
    handler = _Complainer()
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def print_table(rows: Iterable[tuple[str, str]]) -> None:
    """Names on the left, values on the right."""
    rows = [(printable(name), printable(value)) for name, value in rows]
    width = max(len(name) for name, _ in rows)
    for name, value in rows:
        print(f"{name:<{width}}  {value}")
