"""From a path's evidence to the chance that it is right: a noisy OR of logistic regressions.

A sentence may be wrong as a whole: it fits badly beside the phone loop, as noise and unrelated speech do, or
barely leads a competitor. And each edit that an open vocabulary prefers may be real, as in a near miss. The
sentence is right only if none of these is so. What a wrong action costs is left to the threshold.
"""

import math
import operator

from ..acoustic.tuning import Calibration, Weights
from .features import Evidence, Features, edit_features, sentence_features, word_features


def log_odds_of(features: Features, weights: Weights) -> float:
    """A feature with no weight does not count."""
    return sum(map(operator.mul, weights.values(), map(features.__getitem__, weights)))


def logistic(log_odds: float) -> float:
    return 0.5 + 0.5 * math.tanh(0.5 * log_odds)


def confidences(kind: str, evidence: Evidence, calibration: Calibration) -> tuple[float, list[float]]:
    """The utterance's and each word's. `kind` is "sentence", "keyword" or "dictation".

    A sentence's is the chance that its intent and slots are right or, if it has no slots, all its words.
    Dictation's is the share of its words that are right.
    """
    if kind == "dictation":
        words = [logistic(log_odds_of(own, calibration["dictation_word"])) for own in word_features(evidence)]
        return sum(words) / len(words), words
    log_odds = log_odds_of(sentence_features(evidence), calibration[kind])
    weights = calibration[f"{kind}_edit"]
    unreal = [logistic(-log_odds_of(edit_features(edit, evidence), weights)) for edit in evidence.edits]
    whole = logistic(log_odds) * math.prod(unreal)
    if kind == "keyword" or len(evidence.fits) == 1:
        return whole, [whole] * len(evidence.fits)
    weights = calibration["sentence_word"]
    words = [logistic(log_odds_of(own, weights)) for own in word_features(evidence, log_odds)]
    for edit, chance in zip(evidence.edits, unreal, strict=True):
        for index in edit.words:
            words[index] *= chance
    return whole, words


def default_threshold(kind: str, calibration: Calibration) -> float:
    """`kind` may also be an `Evidence.sentence_kind`, which a model need not have a threshold for."""
    thresholds = calibration["thresholds"]
    return thresholds.get(kind, thresholds["sentence"])
