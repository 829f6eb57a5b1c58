"""Searches a stream's frames, and cuts them into utterances."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..jit.arrays import Floats, Records
from ..search.overlay import OVERLAY
from ..search.tokens import NO_BACKPOINTER, PAUSE
from ..search.traceback import collect, leading_backpointer, path_to, rebase
from .endpoint import CONTINUE, ENDED, IDLE, LOUDER_VOICE, SPOTTED
from .foreground import spread_back
from .frames import Clock, KeptFrames, Scored
from .hypotheses import open_endings
from .searching import Search
from .setup import SearchSetup
from .utterance import Ending, Utterance

CUT_MARGIN_SECONDS = 0.5  # the words after a forced cut are still open to revision
ONSET_SECONDS = 0.06  # before a loud frame; much more, and another voice's last word joins the sentence
LEAD_IN_SECONDS = 1.0  # that are kept of what comes before the first sign of speech
TOKENS_A_STEP = 40_000  # frames times `max_active`: a few milliseconds of search


class Segmenter:
    """It moves `clock` on past each utterance. `audio` is the `FrameSource`'s."""

    def __init__(self, setup: SearchSetup, clock: Clock, audio: Sequence[tuple[int, Floats]] = ()) -> None:
        self._setup, self._clock, self._audio = setup, clock, audio
        self.search = Search(
            setup.model,
            setup.inventory,
            setup.space.graph,
            setup.space.overlay,
            setup.limits,
            setup.max_active,
            setup.graph.start,
        )
        self._kept = KeptFrames()
        self._lead_in = round(LEAD_IN_SECONDS / clock.frame_seconds)
        self._step = max(1, TOKENS_A_STEP // setup.max_active)

    @property
    def in_utterance(self) -> bool:
        return self.search.count("words_from") < self.search.count("frame")

    @property
    def first_frame(self) -> int:
        """The first that the open utterance may need. It never falls during an utterance."""
        count = self.search.count
        first = min(count("words_from"), count("first_sound")) if count("sounding") else count("words_from")
        return max(first - self._lead_in, count("cut_frame"))

    def search_frames(self, frames: Floats, track: Records) -> Iterator[Utterance | None]:
        """Take what `FrameSource` gives. Yield each utterance that ends, and None between steps of work."""
        if self._setup.keeps_scores and len(frames):
            self._kept.drop_before(self.first_frame)
            self._kept.append(frames, track)
        row = 0
        while row < len(frames):
            row, reason = self.search.run(frames[: row + self._step], track, row)
            if reason == CONTINUE:
                if row < len(frames):
                    yield None
            elif reason == IDLE:
                self._restart()
            elif reason == ENDED:
                yield self.end(Ending.SILENCE)
            elif reason != LOUDER_VOICE:
                yield self._cut(Ending.KEYWORD if reason == SPOTTED else Ending.TOO_LONG)
            elif self.search.count("cut_frame"):  # what has been reported stands
                self.search.state.progress["before_rise"] = np.inf
            else:
                (frames, track), row = self._rewind(), 0

    def end(self, ending: Ending) -> Utterance:
        first_closing = self.search.close()
        utterance = Utterance.closed(
            self._setup, ending, self.search.state, first_closing, self._clock, **self._kept_parts()
        )
        is_sentence = utterance.last != NO_BACKPOINTER and utterance.has_words
        self._restart(keeps_foreground=is_sentence)
        return utterance

    def _kept_parts(self) -> dict[str, Any]:
        scores = self._kept.copy() if self._setup.keeps_scores else None
        return {"first_frame": self.first_frame, "scores": scores, "audio": tuple(self._audio)}

    def _rewind(self) -> Scored:
        """Start the utterance again, knowing how loud its speaker is. Return its frames and their track."""
        search = self.search
        first, level = self.first_frame, search.count("foreground")
        frames, track = self._kept.rewind(first)
        searched = search.count("frame") - first
        spread_back(track[:searched], round(ONSET_SECONDS / self._clock.frame_seconds))
        self._clock.frames += first
        search.restart()
        # The level holds for as long as a voice has lately been heard, which is sure up to here.
        search.state.progress["foreground"], search.state.progress["last_voice"] = level, searched
        return frames, track

    def _restart(self, keeps_foreground: bool = False) -> None:
        search = self.search
        now, level, last_voice = (search.count(name) for name in ("frame", "foreground", "last_voice"))
        # Another voice that goes on after the speaker's stays in the background.
        keeps_foreground |= not search.count("sounding")
        self._clock.frames += now
        self._kept.renumber(now)
        search.restart()
        if keeps_foreground and last_voice - now > -self._setup.limits["complete"][0] // 2:
            search.state.progress["foreground"], search.state.progress["last_voice"] = level, last_voice - now

    def _cut(self, ending: Ending) -> Utterance:
        """The best path up to the end of a word or pause. The search goes on from there."""
        setup, state, now = self._setup, self.search.state, self.search.count("frame")
        path = path_to(state.backpointers, leading_backpointer(state) if self.search.count("tokens") else 0)
        if len(path) == 1:
            return self.end(Ending.SILENCE)
        ends, at_once = state.backpointers[path[1:]], ending == Ending.KEYWORD
        settled = (ends["frame"] <= now - CUT_MARGIN_SECONDS / self._clock.frame_seconds) | at_once
        recent = ends["frame"] > now - state.limits["longest"] / 2
        whole = setup.graph.states["final"][np.where(ends["state"] & OVERLAY, 0, ends["state"])] > -np.inf
        at_pause = (ends["pronunciation"] == PAUSE) & (not at_once)
        last = int(path[1 + np.lexsort((at_pause, whole, settled, recent))[-1]])
        backpointers, progress = self.search.backpointers.copy(), state.progress.copy()[0]
        endings, clock = open_endings(backpointers, ends["frame"][-1]), replace(self._clock)
        utterance = Utterance(
            setup, ending, progress, backpointers, endings, last, last, clock, **self._kept_parts()
        )
        collect(state, last, float(state.limits["word_beam"][0]))
        rebase(state)
        state.progress["cut_frame"], state.progress["sounding"] = state.backpointers["frame"][0], 0
        return utterance
