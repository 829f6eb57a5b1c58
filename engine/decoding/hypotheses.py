"""From the backpointers of an utterance to the word sequences that it may have been."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..jit.arrays import Floats, Ints, Records
from ..search.automaton import GARBAGE
from ..search.graph import Graph
from ..search.lattice import build_lattice, n_best, path_evidence
from ..search.tokens import PAUSE


@dataclass
class Hypothesis:
    """A path. Lists have an entry for each word or pause; scores are on the acoustic model's scale."""

    labels: list[str]  # empty for a pause
    frames: list[int]  # where each begins, and then where the last ends
    score: float = 0.0
    fits: list[float] = field(default_factory=list)  # the acoustic score, relative to the phone loop
    language: list[float] = field(default_factory=list)
    leads: list[float] = field(default_factory=list)  # over the best path with something else in its place
    competitors: list[str] = field(default_factory=list)  # what that path has there
    shortfall: float = 0.0  # how far it is behind the best path that need not end a sentence
    missing: list[str] = field(default_factory=list)  # words that would finish its sentence

    @property
    def word_places(self) -> list[int]:
        return [place for place, label in enumerate(self.labels) if label not in ("", GARBAGE)]

    @property
    def span(self) -> tuple[int, int]:
        """The frames from its first word or wildcard to its last."""
        spoken = [place for place, label in enumerate(self.labels) if label]
        if not spoken:
            return self.frames[-1], self.frames[-1]
        return self.frames[spoken[0]], self.frames[spoken[-1] + 1]


class Hypotheses:
    """The paths within `width` of the best. `endings` has the weight of ending at each backpointer."""

    def __init__(
        self,
        graph: Graph,
        words: Sequence[str],
        backpointers: Records,
        endings: Floats,
        width: float,
        with_runners_up: bool,
    ) -> None:
        self._graph, self._words = graph, words
        self._lattice = build_lattice(graph, backpointers, endings, width, with_runners_up)

    def along(self, path: Ints) -> Hypothesis:
        """The hypothesis that `path`, a list of backpointers from the root on, stands for."""
        lattice = self._lattice
        hypothesis = self._bare(path, lattice.totals.item(path[-1]))
        rows = path_evidence(self._graph, lattice.backpointers, lattice.totals, path)
        hypothesis.fits, hypothesis.language, totals, competitors = rows.T.tolist()
        hypothesis.leads = [max(hypothesis.score, -1e9) - total for total in totals]
        hypothesis.competitors = ["" if word == PAUSE else self._words[int(word)] for word in competitors]
        return hypothesis

    def n_best(self, count: int) -> Iterator[Hypothesis]:
        """Those with distinct words, best first, with labels, frames and score alone."""
        for score, path in itertools.islice(n_best(self._graph, self._lattice), count):
            yield self._bare(path, score)

    def _bare(self, path: Ints, score: float) -> Hypothesis:
        steps, indices = self._lattice.backpointers[path], self._graph.pronunciations["word"]
        labels = [
            "" if own == PAUSE else self._words[indices[own]] for own in steps["pronunciation"][1:].tolist()
        ]
        return Hypothesis(labels, steps["frame"].tolist(), score)


def open_endings(backpointers: Records, frame: int) -> Floats:
    """Endings for an utterance that goes on: any word or pause that ends at `frame` may be the last."""
    return np.where(backpointers["frame"] == frame, 0, -np.inf).astype(np.float32)
