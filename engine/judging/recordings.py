"""Judging a recording, in which a final can wait for what follows to finish or correct it."""

import contextlib
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..decoding.segmenter import search_again
from ..decoding.setup import SearchSetup
from ..decoding.utterance import Utterance
from ..decoding.waiting import RIVAL_MARGIN
from ..events import Final
from ..grammar import Grammar, GrammarError
from ..search.tokens import NO_BACKPOINTER
from ..work import Work
from .context import AFTERTHOUGHT_SECONDS, Spoken
from .corrections import offers_replacement, takes_back
from .judge import Judge
from .passes import Pass

MAX_JOINED_SECONDS = 60.0
SURE = 0.2  # the least confidence that joins two parts, even with rejection off


@dataclass(frozen=True)
class _Part:
    utterance: Utterance | None  # None if it cannot be searched again
    finals: list[Final]  # none for the start of a sentence that several parts make
    said: Spoken
    before: Spoken | None  # what the judge knew when it began


class RecordingJudge(Judge):
    """For a grammar. Neighbouring utterances that together make one sentence are one sentence."""

    def __init__(self, setup: SearchSetup, grammar: Grammar, passes: Sequence[Pass]) -> None:
        super().__init__(setup, passes)
        self._grammar = grammar
        self._held: list[_Part] = []
        self._start: _Part | None = None  # all of those as one, if there are several
        self._cut_off: list[Final] = []  # the first parts of an utterance that is too long

    @property
    def is_holding(self) -> bool:
        return bool(self._held or self._cut_off)

    def release(self) -> list[Final]:
        finals = self._settle(len(self._held)) + ([_as_one(self._cut_off)] if self._cut_off else [])
        self._cut_off, self.deadline = [], math.inf
        return finals

    def judge(self, utterance: Utterance) -> Work[list[Final]]:
        before = self.before
        finals = yield from super().judge(utterance)
        if not utterance.is_whole:
            self._cut_off += finals
            return []
        finals, self._cut_off = [_as_one([*self._cut_off, *finals])] if self._cut_off else finals, []
        if not finals:
            return []
        said = self.before if self.before and self.before is not before else _spoken(finals[-1])
        now = _Part(None if utterance.progress["cut_frame"] else utterance, finals, said, before)
        released = self.release() if min(said.start, finals[0].start) > self.deadline else []
        self.deadline = said.end + self._setup.options.endpointing.incomplete + AFTERTHOUGHT_SECONDS
        last = len(self._held) - 1
        for place, first in ((0, self._start), (last, self._held[last] if self._held else None)):
            if first and (whole := (yield from self._joined(first, now))):
                released += self._settle(place)
                if whole.finals:
                    self._held, self.before = [whole], whole.said
                else:
                    self._held, self._start = [*self._held, now], whole
                return released
        self._held.append(now)
        return released + self._settle(last + 1)

    def _settle(self, count: int) -> list[Final]:
        """Let the first `count` parts go. One that the speaker went on to change is rejected."""
        finals: list[Final] = []
        for part, following in itertools.islice(itertools.zip_longest(self._held, self._held[1:]), count):
            is_changed = following and self._setup.options.reject and self._is_changed(part, following)
            finals += [final.rejected() for final in part.finals] if is_changed else part.finals
        self._held, self._start = self._held[count:], None
        return finals

    def _joined(self, first: _Part, now: _Part) -> Work[_Part | None]:
        """The two as one sentence, or as the start of one; None if they are neither."""
        if not (first.utterance and now.utterance and self._next_words(first.utterance)):
            return None
        if now.said.end - first.said.start > MAX_JOINED_SECONDS:
            return None
        whole = yield from search_again(self._setup, [first.utterance, now.utterance])
        if whole is None:
            return None
        places, words = whole.leader.word_places, [*first.said.words, *now.said.words]
        is_longer = len(places) > len(first.utterance.leader.word_places)
        is_longer = is_longer and whole.clock.time_of(whole.leader.frames[places[-1] + 1]) > now.said.start
        is_sentence = bool(first.said.words and now.said.words) and self._grammar.spells_out(words)
        if is_sentence and first.said.was_accepted and now.said.was_accepted and self._has_commands(words):
            return None
        if whole.last != NO_BACKPOINTER and (is_longer or is_sentence):
            judge = Judge(self._setup, self._passes)
            judge.before = first.before
            finals = yield from judge.judge(whole)
            if finals and judge.before and (is_sentence or self._covers(finals[-1], first, now)):
                return _Part(whole, finals, judge.before, first.before)
        said = Spoken(words, first.said.start, now.said.end)
        return _Part(whole, [], said, first.before) if is_longer and self._next_words(whole) else None

    def _has_commands(self, words: Sequence[str]) -> bool:
        """Whether they are several, each of which does as well alone."""
        with contextlib.suppress(GrammarError):
            return len(self._grammar.meaning(words).intents) > 1
        return False

    def _covers(self, final: Final, first: _Part, now: _Part) -> bool:
        """Whether it is a sure sentence with words from both parts, which loses none that were accepted."""
        accepted = sum(len(part.said.words) for part in (first, now) if part.said.was_accepted)
        is_sure = final.cause == "match" and final.confidence >= SURE
        return is_sure and final.start < first.said.end < final.end and len(final.words) >= accepted

    def _is_changed(self, part: _Part, following: _Part) -> bool:
        setup, sentence, words = self._setup, part.said.words, following.said.words
        heard = following.finals[-1].heard.split()
        if not (part.said.was_accepted and sentence):
            return False
        if following.said.was_accepted:
            return takes_back([*sentence, *words], heard, setup)
        next_words = self._next_words(part.utterance) if part.utterance else ()
        if words and (words[0] in next_words or {sentence[-1], words[0]} <= setup.symbols):
            return True
        return takes_back(sentence, heard, setup) or offers_replacement(sentence, words, self._grammar)

    def _next_words(self, utterance: Utterance) -> set[str]:
        """Those that could follow its best path, or another that fits as well."""
        ends = utterance.backpointers[utterance.backpointers["frame"] == utterance.progress["frame"]]
        least = (
            utterance.backpointers["score"][utterance.best]
            - RIVAL_MARGIN * self._setup.model.tuning.lm_weight
        )
        return set().union(*map(self._setup.next_words, set(ends["state"][ends["score"] >= least].tolist())))


def _as_one(parts: Sequence[Final]) -> Final:
    """The last of the parts of a long utterance has the meaning of them all."""
    text, heard = (
        " ".join(filter(None, (getattr(part, name) for part in parts))) for name in ("text", "heard")
    )
    words = tuple(word for part in parts for word in part.words)
    whole = replace(
        parts[-1], text=text, written=text, heard=heard, words=words, start=parts[0].start, alternatives=()
    )
    return whole if whole.cause == "match" else whole.rejected()


def _spoken(final: Final) -> Spoken:
    return Spoken(final.heard.split(), final.start, final.end)
