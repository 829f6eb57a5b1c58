"""The host's part: from the circuit's words and margin to a final, with the grammar's intent and slots."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ..events import Alternative, Final
from ..grammar import DisallowedError, GrammarError, Meaning
from ..judging.confidence import logistic
from ..options import Options
from ..words.decoder import UNKNOWN, spread_words
from ..words.vocabulary import hypothesis
from . import design
from .message import Result


@dataclass(frozen=True)
class Calibration:
    """The chance that the best word is right is logistic in its margin, in nats, over its rival."""

    slope: float
    bias: float
    reject_threshold: float

    def confidence(self, margin: float) -> float:
        return logistic(self.slope * margin + self.bias)

    def least_margin(self, options: Options) -> float:
        least = self.reject_threshold if options.reject_threshold is None else options.reject_threshold
        if not options.reject or least == 0:
            return -math.inf
        return math.inf if least == 1 else (math.log(least / (1 - least)) - self.bias) / self.slope


@dataclass(frozen=True, eq=False)
class Reader:
    words: Sequence[str]  # as the circuit numbers them
    interpret: Callable[[tuple[str, ...]], Meaning]
    reports_unknown: bool
    calibration: Calibration

    def text(self, sentence: Sequence[int]) -> str:
        return " ".join(self.words[word] for word in sentence)

    def final(self, result: Result, start: float, end: float, alternatives: int = 0) -> Final:
        margin = result.margin / design.SCORE_UNIT
        confidence = self.calibration.confidence(margin)
        if not result.accepted and self.reports_unknown:
            unknown = spread_words(UNKNOWN, start, end, 1 - confidence)
            return Final(UNKNOWN, 1 - confidence, start, end, unknown)
        if not result.accepted:
            return Final("", 0.0, start, end)
        hypotheses = [self._hypothesis(result.sentence, confidence, start, end)]
        if result.rival not in ((), result.sentence) and alternatives > 1:
            chance = min(confidence, 1 - confidence, self.calibration.confidence(-margin))
            hypotheses.append(self._hypothesis(result.rival, chance, start, end))
        return Final.of(hypotheses[0], start, end, [each for each in hypotheses[:alternatives] if each.text])

    def _hypothesis(
        self, sentence: Sequence[int], confidence: float, start: float, end: float
    ) -> Alternative:
        """It has no text if the grammar's own checks refuse it, as they do a number out of its range."""
        text = self.text(sentence)
        words = spread_words(text, start, end, confidence)
        try:
            meaning = self.interpret(tuple(self.words[word] for word in sentence))
        except GrammarError as error:
            return Alternative(
                "", 0.0, words, error=None if isinstance(error, DisallowedError) else str(error)
            )
        return hypothesis(text, confidence, words, meaning)
