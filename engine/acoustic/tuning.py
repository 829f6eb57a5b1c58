"""The settings of search and confidence that go with a kind of scores."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

Calibration = Mapping[str, Sequence[float]]  # weights by name; see `judging.confidence`
LEAST_TOKENS = 10  # that a search may be limited to


@dataclass(frozen=True)
class Tuning:
    """Search settings, in the natural-log units of the model's own scores. The defaults suit mixtures."""

    lm_weight: float = 14.0
    word_penalty: float = 0.0
    silence_penalty: float = 6.0
    garbage_penalty: float = 8.0  # for each sound that a wildcard takes
    filler_penalty: float = 10.0  # for each sound in the phone loop that results are compared with
    duration_weight: float = 0.0
    beam: float = 150.0
    word_beam: float = 90.0  # for word ends, which are costly to extend
    max_active: int = 5000
    grammar_beam: float = 150.0
    grammar_max_active: int = 300
    grammar_word_penalty: float = 20.0  # a grammar's words are otherwise free, and noise would add some
    grammar_duration_weight: float = 6.0
    # For dictation, in place of `max_active` and of `beam`, which verification takes a share of. 0 is none.
    dictation_beam: float = 0.0
    dictation_max_active: int = 0
    skip_cost: float = 4.0  # times `lm_weight`: how much better a skip word must fit than the grammar's own
    selection_beam: float = 0.0  # below the phone loop, where the filler stands in for a state; 0 for never
    rest_seconds: float = 0.0  # of silence, after which no word is searched for until it ends; 0 for never

    def for_grammars(self) -> "Tuning":
        return replace(
            self, word_penalty=self.grammar_word_penalty, duration_weight=self.grammar_duration_weight
        )


# Evidence is in units of the language-model weight, so these carry over roughly to any scorer.
CALIBRATION: Calibration = {
    "sentence": [-6.04, 0.88, 0.04, 0.36, 1.62, -0.54, 3.13, -0.36, -1.09, 1.48],
    "keyword": [-2.25, -0.34, 1.27, 0.11, 0.0, -0.87, 0.08, 0.1, 0.17, -0.1],
    "sentence_word": [-4.08, 0.74, 0.13, 0.52, -0.12, -0.31, -0.2, 0.22, 1.43, 0.25],
    "dictation_word": [-4.48, 0.48, 0.21, -0.07, 0.37, -0.44, -0.04, 0.33, 1.16],
    "edit": [-2.8, 4.0, 0.0, 1.0, -1.0, -1.0, 3.5, 0.5, 0.5, 0.4, -0.5, 0.0],
    "edit_setting": [0.0, 0.0, 0.0],
    # Log odds added to every edit, to one in a slot and to a slight one. They are chosen, not fitted: they
    # stand for what a wrong action costs beside asking again.
    "caution": [0.5, 0.0, 0.0],
    "thresholds": [0.2, 0.5, 0.2],  # for sentences, keywords and dictation
}


@dataclass(frozen=True)
class Defaults:
    """What suits a kind of scorer, until a model of that kind has settings of its own."""

    tuning: Tuning = Tuning()
    calibration: Calibration = field(default_factory=lambda: CALIBRATION)
    # Verification listens again where a word or pause is this far below a perfect fit, in units of the
    # language-model weight, with so many tokens.
    word_doubt: float = -math.inf
    pause_doubt: float = -math.inf
    verifying_max_active: int = 150
    ridge: float = 3.0  # that holds fitted weights to `calibration`
    fitted_thresholds: Sequence[float] = (0.2, 0.5, 0.2)  # that fitted weights can bear
