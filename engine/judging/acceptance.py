"""From hypotheses and their confidence to the Final that is sent: the words, or a rejection."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from ..decoding.hypotheses import Hypothesis
from ..events import UNKNOWN_WORD, Alternative, Final, Word
from ..search.automaton import GARBAGE
from .meaning import Interpreter


@dataclass(frozen=True)
class Acceptance:
    reports_unknown: bool  # wildcards and rejections are written as UNKNOWN_WORD
    interpreter: Interpreter
    time_of: Callable[[int], float]  # a frame's start, in seconds

    def accepted(self, best: Alternative, alternatives: Sequence[Alternative], heard: str) -> Final:
        start, end = best.words[0].start, best.words[-1].end
        return replace(Final.of(best, start, end, alternatives), heard=heard)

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
        labels, frames = hypothesis.labels, hypothesis.frames
        remaining = (round(share, 4) for share in shares)
        words: list[Word] = []
        for label, first, last in zip(labels, frames, frames[1:], strict=False):
            if label == GARBAGE and self.reports_unknown:
                start = words.pop().start if words and words[-1].word == UNKNOWN_WORD else self.time_of(first)
                words.append(Word(UNKNOWN_WORD, start, self.time_of(last), 0.0))
            elif label not in ("", GARBAGE):
                words.append(Word(label, self.time_of(first), self.time_of(last), next(remaining)))
        end = self.time_of(frames[-1])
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
