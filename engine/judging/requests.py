"""Judging requests in the caller's own words: dictation, then the intent of all that they have said."""

import functools
import math
import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

from ..decoding.segmenter import search_again
from ..decoding.setup import SearchSetup
from ..decoding.utterance import Utterance
from ..decoding.waiting import BETWEEN_GROUPS, NUMBER_REACH, ends_in_number
from ..events import Alternative, Final
from ..intents import DEFAULT_THRESHOLD, Classifier, is_opening_only, is_unfinished
from ..options import Options
from ..work import Work
from .context import AFTERTHOUGHT_SECONDS
from .judge import Judge
from .passes import Pass

SURE = 0.9  # a less confident match may be the start of another request, and waits as an unfinished one does
AFTER_GREETING = 2.5  # times `incomplete`
SHORT_GREETING = 2  # words; so few that match nothing are likelier a greeting, misheard, than a request
MAX_RECORDED_SECONDS = 60.0  # of one request, where nobody waits for it


@dataclass(frozen=True)
class Requests:
    """What the words are matched with."""

    classifier: Classifier
    options: Options  # as the user gave them
    exact: tuple[SearchSetup, Sequence[Pass]] | None = None  # the grammars beside the examples


@functools.cache
def _encoder_thread(process: int) -> ThreadPoolExecutor:
    """A forked process has none of its parent's threads."""
    return ThreadPoolExecutor(1, "encoder")


class RequestJudge(Judge):
    """Callers greet, ramble and pause, so a final is held for as long as more is likely to follow."""

    def __init__(self, setup: SearchSetup, passes: Sequence[Pass], requests: Requests, live: bool) -> None:
        super().__init__(setup, passes)
        self._requests, self._live = requests, live
        self._parts: list[Final] = []  # the dictation of the request so far
        self._utterances: list[Utterance] = []  # those of them that an exact grammar's sentence may span
        self._final: Final | None = None  # the result, if nothing follows

    def release(self) -> list[Final]:
        final, self._final, self.deadline = self._final, None, math.inf
        self._parts, self._utterances, self.held_words = [], [], []
        return [final] if final else []

    def judge(self, utterance: Utterance) -> Work[list[Final]]:
        dictated = yield from super().judge(utterance)
        if not dictated:
            return []
        (part,), times = dictated, self._setup.options.endpointing
        if self._final and not part.text and utterance.is_whole:  # a cough adds nothing, and ends nothing
            return []
        self._parts.append(part)
        self.held_words = [*self.held_words, *part.text.split()]
        longest = times.max_number if self._live else MAX_RECORDED_SECONDS
        has_room = part.end - self._parts[0].start < longest
        if not utterance.is_whole:
            self._final, self.deadline = self._dictation().rejected().unfinished("too_long"), part.end
            self._utterances = []
            return [] if has_room else self.release()
        final = yield from self._exact_sentence(utterance)
        is_exact = final is not None
        self._final = final = final or (yield from self._understood())
        wait = self._exact_wait(final) if is_exact else self._wait(final)
        if not self._live:
            wait = max(wait, times.incomplete + AFTERTHOUGHT_SECONDS)
        self.deadline = part.end + wait
        return [] if wait and has_room else self.release()

    def _dictation(self) -> Final:
        parts = self._parts
        words = tuple(word for part in parts for word in part.words)
        heard = " ".join(part.heard for part in parts if part.heard)
        final = Final(" ".join(self.held_words), 0.0, parts[0].start, parts[-1].end, words, heard=heard)
        return replace(final, second_pass=any(part.second_pass for part in parts))

    def _exact_sentence(self, utterance: Utterance) -> Work[Final | None]:
        """Of all the parts, or of those after the greetings."""
        if self._requests.exact is None or utterance.progress["cut_frame"]:
            return None
        setup, passes = self._requests.exact
        self._utterances.append(utterance)
        tries = [self._utterances] if len(self._utterances) == len(self._parts) else []
        opening = self.held_words[: -len(self._parts[-1].words) or None]
        if len(self._parts) > 1 and is_opening_only(opening, setup.language):
            tries.append([utterance])
        for utterances in tries:
            if whole := (yield from search_again(setup, utterances)):
                finals = yield from Judge(setup, passes).judge(whole)
                if finals and finals[0].cause == "match":
                    return finals[0]
        return None

    def _understood(self) -> Work[Final]:
        options, dictation = self._requests.options, self._dictation()
        if not self.held_words:
            return dictation
        yield (
            later := _encoder_thread(os.getpid()).submit(
                self._requests.classifier.understand, self.held_words
            )
        )
        text, words = dictation.text, dictation.words
        readings = [
            Alternative(text, round(own.confidence, 4), words, own.intent, own.slots, own.value, own.grammar)
            for own in later.result()
        ]
        threshold = DEFAULT_THRESHOLD if options.reject_threshold is None else options.reject_threshold
        alternatives = tuple(readings[: options.alternatives])
        if not readings:
            return dictation.rejected()
        if options.reject and readings[0].confidence < threshold:
            return replace(dictation.rejected(), confidence=readings[0].confidence, alternatives=alternatives)
        final = Final.of(readings[0], dictation.start, dictation.end, alternatives)
        return replace(final, heard=dictation.heard, second_pass=dictation.second_pass)

    def _wait(self, final: Final) -> float:
        """The seconds of silence that end the request; 0 for as many as have passed."""
        times, language, words = self._setup.options.endpointing, self._setup.language, self.held_words
        is_sure = final.cause == "match" and final.confidence >= SURE
        may_be_greeting = final.cause != "match" and len(words) <= SHORT_GREETING
        if words and not is_sure and (may_be_greeting or is_opening_only(words, language)):
            return AFTER_GREETING * times.incomplete
        if words and (not is_sure or is_unfinished(words, language)):
            return times.incomplete
        has_number = final.slots and not self._setup.wording.number_words.isdisjoint(words[-NUMBER_REACH:])
        return BETWEEN_GROUPS * times.extendable if has_number else 0.0

    def _exact_wait(self, final: Final) -> float:
        is_number = self._requests.exact and ends_in_number(self._requests.exact[0], final.text.split())
        return BETWEEN_GROUPS * self._setup.options.endpointing.extendable if is_number else 0.0
