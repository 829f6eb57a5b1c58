"""From a path's evidence to the chance that it is right, by logistic regression.

Three things count: how well the words fit beside the phone loop, which catches noise and unrelated speech;
how far they lead their competitors in the lattice, which catches confusions; and the edits that an open
vocabulary prefers, which catch near misses. Each edit has a chance of being real, and the sentence is right
only if none is (a noisy OR). An utterance has too few words to repay numpy, so this is plain arithmetic.
"""

import itertools
import math
import operator
from collections.abc import Sequence
from typing import NamedTuple

from ..acoustic.tuning import Calibration
from .edits import Edit

MAX_LEAD = 12.0
# A steady tone can fit one state for as long as it lasts, so a word loses confidence beyond any human length.
LONGEST_WORD_SECONDS, LONGEST_LETTER_SECONDS, LOG_ODDS_A_SECOND = 1.2, 0.25, 8.0
LOG_ODDS_A_SKIP = 0.5  # skip words can soak up other speech, so each is a little suspect
SKIP_MISFIT_DOUBT = 0.2  # of log confidence, for each unit by which they fit too badly to have been said
STRAY_SECONDS, LOG_ODDS_A_STRAY_SECOND = 0.06, 60.0  # less may be the tail of a word
# Nothing in a string of digits shows a slip, so its log confidence also falls for each unit of lead that it
# lacks, of shortfall, and for each skip word, which may be a digit.
SURE_LEAD, DIGITS_DOUBTS = 9.0, (0.2, 1.0, 0.4)
CLEAR_MISFIT = 0.6  # for each phone of a clear speaker's
SHORT_SENTENCE = 4  # words
SIDE_EDIT_SHARE = 0.75  # of its gain that an edit counts for when it touches no slot
SLIGHT_EDIT_SHARE = 0.25


class Evidence(NamedTuple):
    """Natural logs, divided by the language-model weight. Lists have one entry a word."""

    fits: list[float]  # the likelihood ratio against the phone loop
    language: list[float]
    leads: list[float]  # over the best path with something else in the word's place
    seconds: list[float]
    letters: list[int]
    least_lead: float  # over the competitors that would change the meaning
    pause_fit: float  # the same ratio over the pauses: very low if they hide speech
    shortfall: float  # how far the path is behind the best that need not end a sentence
    key_fit: float = 0.0  # the worst fit of a word that the meaning rests on
    edits: Sequence[Edit] = ()  # what an open vocabulary heard instead
    fluency: float = 0.0  # the fit for a second of the words with no edit: low for a voice that fits badly
    skips: int = 0  # phrases
    stray_seconds: float = 0.0  # of loud sound among digits that no word accounts for
    is_digit_string: bool = False
    skip_misfit: float = 0.0  # beyond what a skip word that was really said can have
    misfit: float = 0.0  # for each phone, of the words that fit best: high for an accent or a bad line


def _capped(lead: float) -> float:
    return min(max(lead, 0.0), MAX_LEAD)


def word_features(evidence: Evidence) -> list[list[float]]:
    """Nine for each word."""
    leads = [math.sqrt(_capped(lead)) for lead in evidence.leads]
    around = [leads[0], *leads, leads[-1]]
    whole_rate = math.asinh(0.1 * sum(evidence.fits) / sum(evidence.seconds))
    words = zip(leads, evidence.fits, evidence.seconds, evidence.language, strict=True)
    return [
        [
            *(1.0, lead, lead**2, math.asinh(0.1 * fit / seconds), math.asinh(fit), math.log(seconds)),
            *(math.asinh(language), min(around[place], around[place + 2]), whole_rate),
        ]
        for place, (lead, fit, seconds, language) in enumerate(words)
    ]


def sentence_features(evidence: Evidence) -> list[float]:
    """Ten in all."""
    fit, seconds, worst = sum(evidence.fits), sum(evidence.seconds), min(evidence.fits)
    lead = _capped(evidence.least_lead)
    spread = [0.1 * fit / seconds, 0.3 * fit, 0.3 * worst, 0.1 * evidence.pause_fit, evidence.shortfall]
    return [1.0, *map(math.asinh, spread), lead**0.5, lead, math.log(seconds), math.log(len(evidence.fits))]


def _share_of_gain(edit: Edit) -> float:
    if edit.is_slight:
        return SLIGHT_EDIT_SHARE
    return 1.0 if edit.is_key or edit.is_critical else SIDE_EDIT_SHARE


def edit_features(edit: Edit, evidence: Evidence) -> list[float]:
    """Twelve in all."""
    gain = min(max(edit.gain, -5.0), 40.0) * _share_of_gain(edit)
    return [
        1.0,
        0.1 * gain,
        math.asinh(0.3 * gain),
        0.1 * min(max(edit.language, -15.0), 10.0),
        math.log1p(sum(map(len, edit.removed))),  # a long word has more room for a chance gain
        math.log(max(1, len(edit.added))),  # so have several short ones in its place
        float(edit.is_critical),
        float(not edit.removed and not edit.replaces_skip),
        float(not edit.added),
        0.1 * evidence.fluency,
        math.log(len(evidence.edits)),
        edit.likeness,
    ]


def setting_features(edit: Edit, evidence: Evidence) -> list[float]:
    """Three things around an edit that make it more or less likely to be chance.

    Other words fit better by chance where even the best fit badly, and somewhere in a long sentence. But if
    the grammar's own choices were also close there, probably none of them was said.
    """
    lead = min((evidence.leads[index] for index in edit.words if edit.is_key), default=MAX_LEAD)
    return [
        math.log(max(1.0, evidence.misfit / CLEAR_MISFIT)),
        math.log(max(1.0, len(evidence.fits) / SHORT_SENTENCE)),
        1 - _capped(lead) / MAX_LEAD,
    ]


def log_odds_of(features: Sequence[float], weights: Sequence[float]) -> float:
    return sum(itertools.starmap(operator.mul, zip(features, weights, strict=True)))


def logistic(log_odds: float) -> float:
    return 0.5 + 0.5 * math.tanh(0.5 * log_odds)


def confidences(kind: str, evidence: Evidence, calibration: Calibration) -> tuple[float, list[float]]:
    """The utterance's and each word's. `kind` is "sentence", "keyword" or "dictation".

    A sentence's is the chance that its intent and slots are right or, if it has no slots, all its words.
    Dictation's is the share of its words that are right.
    """
    overlong = [
        LOG_ODDS_A_SECOND * max(0.0, seconds - LONGEST_WORD_SECONDS - LONGEST_LETTER_SECONDS * letters)
        for seconds, letters in zip(evidence.seconds, evidence.letters, strict=True)
    ]
    if kind == "dictation":
        pairs = zip(word_features(evidence), overlong, strict=True)
        words = [logistic(log_odds_of(row, calibration["dictation_word"]) - excess) for row, excess in pairs]
        return sum(words) / len(words), words
    log_odds = log_odds_of(sentence_features(evidence), calibration[kind]) - max(overlong)
    log_odds -= LOG_ODDS_A_SKIP * evidence.skips
    log_odds -= LOG_ODDS_A_STRAY_SECOND * max(0.0, evidence.stray_seconds - STRAY_SECONDS)
    unedited = chance_of_no_edit(evidence, calibration) * math.exp(-SKIP_MISFIT_DOUBT * evidence.skip_misfit)
    if kind == "keyword" or len(overlong) == 1:
        return unedited * logistic(log_odds), [unedited * logistic(log_odds)] * len(overlong)
    words = [
        logistic(log_odds_of([*row, log_odds], calibration["sentence_word"]) - _misfit(fit, calibration))
        for row, fit in zip(word_features(evidence), evidence.fits, strict=True)
    ]
    for edit in evidence.edits:
        for index in edit.words:
            words[index] *= _chance_unreal(edit, evidence, calibration)
    if evidence.is_digit_string:
        doubts = max(0.0, SURE_LEAD - evidence.least_lead), evidence.shortfall, evidence.skips
        unedited *= math.exp(-log_odds_of(doubts, DIGITS_DOUBTS))
    return unedited * logistic(log_odds - _misfit(evidence.key_fit, calibration)), words


def chance_of_no_edit(evidence: Evidence, calibration: Calibration) -> float:
    return math.prod(_chance_unreal(edit, evidence, calibration) for edit in evidence.edits)


def _chance_unreal(edit: Edit, evidence: Evidence, calibration: Calibration) -> float:
    log_odds = log_odds_of(edit_features(edit, evidence), calibration["edit"])
    log_odds += log_odds_of(setting_features(edit, evidence), calibration["edit_setting"])
    log_odds += log_odds_of((1.0, edit.is_in_slot, edit.is_slight), calibration["caution"])
    return logistic(-log_odds)


def _misfit(fit: float, calibration: Calibration) -> float:
    """The log odds against a word that fits too badly to have been said, if the model has such a check."""
    tolerance, weight = calibration.get("misfit", (0.0, 0.0))
    return weight * max(0.0, -fit - tolerance)


def default_threshold(kind: str, calibration: Calibration) -> float:
    return calibration["thresholds"][("sentence", "keyword", "dictation").index(kind)]
