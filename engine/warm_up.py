"""Loading kernels ahead of need, in groups that do not call one another and so can compile at once."""

import numpy as np

from .acoustic.model import AcousticModel
from .audio.encodings import PcmFormat
from .audio.pcm import PcmDecoder
from .audio.resampler import MIN_RATE, Resampler
from .audio.tones import ToneFilter
from .contracts import buzz
from .decoding.frames import FrameSource
from .decoding.hypotheses import Hypotheses, best_path
from .decoding.levels import TRACK
from .decoding.searching import Search
from .decoding.setup import SearchSetup, inventory_of
from .decoding.waiting import has_unfinished_rival
from .grammar.semantics import paths
from .judging.evidence import quietest_and_faint
from .judging.passes import Pass
from .judging.sample_rate import spectrum_features
from .options import Options
from .search.automaton import WordAutomaton
from .search.chain import CHAIN_WORD, UNLISTED, ChainCosts, chain_overlay, follow
from .search.graph import compile_graph
from .search.traceback import collect, leading_backpointer, leading_words, rebase
from .turn.speech import SpeechDetector
from .work import complete


def warm_up_common() -> None:
    """The kernels that every kind of model needs. They are the same at any rate."""
    samples = buzz(MIN_RATE)
    pcm = PcmDecoder(PcmFormat())
    pcm.decode(samples)
    pcm.power_of(b"")
    ToneFilter(MIN_RATE).process(samples)
    SpeechDetector(MIN_RATE).process(samples)
    paths.warm_up()
    Resampler(MIN_RATE, 2 * MIN_RATE).drain()  # a telephone's has a kernel


def warm_up_scoring(model: AcousticModel) -> None:
    complete(FrameSource(model, 0.0).score(buzz(model.frontend.sample_rate)))


def warm_up_search(model: AcousticModel) -> None:
    _, search = _search_for_one_word(model)
    search.run(np.zeros((0, 1), np.float32), np.zeros(0, TRACK), 0)


def warm_up_results(model: AcousticModel) -> None:
    """The kernels that wait for words to report, or for a long utterance."""
    task, search = _search_for_one_word(model)
    leading_words(search.graph, search.overlay, search.state, np.zeros(1, np.int32), 0)
    collect(search.state, leading_backpointer(search.state), 0.0)
    rebase(search.state)
    best_path(search, True)
    has_unfinished_rival(task, search.state)
    quietest_and_faint(np.zeros(0, TRACK))
    spectrum_features(np.zeros(0, np.float32), task.sample_rate)
    graph, costs = task.space.graph, ChainCosts(0.0, 0.0, 0.0, 0.0)
    chain_overlay(graph, graph, np.zeros(1, CHAIN_WORD), np.zeros(0, np.int32), costs)
    follow(graph, 0, UNLISTED)
    list(Hypotheses.empty(task.space).n_best(1))


def warm_up_pass(model: AcousticModel, further: Pass) -> None:
    further.warm_up(_search_for_one_word(model)[0])


def _search_for_one_word(model: AcousticModel) -> tuple[SearchSetup, Search]:
    """Kernels depend on the types of a graph's arrays alone, so the smallest will do."""
    zero, weight, offsets = np.zeros(1, np.int32), np.zeros(1, np.float32), np.arange(2, dtype=np.int32)
    loop = WordAutomaton(("word",), 0, offsets, zero, weight, zero, 0 * offsets, weight[:0], zero[:0], weight)
    inventory = inventory_of(model)
    task = SearchSetup(model, compile_graph(loop, [[(1, 1)]], model, inventory), loop.words, None, Options())
    return task, Search(model, inventory, task.space.graph, task.space.overlay, task.limits, 16, 0)
