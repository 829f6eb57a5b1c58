"""What decoding ends in: all that is known of one utterance, before anything is made of it."""

import enum
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..jit.arrays import Array, Floats, Records
from ..search.lattice import find_endings
from ..search.tokens import PROGRESS, SearchState
from .frames import Clock, KeptFrames
from .hypotheses import EVERY_ENDING, Hypothesis
from .levels import TRACK
from .setup import SearchSetup

_PROGRESS_NAMES = PROGRESS.names or ()


class Ending(enum.Enum):
    SILENCE = enum.auto()
    FLUSH = enum.auto()
    # After these two the search goes on, and the next utterance has the rest.
    TOO_LONG = enum.auto()
    KEYWORD = enum.auto()


@dataclass(frozen=True, eq=False)
class Utterance:
    """It shares nothing that the stream will change, so it can be judged later, on any thread."""

    setup: SearchSetup
    ending: Ending
    progress: Any  # the fields of `tokens.PROGRESS`, by name: where there was sound, and how loud
    backpointers: Records
    endings: Floats  # (backpointers,): the weight of ending at each
    best: int  # the backpointer that ends the best path
    last: int  # the one that ends the best whole sentence, or NO_BACKPOINTER
    clock: Clock
    first_frame: int = 0  # of what is kept
    scores: KeptFrames | None = None  # if the setup keeps them
    audio: Sequence[tuple[int, Floats]] = ()  # as `FrameSource.audio`

    @classmethod
    def closed(
        cls,
        setup: SearchSetup,
        ending: Ending,
        search: SearchState,
        first_closing: int,
        clock: Clock,
        allowed: Array = EVERY_ENDING,
        **kept: Any,
    ) -> "Utterance":
        """Backpointers from `first_closing` on end its paths, and those `allowed` may end a sentence."""
        progress = dict(zip(_PROGRESS_NAMES, search.progress.item(), strict=True))
        ended = find_endings(setup.space.graph, setup.space.overlay, search, first_closing, allowed)
        return cls(setup, ending, progress, *ended, Clock(**vars(clock)), **kept)

    @property
    def is_whole(self) -> bool:
        return self.ending in (Ending.SILENCE, Ending.FLUSH)

    @property
    def has_words(self) -> bool:
        """Whether its best path has any, or any skip words."""
        return self.backpointers["spoken"].item(self.best) > self.progress["cut_frame"]

    @cached_property
    def leader(self) -> Hypothesis:
        """The best path, which need not be a whole sentence."""
        return self.setup.space.hypothesis_to(self.backpointers, self.best)

    @cached_property
    def track(self) -> Records:
        """Of `levels.TRACK`, from `first_frame` to its end; empty unless the setup keeps scores."""
        if self.scores is None:
            return np.zeros(0, TRACK)
        return self.scores.track(self.first_frame, int(self.progress["frame"]))

    @cached_property
    def samples(self) -> Floats:
        """From `first_frame` to its end, shape (n,), at the model's rate."""
        first, last = (self.clock.sample_of(int(at)) for at in (self.first_frame, self.progress["frame"]))
        samples = np.zeros(last - first, np.float32)
        for start, piece in self.audio:
            piece = piece[max(0, first - start) : max(0, last - start)]
            samples[max(0, start - first) :][: len(piece)] = piece
        return samples
