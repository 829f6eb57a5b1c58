"""A continuous model with its grammar or language model compiled."""

import weakref
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..acoustic.model import AcousticModel
from ..contracts import Decoder
from ..grammar import Grammar
from ..jit.arrays import Array
from ..jit.pinned import pin
from ..options import Options
from ..search.graph import Graph
from ..search.inventory import Inventory, build_inventory
from ..search.lattice import build_lattice, find_endings, path_evidence
from ..search.tokens import LIMITS
from ..search.traceback import collect, leading_backpointer, path_to, rebase
from ..warming import rehearse
from .confidence import DEFAULTS, DEFAULTS_BY_SCORER, Calibration, default_threshold
from .decoder import SearchDecoder

IDLE_SECONDS = 8.0  # with no word, after which the search starts afresh
SPOTTING_SECONDS = 0.3  # that a keyword must stay on the best path
LEAST_SOUND_SECONDS = 0.15  # less is not reported as a rejected utterance
# In units of the language-model weight:
DURATION_CAP = 4.0
LOOP_BEAM = 3.0  # beyond the cost of one more sound
EMISSION_MARGIN = 0.6  # the most that a state is expected to gain on the phone loop in a frame

_inventories: weakref.WeakKeyDictionary[AcousticModel, Inventory] = weakref.WeakKeyDictionary()


def inventory_of(model: AcousticModel) -> Inventory:
    if model not in _inventories:
        _inventories[model] = build_inventory(model)
    return _inventories[model]


@dataclass(frozen=True, eq=False)
class SearchTask:
    model: AcousticModel
    graph: Graph
    words: tuple[str, ...]
    grammar: Grammar | None  # None in dictation and keyword spotting
    options: Options

    @property
    def sample_rate(self) -> int:
        return self.model.frontend.sample_rate

    def decoder(self, start: float, previous: Decoder | None = None) -> Decoder:
        return SearchDecoder(self, inventory_of(self.model), start, previous)

    def warm_up(self) -> None:
        rehearse(self)
        # The kernels that wait for words to report or for a long utterance are run on an empty search.
        graph, search = self.pinned_graph, SearchDecoder(self, inventory_of(self.model), 0.0, None).search
        collect(search, leading_backpointer(search), 0.0)
        rebase(search)
        backpointers, endings = search.backpointers[:1], np.zeros(1, np.float32)
        find_endings(graph, backpointers, 0, np.zeros(0, bool), endings)
        path_evidence(
            graph,
            backpointers,
            build_lattice(graph, backpointers, endings, 1.0, False).totals,
            path_to(backpointers, 0),
        )

    @cached_property
    def pinned_graph(self) -> Graph:
        return pin(self.graph)

    @cached_property
    def kind(self) -> str:
        return "keyword" if self.options.keywords is not None else "sentence" if self.grammar else "dictation"

    @cached_property
    def calibration(self) -> Calibration:
        return {**DEFAULTS, **DEFAULTS_BY_SCORER.get(self.model.scorer.kind, {}), **self.model.calibration}

    @property
    def threshold(self) -> float:
        """The least confidence that is accepted."""
        chosen = self.options.reject_threshold
        return (
            default_threshold(self.kind, self.calibration) if chosen is None else chosen
        ) * self.options.reject

    @cached_property
    def max_active(self) -> int:
        tuning = self.model.tuning
        if self.options.max_active:
            return self.options.max_active
        if self.kind == "dictation":
            return tuning.max_active
        return min(tuning.max_active, tuning.grammar_max_active + len(self.graph.pronunciations) // 4)

    @cached_property
    def limits(self) -> Array:
        tuning, timing, limits = self.model.tuning, self.options.endpointing, np.zeros(1, LIMITS)
        usual = tuning.beam if self.kind == "dictation" else tuning.grammar_beam
        limits["beam"] = beam = self.options.beam or usual
        limits["word_beam"] = beam * (tuning.word_beam / tuning.beam if self.kind == "dictation" else 1)
        limits["silence_penalty"], limits["filler_penalty"] = tuning.silence_penalty, tuning.filler_penalty
        limits["emission_margin"] = EMISSION_MARGIN * tuning.lm_weight + max(0, beam - usual)
        limits["loop_beam"] = tuning.filler_penalty + LOOP_BEAM * tuning.lm_weight
        limits["longest_word_cost"] = DURATION_CAP * tuning.lm_weight
        seconds = {
            "complete": timing.complete,
            "extendable": timing.extendable,
            "incomplete": timing.incomplete,
            "longest": timing.max_utterance,
            "spotted": SPOTTING_SECONDS * (self.kind == "keyword"),
            "idle": IDLE_SECONDS,
            "least_sound": LEAST_SOUND_SECONDS if self.options.reject else 4 * IDLE_SECONDS,
        }
        for name, value in seconds.items():
            limits[name] = round(value / self.model.frame_seconds)
        return limits
