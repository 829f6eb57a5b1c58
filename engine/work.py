"""A stream's work as a generator that pauses, so that one thread can serve many streams.

It yields what it waits for, and returns its result. Nothing else may be asked of the stream until it has
returned, so the result does not depend on how long a pause lasts.
"""

import contextlib
from collections.abc import Generator
from concurrent.futures import Future, InvalidStateError, wait
from typing import TypeVar

from .acoustic.scorer import Scoring, score_together

__all__ = ["Dispensable", "Pause", "Scoring", "Work", "complete", "dispensing", "score_together", "settle"]

Result = TypeVar("Result")
# Resume after a Scoring has been through `score_together`, after a Future is done, and after None at will.
Pause = Scoring | Future | None
Work = Generator[Pause, None, Result]


class Dispensable(Future[Result]):
    """An answer that the work can do without."""


def settle(answer: Future, outcome: object) -> bool:
    """Give it a result or an exception. False if it was cancelled or settled before."""
    with contextlib.suppress(InvalidStateError):
        answer.set_exception(outcome) if isinstance(outcome, Exception) else answer.set_result(outcome)
        return True
    return False


def dispensing(work: Work[Result]) -> Work[Result]:
    """For work whose result is thrown away. It cancels each `Dispensable` instead of waiting for it."""
    try:
        while True:
            if isinstance(pause := next(work), Dispensable):
                pause.cancel()
            else:
                yield pause
    except StopIteration as end:
        return end.value


def complete(work: Work[Result]) -> Result:
    """Run it to its end on this thread."""
    try:
        while True:
            pause = next(work)
            if isinstance(pause, Scoring):
                pause.scorer.score_batch([pause])
            elif pause is not None:
                wait([pause])
    except StopIteration as end:
        return end.value
