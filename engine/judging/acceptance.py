"""From hypotheses and their confidence to the Final that is sent: the words, or a rejection."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ..decoding.hypotheses import Hypothesis
from ..events import UNKNOWN_WORD, Alternative, Final, Word
from ..search.automaton import GARBAGE
from .meaning import Interpreter


class Acceptance(NamedTuple):
    reports_unknown: bool  # wildcards and rejections are written as UNKNOWN_WORD
    interpreter: Interpreter
    time_of: Callable[[int], float]  # a frame's start, in seconds

    def accepted(self, best: Alternative, alternatives: Sequence[Alternative], heard: str) -> Final:
        start, end = best.words[0].start, best.words[-1].end
        return Final.of(best, start, end, alternatives, heard)

    def rejected(self, confidence: float, first_frame: int, last_frame: int, heard: str) -> Final:
        start, end = self.time_of(first_frame), self.time_of(last_frame)
        if self.reports_unknown:
            return Final(
                UNKNOWN_WORD,
                confidence,
                start,
                end,
                (Word(UNKNOWN_WORD, start, end, confidence),),
                heard=heard,
            )
        return Final("", confidence, start, end, heard=heard)

    def alternative(self, hypothesis: Hypothesis, confidence: float, shares: Sequence[float]) -> Alternative:
        """`shares` are the confidences of its words."""
        labels, times = hypothesis.labels, list(map(self.time_of, hypothesis.frames))
        remaining = iter(shares)
        words: list[Word] = []
        for label, start, end in zip(labels, times, times[1:], strict=False):
            if label == GARBAGE and self.reports_unknown:
                start = words.pop().start if words and words[-1].word == UNKNOWN_WORD else start
                words.append(Word(UNKNOWN_WORD, start, end, 0.0))
            elif label and label != GARBAGE:
                words.append(Word(label, start, end, round(next(remaining), 4)))
        end = times[-1]
        words += [Word(word, end, end, 0.0) for word in hypothesis.missing if word != GARBAGE]
        return self.interpreter.alternative(labels + hypothesis.missing, confidence, words)

    def runners_up(
        self, best: Alternative, best_score: float, found: Sequence[Hypothesis], scale: float, exclusive: bool
    ) -> list[Alternative]:
        """`found` is the n best, with scores of `scale` a natural log.

        If they are `exclusive`, they share what confidence the best leaves, as far as their scores allow.
        """
        odds = [math.exp(min(0, hypothesis.score - best_score) / scale) for hypothesis in found]
        spare = (1 - best.confidence) / max(sum(odds[1:]), 1e-30) if exclusive else 1
        others = []
        for own_odds, hypothesis in zip(odds, found, strict=True):
            confidence = round(own_odds * min(best.confidence, spare), 4)
            other = self.alternative(hypothesis, confidence, [confidence] * len(hypothesis.labels))
            if other.text not in ("", best.text):
                others.append(other)
        return others
