"""A continuous model's kernels in groups that do not call one another, so they can compile at once."""

import numpy as np

from ..acoustic.model import AcousticModel
from ..jit.pinned import pin
from ..options import Options
from ..search.automaton import WordAutomaton
from ..search.chain import CHAIN_WORD, UNLISTED, ChainCosts, chain_overlay, follow
from ..search.graph import compile_graph
from ..search.rescoring import Rescorer
from ..search.traceback import collect, leading_backpointer, leading_words, rebase
from ..warming import buzz
from .frames import FrameSource
from .hypotheses import Hypotheses, best_path
from .levels import TRACK
from .searching import Search
from .setup import SearchSetup, inventory_of


def rehearse_scoring(model: AcousticModel) -> None:
    source, samples = FrameSource(model, 0.0), buzz(model.frontend.sample_rate)
    source.meter.track(samples, len(source.process(samples)))


def rehearse_search(model: AcousticModel) -> None:
    _, search = _search_for_one_word(model)
    search.run(np.zeros((0, 1), np.float32), np.zeros(0, TRACK), 0)


def rehearse_results(model: AcousticModel) -> None:
    task, search = _search_for_one_word(model)
    leading_words(search.graph, search.overlay, search.state, np.zeros(1, np.int32), 0)
    collect(search.state, leading_backpointer(search.state), 0.0)
    rebase(search.state)
    best_path(search, True)
    Hypotheses(task.space, search.backpointers, np.zeros(len(search.backpointers), np.float32), 1.0, False)
    graph, costs = pin(task.graph), ChainCosts(0.0, 0.0, 0.0, 0.0)
    chain_overlay(graph, graph, np.zeros(1, CHAIN_WORD), np.zeros(0, np.int32), costs)
    follow(graph, 0, UNLISTED)


def rehearse_rescoring(model: AcousticModel, rescorer: Rescorer) -> None:
    task, search = _search_for_one_word(model)
    endings = np.zeros(len(search.backpointers), np.float32)
    Hypotheses(task.space, search.backpointers, endings, 1.0, True).rescore(rescorer, model.tuning)


def _search_for_one_word(model: AcousticModel) -> tuple[SearchSetup, Search]:
    """Kernels depend on the types of a graph's arrays alone, so the smallest will do."""
    zero, weight, offsets = np.zeros(1, np.int32), np.zeros(1, np.float32), np.arange(2, dtype=np.int32)
    loop = WordAutomaton(("word",), 0, offsets, zero, weight, zero, 0 * offsets, weight[:0], zero[:0], weight)
    inventory = inventory_of(model)
    task = SearchSetup(model, compile_graph(loop, [[(1, 1)]], model, inventory), loop.words, None, Options())
    return task, Search(model, inventory, task.space.graph, task.space.overlay, task.limits, 16, 0)
