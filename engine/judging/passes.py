"""Further passes over an utterance, each of which revises how it is read."""

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from typing import NamedTuple, Protocol

from ..decoding.hypotheses import Hypotheses, Hypothesis
from ..decoding.setup import SearchSetup
from ..decoding.utterance import Utterance
from ..search.editing import shortest_completion
from ..search.tokens import NO_BACKPOINTER
from ..work import Work
from .features import Evidence


class Choice(NamedTuple):
    hypothesis: Hypothesis
    confidence: float
    shares: Sequence[float]  # its words' confidences


class Reading:
    """What an utterance is taken to say, so far."""

    def __init__(self, utterance: Utterance, force_sentence: bool, history: Sequence[int] = ()) -> None:
        """`force_sentence` wants words even if silence fits better."""
        self._utterance, setup = utterance, utterance.setup
        self.history = history  # the pronunciations of the last words that forced cuts took from its start
        self.hypotheses: Hypotheses | None = None  # the n best; None if no path could be accepted
        self.winner: Hypothesis
        self.heard: Hypothesis  # the best guess at all that was said, in any words
        self.is_slowed = False  # it fits better at twice the sample rate
        self.choices: Sequence[Choice] = ()  # best first, from a pass that has its own confidence
        # A winner and what was heard, with what a judge made of them, so that no other need weigh them again.
        self.weighed: tuple[Hypothesis, Hypothesis, Choice, Evidence] | None = None
        self._last, endings = utterance.last, utterance.endings
        is_unfinished = self._last == NO_BACKPOINTER
        if utterance.is_whole and (utterance.best != self._last or not utterance.has_words):
            is_silence = not any(utterance.leader.labels) and not (force_sentence and setup.grammar)
            if is_silence or (is_unfinished and setup.grammar and setup.options.reject):
                self.winner = self.heard = utterance.leader
                return
        if is_unfinished:
            self._last, endings = utterance.best, endings.copy()
            endings[self._last] = 0
        with_runners_up = setup.kind == "dictation" or setup.options.alternatives > 1
        width = setup.lattice_width
        self.choose(Hypotheses(setup.space, utterance.backpointers, endings, width, with_runners_up))

    def choose(self, hypotheses: Hypotheses) -> None:
        """Take the best of `hypotheses` as the winner."""
        utterance, backpointers = self._utterance, self._utterance.backpointers
        last = hypotheses.best_ending(self._last) if utterance.is_whole else self._last
        winner = hypotheses.along(hypotheses.path_to(last))
        winner.is_whole = utterance.is_whole
        winner.shortfall = float(backpointers["score"][utterance.best] - backpointers["score"][self._last])
        if utterance.last == NO_BACKPOINTER and (grammar := utterance.setup.grammar):
            winner.missing = shortest_completion(grammar.automaton, int(backpointers["state"][self._last]))
        self.hypotheses, self.winner, self.heard = hypotheses, winner, winner

    def runners_up(self, count: int, within: float = math.inf) -> Iterator[Hypothesis]:
        """The best whole sentences of a grammar, the winner among them. They have no leads.

        Those that are more than `within` behind the winner may be left out.
        """
        utterance, setup = self._utterance, self._utterance.setup
        backpointers, endings = utterance.backpointers, utterance.endings
        behind = max(0.0, float((backpointers["score"] + endings).max()) - self.winner.score)
        width = min(setup.lattice_width, behind + within)
        return Hypotheses(setup.space, backpointers, endings, width, True).n_best(count)


class Pass(Protocol):
    """A task's are immutable, and shared between streams. They must pickle, to come from another process."""

    def revise(self, utterance: Utterance, reading: Reading) -> Future | Work[None] | None:
        """Change `reading` now, or return the work that does, or a future that is done once it has changed.

        Its stream then waits, and the decoding thread serves the others.
        """
        ...

    def warm_up(self, setup: SearchSetup) -> None:
        """Load what it needs, so that no utterance waits for that."""
        ...
