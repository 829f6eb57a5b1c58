"""Handing work to a pool, and taking the results back in the order that it was given."""

import itertools
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

Shard = TypeVar("Shard")
# Takes a function, what all its calls have in common, and the shards. Gives each shard's result.
Runner = Callable[[Callable[[Any, Any], Any], Any, Iterable[Any]], Iterator[Any]]


def in_order(submit: Callable[[Shard], Any], shards: Iterable[Shard], ahead: int) -> Iterator[Any]:
    """The futures of `shards`, with no more than `ahead` waiting, which bounds the memory in flight.

    The first `ahead` are submitted at once.
    """
    remaining = iter(shards)
    pending = deque(map(submit, itertools.islice(remaining, ahead)))

    def futures() -> Iterator[Any]:
        while pending:
            yield pending.popleft()
            pending.extend(map(submit, itertools.islice(remaining, 1)))

    return futures()
