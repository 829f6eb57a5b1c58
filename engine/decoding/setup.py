"""What the steps of decoding share: a model, its compiled graphs, and the settings that follow."""

import copy
import weakref
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..acoustic.model import AcousticModel
from ..grammar import Grammar
from ..jit.arrays import Array
from ..jit.pinned import pin
from ..languages.wording import Wording, wording_of
from ..options import Options
from ..search.graph import Graph
from ..search.inventory import Inventory, build_inventory
from ..search.overlay import no_overlay
from ..search.tokens import LIMITS
from .endpoint import EVERY_VOICE
from .hypotheses import SearchSpace

IDLE_SECONDS = 8.0  # with no word, after which the search starts afresh
SPOTTING_SECONDS = 0.3  # that a keyword must stay on the best path
LEAST_SOUND_SECONDS = 0.15  # less is not reported as a rejected utterance
FAINT_DB = 13.0  # below the speaker's level, where another voice begins
FAINT_RANGE_DB = 8.0  # over which the cost of a word in such frames rises to the full
RISE_SECONDS = 0.24  # after which a louder voice is taken to have reached its level
WIDEST_LATTICE = 1.5  # times the usual; it costs the square of the word ends that it lets in
ALPHABET = 20  # letters, in a grammar that takes spelling; "a" and "i" are words too
NEVER = 1 << 24  # frames
# In units of the language-model weight:
DURATION_CAP = 4.0
FAINT_COST = 50.0  # for a second of words in faint frames
INNER_SKIP_COST = 4.0  # beyond that of a skip word before or after the sentence
LOOP_BEAM = 3.0  # beyond the cost of one more sound
EMISSION_MARGIN = 0.6  # the most that a state is expected to gain on the phone loop in a frame

_inventories: weakref.WeakKeyDictionary[AcousticModel, Inventory] = weakref.WeakKeyDictionary()


def inventory_of(model: AcousticModel) -> Inventory:
    if model not in _inventories:
        _inventories[model] = build_inventory(model)
    return _inventories[model]


@dataclass(frozen=True, eq=False)
class SearchSetup:
    model: AcousticModel
    graph: Graph
    words: Sequence[str]
    grammar: Grammar | None  # None in dictation and keyword spotting
    options: Options
    overlay: tuple[Graph, Sequence[str]] | None = None  # boosted phrases or skip words, and its words
    skip_words: frozenset[str] = frozenset()
    language: str = ""

    @cached_property
    def wording(self) -> Wording:
        return wording_of(self.language)

    @property
    def sample_rate(self) -> int:
        return self.model.frontend.sample_rate

    @property
    def inventory(self) -> Inventory:
        return inventory_of(self.model)

    @cached_property
    def pinned_graph(self) -> Graph:
        return pin(self.graph)

    @cached_property
    def space(self) -> SearchSpace:
        overlay, words = self.overlay or (no_overlay(self.graph), ())
        return SearchSpace(self.pinned_graph, pin(overlay), self.words, words, self.kind != "dictation")

    @cached_property
    def kind(self) -> str:
        return "keyword" if self.options.keywords is not None else "sentence" if self.grammar else "dictation"

    @property
    def keeps_scores(self) -> bool:
        """Whether an utterance may be searched again."""
        return self.kind != "dictation" or self.follows_one_speaker

    @property
    def follows_one_speaker(self) -> bool:
        """A transcript or a keyword may be anybody's."""
        return self.kind == "sentence"

    @cached_property
    def digits(self) -> frozenset[str]:
        """The language's, with its other ways to say zero."""
        return frozenset(f"{self.wording.digits} {self.wording.spoken_zeros}".split())

    @cached_property
    def symbols(self) -> frozenset[str]:
        """The grammar's digits and, if it takes spelling, its letters."""
        letters = self.wording.letters.intersection(self.words)
        return self.digits.intersection(self.words).union(letters if len(letters) >= ALPHABET else ())

    @cached_property
    def is_extra_digit(self) -> Array:
        """Shape (words,): whether a detour over the word is a digit too many, and no skip word."""
        return np.array([word in self.symbols and word not in self.skip_words for word in self.words], bool)

    @cached_property
    def numerals(self) -> frozenset[str]:
        """The grammar's words that numbers, dates and spelling are made of."""
        return self.symbols | self.wording.number_words.intersection(self.words)

    def next_words(self, state: int) -> set[str]:
        """Those that a grammar allows after one of its states."""
        graph, states = self.graph, self.graph.states
        sources = [state, *graph.epsilon_targets[slice(*states["first_epsilon"][state : state + 2])]]
        arcs = [graph.arc_pronunciations[slice(*states["first_arc"][own : own + 2])] for own in sources]
        numbers: list[int] = graph.pronunciations["word"][np.concatenate(arcs)].tolist()
        return {self.words[word] for word in numbers}

    @cached_property
    def without_endpoints(self) -> "SearchSetup":
        """For searching frames again as one utterance."""
        setup = copy.copy(self)
        vars(setup).update(vars(self))
        vars(setup)["limits"] = limits = self.limits.copy()
        for name in ("complete", "extendable", "incomplete", "longest", "idle"):
            limits[name] = NEVER
        return setup

    @cached_property
    def max_active(self) -> int:
        tuning = self.model.tuning
        if self.options.max_active:
            return self.options.max_active
        if self.kind == "dictation":
            return tuning.dictation_max_active or tuning.max_active
        return min(tuning.max_active, tuning.grammar_max_active + len(self.graph.pronunciations) // 4)

    @cached_property
    def lattice_width(self) -> float:
        tuning = self.model.tuning
        usual = tuning.beam if self.kind == "dictation" else tuning.grammar_beam
        beam = min(self.options.beam or usual, WIDEST_LATTICE * usual)
        return beam * (tuning.word_beam / tuning.beam if self.kind == "dictation" else 1)

    @cached_property
    def limits(self) -> Array:
        tuning, timing, limits = self.model.tuning, self.options.endpointing, np.zeros(1, LIMITS)
        usual = tuning.beam if self.kind == "dictation" else tuning.grammar_beam
        limits["beam"] = beam = self.options.beam or usual
        limits["word_beam"] = self.lattice_width if self.kind == "dictation" else beam
        if self.kind == "dictation" and tuning.dictation_beam and not self.options.beam:
            limits["beam"] = tuning.dictation_beam
        limits["silence_penalty"], limits["filler_penalty"] = tuning.silence_penalty, tuning.filler_penalty
        limits["emission_margin"] = EMISSION_MARGIN * tuning.lm_weight + max(0, beam - usual)
        limits["loop_beam"] = tuning.filler_penalty + LOOP_BEAM * tuning.lm_weight
        # A grammar reaches too few states to gain by selection.
        limits["selection_beam"] = (self.kind != "sentence" and tuning.selection_beam) or np.inf
        limits["longest_word_cost"] = DURATION_CAP * tuning.lm_weight
        limits["inner_detour_cost"] = INNER_SKIP_COST * tuning.lm_weight
        limits["faint_db"] = FAINT_DB if self.follows_one_speaker else EVERY_VOICE
        limits["faint_cost"] = FAINT_COST * tuning.lm_weight * self.model.frame_seconds
        limits["faint_slope"] = limits["faint_cost"] / FAINT_RANGE_DB
        seconds = {
            "rise": RISE_SECONDS,
            "rest": tuning.rest_seconds,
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
