"""Seeded texts, and slow but plain readers of automata to check the array code against."""

import math

import numpy as np
import pytest


@pytest.fixture
def babble():
    """Sentences from a random Markov chain over Zipf-distributed words."""

    def make(seed, sentences=300, words=40, chain=0):
        shares = np.random.default_rng(chain).dirichlet(2 / np.arange(1, words + 1), words + 1)
        random = np.random.default_rng(seed)
        result = []
        for _ in range(sentences):
            sentence = [words]
            for _ in range(random.integers(1, 9)):
                sentence.append(random.choice(words, p=shares[sentence[-1]]))
            result.append([f"w{number}" for number in sentence[1:]])
        return result

    return make


@pytest.fixture
def walk():
    """A sentence's score in an automaton: by its best path, or backing off only when the word has no arc."""

    def score(automaton, sentence, best=True):
        a, scores = automaton, {automaton.start: 0.0}
        for word in map(a.words.index, sentence):
            after = {}
            for state, so_far in scores.items():
                epsilons = slice(*a.epsilon_offsets[state : state + 2])
                for source, backoff in [
                    (state, 0),
                    *zip(a.epsilon_targets[epsilons], a.epsilon_weights[epsilons], strict=True),
                ]:
                    first, last = a.arc_offsets[source : source + 2]
                    for arc in first + np.flatnonzero(a.arc_words[first:last] == word):
                        total = so_far + float(backoff + a.arc_weights[arc])
                        after[a.arc_targets[arc]] = max(after.get(a.arc_targets[arc], -math.inf), total)
                    if after and not best:
                        break
            scores = after
        return max(
            (so_far + float(a.final_weights[state]) for state, so_far in scores.items()), default=-math.inf
        )

    return score


@pytest.fixture
def next_words():
    """A model's probability of each word, and last of the sentence's end, after the first words."""
    from escuta.models.language import Text

    def distribution(model, history):
        words = model.words[2:]
        scores = model.log_probs(Text.of([[*history, word] for word in words] + [history]))
        step = len(history) + 3
        return np.exp(np.append(scores[step - 2 : step * len(words) : step], scores[-1]))

    return distribution


@pytest.fixture
def total():
    """A model's ln P of a sentence."""
    from escuta.models.language import Text

    return lambda model, sentence: model.log_probs(Text.of([sentence]))[1:].sum()
