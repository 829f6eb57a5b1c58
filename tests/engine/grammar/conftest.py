import math

import pytest


def _weight(automaton, words):
    """A sentence's best weight, read from the automaton as its contract says the search does."""
    scores = {automaton.start: 0.0}
    for word in words:
        for state, score in list(scores.items()):
            for epsilon in range(*automaton.epsilon_offsets[state : state + 2]):
                target = automaton.epsilon_targets[epsilon]
                scores[target] = max(
                    scores.get(target, -math.inf), score + automaton.epsilon_weights[epsilon]
                )
        following = {}
        for state, score in scores.items():
            for arc in range(*automaton.arc_offsets[state : state + 2]):
                if automaton.words[automaton.arc_words[arc]] == word:
                    target = automaton.arc_targets[arc]
                    following[target] = max(
                        following.get(target, -math.inf), score + automaton.arc_weights[arc]
                    )
        scores = following
    return max((score + automaton.final_weights[state] for state, score in scores.items()), default=-math.inf)


@pytest.fixture
def weight():
    return lambda grammar, sentence: float(_weight(grammar.automaton, sentence.split()))


@pytest.fixture
def accepts(weight):
    return lambda grammar, sentence: weight(grammar, sentence) > -math.inf
