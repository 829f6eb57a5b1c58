"""Offline recognition of a known or bounded number of words. The audio up to a flush is one utterance."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from .contracts import Decoder, Model
from .decoding.foreground import follow_foreground
from .decoding.frames import FrameSource
from .decoding.levels import TRACK
from .decoding.searching import CUT_SHORT_COST
from .decoding.setup import inventory_of
from .decoding.utterance import Ending, Utterance
from .errors import EscutaError
from .events import Event, Final
from .jit.arrays import Floats, Records, int64, uint32
from .jit.compiled import kernel
from .judging.judge import Judge
from .options import Options
from .search.emission import emission, frame_at
from .search.inventory import Inventory
from .search.level_building import LevelBuilder
from .search.phone_loop import advance_loop
from .search.tokens import Scratch, SearchState, new_search, scratch_for
from .search.viterbi import restart
from .search_task import RequestTask, SearchTask
from .work import Work

# Every word is tried over all the audio at every level.
MAX_ARCS = 5000
MAX_SECONDS = 60
MAX_WORDS = 32


@dataclass(frozen=True, eq=False)
class LevelBuilding:
    """A continuous `model` that hears from `fewest` to `most` words. Give it to `Recognizer` as the model."""

    model: Model
    fewest: int
    most: int

    def __post_init__(self) -> None:
        if not 1 <= self.fewest <= self.most <= MAX_WORDS:
            raise EscutaError(
                f"the word count is {self.fewest} to {self.most}; it must rise, within 1 to {MAX_WORDS}"
            )

    @property
    def language(self) -> str:
        return self.model.language

    def describe(self) -> dict[str, Any]:
        return self.model.describe()

    def prepare(self, options: Options) -> "LevelTask":
        if options.grammar is None and options.phrases is None and options.lm is None:
            raise EscutaError("a word count needs a grammar, phrases or a small language model; give one")
        task = self.model.prepare(replace(options, skip_words=()))
        if isinstance(task, RequestTask):
            raise EscutaError("a word count cannot be used with examples; give an exact grammar")
        if not isinstance(task, SearchTask):
            raise EscutaError("a word count needs a model of continuous speech, such as en")
        return LevelTask(
            **{field.name: getattr(task, field.name) for field in fields(task)},
            counts=(self.fewest, self.most),
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class LevelTask(SearchTask):
    counts: tuple[int, int]  # the fewest words and the most

    @property
    def takes_second_pass(self) -> bool:
        return False

    def __post_init__(self) -> None:
        if self.graph.garbage >= 0:
            raise EscutaError("a wildcard or [unk] cannot be counted as a word; remove it or the word count")
        if len(self.graph.arc_targets) > MAX_ARCS:
            raise EscutaError(
                f"a word count needs a grammar or language model of at most {MAX_ARCS:,} arcs, "
                f"and this has {len(self.graph.arc_targets):,}; give a smaller one"
            )
        fewest, most = self.counts
        if not any(count >= fewest for count in self._sentence_lengths(most)):
            wanted = fewest if fewest == most else f"{fewest} to {most}"
            raise EscutaError(f"the grammar has no sentence of {wanted} words; change the word count")

    def _sentence_lengths(self, most: int) -> list[int]:
        graph, lengths = self.graph, []
        reached = np.arange(len(graph.states) - 1) == graph.start
        for count in range(1, most + 1):
            reached[graph.epsilon_targets[np.repeat(reached, np.diff(graph.states["first_epsilon"]))]] = True
            targets = graph.arc_targets[np.repeat(reached, np.diff(graph.states["first_arc"]))]
            reached = np.bincount(targets, minlength=len(reached)) > 0
            if (graph.states["final"][targets] > -np.inf).any():
                lengths.append(count)
        return lengths

    def decoder(self, start: float, previous: Decoder | None = None, live: bool = True) -> Decoder:
        return LevelDecoder(self, start)


class LevelDecoder(Decoder):
    def __init__(self, task: LevelTask, start: float) -> None:
        self._task, self._source = task, FrameSource(task.model, start)
        self._frames: list[Floats] = []
        self._samples = 0

    @property
    def in_utterance(self) -> bool:
        return self._samples > 0

    def accepting(self, samples: Floats) -> Work[list[Event]]:
        if self._samples + len(samples) > MAX_SECONDS * self._task.sample_rate:
            raise EscutaError(
                f"with a word count the audio is one utterance, of at most {MAX_SECONDS} s; cut it"
            )
        self._samples += len(samples)
        self._frames.append((yield from self._source.score(samples))[0])
        return []

    def flushing(self) -> Work[list[Final]]:
        frames = np.concatenate([*self._frames, (yield from self._source.finish())[0]])
        self._frames, self._samples = [], 0
        finals = (yield from self._search(frames)) if len(frames) else []
        self._source.resume()
        return finals

    def _search(self, frames: Floats) -> Work[list[Final]]:
        task, inventory = self._task, inventory_of(self._task.model)
        search, emissions = score_all(task, frames)
        fewest, most = task.counts
        cut_short = CUT_SHORT_COST * task.model.tuning.lm_weight
        builder = LevelBuilder(
            task.graph, inventory, task.limits[0], emissions, cut_short, 1 + task.max_active // 10
        )
        # One level more than is allowed shows when more words were said, which lowers the confidence.
        backpointers, levels = builder.build(most + 1)
        first_closing = int(np.searchsorted(backpointers["frame"], len(frames)))
        allowed = ((fewest <= levels) & (levels <= most))[first_closing:]
        if not (task.graph.states["final"][backpointers["state"][first_closing:][allowed]] > -np.inf).any():
            return []  # the audio is too short for so many words
        search.progress["backpointers"] = len(backpointers)
        search, clock = search._replace(backpointers=backpointers), self._source.clock
        utterance = Utterance.closed(task, Ending.FLUSH, search, first_closing, clock, allowed)
        finals = yield from Judge(task, task.passes).judge(utterance)
        return [
            replace(
                final, alternatives=tuple(a for a in final.alternatives if fewest <= len(a.words) <= most)
            )
            for final in finals
        ]


def score_all(task: SearchTask, frames: Floats) -> tuple[SearchState, Floats]:
    """What the phone loop heard, and each tied state's scores relative to it, shape (states, frames)."""
    model, inventory = task.model, inventory_of(task.model)
    search = new_search(task.limits, 1, 1, len(inventory.loop), len(inventory.loop_entries))
    restart(task.graph.start, inventory, search)
    emissions = np.empty((model.units.state_count, len(frames)), np.float32)
    scratch = scratch_for(1, len(model.gaussians[0]), model.frontend.dimensions)
    _score(inventory, search, scratch, frames, np.zeros(len(frames), TRACK), emissions)
    return search, emissions


@kernel(allocates=False)
def _score(
    inventory: Inventory,
    search: SearchState,
    scratch: Scratch,
    frames: Floats,
    track: Records,
    emissions: Floats,
) -> None:
    for row in range(len(frames)):
        frame = frame_at(inventory, scratch, frames, int64(0), row)
        gain, is_speech = advance_loop(inventory, search, frame)
        follow_foreground(search, track[row], gain, is_speech)
        for state in range(len(emissions)):
            emissions[state, row] = emission(frame, uint32(state)) - gain
        search.progress[0].frame += 1
