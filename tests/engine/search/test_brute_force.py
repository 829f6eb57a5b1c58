"""With an open beam, the search must find what trying every sentence finds."""

import dataclasses
import itertools

import numpy as np
import pytest

from escuta.engine import Options
from escuta.engine.acoustic.mixtures import Mixtures
from escuta.engine.acoustic.model import AcousticModel
from escuta.engine.acoustic.tuning import Tuning
from escuta.engine.acoustic.units import (
    ADVANCE,
    ALONE,
    FIRST,
    INSIDE,
    LAST,
    LEAVE,
    STAY,
    Units,
    left_to_right,
)
from escuta.engine.decoding.frames import Clock
from escuta.engine.decoding.levels import TRACK
from escuta.engine.decoding.segmenter import Interlude, Segmenter
from escuta.engine.decoding.setup import inventory_of
from escuta.engine.decoding.utterance import Ending
from escuta.engine.frontend import FrontendConfig
from escuta.engine.judging.passes import Reading
from escuta.engine.search import editing
from escuta.engine.search.automaton import WordAutomaton
from escuta.engine.search.graph import PRONUNCIATION_WEIGHT, compile_graph
from escuta.engine.search.lattice import build_lattice
from escuta.engine.search.n_best import n_best
from escuta.engine.search.overlay import detours
from escuta.engine.search.tokens import PAUSE
from escuta.engine.search.traceback import close_paths, path_to
from escuta.engine.search_task import SearchTask

UNITS, STATES = 4, 30
SPELLINGS = [[(1,)], [(1, 2), (3, 2)], [(1, 2, 3)], [(2, 1, 3, 1)], [(3,), (2, 3)]]
TUNING = Tuning(lm_weight=2.0, word_penalty=0.5, silence_penalty=1.0)


def random_model(random, length):
    """Every context has an HMM drawn at random, so that any mistake about context changes the score."""
    hmm_states = (random.integers(STATES // length, size=(25, length)) * length + np.arange(length)).astype(
        np.int32
    )
    table = random.integers(1, 25, (UNITS, 4, UNITS, UNITS)).astype(np.int32)
    table[0] = 0
    transitions = left_to_right(random.uniform(0.2, 0.8, STATES), np.arange(STATES) % length == length - 1)
    if length == 2:  # as in a network's HMMs, the first state can leave too
        transitions[::2, LEAVE] = -3.0
    classes = np.arange(UNITS, dtype=np.int32)
    units = Units(("<sil>", "a", "b", "c"), classes, classes, table, hmm_states, transitions)
    mixtures = Mixtures.of(
        np.arange(STATES).repeat(2),
        np.ones(2 * STATES),
        random.normal(size=(2 * STATES, 13)),
        np.ones((2 * STATES, 13)),
    )
    return AcousticModel(FrontendConfig(differences=0), units, mixtures, tuning=TUNING)


def random_automaton(random, states=3):
    """Not deterministic, with loops, and with epsilons towards state 0 as in a back-off model."""
    counts = random.integers(2, 6, states)
    arcs, epsilons = counts.sum(), [target for source in range(states) for target in range(source)]
    return WordAutomaton(
        tuple("vwxyz"),
        states - 1,
        np.cumsum([0, *counts], dtype=np.int32),
        random.integers(len(SPELLINGS), size=arcs, dtype=np.int32),
        np.log(random.random(arcs), dtype=np.float32),
        random.integers(states, size=arcs, dtype=np.int32),
        np.cumsum([0, *range(states)], dtype=np.int32),
        np.log(random.random(len(epsilons)), dtype=np.float32),
        np.array(epsilons, np.int32),
        np.where(np.arange(states) == states - 1, -np.inf, np.log(random.random(states))).astype(np.float32),
    )


def sentence_weight(automaton, words):
    scores = {automaton.start: 0.0}
    for word in words:
        following = {}
        for state, score in scores.items():
            epsilons = range(*automaton.epsilon_offsets[state : state + 2])
            for source, cost in [
                (state, 0),
                *((automaton.epsilon_targets[s], automaton.epsilon_weights[s]) for s in epsilons),
            ]:
                for arc in range(*automaton.arc_offsets[source : source + 2]):
                    if automaton.arc_words[arc] == word:
                        target = automaton.arc_targets[arc]
                        following[target] = max(
                            following.get(target, -np.inf), score + cost + automaton.arc_weights[arc]
                        )
        scores = following
    return max((score + automaton.final_weights[state] for state, score in scores.items()), default=-np.inf)


def chain_score(units, scores, pieces):
    """Viterbi through one fixed sequence of words and pauses. A pause may repeat, and may end early."""
    flat = [
        (unit, (FIRST, INSIDE, LAST)[(k > 0) + (k == len(p) - 1)] if len(p) > 1 else ALONE)
        for p in pieces
        for k, unit in enumerate(p)
    ]
    around = [0, *(unit for unit, _ in flat), 0]
    states = units.hmm_states[
        [units.table[unit, position, around[k], around[k + 2]] for k, (unit, position) in enumerate(flat)]
    ]
    moves, pauses = units.transitions[states], np.array(around[1:-1]) == 0
    best, entering = np.full(states.shape, -np.inf), np.array([0] + [-np.inf] * (len(flat) - 1))
    for frame in scores:
        arriving = np.column_stack(
            [entering - TUNING.silence_penalty * pauses, (best + moves[..., ADVANCE])[:, :-1]]
        )
        best = np.maximum(best + moves[..., STAY], arriving) + frame[states]
        leaving = (best + moves[..., LEAVE]).max(axis=1)
        entering = np.maximum(np.concatenate([[-np.inf], leaving[:-1]]), np.where(pauses, leaving, -np.inf))
    return best[-1].max() if pauses[-1] else leaving[-1]


def brute_force(model, automaton, scores, most_units):
    """The best score of every sentence."""
    found = {}
    for words in itertools.chain.from_iterable(
        itertools.product(range(5), repeat=n) for n in range(1, most_units + 1)
    ):
        if sum(min(map(len, SPELLINGS[word])) for word in words) > most_units:
            continue
        weight = TUNING.lm_weight * sentence_weight(automaton, words) - TUNING.word_penalty * len(words)
        for variants in (
            itertools.product(*(enumerate(SPELLINGS[word]) for word in words)) if weight > -np.inf else ()
        ):
            cost = TUNING.lm_weight * PRONUNCIATION_WEIGHT * sum(number > 0 for number, _ in variants)
            for pauses in itertools.product([0, 1], repeat=len(words) + 1):
                pieces = [(0,)] * pauses[0]
                for (_, units), pause in zip(variants, pauses[1:], strict=True):
                    pieces += [units] + [(0,)] * pause
                if sum(map(len, pieces)) - pauses[-1] <= most_units:
                    found[words] = max(
                        found.get(words, -np.inf), weight - cost + chain_score(model.units, scores, pieces)
                    )
    return found


def searched(task, features):
    segmenter = Segmenter(task, Clock(0.0, 16000, 0.01))
    assert set(segmenter.search_frames(features, np.zeros(len(features), TRACK))) <= {Interlude.STEP}
    return segmenter


@pytest.mark.parametrize(("length", "frames"), [(3, 14), (2, 4)])
@pytest.mark.parametrize("seed", range(8))
def test_the_best_sentence_and_its_lead_match(seed, length, frames):
    random = np.random.default_rng(seed)
    model, automaton = random_model(random, length), random_automaton(random)
    features = random.normal(size=(frames, 13)).astype(np.float32)
    graph = compile_graph(automaton, SPELLINGS, model, inventory_of(model))
    task = SearchTask(model, graph, automaton.words, None, Options(beam=1e5, max_active=5000))
    decoder = searched(task, features)
    space = task.space
    first = close_paths(space.graph, space.overlay, inventory_of(model), decoder.search.state, np.inf)
    links = decoder.search.backpointers
    endings = np.where(np.arange(len(links)) >= first, graph.states["final"][links["state"]], -np.inf).astype(
        np.float32
    )

    def words_of(path):
        return tuple(
            graph.pronunciations["word"][own] for own in links["pronunciation"][path] if own != PAUSE
        )

    expected = brute_force(model, automaton, model.scorer.score(features), 4)
    totals = links["score"] + endings
    assert words_of(path_to(links, int(totals.argmax()))) == max(expected, key=expected.get)
    # Scores are relative to the free loop, so they are compared through their differences.
    offset = max(expected.values()) - totals.max()
    for last in np.flatnonzero(totals > -np.inf):
        assert totals[last] + offset <= expected[words_of(path_to(links, last))] + 1e-3
    ranked = list(
        itertools.islice(
            n_best(
                space.graph,
                space.overlay,
                build_lattice(space.graph, space.overlay, links, endings, 1e5, True),
                5,
            ),
            5,
        )
    )
    assert words_of(ranked[0][1]) == max(expected, key=expected.get)
    assert len({words_of(path) for _, path in ranked}) == len(ranked) > 1
    assert all(sentence_weight(automaton, words_of(path)) > -np.inf for _, path in ranked)
    assert [score for score, _ in ranked] == pytest.approx(
        sorted((score for score, _ in ranked), reverse=True), abs=1e-3
    )


def test_a_duration_model_decides_between_words_that_sound_alike():
    from escuta.engine.acoustic.durations import Durations
    from escuta.engine.grammar import compile_phrases

    random = np.random.default_rng(0)
    plain, automaton = random_model(random, 3), compile_phrases(["brief", "lengthy"], "en").automaton
    durations = Durations(
        np.full(UNITS, 0.1), np.full(UNITS, 1e-3), {"brief": (99, 0.06, 1e-3), "lengthy": (99, 0.3, 1e-3)}
    )
    model = dataclasses.replace(
        plain, durations=durations, tuning=Tuning(duration_weight=1, silence_penalty=1e3)
    )
    graph = compile_graph(automaton, [[(1, 2)]] * 2, model, inventory_of(model))
    for frames, word in [(7, "brief"), (28, "lengthy")]:
        task = SearchTask(model, graph, automaton.words, None, Options(reject=False))
        decoder = searched(task, random.normal(size=(frames, 13)).astype(np.float32))
        assert Reading(decoder.end(Ending.FLUSH), force_sentence=True).winner.text == word


def best_words(model, task, features):
    """Every word of the best sentence, from whichever graph, and its score."""
    decoder = searched(task, features)
    utterance = decoder.so_far(Ending.FLUSH)
    backpointers, endings, last = utterance.backpointers, utterance.endings, utterance.last
    winner = task.space.hypothesis(backpointers, path_to(backpointers, last))
    total = backpointers["score"][last] + endings[last]
    assert sum(winner.fits) + sum(winner.language) + endings[last] == pytest.approx(total, abs=1e-2)
    return winner, total


@pytest.mark.parametrize("seed", range(6))
def test_a_detour_scores_as_a_loop_on_every_state_would(seed):
    random = np.random.default_rng(seed)
    model, automaton = random_model(random, 3), random_automaton(random)
    # A loop could also be taken beyond an epsilon arc, and a detour cannot.
    automaton = dataclasses.replace(automaton, epsilon_weights=automaton.epsilon_weights - 1e3)
    features, sounds = random.normal(size=(60, 13)).astype(np.float32), [*SPELLINGS, [(2, 2), (3, 1, 1)]]
    options = Options(beam=1e5, max_active=5000)
    looped = editing._with_arcs(automaton, [(state, "um", 1.0, state) for state in range(3)])
    plain = SearchTask(
        model, compile_graph(looped, sounds, model, inventory_of(model)), looped.words, None, options
    )
    apart = editing._with_arcs(automaton, [(3, "um", 1.0, 3)], 1)
    graph = compile_graph(apart, sounds, model, inventory_of(model))
    task = SearchTask(model, graph, apart.words, None, options, (detours(graph, 3), apart.words))
    (expected, expected_total), (found, total) = (best_words(model, own, features) for own in (plain, task))
    assert "um" in expected.texts and found.texts == expected.texts
    assert total == pytest.approx(expected_total, abs=1e-2)
