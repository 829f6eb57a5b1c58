"""One stream's way from samples to events: frontend, scorer, search and endpoints."""

import dataclasses
import functools
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from ..acoustic.scorer import score_queued
from ..contracts import Decoder
from ..events import Event, Final, Partial
from ..jit.arrays import Floats
from ..jit.compiled import direct
from ..search.inventory import Inventory
from ..search.tokens import PAUSE, new_search, scratch_for
from ..search.traceback import (
    UNCHANGED,
    close_paths,
    collect,
    leading_backpointer,
    leading_words,
    path_to,
    rebase,
)
from ..search.viterbi import restart
from .endpoint import CONTINUE, ENDED, IDLE, OUT_OF_BACKPOINTERS, SPOTTED, search_to_endpoint
from .frames import FrameSource
from .reporting import Reporter

if TYPE_CHECKING:
    from .task import SearchTask

PIECE_SECONDS = 4  # a long chunk is taken in pieces, so that memory does not grow with it
MAX_PARTIAL_WORDS = 512
SPARE_BACKPOINTERS = 1024
MAX_BACKPOINTERS_A_TOKEN = 64
CUT_MARGIN_SECONDS = 0.5  # the words after a forced cut are still open to revision
CUT_SHORT_COST = 1.0  # in units of the language-model weight

_search, _leading_words = direct(search_to_endpoint), direct(leading_words)


class SearchDecoder:
    def __init__(
        self, task: "SearchTask", inventory: Inventory, start: float, previous: Decoder | None
    ) -> None:
        self._task, self._graph, self._inventory = task, task.pinned_graph, inventory
        if isinstance(previous, SearchDecoder) and previous._task.model is task.model:
            # It has learnt the channel, and holds the latest audio, in which a word may be starting.
            self._source = previous._source
            self._source.frames += previous._count("frame")
        else:
            self._source = FrameSource(task.model, start)
        backpointers = 3 * task.max_active + SPARE_BACKPOINTERS
        self.search = new_search(
            task.limits, task.max_active, backpointers, len(inventory.loop), len(inventory.loop_entries)
        )
        self._scratch_sizes = task.max_active, len(inventory.gaussian_offsets), task.model.frontend.dimensions
        self.reporter = Reporter(task, self._source.time_of)
        self._piece = PIECE_SECONDS * task.sample_rate
        self._leading = np.zeros(MAX_PARTIAL_WORDS, np.int32)
        self._partial_words = 0
        self._answered = False  # since the last flush
        restart(self._graph, inventory, self.search)

    @property
    def in_utterance(self) -> bool:
        return self._count("words_from") < self._count("frame")

    @property
    def is_pausing(self) -> bool:
        return bool(self._count("pausing"))

    def accept(self, samples: Floats) -> list[Event]:
        return self.defer(samples)()

    def defer(self, samples: Floats) -> Callable[[], list[Event]]:
        finals: list[Event] = []
        while len(samples) > self._piece:
            finals += self.search_frames(self._source.process(samples[: self._piece]))
            samples = samples[self._piece :]
        return functools.partial(self._conclude, finals, self._source.queue(samples))

    def _conclude(self, events: list[Event], frames: Floats) -> list[Event]:
        score_queued()
        events += self.search_frames(frames)
        if self._task.options.partials:
            count = _leading_words(self._graph, self.search, self._leading, self._partial_words)
            if count != UNCHANGED:
                self._partial_words, words = count, self._leading[:count][::-1].tolist()
                events.append(Partial(" ".join([self._task.words[word] for word in words])))
        return events

    def flush(self) -> list[Final]:
        finals = self.search_frames(self._source.finish())
        if self._count("frame"):
            finals += self._end(force_sentence=not (self._task.options.reject or self._answered))
        self._source.resume()
        self._answered = False
        return finals

    def _count(self, name: str) -> int:
        return self.search.progress[name].item()

    def search_frames(self, frames: Floats) -> list[Final]:
        """Search what `FrameSource` gives, shape (frames, dimensions or states)."""
        finals: list[Final] = []
        frames = np.ascontiguousarray(frames, np.float32)
        row, scratch = 0, scratch_for(*self._scratch_sizes)
        while row < len(frames):
            row, reason = _search(self._graph, self._inventory, self.search, scratch, frames, row)
            if reason == OUT_OF_BACKPOINTERS:
                self._make_room()
            elif reason == IDLE:
                self._restart()
            elif reason == ENDED:
                finals += self._end(force_sentence=False)
            elif reason != CONTINUE:
                finals += self._cut(at_once=reason == SPOTTED)
        return finals

    def _restart(self) -> None:
        self._source.frames += self._count("frame")
        restart(self._graph, self._inventory, self.search)
        self.reporter.forget()

    def _end(self, force_sentence: bool) -> list[Final]:
        first = close_paths(
            self._graph, self._inventory, self.search, CUT_SHORT_COST * self._task.model.tuning.lm_weight
        )
        finals = self.reporter.ended(self.search, first, force_sentence)
        self._restart()
        return self._sent(finals)

    def _cut(self, at_once: bool) -> list[Final]:
        """Report the best path up to the end of a word or pause, and search on from there."""
        search, now = self.search, self._count("frame")
        path = (
            path_to(search.backpointers, leading_backpointer(search))
            if self._count("tokens")
            else np.zeros(1, np.int32)
        )
        if len(path) == 1:
            return self._end(force_sentence=False)
        backpointers, margin = (
            search.backpointers[path[1:]],
            CUT_MARGIN_SECONDS / self._task.model.frame_seconds,
        )
        settled = (backpointers["frame"] <= now - margin) | at_once
        recent = backpointers["frame"] > now - search.limits["longest"] / 2
        whole = self._graph.states["final"][backpointers["state"]] > -np.inf
        at_pause = (backpointers["pronunciation"] == PAUSE) & (not at_once)
        last = 1 + int(np.lexsort((at_pause, whole, settled, recent))[-1])
        finals = self.reporter.cut(search, path, last)
        if self._task.kind != "keyword":
            finals = [dataclasses.replace(final, cause="too_long") for final in finals]
        collect(search, int(path[last]), float(search.limits["word_beam"][0]))
        rebase(search)
        search.progress["cut_frame"], search.progress["sounding"] = search.backpointers["frame"][0], 0
        return self._sent(finals)

    def _sent(self, finals: list[Final]) -> list[Final]:
        if finals:
            self._answered, self._partial_words = True, 0
        return finals

    def _make_room(self) -> None:
        search, reserve = self.search, 2 * len(self.search.tokens)
        collect(search, 0, float(search.limits["word_beam"][0]))
        if 2 * self._count("backpointers") + reserve <= len(search.backpointers):
            return
        if len(search.backpointers) >= MAX_BACKPOINTERS_A_TOKEN * (
            len(search.tokens) + SPARE_BACKPOINTERS // 8
        ):
            collect(search, 0, 0.0)  # only confidence suffers
        if 2 * self._count("backpointers") + reserve > len(search.backpointers):
            self.search = search._replace(
                backpointers=np.concatenate([search.backpointers, np.zeros_like(search.backpointers)])
            )
