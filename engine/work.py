"""A stream's work as a generator that pauses, so that one thread can serve many streams.

It yields what it waits for, and returns its result. Nothing else may be asked of the stream until it has
returned, so the result does not depend on how long a pause lasts.
"""

from collections.abc import Generator
from concurrent.futures import Future, wait
from typing import TypeVar

from .acoustic.scorer import Scoring, score_together

__all__ = ["Pause", "Scoring", "Work", "complete", "score_together"]

Result = TypeVar("Result")
# Resume after a Scoring has been through `score_together`, after a Future is done, and after None at will.
Pause = Scoring | Future | None
Work = Generator[Pause, None, Result]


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
