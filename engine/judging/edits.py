"""How what was heard differs from the winning sentence, and which of the differences matter."""

import difflib
import functools
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass

from ..decoding.hypotheses import Hypothesis
from ..languages.wording import Wording, skippable
from ..search.automaton import GARBAGE

SLURRED_SKIP_GAIN = 4.0  # below it, another word beside the sentence is the skip word, said carelessly


@dataclass
class Edit:
    """Words of the sentence, and what was heard in their place. Either may be none."""

    removed: list[str]
    added: list[str]
    gain: float  # of the acoustic score, in units of the language-model weight
    language: float  # how much likelier the language model finds the added words, as a natural log
    places: range  # of the stretch around the removed words, among the winner's labels
    is_critical: bool = False  # it changes a negation or a number, or opens a question
    is_key: bool = True  # it adds a word in a pause, or touches a slot or a sentence that has none
    replaces_skip: bool = False  # the first search had a skip phrase there, before or after the sentence
    is_slight: bool = False  # it has only words such as "of", which a breath or a slur can sound like
    words: tuple[int, ...] = ()  # which of the sentence's words are removed
    is_in_slot: bool = False
    is_lost: bool = False  # beside a wildcard, where the two paths' scores say nothing
    is_extra_digit: bool = False
    # Inside a sentence, "so" or "hello" is far more often an unlisted word ("soy", "whole") than a skip word.
    hides_in_skip: bool = False
    is_clipped: bool = False  # it is what is left of a first word that could be no other
    # How far each side of the stretch is below a perfect fit. Words that were really said are near it.
    removed_misfit: float = 0.0
    added_misfit: float = 0.0

    @functools.cached_property
    def likeness(self) -> float:
        """From 0 to 1: the share of the two spellings that they have in common."""
        return difflib.SequenceMatcher(None, "".join(self.removed), "".join(self.added)).ratio()


def stretches(winner: Hypothesis, heard: Hypothesis) -> Iterator[tuple[range, range]]:
    """The places of each between the frames at which both have a boundary."""
    theirs = {frame: place for place, frame in enumerate(heard.frames[1:-1], 1)}
    start = heard_start = 0
    for place, frame in enumerate(winner.frames[1:], 1):
        if frame in theirs:
            yield range(start, place), range(heard_start, theirs[frame])
            start, heard_start = place, theirs[frame]
    if start < len(winner.labels):
        yield range(start, len(winner.labels)), range(heard_start, len(heard.labels))
    elif winner.is_whole:
        yield range(start, start), range(heard_start, len(heard.labels))


def meant_words(heard: Hypothesis, skip_words: Collection[str], sentence: Collection[str]) -> list[list[str]]:
    """For each place of `heard`, its words but for the skippable ones that the `sentence` lacks."""
    words = [(place, word) for place, text in enumerate(heard.texts) for word in text.split()]
    meant: list[list[str]] = [[] for _ in heard.texts]
    for (place, word), skipped in zip(words, skippable([word for _, word in words], skip_words), strict=True):
        if heard.labels[place] or not skipped or (word in sentence and word == heard.texts[place]):
            meant[place].append(word)
    return meant


def find_edits(
    winner: Hypothesis,
    heard: Hypothesis,
    skip_words: Collection[str],
    wording: Wording,
    scale: float,
    keeps_meaning: Callable[[list[str]], bool],
) -> list[Edit]:
    """The differences that could change the meaning. `keeps_meaning` judges the sentence with one made."""
    edits: list[Edit] = []
    for own, other in _differing(winner, heard):
        removed = [winner.labels[place] for place in own if winner.labels[place]]
        if GARBAGE in removed:
            kept = {heard.texts[place] for place in other}
            if lost := [word for word in removed if word != GARBAGE and word not in kept]:
                edits.append(Edit(lost, [], 0.0, 0.0, own, is_lost=True))
            continue
        added = [
            word
            for words in meant_words(heard, skip_words, removed)[other.start : other.stop]
            for word in words
        ]
        following = [label for label in winner.labels[own.stop :] if label] if winner.is_whole else None
        if wording.gist(removed, following) == wording.gist(added, following):
            continue
        if keeps_meaning([*winner.labels[: own.start], *added, *winner.labels[own.stop :]]):
            continue
        gain = sum(heard.fits[other.start : other.stop]) - sum(winner.fits[own.start : own.stop])
        language = sum(heard.language[place] for place in other if not heard.labels[place])
        language -= sum(
            winner.plausibility.get(place, 0.0) for place in own if winner.labels[place] not in added
        )
        before, after = any(winner.labels[: own.start]), any(winner.labels[own.stop :])
        is_inner = (before or removed[:1] == added[:1]) and (after or removed[-1:] == added[-1:])
        removed, added = _without_common_ends(removed, added)
        is_critical = wording.turns(removed, added, not before)
        edit = Edit(removed, added, gain / scale, language / scale, own, is_critical)
        edit.removed_misfit = sum(winner.misfits[own.start : own.stop]) / scale
        edit.added_misfit = sum(heard.misfits[other.start : other.stop]) / scale
        if any(winner.texts[place] != winner.labels[place] for place in own):
            edit.hides_in_skip = is_inner and len(added) > len(removed)
            edit.replaces_skip = not is_inner
        is_slurred = edit.replaces_skip and not (removed or is_critical) and edit.gain < SLURRED_SKIP_GAIN
        is_slurred |= wording.is_slurred_article(removed, added) and not is_critical
        edit.is_slight = is_slurred or wording.are_slight([*added, *removed], following)
        edits.append(edit)
    return edits


def extra_digits(winner: Hypothesis, skip_words: Collection[str], scale: float) -> list[Edit]:
    """Those that the first search found where the sentence has no room: see `editing.with_skip_state`."""
    if winner.texts == winner.labels:
        return []
    return [
        Edit([], [text], max(0.0, fit) / scale, 0.0, range(place, place + 1), True, is_extra_digit=True)
        for place, (text, label, fit) in enumerate(zip(winner.texts, winner.labels, winner.fits, strict=True))
        if text != label and text not in skip_words
    ]


def _differing(winner: Hypothesis, heard: Hypothesis) -> Iterator[tuple[range, range]]:
    """Runs of stretches in which the two have different words."""
    run: tuple[range, range] | None = None
    for own, other in stretches(winner, heard):
        ours, theirs = winner.texts[own.start : own.stop], heard.texts[other.start : other.stop]
        if ours != theirs and " ".join(ours).split() != " ".join(theirs).split():
            run = (range(run[0].start, own.stop), range(run[1].start, other.stop)) if run else (own, other)
        elif run:
            yield run
            run = None
    if run:
        yield run


def _without_common_ends(removed: list[str], added: list[str]) -> tuple[list[str], list[str]]:
    while removed and added and removed[0] == added[0]:
        removed, added = removed[1:], added[1:]
    while removed and added and removed[-1] == added[-1]:
        removed, added = removed[:-1], added[:-1]
    return removed, added
