"""One stream's way from samples to events: frontend, scorer, search and endpoints."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from ..acoustic.network import Network, NetworkStream, score_queued
from ..acoustic.units import SILENCE
from ..contracts import Decoder
from ..events import Event, Final, Partial
from ..frontend import Frontend
from ..jit.arrays import Floats
from ..jit.compiled import direct
from ..search.endpoint import CONTINUE, ENDED, IDLE, OUT_OF_LINKS, SPOTTED, leading_link
from ..search.inventory import Inventory
from ..search.tokens import PAUSE, new_beam, scratch_for
from ..search.traceback import UNCHANGED, close_paths, collect, leading_words, path_to, rebase
from ..search.viterbi import restart, search
from .reporting import Reporter

if TYPE_CHECKING:
    from .task import SearchTask

PIECE_SECONDS = 4  # a long chunk is taken in pieces, so that memory does not grow with it
MAX_PARTIAL_WORDS = 512
SPARE_LINKS = 1024
MAX_LINKS_A_TOKEN = 64
CUT_MARGIN_SECONDS = 0.5  # the words after a forced cut are still open to revision
CUT_SHORT_COST = 1.0  # in units of the language-model weight

_search, _leading_words = direct(search), direct(leading_words)


class Scorer:
    """Samples to what the search takes: features for mixtures, and the states' scores for a network."""

    def __init__(self, task: "SearchTask", start: float) -> None:
        self.model, self._frontend = task.model, Frontend(task.model.frontend)
        self._network, units = None, task.model.units
        if isinstance(task.model.scorer, Network):
            self._network = NetworkStream(task.model.scorer, units.hmm_states[units.table[SILENCE, 0, 0, 0]])
        self._start, self._samples, self._flushed_samples = start, 0, 0
        self.frames = 0  # since the last flush, in utterances that have ended

    def queue(self, samples: Floats) -> Floats:
        """As `process`, but the frames may hold nothing until this thread calls `score_queued`."""
        self._samples += len(samples)
        features = self._frontend.process(samples)
        return self._network.queue(features) if self._network else features

    def process(self, samples: Floats) -> Floats:
        frames = self.queue(samples)
        score_queued()
        return frames

    def finish(self) -> Floats:
        features = self._frontend.finish()
        if not self._network:
            return features
        return np.concatenate([self._network.queue(features), self._network.finish()])

    def resume(self) -> None:
        self._flushed_samples, self.frames = self._samples, 0

    def time_of(self, frame: int) -> float:
        """When a frame of the open utterance begins. Counted in samples, so that it never drifts."""
        rate = self.model.frontend.sample_rate
        sample = self._flushed_samples + round((self.frames + frame) * self.model.frame_seconds * rate)
        return round(self._start + min(sample, self._samples) / rate, 3)


class SearchDecoder:
    def __init__(
        self, task: "SearchTask", inventory: Inventory, start: float, previous: Decoder | None
    ) -> None:
        self._task, self._graph, self._inventory = task, task.pinned_graph, inventory
        if isinstance(previous, SearchDecoder) and previous._task.model is task.model:
            # It has learnt the channel, and holds the latest audio, in which a word may be starting.
            self._scorer = previous._scorer
            self._scorer.frames += previous._count("frame")
        else:
            self._scorer = Scorer(task, start)
        links = 3 * task.max_active + SPARE_LINKS
        self.beam = new_beam(
            task.limits, task.max_active, links, len(inventory.loop), len(inventory.loop_entries)
        )
        self._scratch_sizes = task.max_active, len(inventory.gaussian_offsets), task.model.frontend.dimensions
        self.reporter = Reporter(task, self._scorer.time_of)
        self._piece = PIECE_SECONDS * task.sample_rate
        self._leading = np.zeros(MAX_PARTIAL_WORDS, np.int32)
        self._partial_words = 0
        self._answered = False  # since the last flush
        restart(self._graph, inventory, self.beam)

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
            finals += self.search_frames(self._scorer.process(samples[: self._piece]))
            samples = samples[self._piece :]
        return functools.partial(self._conclude, finals, self._scorer.queue(samples))

    def _conclude(self, events: list[Event], frames: Floats) -> list[Event]:
        score_queued()
        events += self.search_frames(frames)
        if self._task.options.partials:
            count = _leading_words(self._graph, self.beam, self._leading, self._partial_words)
            if count != UNCHANGED:
                self._partial_words, words = count, self._leading[:count][::-1].tolist()
                events.append(Partial(" ".join([self._task.words[word] for word in words])))
        return events

    def flush(self) -> list[Final]:
        finals = self.search_frames(self._scorer.finish())
        if self._count("frame"):
            finals += self._end(insist=not (self._task.options.reject or self._answered))
        self._scorer.resume()
        self._answered = False
        return finals

    def _count(self, name: str) -> int:
        return self.beam.progress[name].item()

    def search_frames(self, frames: Floats) -> list[Final]:
        """Search what `Scorer` gives, shape (frames, dimensions or states)."""
        finals: list[Final] = []
        frames = np.ascontiguousarray(frames, np.float32)
        row, scratch = 0, scratch_for(*self._scratch_sizes)
        while row < len(frames):
            row, reason = _search(self._graph, self._inventory, self.beam, scratch, frames, row)
            if reason == OUT_OF_LINKS:
                self._make_room()
            elif reason == IDLE:
                self._restart()
            elif reason == ENDED:
                finals += self._end(insist=False)
            elif reason != CONTINUE:
                finals += self._cut(at_once=reason == SPOTTED)
        return finals

    def _restart(self) -> None:
        self._scorer.frames += self._count("frame")
        restart(self._graph, self._inventory, self.beam)
        self.reporter.forget()

    def _end(self, insist: bool) -> list[Final]:
        first = close_paths(
            self._graph, self._inventory, self.beam, CUT_SHORT_COST * self._task.model.tuning.lm_weight
        )
        finals = self.reporter.ended(self.beam, first, insist)
        self._restart()
        return self._sent(finals)

    def _cut(self, at_once: bool) -> list[Final]:
        """Report the best path up to the end of a word or pause, and search on from there."""
        beam, now = self.beam, self._count("frame")
        path = path_to(beam.links, leading_link(beam)) if self._count("tokens") else np.zeros(1, np.int32)
        if len(path) == 1:
            return self._end(insist=False)
        links, margin = beam.links[path[1:]], CUT_MARGIN_SECONDS / self._task.model.frame_seconds
        settled = (links["frame"] <= now - margin) | at_once
        recent = links["frame"] > now - beam.limits["longest"] / 2
        whole = self._graph.states["final"][links["state"]] > -np.inf
        at_pause = (links["pronunciation"] == PAUSE) & (not at_once)
        last = 1 + int(np.lexsort((at_pause, whole, settled, recent))[-1])
        finals = self.reporter.cut(beam, path, last)
        collect(beam, int(path[last]), float(beam.limits["word_beam"][0]))
        rebase(beam)
        beam.progress["cut_frame"], beam.progress["sounding"] = beam.links["frame"][0], 0
        return self._sent(finals)

    def _sent(self, finals: list[Final]) -> list[Final]:
        if finals:
            self._answered, self._partial_words = True, 0
        return finals

    def _make_room(self) -> None:
        beam, reserve = self.beam, 2 * len(self.beam.tokens)
        collect(beam, 0, float(beam.limits["word_beam"][0]))
        if 2 * self._count("links") + reserve <= len(beam.links):
            return
        if len(beam.links) >= MAX_LINKS_A_TOKEN * (len(beam.tokens) + SPARE_LINKS // 8):
            collect(beam, 0, 0.0)  # only confidence suffers
        if 2 * self._count("links") + reserve > len(beam.links):
            self.beam = beam._replace(links=np.concatenate([beam.links, np.zeros_like(beam.links)]))
