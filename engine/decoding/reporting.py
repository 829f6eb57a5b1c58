"""Takes an ended utterance through its steps: hypotheses, verification, confidence and acceptance."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from ..events import Final
from ..jit.arrays import Array, Floats, Ints, Records
from ..search.editing import shortest_completion
from ..search.lattice import find_endings
from ..search.tokens import NO_BACKPOINTER, SearchState
from ..search.traceback import leading_backpointer, path_to
from .acceptance import Acceptance
from .confidence import Evidence, confidences
from .hypotheses import Hypotheses, Hypothesis, open_endings
from .meaning import Interpreter
from .verification import gather_evidence

if TYPE_CHECKING:
    from .task import SearchTask

_EVERY_ENDING = np.zeros(0, bool)


class Reporter:
    def __init__(self, task: "SearchTask", time_of: Callable[[int], float]) -> None:
        self._task = task
        self._interpreter = Interpreter(task.grammar)
        reports_unknown = bool(task.grammar and task.grammar.reports_unknown)
        self._acceptance = Acceptance(task.threshold, reports_unknown, self._interpreter, time_of)
        # Set this to a list to be given the evidence behind each Final, for calibration.
        self.evidence: list[Evidence] | None = None

    def forget(self) -> None:
        self._interpreter.forget()

    def ended(
        self, search: SearchState, first_closing: int, force_sentence: bool, allowed: Array = _EVERY_ENDING
    ) -> list[Final]:
        """Backpointers from `first_closing` on end the paths.

        `force_sentence` wants words even if silence fits better. `allowed` marks the closing backpointers
        that have the right number of words, if that matters.
        """
        task, progress = self._task, search.progress[0]
        backpointers = search.backpointers[: progress["backpointers"]]
        endings = np.empty(len(backpointers), np.float32)
        best, last = find_endings(task.pinned_graph, backpointers, first_closing, allowed, endings)
        if best == NO_BACKPOINTER:
            best = leading_backpointer(search) if progress["tokens"] else 0
        spoken = int(backpointers["spoken"][best])
        if spoken <= progress["cut_frame"] and not (force_sentence and task.grammar):
            if progress["sounding"] < search.limits["least_sound"][0] or progress["cut_frame"]:
                return []
            return self._rejected(0.0, int(progress["first_sound"]), int(progress["last_sound"]))
        missing: list[str] = []
        if last == NO_BACKPOINTER:  # no sentence is complete
            endings[best], last = 0, best
            if task.grammar and task.options.reject:
                return self._rejected(0.0, int(max(progress["words_from"], progress["cut_frame"])), spoken)
            if task.grammar:
                missing = shortest_completion(task.grammar.automaton, int(backpointers["state"][best]))
        hypotheses = self._hypotheses(backpointers, endings)
        winner = hypotheses.along(path_to(backpointers, last))
        winner.shortfall = float(backpointers["score"][best] - backpointers["score"][last])
        winner.missing = missing
        return self._judged(winner, hypotheses, whole=True)

    def cut(self, search: SearchState, path: Ints, last: int) -> list[Final]:
        """Report `path`, the best so far, up to its entry `last`."""
        backpointers = search.backpointers[: search.progress["backpointers"][0]]
        hypotheses = self._hypotheses(
            backpointers, open_endings(backpointers, backpointers["frame"][path[-1]])
        )
        return self._judged(hypotheses.along(path[: last + 1]), hypotheses, whole=False)

    def _hypotheses(self, backpointers: Records, endings: Floats) -> Hypotheses:
        task = self._task
        width = float(task.limits["word_beam"][0])
        return Hypotheses(
            task.pinned_graph, task.words, backpointers, endings, width, task.options.alternatives > 1
        )

    def _rejected(self, confidence: float, first: int, last: int) -> list[Final]:
        return [] if self._task.kind == "keyword" else [self._acceptance.rejected(confidence, first, last)]

    def _judged(self, winner: Hypothesis, hypotheses: Hypotheses, whole: bool) -> list[Final]:
        task, acceptance = self._task, self._acceptance
        if not winner.word_places and not winner.missing:
            return self._rejected(0.0, *winner.span) if any(winner.labels) else []
        lm_weight, wanted = task.model.tuning.lm_weight, task.options.alternatives
        evidence = gather_evidence(
            winner, self._interpreter, lm_weight, task.model.frame_seconds, task.kind != "keyword"
        )
        confidence, shares = (
            confidences(task.kind, evidence, task.calibration) if evidence.fits else (0.0, [])
        )
        confidence = 0.0 if winner.missing else round(confidence, 4)
        best = acceptance.alternative(winner, confidence, shares)
        alternatives = [best]
        if wanted > 1 and whole and not winner.missing:
            found = list(hypotheses.n_best(wanted + 2))
            exclusive = task.kind != "dictation"
            alternatives += acceptance.runners_up(best, winner.score, found, lm_weight, exclusive)
        if not whole:
            self._interpreter.carry_over(winner.labels)
        if not acceptance.accepts(confidence):
            return self._rejected(confidence, *winner.span)
        if self.evidence is not None:
            self.evidence.append(evidence)
        return [acceptance.accepted(best, alternatives[:wanted])]
