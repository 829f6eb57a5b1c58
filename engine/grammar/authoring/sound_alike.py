"""Sentences of a grammar that sound alike and mean different things.

Two sentences sound alike if they differ in one short stretch, whose phones are the same but for one: a vowel
for a vowel, a consonant for another made in the same manner, or one left out.
"""

import functools
import itertools
import math
from collections import deque
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import NamedTuple

from ...search.automaton import GARBAGE
from ..compiled import Grammar
from ..syntax import ANY_WORD, GrammarError
from .sampling import arcs_from, sayable

LONGEST_STRETCH = 3  # words
LONGEST_INEXACT = 2  # words, against one word. Longer pairs are too many to be of use.
MAX_STRETCHES = 80_000  # that are compared
MAX_PAIRS = 5_000  # that are tried for their meanings
MAX_ENDING_STATES = 500  # searched for an ending that two stretches share
SHORTEST_WITH_A_LOSS = 3  # phones. In a shorter stretch, one more is easy to hear.

Words = tuple[str, ...]
Phones = tuple[str, ...]


class SoundAlike(NamedTuple):
    stretches: tuple[Words, Words]
    sentences: tuple[Words, Words]
    is_exact: bool


class _Stretch(NamedTuple):
    words: Words
    target: int


class SoundAlikeSearch:
    def __init__(
        self, grammar: Grammar, pronounce: Callable[[str], Sequence[Phones]], manners: Mapping[str, str]
    ) -> None:
        """`manners` gives each phone's kind, such as "vowel" or "nasal"."""
        self.is_complete = True  # no limit was reached
        self._grammar = grammar
        self._pronounce = functools.cache(pronounce)
        self._manners = manners
        self._arcs = functools.cache(lambda state: arcs_from(grammar.automaton, state))

    def find(self) -> list[SoundAlike]:
        """One pair of sentences for each pair of stretches, those that sound just the same first."""
        found: dict[frozenset[Words], SoundAlike] = {}
        for count, (beginning, first, second, is_exact) in enumerate(self._candidates()):
            if count == MAX_PAIRS:
                self.is_complete = False
                break
            key = frozenset([first.words, second.words])
            if key not in found and (ending := self._shared_ending(first.target, second.target)) is not None:
                one, other = (tuple(sayable(beginning + part.words + ending)) for part in (first, second))
                if self._meaning(one) != self._meaning(other):
                    found[key] = SoundAlike((first.words, second.words), (one, other), is_exact)
        return sorted(found.values(), key=lambda pair: not pair.is_exact)

    def _candidates(self) -> Iterator[tuple[Words, _Stretch, _Stretch, bool]]:
        """Short stretches come first, so that a limit loses the least."""
        beginnings = {
            state: words for state, words in self._beginnings().items() if len(self._arcs(state)) > 1
        }
        room = MAX_STRETCHES
        for longest in range(1, LONGEST_STRETCH + 1):
            for state, beginning in beginnings.items():
                stretches = list(itertools.islice(self._stretches(state, longest), room + 1))
                room -= len(stretches)
                for first, second, is_exact in self._alike(stretches, longest):
                    yield beginning, first, second, is_exact
                if room < 0:
                    self.is_complete = False
                    return

    def _beginnings(self) -> dict[int, Words]:
        start = self._grammar.automaton.start
        beginnings, pending = {start: Words()}, deque([start])
        while pending:
            state = pending.popleft()
            for word, _, target in self._arcs(state):
                if target not in beginnings:
                    beginnings[target] = (*beginnings[state], word)
                    pending.append(target)
        return beginnings

    def _stretches(self, state: int, longest: int) -> Iterator[_Stretch]:
        for word, _, target in self._arcs(state):
            if word not in (GARBAGE, ANY_WORD):
                yield _Stretch((word,), target)
                for rest in self._stretches(target, longest - 1) if longest > 1 else ():
                    yield _Stretch((word, *rest.words), rest.target)

    def _alike(self, stretches: list[_Stretch], longest: int) -> Iterator[tuple[_Stretch, _Stretch, bool]]:
        """Each stretch is filed under what it might be misheard as, so that not every pair is compared."""
        sounds = {stretch: self._sounds(stretch.words) for stretch in stretches}
        filed: dict[Hashable, dict[_Stretch, bool]] = {}  # with whether it lost a phone to get there
        for stretch, variants in sounds.items():
            for phones in variants:
                filed.setdefault(phones, {})[stretch] = False
                for at, phone in enumerate(phones if longest <= LONGEST_INEXACT else ()):
                    blurred = (phones[:at], self._manners.get(phone, phone), phones[at + 1 :])
                    filed.setdefault(blurred, {})[stretch] = False
                    if len(phones) > SHORTEST_WITH_A_LOSS:
                        filed.setdefault(phones[:at] + phones[at + 1 :], {}).setdefault(stretch, True)
        pairs = {
            (first, second): None
            for group in filed.values()
            for first, second in itertools.combinations(itertools.islice(group, 20), 2)
            if not (group[first] and group[second])
        }
        for first, second in pairs:
            one, other = first.words, second.words
            if one[0] != other[0] and one[-1] != other[-1] and max(len(one), len(other)) == longest:
                is_exact = not set(sounds[first]).isdisjoint(sounds[second])
                if is_exact or min(len(one), len(other)) == 1:
                    yield first, second, is_exact

    def _sounds(self, words: Words) -> list[Phones]:
        ways = itertools.product(*[self._pronounce(word)[:2] for word in words])
        return [tuple(itertools.chain(*way)) for way in ways]

    def _shared_ending(self, first: int, second: int) -> Words | None:
        finals = self._grammar.automaton.final_weights
        endings, pending = {(first, second): Words()}, deque([(first, second)])
        while pending and len(endings) < MAX_ENDING_STATES:
            pair = pending.popleft()
            if min(finals[pair[0]], finals[pair[1]]) > -math.inf:
                return endings[pair]
            others = {word: target for word, _, target in self._arcs(pair[1])}
            for word, _, target in self._arcs(pair[0]):
                if word in others and (following := (target, others[word])) not in endings:
                    endings[following] = (*endings[pair], word)
                    pending.append(following)
        return None

    def _meaning(self, words: Words) -> object:
        """Where a grammar gives no meaning, the words are all that a program gets."""
        try:
            meaning = self._grammar.meaning(words)
        except GrammarError as error:
            return error.cause
        if meaning.slots or meaning.tags or meaning.value is not None:
            return meaning.intent, meaning.slots or meaning.value or meaning.tags
        return meaning.intent, words
