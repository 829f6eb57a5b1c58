"""What decoding ends in: all that is known of one utterance, before anything is made of it."""

import enum
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..jit.arrays import Array, Floats, Records
from ..search.tokens import NO_BACKPOINTER, SearchState
from ..search.traceback import leading_backpointer, path_to
from .frames import Clock, KeptFrames
from .hypotheses import EVERY_ENDING, Hypothesis
from .setup import SearchSetup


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
    progress: Any  # a record of `tokens.PROGRESS`: where there was sound, and how loud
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
        progress = search.progress.copy()[0]
        backpointers = search.backpointers[: progress["backpointers"]].copy()
        endings, best, last = setup.space.endings(backpointers, first_closing, allowed)
        if best == NO_BACKPOINTER:
            best = leading_backpointer(search) if progress["tokens"] else 0
        return cls(setup, ending, progress, backpointers, endings, best, last, replace(clock), **kept)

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
        return self.setup.space.hypothesis(self.backpointers, path_to(self.backpointers, self.best))

    @cached_property
    def samples(self) -> Floats:
        """From `first_frame` to its end, shape (n,), at the model's rate."""
        first, last = (self.clock.sample_of(int(at)) for at in (self.first_frame, self.progress["frame"]))
        samples = np.zeros(last - first, np.float32)
        for start, piece in self.audio:
            piece = piece[max(0, first - start) : max(0, last - start)]
            samples[max(0, start - first) :][: len(piece)] = piece
        return samples
