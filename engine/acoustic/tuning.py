"""The settings of search and confidence that go with a kind of scores."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

Weights = Mapping[str, float]  # by the name of their feature; see `judging.features`
Calibration = Mapping[str, Weights]  # the parts of `judging.confidence`, and "thresholds" by kind of result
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


# By kind of scorer: where a fit starts from. Evidence is in units of the language-model weight, so they
# carry over roughly to any other.
DEFAULT_WEIGHTS: Mapping[str, Calibration] = json.loads(
    Path(__file__).with_name("default_weights.json").read_bytes()
)


@dataclass(frozen=True)
class Defaults:
    """What suits a kind of scorer, until a model of that kind has settings of its own."""

    tuning: Tuning = Tuning()
    calibration: Calibration = field(default_factory=lambda: DEFAULT_WEIGHTS["mixtures"])
    # Verification listens again where a word or pause is this far below a perfect fit, in units of the
    # language-model weight, with so many tokens.
    word_doubt: float = -math.inf
    pause_doubt: float = -math.inf
    verifying_max_active: int = 150
    verifying_words: int = 0  # the commonest of the language, in a small bigram; 0 for its whole model
    ridge: float = 3.0  # that holds fitted weights to `calibration`
    fitted_threshold: float = 0.3  # for sentences: higher, since a fit takes the caution out of the weights
