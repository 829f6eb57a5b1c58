"""Searches a stream's frames, and cuts them into utterances."""

import enum
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..jit.arrays import Floats, Records
from ..search.overlay import OVERLAY
from ..search.tokens import NO_BACKPOINTER, PAUSE
from ..search.traceback import collect, leading_backpointer, path_to, rebase
from ..work import Work
from .endpoint import CONTINUE, ENDED, IDLE, SPOTTED, TOO_LONG
from .foreground import spread_back
from .frames import Clock, KeptFrames, Scored
from .hypotheses import open_endings
from .searching import Search
from .setup import SearchSetup
from .utterance import Ending, Utterance
from .waiting import ends_in_number, leading_sentence, longer_wait

CUT_MARGIN_SECONDS = 0.5  # the words after a forced cut are still open to revision
ONSET_SECONDS = 0.06  # before a loud frame; much more, and another voice's last word joins the sentence
LEAD_IN_SECONDS = 1.0  # that are kept of what comes before the first sign of speech
SNOOZE_SECONDS = 0.24
TOKENS_A_STEP = 40_000  # frames times `max_active`: a few milliseconds of search


class Interlude(enum.Enum):
    STEP = enum.auto()  # the search has had its share of the thread
    QUIET = enum.auto()  # the alarm's time has come, and nobody is speaking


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
        self._wait = (
            NO_BACKPOINTER,
            0,
        )  # the end of the words that `longer_wait` was asked about, and its answer
        self._alarm = math.inf  # in frames since the last flush
        self.is_overtime = False  # a number is being let finish

    @property
    def in_utterance(self) -> bool:
        return self.search.count("words_from") < self.search.count("frame")

    @property
    def first_frame(self) -> int:
        """The first that the open utterance may need. It never falls during an utterance."""
        count = self.search.count
        first = min(count("words_from"), count("first_sound")) if count("sounding") else count("words_from")
        return max(first - self._lead_in, count("cut_frame"))

    def set_alarm(self, seconds: float) -> None:
        """Have `search_frames` yield QUIET when the stream reaches that time, or as soon after as it is."""
        clock = self._clock
        self._alarm = (seconds - clock.start - clock.flushed / clock.rate) / clock.frame_seconds

    def search_frames(self, frames: Floats, track: Records) -> Iterator[Utterance | Interlude]:
        """Take what `FrameSource` gives, and yield each utterance that ends."""
        if self._setup.keeps_scores and len(frames):
            self._kept.drop_before(self.first_frame)
            self._kept.append(frames, track)
        row = 0
        while row < len(frames):
            step = self._step
            if self._alarm < math.inf:
                step = max(1, min(step, math.ceil(self._alarm) - self._frame))
            row, reason = self.search.run(frames[: row + step], track, row)
            if reason == CONTINUE:
                if self._alarm < math.inf and self._is_alarm_due():
                    yield Interlude.QUIET
                elif row < len(frames):
                    yield Interlude.STEP
            elif reason == IDLE:
                self._restart()
            elif reason == ENDED:
                if not self._waits_longer():
                    yield self.end(Ending.SILENCE)
            elif reason == SPOTTED:
                yield self._cut(Ending.KEYWORD)
            elif reason == TOO_LONG:
                if not self._may_run_over():
                    yield self._cut(Ending.TOO_LONG)
            elif self.search.count("cut_frame"):  # what has been reported stands
                self.search.state.progress["before_rise"] = np.inf
            else:
                (frames, track), row = self._rewind(), 0

    def so_far(self, ending: Ending) -> Utterance:
        """The open utterance, as if it ended here. The search can go on."""
        count, first_closing = self.search.count("backpointers"), self.search.close()
        utterance = Utterance.closed(
            self._setup, ending, self.search.state, first_closing, self._clock, **self._kept_parts()
        )
        self.search.state.progress["backpointers"] = count
        return utterance

    def end(self, ending: Ending) -> Utterance:
        utterance = self.so_far(ending)
        is_sentence = utterance.last != NO_BACKPOINTER and utterance.has_words
        self._restart(keeps_foreground=is_sentence)
        return utterance

    @property
    def _frame(self) -> int:
        """Counted from the last flush."""
        return self._clock.frames + self.search.count("frame")

    def _is_alarm_due(self) -> bool:
        if self._frame < self._alarm:
            return False
        snooze, count = SNOOZE_SECONDS / self._clock.frame_seconds, self.search.count
        is_recent = count("sounding") and count("frame") - count("last_sound") < snooze
        is_quiet = not (
            self.in_utterance or is_recent or count("sounding") >= self._setup.limits["least_sound"][0]
        )
        self._alarm = math.inf if is_quiet else self._frame + snooze
        return is_quiet

    def _waits_longer(self) -> bool:
        """As `endpoint.words_ended`, with the wait that the words themselves call for."""
        state, count = self.search.state, self.search.count
        last = leading_backpointer(state) if count("tokens") else 0
        spoken = state.backpointers["spoken"].item(last)
        if not spoken:
            return False
        if self._wait[0] != last:
            self._wait = last, longer_wait(self._setup, state)
        wait, since_words, quiet = (
            self._wait[1],
            count("frame") - spoken,
            count("frame") - count("last_sound"),
        )
        state.progress["pausing"] = max(1, wait - since_words)
        return since_words < wait or (quiet < wait // 2 and since_words < 2 * wait)

    def _may_run_over(self) -> bool:
        """Part of a number is of no use, nor is a cut in the silence after a whole sentence."""
        setup, state, count = self._setup, self.search.state, self.search.count
        if setup.kind != "sentence":
            return False
        if not (self.is_overtime or count("cut_frame")):
            self.is_overtime = ends_in_number(setup, leading_sentence(setup, state))
        seconds = (count("frame") - count("words_from")) * self._clock.frame_seconds
        self.is_overtime &= seconds < setup.options.endpointing.max_number
        leader = state.tokens[count("leader")]
        is_whole = leader["node"] == PAUSE and setup.graph.states["final"][leader["state"]] > -np.inf
        return self.is_overtime or is_whole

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
        self._wait, self.is_overtime = (NO_BACKPOINTER, 0), False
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
        # The last part carries a sentence's meaning, so it is left a word of its own.
        is_word = (ends["pronunciation"] != PAUSE) & (ends["pronunciation"] < OVERLAY)
        leaves_word = (is_word.cumsum() < is_word.sum()) | (setup.kind != "sentence")
        last = int(path[1 + np.lexsort((at_pause, whole, settled, leaves_word, recent))[-1]])
        backpointers, progress = self.search.backpointers.copy(), state.progress.copy()[0]
        endings, clock = open_endings(backpointers, ends["frame"][-1]), replace(self._clock)
        utterance = Utterance(
            setup, ending, progress, backpointers, endings, last, last, clock, **self._kept_parts()
        )
        collect(state, last, float(state.limits["word_beam"][0]))
        rebase(state)
        state.progress["cut_frame"], state.progress["sounding"] = state.backpointers["frame"][0], 0
        return utterance


def search_again(setup: SearchSetup, parts: Sequence[Utterance]) -> Work[Utterance | None]:
    """Neighbouring utterances as one, under any `setup` of the same model. None if no path survives."""
    pieces: list[Scored] = []
    start = parts[0].clock.frames + parts[0].first_frame
    end = start
    for part in parts:
        assert part.scores is not None
        first = max(part.first_frame, end - part.clock.frames)
        if missing := part.clock.frames + first - end:  # nothing was kept of this silence
            pieces.append((pieces[-1][0][-1:].repeat(missing, 0), pieces[-1][1][-1:].repeat(missing)))
        pieces += part.scores.pieces(first, int(part.progress["frame"]))
        end = part.clock.frames + int(part.progress["frame"])
    audio = [piece for part in parts for piece in part.audio]
    segmenter = Segmenter(setup.without_endpoints, replace(parts[-1].clock, frames=start), audio)
    for ended in segmenter.search_frames(*(np.concatenate(column) for column in zip(*pieces, strict=True))):
        if isinstance(ended, Utterance):
            return None
        yield
    return segmenter.end(Ending.SILENCE)
