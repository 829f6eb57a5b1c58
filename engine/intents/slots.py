"""Finding an intent's slots anywhere in a sentence. A false slot is a wrong action, so doubt omits it."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ..grammar import GrammarError
from ..languages.rules import ImpossibleError
from .examples import Example, Slot, Words, slot_in
from .wording import RequestWording

_EDGE = ""  # stands for the start or the end of a sentence
_LONGEST_VALUE = 64  # words of a built-in rule
_SHORTEST_CODE = 4  # so many digits or letters in a row are no accident
_CODES = ("alphanumeric", "cpf", "creditcard", "digits", "letters", "phone")


class Filled(NamedTuple):
    slot: str
    start: int  # in words
    end: int
    value: str
    support: int  # from the neighbouring words: 2 for the one before, and 1 for the one after


@dataclass
class SlotUse:
    """How an intent's examples use a slot."""

    filling: Words  # the first value that stands in it
    before: set[str] = field(default_factory=set)  # the words next to it, apart from articles
    after: set[str] = field(default_factory=set)
    verbs: frozenset[str | None] = frozenset()  # the first telling word of each example


def slot_uses(examples: Sequence[Example], wording: RequestWording) -> dict[str, SlotUse]:
    uses: dict[str, SlotUse] = {}
    verbs = frozenset(wording.first_content(example.words) for example in examples)
    for example in examples:
        slots = [(at, name) for at, token in enumerate(example.words) if (name := slot_in(token))]
        for (at, name), filling in zip(slots, example.fillings, strict=True):
            before, after = _around(example.words, at, at + 1, wording)
            uses.setdefault(name, SlotUse(filling, verbs=verbs)).before.add(before)
            uses[name].after.add(after)
    return uses


def _around(words: Sequence[str], start: int, end: int, wording: RequestWording) -> tuple[str, str]:
    def nearest(side: Sequence[str]) -> str:
        word = next((word for word in side if word not in wording.articles), _EDGE)
        return word.removesuffix("s") if len(word) > 3 else word

    return nearest(words[:start][::-1]), nearest(wording.without_courtesies(words[end:]))


def _completed(correction: str, value: str) -> str:
    """A correction keeps what it does not say again: the month of a date, or the currency of an amount."""
    if "?" in correction and len(correction) == len(value):
        return "".join(old if new == "?" else new for new, old in zip(correction, value, strict=True))
    currency = re.fullmatch(r"([A-Z]{3})\d+\.\d+", value)
    return currency[1] + correction if currency and correction[:1].isdigit() else correction


class SlotFinder:
    """For one sentence, which has no hesitations."""

    def __init__(self, words: Sequence[str], wording: RequestWording) -> None:
        self._words, self._wording = tuple(words), wording
        self._spans: dict[Slot, list[tuple[int, int]]] = {}

    def find(self, slots: Mapping[str, Slot], uses: Mapping[str, SlotUse]) -> list[Filled]:
        """In the order said. Only slots that are in `uses` are looked for."""
        found = [each for name, near in uses.items() for each in self._candidates(name, slots[name], near)]
        # Free text takes only what is left. Otherwise the longest reading of some words wins.
        found.sort(
            key=lambda each: (slots[each.slot].rule == "dictation", each.start - each.end, -each.support)
        )
        taken: set[int] = set()
        chosen: dict[str, list[Filled]] = {}
        for each in found:
            if taken.isdisjoint(span := range(each.start, each.end)):
                taken.update(span)
                rivals = [
                    other for other in found if other[1:3] == each[1:3] and other.support == each.support
                ]
                if len(rivals) == 1:
                    chosen.setdefault(each.slot, []).append(each)
        settled = (
            self._settled(slots[name], sorted(values, key=lambda each: each.start))
            for name, values in chosen.items()
        )
        return sorted(filter(None, settled), key=lambda each: each.start)

    def _settled(self, slot: Slot, said: list[Filled]) -> Filled | None:
        """A slot's one value: "gas, no, water" is water, and "gas and water" has none."""
        kept: list[Filled] = []
        for each in said:
            if kept and self._wording.corrects(self._words[kept[-1].end : each.start]):
                kept = [each._replace(value=self._corrected(slot, kept[-1], each))]
            elif not self._wording.excludes(self._words[: each.start]):
                kept.append(each)
        if len({each.value for each in kept}) != 1 or not kept[-1].value:
            return None
        is_last = kept[-1].end == said[-1].end
        return None if is_last and self._wording.takes_back(self._words[kept[-1].end :]) else kept[-1]

    def _corrected(self, slot: Slot, old: Filled, new: Filled) -> str:
        """Empty if the rule finds that only a part may have been mended: "fifty thousand, no, sixty"."""
        value = _completed(new.value, old.value)
        if not slot.builtin or slot.rule not in ("currency", "number", "ordinal", *_CODES):
            return value
        before, after = (self._words[each.start : each.end] for each in (old, new))
        try:
            return value if slot.builtin.corrected(before, after, {}) == value else ""
        except ImpossibleError:
            return ""

    def _candidates(self, name: str, slot: Slot, near: SlotUse) -> Iterator[Filled]:
        if slot.rule == "dictation":
            yield from self._free_text(name, near)
            return
        if slot not in self._spans:
            self._spans[slot] = list(self._matches(slot))
        for start, end in self._spans[slot]:
            words = self._words[start:end]
            before, after = _around(self._words, start, end, self._wording)
            fits = before in near.before, after in near.after
            support = 2 * (fits[0] and before != _EDGE) + (fits[1] and after != _EDGE)
            if slot.rule == "currency" and before in near.verbs:  # "send two hundred to savings"
                support = max(support, 1)
            if slot.grammar is None:
                if support or all(fits) or not self._is_everyday(words):
                    yield Filled(name, start, end, slot.values[words], support)
            elif self._is_meant(slot, start, end, support, fits):
                try:
                    values = slot.grammar.meaning(words).slots.values()
                except GrammarError:  # it is impossible, and still keeps its words from a shorter reading
                    values = [""]
                yield from (Filled(name, start, end, value, support) for value in values)

    def _matches(self, slot: Slot) -> Iterator[tuple[int, int]]:
        words, grammar = self._words, slot.grammar
        known = set(grammar.automaton.words) if grammar else ()
        for start in range(len(words)):
            for end in range(
                start + 1, min(len(words), start + (_LONGEST_VALUE if grammar else slot.longest)) + 1
            ):
                if grammar is None:
                    if words[start:end] in slot.values:
                        yield start, end
                elif words[end - 1] not in known:
                    break
                elif (
                    not self._cuts_number(start)
                    and not self._cuts_number(end)
                    and grammar.accepts(words[start:end])
                ):
                    yield start, end

    def _cuts_number(self, at: int) -> bool:
        return 0 < at < len(self._words) and self._wording.numerals.issuperset(self._words[at - 1 : at + 1])

    def _is_everyday(self, words: Sequence[str]) -> bool:
        wording = self._wording
        return all(word in wording.ambiguous_values or word in wording.frame_words for word in words)

    def _is_meant(self, slot: Slot, start: int, end: int, support: int, fits: tuple[bool, bool]) -> bool:
        """Whether words that a built-in rule accepts were said as its value."""
        wording, words = self._wording, self._words[start:end]
        following = next(iter(wording.without_courtesies(self._words[end:])), _EDGE)
        is_closed = fits[1] or following == _EDGE or following in wording.frame_words | wording.links
        if self._is_everyday(words):  # "one of my bills", "may I"
            counts = slot.rule == "number" and fits[1] and following not in {_EDGE, *wording.frame_words}
            return slot.rule != "currency" and (counts or all(fits))
        if slot.rule in _CODES and words[-1] in wording.frame_words and following != _EDGE and not fits[1]:
            return False  # "b four, I think"
        if words[-1] in wording.numerals and not fits[1]:
            # "Twenty minutes", "pay two bills", "ten dollars and one more thing".
            is_doubtful = slot.rule == "currency" or (
                slot.rule not in _CODES and self._is_everyday(words[-1:])
            )
            if following in wording.measures or (is_doubtful and not is_closed):
                return False
        if slot.rule in _CODES:
            is_evident = len(words) >= _SHORTEST_CODE
        else:  # it names a unit, a month or the like
            is_evident = not self._is_everyday([word for word in words if word not in wording.numerals])
        is_correction = wording.corrects(self._words[max(0, start - 2) : start]) and start > 2
        return is_evident or support > 0 or all(fits) or is_correction

    def _free_text(self, name: str, near: SlotUse) -> Iterator[Filled]:
        """From a word that comes before the slot in an example, to one that comes after it or the end."""
        words, wording = self._words, self._wording
        for start in range(1, len(words)):
            if (
                words[start - 1] in wording.articles
                or _around(words, start, start, wording)[0] not in near.before
            ):
                continue
            ends = range(start + 1, len(words) + 1)
            ends = [end for end in ends if _around(words, start, end, wording)[1] in near.after]
            if ends and wording.has_content(words[start : ends[0]]):
                value = " ".join(wording.without_courtesies(words[start : ends[0]]))
                yield Filled(name, start, ends[0], value, 0)
