"""What the search knows of an acoustic model's scores, whatever computes them."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..frontend import FrontendConfig
from ..jit.arrays import Array, Floats, Ints
from ..jit.checks import Arrays
from .tuning import Defaults

SCORERS: dict[str, type["Scorer"]] = {}  # by kind; defining a class lists it


@dataclass(slots=True)
class Scoring:
    """One stream's request for scores."""

    scorer: "Scorer"
    stream: Any  # from the scorer's `open_stream`
    samples: Floats  # (n,), full scale 1.0
    is_last: bool = False  # after these samples, give all the frames that are still due, and start afresh
    frames: Floats = field(init=False)  # the answer: the log likelihoods now due, shape (frames, states)


class Gaussians(NamedTuple):
    """Those of the tied states, and then the filler's."""

    offsets: Ints  # (states + 1,)
    rows: Floats  # as `Mixtures.packed` or, with a grid, as `byte_rows`
    grid: Floats = np.zeros((2, 0), np.float32)


class Scorer(ABC):
    """Immutable, and shared between streams and threads."""

    kind: ClassVar[str]  # its name in `escuta info`; its saved arrays' names begin with it and a dot
    stride: ClassVar[int] = 1  # hops of the frontend for each scored frame
    defaults: ClassVar[Defaults] = Defaults()

    def __init_subclass__(cls) -> None:
        SCORERS.setdefault(cls.kind, cls)

    @abstractmethod
    def open_stream(self, frontend: FrontendConfig, silent_states: Ints) -> Any:
        """One stream's memory. `silent_states` are to be favoured in any stretch that it does not score."""

    @abstractmethod
    def score_batch(self, requests: Sequence[Scoring]) -> None:
        """Answer requests of different streams. No answer may depend on the others in its batch."""

    @abstractmethod
    def arrays(self) -> dict[str, Array]:
        """Its saved form."""

    @classmethod
    @abstractmethod
    def from_arrays(cls, arrays: Arrays) -> "Scorer":
        """Raise ValueError, naming the array, if one is missing or out of range."""

    @abstractmethod
    def validate(self, dimensions: int, states: int) -> None:
        """Raise ValueError, naming the array, unless it can score so many states from such features."""

    @property
    def parameters(self) -> int:
        return sum(array.size for array in self.arrays().values())

    def gaussians(self, filler: Any = None) -> Gaussians:
        """Mixtures answer with features, and leave these for the search to score as its beam reaches them."""
        return Gaussians(np.zeros(1, np.int32), np.zeros((0, 1), np.float32))


def score_together(requests: Sequence[Scoring]) -> None:
    """Answer `requests`, with one batch for each scorer."""
    batches: dict[Scorer, list[Scoring]] = {}
    for request in requests:
        batches.setdefault(request.scorer, []).append(request)
    for scorer, batch in batches.items():
        scorer.score_batch(batch)
