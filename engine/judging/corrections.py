"""What a speaker takes back must not stand."""

from collections.abc import Sequence

from ..decoding.hypotheses import Hypothesis
from ..decoding.setup import SearchSetup
from ..grammar import Grammar
from ..languages.wording import skippable

MAX_LEAD_IN = 3  # words before a replacement; "I mean" may be heard as anything
MAX_REPLACEMENT = 8  # words
MAX_REPLACED = 12  # of a sentence's last words, among which a replacement is tried


def _phrase_at(words: Sequence[str], place: int, phrases: str) -> int:
    """The length of the longest of `phrases` that begins there, or 0."""
    found = (phrase.split() for phrase in phrases.split("|"))
    return max((len(own) for own in found if list(words[place : place + len(own)]) == own), default=0)


def _meant(words: Sequence[str], setup: SearchSetup) -> list[str]:
    return [
        word for word, skipped in zip(words, skippable(words, setup.skip_words), strict=True) if not skipped
    ]


def is_corrected_within(heard: Hypothesis, setup: SearchSetup, grammar: Grammar) -> bool:
    """Whether the speaker went back on part of a sentence. Its own words are the `labels` of `heard`."""
    if heard.texts == heard.labels:
        return False
    pairs = [
        (word, bool(label))
        for text, label in zip(heard.texts, heard.labels, strict=True)
        for word in text.split()
    ]
    words, wording = [word for word, _ in pairs], setup.wording
    for place, (word, is_own) in enumerate(pairs):
        if is_own or not (word in wording.retractions or word in wording.corrections):
            continue  # most words are no part of any such phrase
        before = [word for word, is_own in pairs[:place] if is_own]
        if not before or grammar.spells_out([*before, word]):
            continue
        after = [word for word, is_own in pairs[place:] if is_own]
        if not after and _phrase_at(words, place, wording.retractions) and word not in before:
            return True
        if size := _phrase_at(words, place, wording.corrections):
            replaces_number = bool(after) and {before[-1], after[0]} <= setup.numerals
            if replaces_number or (after and grammar.spells_out(before)):
                return True
            if not after and _meant(words[place + size :], setup):
                return True
    return False


def takes_back(sentence: Sequence[str], heard: Sequence[str], setup: SearchSetup) -> bool:
    """Whether `heard`, just after `sentence`, begins as a correction or a retraction does."""
    wording, skipped = setup.wording, skippable(heard, setup.skip_words)
    for place in range(min(len(heard), [*skipped, False].index(False) + 1)):
        if _phrase_at(heard, place, wording.retractions) and heard[place] not in sentence:
            return True
        size = _phrase_at(heard, place, wording.corrections)
        if size and heard[place] not in sentence and _meant(heard[place + size :], setup):
            return True
    return False


def offers_replacement(sentence: Sequence[str], words: Sequence[str], grammar: Grammar) -> bool:
    """Whether `words`, put in the place of part of `sentence`, give it another meaning."""
    if len(words) > MAX_LEAD_IN + MAX_REPLACEMENT:
        return False
    meaning = grammar.interpret(sentence)
    for new in (words[first:] for first in range(min(MAX_LEAD_IN + 1, len(words)))):
        for first in range(max(0, len(sentence) - MAX_REPLACED), len(sentence)):
            for last in range(
                max(first + 1, first + len(new) - 1), min(len(sentence), first + len(new) + 1) + 1
            ):
                changed = [*sentence[:first], *new, *sentence[last:]]
                is_other = changed != list(sentence) and grammar.spells_out(changed)
                if is_other and (meaning == (None, {}) or grammar.interpret(changed) != meaning):
                    return True
    return False
