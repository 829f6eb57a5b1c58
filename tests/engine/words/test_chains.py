import itertools

import numpy as np
import pytest

from escuta.engine.words import finder
from escuta.engine.words.chains import Alignment, Chains, align
from escuta.engine.words.context import History
from escuta.engine.words.matching import Durations


def two_chains(moves):
    return Chains(np.int32([0, 3, 7]), np.int32([0, 1]), *np.float32(moves))


@pytest.mark.parametrize("seed", range(6))
def test_alignment_equals_the_best_of_all_paths(seed):
    random = np.random.default_rng(seed)
    moves = -random.exponential(size=(3, 7))
    if seed % 2:
        moves[2] = -np.inf
    scores, background = np.float32(random.normal(0, 3, (7, 8))), np.float32(random.normal(size=7))
    result = align(two_chains(moves), scores, background)
    for chain, (first, last) in enumerate([(0, 2), (3, 6)]):
        paths = []
        for start, end in itertools.combinations(range(8), 2):
            for steps in itertools.product(range(3), repeat=end - start - 1):
                states = np.cumsum([first, *steps])
                if states[-1] == last:
                    total = (scores[range(start, end), states] - background[start:end]).sum()
                    paths.append((total + moves[[*steps, 1], states].sum(), start, list(states)))
        total, start, states = max(paths)
        assert result.totals[chain] == pytest.approx(total, abs=1e-3)
        assert result.starts[chain] == start
        assert list(np.repeat(range(first, last + 1), result.durations[first : last + 1])) == states


def scores_along(states):
    return np.where(np.array(states)[:, None] == np.arange(8), 0, -10).astype(np.float32)


HMMS = two_chains([[-0.7] * 7, [-0.7] * 7, [-np.inf] * 7])


@pytest.mark.parametrize(("heard", "durations"), [([4, 5, 6], [0, 3, 3, 3]), ([3, 4, 5], [3, 3, 3, 0])])
def test_a_word_may_be_cut_by_either_end_of_the_sound(heard, durations):
    scores = scores_along(np.repeat(heard, 3))
    assert list(align(HMMS, scores, scores[:, -1].copy(), 8.0).durations[3:]) == durations


def test_the_finder_reports_each_word_after_the_wait():
    scores = scores_along(np.repeat([7, 0, 1, 2, 7, 3, 4, 5, 6, 7], [500, 4, 4, 4, 10, 3, 3, 3, 3, 40]))
    frames, limits = np.zeros((len(scores), 2), np.float32), finder.Limits(30, 50, 2000)
    state, found = finder.Finder.create(HMMS, limits), []
    while (now := state.marks[finder.NOW]) < len(scores):
        if finder.advance(HMMS, frames[now:], scores[now:], limits, state) == finder.WORD_FOUND:
            end = state.marks[finder.SETTLED] = state.marks[finder.WORD_END]
            found.append((state.word_start(end), end, state.marks[finder.NOW]))
    assert found == [(500, 512, 542), (522, 534, 564)]


def test_unusual_state_durations_lower_a_score():
    durations = Durations(np.float32([1 / 3] * 3 + [0.25] * 4), np.full(7, 0.125), np.float32([9, 8]), 0.5)
    alignment = Alignment(np.zeros(2), np.int32([0, 0]), np.int32([5, 5, 5, 4, 2, 1, 1]))
    np.testing.assert_allclose(durations.log_scores(HMMS, alignment), [0, -0.25 * (4 + 0 + 1 + 1)], atol=1e-6)


def test_history_keeps_the_latest_frames_in_bounded_memory():
    history, random = History(1), np.random.default_rng(0)
    for count in random.integers(30, size=200):
        history.extend(np.arange(history.end, history.end + count, dtype=np.float32)[:, None], 50)
        assert list(history.frames[:, 0]) == list(range(history.start, history.end))
        assert min(history.end, 50) <= len(history.frames) < 110
