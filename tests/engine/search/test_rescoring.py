"""The neural language model beside plain numpy, and a rescored lattice beside all its paths."""

import dataclasses
import types

import numpy as np
import pytest

from escuta.engine import Endpointing, Options, Recognizer
from escuta.engine.acoustic.quantised import quantise
from escuta.engine.decoding import hypotheses
from escuta.engine.decoding.utterance import Ending
from escuta.engine.events import Final
from escuta.engine.judging.rescoring import Rescoring
from escuta.engine.search import lattice as lattices
from escuta.engine.search.neural_lm import (
    FIRST_WORD,
    SENTENCE_END,
    SENTENCE_START,
    STEM_WORDS,
    NeuralLM,
    Vocabulary,
)
from escuta.engine.search.rescoring import NEURAL_SHARE, NGRAM_SHARE, OWN_SHARE, UNKNOWN, Rescorer
from escuta.engine.search.tokens import PAUSE
from escuta.models import load_model, read_audio, sample_path

ROWS, WORDS, DIMENSIONS, WIDTH, TAPS = 20, 25, 64, 128, 8


def random_network(random):
    shapes = [
        (WIDTH, STEM_WORDS * DIMENSIONS),
        *[(2 * WIDTH, WIDTH), (WIDTH, 2 * WIDTH)] * 2,
        (DIMENSIONS, WIDTH),
    ]
    layers = [
        (
            *quantise(random.normal(0, inputs**-0.5, (outputs, inputs))),
            np.float32(random.normal(0, 0.1, outputs)),
        )
        for outputs, inputs in shapes
    ]
    vocabulary = Vocabulary(
        random.integers(-127, 128, (ROWS, DIMENSIONS)).astype(np.int8),
        np.float32(random.uniform(0.004, 0.008, ROWS)),
        np.float32(random.normal(-5, 1, WORDS)),
    )
    return NeuralLM(vocabulary, layers, np.float32(random.normal(0, 0.4, (2, TAPS, WIDTH))))


def plain_log_prob(model, history, word):
    def apply(layer, values):
        weights, scales, biases = model.layers[layer]
        return values @ (weights * scales[:, None]).T + biases

    def unit(values):
        return values / np.sqrt((values**2).mean(axis=-1, keepdims=True))

    table = (model.vocabulary.embeddings * model.vocabulary.scales[:, None])[
        np.arange(WORDS).clip(max=ROWS - 1)
    ]
    padded = table[[history[0]] * (STEM_WORDS - 1) + history]
    trunk = apply(0, np.array([padded[at : at + STEM_WORDS].ravel() for at in range(len(history))]))
    for block, filters in enumerate(model.filters):
        padded = np.pad(trunk, ((TAPS - 1, 0), (0, 0)))
        filtered = np.array([(padded[at : at + TAPS] * filters).sum(axis=0) for at in range(len(history))])
        trunk = trunk + apply(2 * block + 2, apply(2 * block + 1, unit(filtered)).clip(min=0))
    return apply(-1, unit(trunk[-1])) @ table[word] + model.vocabulary.biases[word]


@pytest.mark.parametrize("nodes", [1, 47, 130])
def test_a_tree_of_histories_scores_as_each_does_alone(nodes):
    random = np.random.default_rng(nodes)
    model = random_network(random)
    words, followers = (random.integers(FIRST_WORD, WORDS, nodes, np.int32) for _ in range(2))
    words[0] = 0
    parents = np.int32([random.integers(max(0, node - 5), max(1, node)) for node in range(nodes)])
    histories = [[0]]
    for word, parent in zip(words[1:], parents[1:], strict=True):
        histories.append([*histories[parent], word])
    found = model.log_probs(words, parents, np.arange(nodes, dtype=np.int32), followers)
    expected = [plain_log_prob(model, *pair) for pair in zip(histories, followers, strict=True)]
    np.testing.assert_allclose(found, expected, atol=0.25)  # scores spread over about 12


def test_a_channel_that_dwarfs_the_others_costs_no_precision():
    random = np.random.default_rng(0)
    model, nodes = random_network(random), np.arange(30, dtype=np.int32)
    model.layers[-2][2][5] += 300  # a bias of the last block, as training leaves one
    model.layers[-1][0][:, 5] = 0
    model.layers[-1][1][:] *= 20
    words, followers = np.int32([0, *random.integers(FIRST_WORD, WORDS, 29)]), nodes % WORDS
    found = model.log_probs(words, (nodes - 1).clip(0), nodes, followers)
    expected = [plain_log_prob(model, list(words[: node + 1]), followers[node]) for node in nodes]
    np.testing.assert_allclose(found, expected, atol=0.25)


def bigram(score):
    """Stands in for a network. Every path to a backpointer ends in the same word, so rescoring is exact."""
    network = types.SimpleNamespace(
        vocabulary=Vocabulary(None, None, np.zeros(2)),
        log_probs=lambda words, _, histories, followers: np.float32(
            [score(*pair) for pair in zip(words[histories].tolist(), followers.tolist(), strict=True)]
        ),
    )
    return Rescorer(network)


def arbitrary(before, word):
    return -float(hash((before, word)) % 1009) / 200


@pytest.fixture(scope="module")
def task():
    return load_model("en").prepare(Options())


@pytest.fixture(scope="module")
def ended(task):
    """The backpointers of the sample's first words, and the weight of ending at each."""
    samples, rate = read_audio(sample_path())
    decoder = task.decoder(0.0)
    decoder.accept(samples[: int(1.7 * rate)])
    utterance = decoder.segmenter.so_far(Ending.FLUSH)
    return utterance.backpointers, utterance.endings


def every_sentence(task, lattice, score):
    """The best rescored total of each sequence of words, by walking every path."""
    space, tuning, spoken = task.space, task.model.tuning, lattice.backpointers["pronunciation"]

    def change(charged, words, word):
        return (NGRAM_SHARE - 1) * charged + NEURAL_SHARE * tuning.lm_weight * score(words[-1], word)

    reached = {0: {(0,): 0.0}}
    for source, target, weight in lattice.edges[::-1].tolist():
        charged = lattices.language_weight(space.graph, space.overlay, lattice.backpointers, source, target)
        for words, total in reached[source].items():
            if spoken[target] != PAUSE:
                word = FIRST_WORD + task.graph.pronunciations["word"].item(spoken[target])
                words, total = (*words, word), total + change(charged + tuning.word_penalty, words, word)
            own = reached.setdefault(target, {})
            own[words] = max(own.get(words, -np.inf), total + weight)
    sentences = {}
    for last in np.flatnonzero(lattice.endings + lattice.totals > -np.inf):
        for words, total in reached[last].items():
            text = " ".join(task.words[word - FIRST_WORD] for word in words[1:])
            total += lattice.endings[last] + change(lattice.endings[last], words, SENTENCE_END)
            sentences[text] = max(sentences.get(text, -np.inf), total)
    return sorted(sentences.items(), key=lambda pair: -pair[1])


def test_the_best_rescored_paths_are_those_of_trying_every_path(task, ended):
    plain = lattices.build_lattice(task.space.graph, task.space.overlay, *ended, 6.0, True)
    expected = every_sentence(task, plain, arbitrary)
    found = hypotheses.Hypotheses(task.space, *ended, 6.0, True)
    before = [one.text for one in found.n_best(3)]
    found.rescore(bigram(arbitrary), task.model.tuning)
    best = found.along(found.path_to(found.best_ending(0)))
    assert (best.text, best.score) == (expected[0][0], pytest.approx(expected[0][1], abs=1e-3))
    after = [(one.text, pytest.approx(one.score, abs=1e-3)) for one in found.n_best(3)]
    assert after == expected[:3]
    assert before != [text for text, _ in after]


def test_a_lattice_with_too_many_edges_is_narrowed(task, ended, monkeypatch):
    plain = lattices.build_lattice(task.space.graph, task.space.overlay, *ended, 8.0, True)
    for module in (lattices, hypotheses):
        monkeypatch.setattr(module, "MAX_EDGES", len(plain.edges) // 2)
    found = hypotheses.Hypotheses(task.space, *ended, 8.0, True)
    found.rescore(task.passes[0].rescorer(task), task.model.tuning)
    assert found.best_ending(-1) >= 0
    assert found.along(found.path_to(found.best_ending(-1))).text.startswith("can i get")


@pytest.mark.parametrize("longest", [20.0, 2.4])
def test_finals_follow_the_network_even_at_a_forced_cut(task, longest):
    def heard(score):
        options = Options(endpointing=Endpointing(max_utterance=longest))
        own = dataclasses.replace(task, options=options, passes=[Rescoring(lambda _: bigram(score))])
        decoder = own.decoder(0.0)
        events = [*decoder.accept(read_audio(sample_path())[0]), *decoder.flush()]
        return next(event.text.split() for event in events if isinstance(event, Final))

    slurred = FIRST_WORD + task.words.index("a")
    assert "a" in heard(lambda _, word: -5.0 + 15 * (word == slurred))
    assert "a" not in heard(lambda _, word: -5.0 - 50 * (word == slurred))


def test_the_words_before_a_forced_cut_are_the_history_of_those_after(task):
    pairs = set()
    options = Options(endpointing=Endpointing(max_utterance=1.5))
    noting = bigram(lambda *pair: pairs.add(pair) or -5.0)
    decoder = dataclasses.replace(task, options=options, passes=[Rescoring(lambda _: noting)]).decoder(0.0)
    events = [*decoder.accept(read_audio(sample_path())[0]), *decoder.flush()]
    first, second, *_ = (event.text.split() for event in events if isinstance(event, Final))
    last, following = (FIRST_WORD + task.words.index(word) for word in (first[-1], second[0]))
    assert (last, following) in pairs and (SENTENCE_START, following) not in pairs


def test_dictation_is_rescored_and_a_grammar_is_not():
    model = load_model("en")
    for task in (Recognizer(model).task, Recognizer(model, boost=["cortado"]).task):
        assert task.passes[0].rescorer(task)
    assert not any(isinstance(own, Rescoring) for own in Recognizer(model, phrases=["yes"]).task.passes)


def test_another_models_words_are_renumbered_and_its_own_probabilities_keep_their_share():
    network = random_network(np.random.default_rng(0))
    rescorer = Rescorer(network, np.int32([SENTENCE_START, SENTENCE_END, 7, UNKNOWN, 4]))
    words, parents = np.int32([SENTENCE_START, 3, UNKNOWN, 4]), np.int32([0, 0, 1, 2])
    found = rescorer.log_probs(words, parents, np.int32([3, 3]), np.int32([2, 3]), np.float32([-30, -2]))
    neural = plain_log_prob(network, [SENTENCE_START, WORDS - 1, WORDS - 1, 4], 7)
    assert found[0] == pytest.approx(neural + np.log(1 - OWN_SHARE), abs=0.25)
    assert found[1] == pytest.approx(-2 + np.log(OWN_SHARE))
