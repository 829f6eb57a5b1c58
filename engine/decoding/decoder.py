"""One stream's way from samples to events: frontend, scorer, search and endpoints."""

import dataclasses
import functools
import math
from collections.abc import Callable

import numpy as np

from ..acoustic.scorer import score_queued
from ..contracts import Decoder
from ..events import Event, Final, Partial
from ..jit.arrays import Floats, Records
from ..jit.compiled import direct
from ..search.inventory import Inventory
from ..search.overlay import OVERLAY
from ..search.tokens import PAUSE
from ..search.traceback import UNCHANGED, collect, leading_backpointer, leading_words, path_to, rebase
from .endpoint import CONTINUE, ENDED, IDLE, OUTSHOUTED, SPOTTED
from .foreground import spread_back
from .frames import FrameSource, KeptFrames
from .levels import TRACK
from .reporting import Reporter
from .searching import Search
from .setup import SearchSetup

PIECE_SECONDS = 4  # a long chunk is taken in pieces, so that memory does not grow with it
MAX_PARTIAL_WORDS = 512
CUT_MARGIN_SECONDS = 0.5  # the words after a forced cut are still open to revision
ONSET_SECONDS = 0.06  # before a loud frame; much more, and another voice's last word joins the sentence
_NO_SAMPLES = np.zeros(0, np.float32)

_leading_words = direct(leading_words)


class SearchDecoder:
    def __init__(
        self, task: SearchSetup, inventory: Inventory, start: float, previous: Decoder | None
    ) -> None:
        self._task = task
        if isinstance(previous, SearchDecoder) and previous._task.model is task.model:
            # It has learnt the channel, and holds the latest audio, in which a word may be starting.
            self._source = previous._source
            self._source.frames += previous.search.count("frame")
        else:
            self._source = FrameSource(task.model, start)
        space = task.space
        self.search = Search(
            task.model, inventory, space.graph, space.overlay, task.limits, task.max_active, task.graph.start
        )
        self._kept = KeptFrames()
        self.reporter = Reporter(task, self._source.time_of, self._kept)
        self._piece = PIECE_SECONDS * task.sample_rate
        self._leading = np.zeros(MAX_PARTIAL_WORDS, np.int32)
        self._partial_words = 0
        self._answered = False  # since the last flush

    @property
    def in_utterance(self) -> bool:
        return self.search.count("words_from") < self.search.count("frame")

    @property
    def is_pausing(self) -> bool:
        return bool(self.search.count("pausing"))

    @property
    def spare_seconds(self) -> float:
        return (self.search.count("pausing") or math.inf) * self._task.model.frame_seconds

    def accept(self, samples: Floats) -> list[Event]:
        return self.defer(samples)()

    def defer(self, samples: Floats) -> Callable[[], list[Event]]:
        finals: list[Event] = []
        while len(samples) > self._piece:
            piece, samples = samples[: self._piece], samples[self._piece :]
            frames = self._source.process(piece)
            finals += self.search_frames(frames, self._source.meter.track(piece, len(frames)))
        frames = self._source.queue(samples)
        return functools.partial(
            self._conclude, finals, frames, self._source.meter.track(samples, len(frames))
        )

    def _conclude(self, events: list[Event], frames: Floats, track: Records) -> list[Event]:
        score_queued()
        events += self.search_frames(frames, track)
        if self._task.options.partials:
            space, state = self._task.space, self.search.state
            count = _leading_words(space.graph, space.overlay, state, self._leading, self._partial_words)
            if count != UNCHANGED:
                self._partial_words, words = count, self._leading[:count][::-1].tolist()
                events.append(Partial(" ".join([space.text_of(word) for word in words])))
        return events

    def flush(self) -> list[Final]:
        frames = self._source.finish()
        finals = self.search_frames(frames, self._source.meter.track(_NO_SAMPLES, len(frames)))
        if self.search.count("frame"):
            finals += self._end(force_sentence=not (self._task.options.reject or self._answered))
        self.search.restart()
        self.reporter.start_afresh()
        self._source.resume()
        self._answered = False
        return finals

    def search_frames(self, frames: Floats, track: Records | None = None) -> list[Final]:
        """Search what `FrameSource` gives: frames, shape (n, dimensions or states), and their levels."""
        finals: list[Final] = []
        if not len(frames):
            return finals
        frames = np.ascontiguousarray(frames, np.float32)
        track = np.zeros(len(frames), TRACK) if track is None else track
        keeps = self._task.kind != "dictation"
        if keeps:
            self._kept.drop_before(self.reporter.earliest_frame(self.search.state))
            self._kept.append(frames, track)
        row = 0
        while row < len(frames):
            row, reason = self.search.run(frames, track, row)
            if reason == IDLE:
                self._restart()
            elif reason == ENDED:
                finals += self._end(force_sentence=False)
            elif reason == OUTSHOUTED:
                if self.search.count("cut_frame"):  # what has been reported stands
                    self.search.state.progress["before_rise"] = np.inf
                else:
                    (frames, track), row = self._rewind(), 0
            elif reason != CONTINUE:
                finals += self._cut(at_once=reason == SPOTTED)
        return finals

    def _rewind(self) -> tuple[Floats, Records]:
        """Start the utterance again, knowing how loud its speaker is. Return its frames and their track."""
        search = self.search
        first, level = self.reporter.earliest_frame(search.state), search.count("foreground")
        frames, track = self._kept.rewind(first)
        searched = search.count("frame") - first
        spread_back(track[:searched], round(ONSET_SECONDS / self._task.model.frame_seconds))
        self._source.frames += first
        search.restart()
        # The level holds for as long as a voice has lately been heard, which is sure up to here.
        search.state.progress["foreground"], search.state.progress["last_voice"] = level, searched
        return frames, track

    def _restart(self, keeps_foreground: bool = False) -> None:
        search = self.search
        now, level, last_voice = (search.count(name) for name in ("frame", "foreground", "last_voice"))
        # Another voice that goes on after the speaker's stays in the background.
        keeps_foreground |= not search.count("sounding")
        self._source.frames += now
        self._kept.renumber(now)
        search.restart()
        if keeps_foreground and last_voice - now > -self._task.limits["complete"][0] // 2:
            search.state.progress["foreground"], search.state.progress["last_voice"] = level, last_voice - now
        self.reporter.forget()

    def _end(self, force_sentence: bool) -> list[Final]:
        first_closing = self.search.close()
        finals = self.reporter.ended(self.search.state, first_closing, force_sentence)
        accepted = any(final.cause == "match" for final in finals)
        self._restart(keeps_foreground=accepted)
        return self._sent(finals)

    def _cut(self, at_once: bool) -> list[Final]:
        """Report the best path up to the end of a word or pause, and search on from there."""
        state, now = self.search.state, self.search.count("frame")
        path = path_to(state.backpointers, leading_backpointer(state) if self.search.count("tokens") else 0)
        if len(path) == 1:
            return self._end(force_sentence=False)
        ends = state.backpointers[path[1:]]
        settled = (ends["frame"] <= now - CUT_MARGIN_SECONDS / self._task.model.frame_seconds) | at_once
        recent = ends["frame"] > now - state.limits["longest"] / 2
        whole = (
            self._task.graph.states["final"][np.where(ends["state"] & OVERLAY, 0, ends["state"])] > -np.inf
        )
        at_pause = (ends["pronunciation"] == PAUSE) & (not at_once)
        last = 1 + int(np.lexsort((at_pause, whole, settled, recent))[-1])
        finals = self.reporter.cut(state, path, last)
        if self._task.kind != "keyword":
            finals = [dataclasses.replace(final, cause="too_long") for final in finals]
        collect(state, int(path[last]), float(state.limits["word_beam"][0]))
        rebase(state)
        state.progress["cut_frame"], state.progress["sounding"] = state.backpointers["frame"][0], 0
        return self._sent(finals)

    def _sent(self, finals: list[Final]) -> list[Final]:
        if finals:
            self._answered, self._partial_words = True, 0
        return finals
