"""What is known of a result, and the named features that its confidence is fitted on.

An utterance has too few words to repay numpy, so this is plain arithmetic.
"""

import math
import operator
from collections.abc import Sequence
from typing import NamedTuple

from .edits import Edit

Features = dict[str, float]

MAX_LEAD = 12.0
MEANING_LEADS = frozenset({"meaning_lead", "root_meaning_lead"})  # features that cost an n-best search
# Where a feature starts to count. Its weight says how much.
LONGEST_WORD_SECONDS, LONGEST_LETTER_SECONDS = 1.2, 0.25  # a steady tone can fit one state for ever
STRAY_SECONDS = 0.06  # less may be the tail of a word
SURE_LEAD, SURE_LETTER_LEAD = 9.0, 4.0
TOLERATED_FIT = -3.0
CLEAR_MISFIT = 0.6  # for each phone of a clear speaker's
USUAL_MISFIT = 5.0  # of a word
SMALL_VOCABULARY = 100  # words, with the skip words
SHORT_SENTENCE = 4  # words
USUAL_PHONE_SECONDS = 0.12
BANDS_HZ = (60, 150, 250, 400, 600, 900, 1400, 2200, 4200)  # where each begins
BANDS = tuple(f"from_{hertz}_hz" for hertz in BANDS_HZ)
QUIET_DB = -35.0  # relative to the speaker


class Evidence(NamedTuple):
    """Natural logs, divided by the language-model weight. Lists have one entry a word."""

    fits: list[float]  # the likelihood ratio against the phone loop
    language: list[float]
    leads: list[float]  # over the best path with something else in the word's place
    seconds: list[float]
    letters: list[int]
    least_lead: float  # over the competitors that would change the meaning
    pause_fit: float  # the same ratio over the pauses: very low if they hide speech
    shortfall: float  # how far the path is behind the best, which need not be an allowed sentence
    key_fit: float = 0.0  # the worst fit of a word that the meaning rests on
    edits: Sequence[Edit] = ()  # what an open vocabulary heard instead
    fluency: float = 0.0  # the fit for a second of the words with no edit: low for a voice that fits badly
    skips: int = 0  # phrases
    stray_seconds: float = 0.0  # of loud sound among digits that no word accounts for
    is_digit_string: bool = False
    skip_misfit: float = 0.0  # beyond what a skip word that was really said can have
    misfit: float = 0.0  # for each phone, of the words that fit best: high for an accent or a bad line
    misfits: Sequence[float] = ()  # how far `fits` are below a perfect fit; none unless it was verified
    meaning_lead: float = MAX_LEAD  # over the best whole sentence with another meaning
    pause_lead: float = MAX_LEAD  # over the best path with a word in one of its pauses
    has_wildcard: bool = False
    is_checked: bool = False  # it has a check digit
    is_clipped: bool = False  # the audio begins inside its first word
    vocabulary: int = 1  # the grammar's words
    is_spelled: bool = False
    phones: Sequence[int] = ()  # as `misfits`
    key_misfit: float = 0.0  # the worst of a word that the meaning rests on
    worst_pause_fit: float = 0.0
    noise_db: float = -math.inf  # the quietest moment, relative to the speaker's level
    has_slots: bool = False
    faint_seconds: float = 0.0  # of speech in or beside a number, that was passed over as another voice's
    word_cost: float = 2.35  # that the grammar charges for a word with no weight

    @property
    def sentence_kind(self) -> str:
        """That of its threshold. In a string of digits or letters only a check digit would show a slip."""
        if (self.is_digit_string or self.is_spelled) and not self.is_checked:
            return "string"
        return "slots" if self.has_slots else "sentence"


def _capped(lead: float) -> float:
    return MAX_LEAD if lead > MAX_LEAD else 0.0 if lead < 0 else lead


def _accent(evidence: Evidence) -> float:
    return math.log(max(1.0, evidence.misfit / CLEAR_MISFIT))


def _noise(evidence: Evidence) -> float:
    return 0.05 * max(0.0, min(evidence.noise_db, 0.0) - QUIET_DB)


def _net_misfits(evidence: Evidence) -> list[float]:
    """A word that fits better than perfectly has only taken frames from its neighbour."""
    if min(evidence.misfits, default=0.0) >= 0:
        return list(evidence.misfits)
    around = [0.0, *(min(0.0, misfit) for misfit in evidence.misfits), 0.0]
    return [max(0.0, own + around[at] + around[at + 2]) for at, own in enumerate(evidence.misfits)]


def _median_misfit(evidence: Evidence) -> float:
    """For each phone: how well this speaker fits on this line, whatever happened to one word."""
    if len(evidence.phones) < 3:
        return 0.0
    rates = sorted(map(operator.truediv, evidence.misfits, evidence.phones))
    return max(0.0, rates[len(rates) // 2])


def _overlong(evidence: Evidence) -> list[float]:
    return [
        max(0.0, seconds - LONGEST_WORD_SECONDS - LONGEST_LETTER_SECONDS * letters)
        for seconds, letters in zip(evidence.seconds, evidence.letters, strict=True)
    ]


def word_features(evidence: Evidence, sentence_log_odds: float = 0.0) -> list[Features]:
    leads = [math.sqrt(_capped(lead)) for lead in evidence.leads]
    around = [leads[0], *leads, leads[-1]]
    whole_rate = math.asinh(0.1 * sum(evidence.fits) / sum(evidence.seconds))
    words = zip(leads, evidence.fits, evidence.seconds, evidence.language, _overlong(evidence), strict=True)
    return [
        {
            "bias": 1.0,
            "root_lead": lead,
            "lead": lead**2,
            "fit_rate": math.asinh(0.1 * fit / seconds),
            "fit": math.asinh(fit),
            "seconds": math.log(seconds),
            "language": math.asinh(language),
            "neighbours_lead": min(around[place], around[place + 2]),
            "whole_fit_rate": whole_rate,
            "sentence": sentence_log_odds,
            "overlong": overlong,
            "unfit": max(0.0, TOLERATED_FIT - fit),
        }
        for place, (lead, fit, seconds, language, overlong) in enumerate(words)
    ]


def sentence_features(evidence: Evidence) -> Features:
    fit, seconds = sum(evidence.fits), sum(evidence.seconds)
    lead = _capped(evidence.meaning_lead if evidence.is_checked else evidence.least_lead)
    digits = float(evidence.is_digit_string and not evidence.is_checked)
    count, close = len(evidence.fits), sum([math.exp(-_capped(own) / 2) for own in evidence.leads])
    edited = {index for edit in evidence.edits for index in edit.words}
    unedited = [own for index, own in enumerate(evidence.misfits) if index not in edited]
    phones, misfits = sum(evidence.phones), _net_misfits(evidence)
    worst_unedited = max([own for index, own in enumerate(misfits) if index not in edited] or [0.0])
    close_words, close_pause = (
        math.log1p(close) * (not evidence.is_checked),
        1 - _capped(evidence.pause_lead) / MAX_LEAD,
    )
    key_misfit = math.asinh(0.2 * max(0.0, evidence.key_misfit))
    return {
        "bias": 1.0,
        "fit_rate": math.asinh(0.1 * fit / seconds),
        "fit": math.asinh(0.3 * fit),
        "worst_fit": math.asinh(0.3 * min(evidence.fits)),
        "pause_fit": math.asinh(0.1 * evidence.pause_fit),
        "shortfall": math.asinh(evidence.shortfall),
        "root_lead": lead**0.5,
        "lead": lead,
        "seconds": math.log(seconds),
        "words": math.log(count),
        "overlong": max(_overlong(evidence)),
        "unfit": max(0.0, TOLERATED_FIT - evidence.key_fit) * (count > 1),
        "skips": evidence.skips,
        "any_skip": evidence.skips > 0,
        "skip_misfit": evidence.skip_misfit,
        "stray_sound": 10 * max(0.0, evidence.stray_seconds - STRAY_SECONDS),
        "root_meaning_lead": math.sqrt(_capped(evidence.meaning_lead)),
        "meaning_lead": _capped(evidence.meaning_lead),
        "close_words": close_words,
        "close_pause": close_pause,
        "unexplained": 0.1 * max(0.0, max(unedited, default=0.0) - USUAL_MISFIT),
        "accent": _accent(evidence),
        "check_digit": evidence.is_checked,
        "wildcard": evidence.has_wildcard,
        "vocabulary": math.log(max(1.0, evidence.vocabulary / SMALL_VOCABULARY)),
        "rare_answer": 0.5 * max(0.0, -sum(evidence.language) / count - evidence.word_cost) * (count < 3),
        "misfit_rate": math.asinh(max(0.0, sum(evidence.misfits)) / max(1, phones)),
        "median_misfit": math.asinh(_median_misfit(evidence)),
        "worst_misfit": math.asinh(0.2 * max(misfits, default=0.0)),
        "worst_unedited": math.asinh(0.2 * worst_unedited),
        "key_misfit": key_misfit,
        "worst_pause_fit": math.asinh(0.2 * min(0.0, evidence.worst_pause_fit)),
        "slowness": max(0.0, math.log(seconds / phones / USUAL_PHONE_SECONDS)) if phones else 0.0,
        "faint_sound": min(1.0, 3 * evidence.faint_seconds),
        "noise": _noise(evidence),
        "slots": evidence.has_slots,
        "slots_close_words": evidence.has_slots * close_words,
        "slots_close_pause": evidence.has_slots * close_pause,
        "slots_misfit": evidence.has_slots * key_misfit,
        "one_word": count == 1,
        "spelled": evidence.is_spelled,
        "spelling_lead": evidence.is_spelled * lead**0.5,
        # Nothing else in a string of digits or letters shows a slip.
        "spelling_close": evidence.is_spelled * max(0.0, SURE_LETTER_LEAD - lead),
        "digits_close": digits * max(0.0, SURE_LEAD - lead),
        "digits_shortfall": digits * evidence.shortfall,
        "digits_skips": digits * evidence.skips,
    }


def edit_features(edit: Edit, evidence: Evidence) -> Features:
    gain = min(max(edit.gain, -5.0), 40.0)
    language = 0.1 * min(max(edit.language, -15.0), 10.0)
    median_misfit = math.asinh(_median_misfit(evidence))
    is_side = not (edit.is_key or edit.is_critical or edit.is_slight)
    lead = min((evidence.leads[index] for index in edit.words if edit.is_key), default=MAX_LEAD)
    return {
        "bias": 1.0,
        "gain": 0.1 * gain,
        "first_gain": math.asinh(0.3 * gain),
        "language": language,
        "likelier": max(0.0, language),
        # A long word has more room for a chance gain.
        "removed_letters": math.log1p(sum(map(len, edit.removed))),
        "added_words": math.log(max(1, len(edit.added))),  # so have several short ones in its place
        "critical": edit.is_critical,
        "insertion": not edit.removed and not edit.replaces_skip,
        "deletion": not edit.added,
        "fluency": 0.1 * evidence.fluency,
        "edits": math.log(len(evidence.edits)),
        "likeness": edit.likeness,
        # Other words fit better by chance where even the best fit badly, and somewhere in a long sentence.
        "accent": _accent(evidence),
        "long_sentence": math.log(max(1.0, len(evidence.fits) / SHORT_SENTENCE)),
        # If the grammar's own choices were also close there, probably none of them was said.
        "close": 1 - _capped(lead) / MAX_LEAD,
        "in_slot": edit.is_in_slot,
        "slight": edit.is_slight,
        "slight_gain": 0.1 * gain * edit.is_slight,
        "side_gain": 0.1 * gain * is_side,
        "lost": edit.is_lost,
        "extra_digit": edit.is_extra_digit,
        "hides_in_skip": edit.hides_in_skip and not edit.is_slight,
        "clipped": edit.is_clipped,
        "removed_misfit": math.asinh(0.2 * max(0.0, edit.removed_misfit)),
        "added_misfit": math.asinh(0.2 * max(0.0, edit.added_misfit)),
        "median_misfit": median_misfit,
        "misfit_gain": 0.1 * gain * median_misfit,
        "slot_gain": 0.1 * gain * edit.is_in_slot,
        "slot_language": language * edit.is_in_slot,
        "noise": _noise(evidence),
        "words": math.log(len(evidence.fits)),
    }


_ANY_EDIT = Edit([], [], 0.0, 0.0, range(0))
_ANY = Evidence([0.0], [0.0], [0.0], [1.0], [1], 0.0, 0.0, 0.0, edits=[_ANY_EDIT])
# The features that each part of a calibration may weigh.
NAMES = {
    **dict.fromkeys(("sentence", "keyword"), tuple(sentence_features(_ANY))),
    **dict.fromkeys(("sentence_edit", "keyword_edit"), tuple(edit_features(_ANY_EDIT, _ANY))),
    **dict.fromkeys(("sentence_word", "dictation_word"), tuple(word_features(_ANY)[0])),
    "slowed_spectrum": ("bias", *BANDS),
}
