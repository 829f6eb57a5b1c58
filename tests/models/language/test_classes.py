import math
from collections import Counter
from itertools import pairwise

import numpy as np
import pytest

from escuta.engine import EscutaError
from escuta.models.language import (
    Text,
    anneal,
    class_automaton,
    kneser_ney,
    perplexity,
    read_lm,
    tag_bigram,
    to_automaton,
    with_classes,
    write_lm,
)

# Tables 2 and 3 of Pessoa, Violaro and Barbosa.
TEN_SENTENCES = [
    "a bola é redonda",
    "o céu é azul",
    "os sapatos são feios",
    "as meninas estão tristes",
    "sapos são pequenos",
    "a menina está suja",
    "coelhos são bonitos",
    "a casa de maria é grande",
    "as casas das pessoas são caras",
    "dinheiro era importante",
]
SIX_CLASSES = [
    "redonda azul feios tristes pequenos suja bonitos grande caras importante",
    "bola céu sapatos meninas menina casa casas",
    "de das",
    "a o os as",
    "sapos coelhos maria pessoas dinheiro",
    "é são estão está era",
]
TAGGED = [
    [("o", "ART"), ("canto", "N"), ("soa", "V")],
    [("eu", "PRON"), ("canto", "V")],
    [("eu", "PRON"), ("o", "PRON"), ("canto", "V")],
    [("o", "ART"), ("sino", "N"), ("soa", "V")],
]


def class_of(model):
    return {model.words[w]: c for w, c in zip(model.member_words, model.member_classes, strict=True) if c}


def cost(sentences, classes):
    """Eq. 25, counted afresh."""
    rows = [[0, *map(classes.get, sentence), 0] for sentence in sentences]
    pairs = Counter(pair for row in rows for pair in pairwise(row))
    singles = Counter(c for row in rows for c in row[1:])
    words = Counter(word for sentence in sentences for word in [*sentence, "$"])
    entropy = [sum(n * math.log(n) for n in counts.values()) for counts in (words, singles, pairs)]
    return -entropy[0] + 2 * entropy[1] - entropy[2]


@pytest.mark.parametrize("seed", range(5))
def test_annealing_finds_the_papers_six_classes(seed):
    classes = class_of(anneal(Text.of(map(str.split, TEN_SENTENCES)), 6, seed))
    found = {frozenset(word for word in classes if classes[word] == c) for c in classes.values()}
    assert found == {frozenset(words.split()) for words in SIX_CLASSES}


def test_no_single_move_improves_on_annealing(babble):
    sentences = babble(1, 120, 25)
    model = anneal(Text.of(sentences), 5)
    classes = class_of(model)
    reached = cost(sentences, classes)
    assert min(cost(sentences, classes | {word: c}) for word in classes for c in range(1, 6)) > reached - 1e-6
    tokens = sum(len(sentence) + 1 for sentence in sentences)
    assert perplexity(model, Text.of(sentences)).value == pytest.approx(math.exp(reached / tokens), rel=1e-3)


def test_more_classes_than_words_are_refused():
    with pytest.raises(EscutaError, match="give 1 to 2"):
        anneal(Text.of([["a", "b"]]), 3)


def test_words_in_several_classes_follow_equation_8(next_words):
    model = tag_bigram(TAGGED)
    after = dict(zip([*model.words[2:], "$"], next_words(model, ["o"]), strict=True))
    # "o" is ART 2/3, PRON 1/3. N always follows ART; V follows PRON 2/3. "canto" is half of N and half of V.
    assert after["canto"] == pytest.approx(2 / 3 * 1 / 2 + 1 / 3 * 2 / 3 * 1 / 2, abs=1e-3)
    assert sum(after.values()) == pytest.approx(1)


def test_the_automaton_takes_the_best_class_of_an_ambiguous_word(walk, total):
    model = tag_bigram(TAGGED)
    automaton, sentence = to_automaton(model), ["o", "canto", "soa"]
    # Of the 4/9 above, the noun has 1/3. As a first word "o" has 1/2 as an article and 1/6 as a pronoun.
    lost = math.log((1 / 3) / (4 / 9) * (1 / 2) / (2 / 3))
    assert walk(automaton, sentence) == pytest.approx(total(model, sentence) + lost, abs=1e-3)


def test_the_automaton_is_exact_for_one_class_a_word(babble, walk, total):
    model = anneal(Text.of(babble(1)), 6)
    automaton = to_automaton(model)
    for sentence in babble(1, 30):
        assert walk(automaton, sentence[::-1]) == pytest.approx(total(model, sentence[::-1]), abs=1e-3)


@pytest.fixture
def mixture(babble):
    """The classes know only some of the n-gram's words."""
    return with_classes(
        kneser_ney(Text.of(babble(1) + babble(2, 30, 50)), 3), anneal(Text.of(babble(1)), 6), 0.3
    )


def test_a_mixture_sums_to_one(mixture, next_words):
    for word in mixture.words[2::5]:
        assert next_words(mixture, ["w0", word]).sum() == pytest.approx(1, abs=1e-4)


def test_a_mixtures_automaton_is_exact_where_listed_and_close_elsewhere(
    mixture, babble, walk, total, monkeypatch
):
    automaton = to_automaton(mixture)
    for sentence in babble(1, 30):
        assert walk(automaton, sentence, best=False) == pytest.approx(total(mixture, sentence), abs=1e-3)
    unseen = [sentence for sentence in babble(7, 60) if set(sentence) <= set(mixture.words)]
    exact = sum(total(mixture, sentence) for sentence in unseen)
    error = abs(sum(walk(automaton, sentence) for sentence in unseen) - exact)
    assert error < abs(sum(total(mixture.ngrams, sentence) for sentence in unseen) - exact) / 2

    monkeypatch.setattr(class_automaton, "MAX_CLASS_EPSILONS", 0)
    fewer = to_automaton(mixture)
    assert len(fewer.epsilon_targets) < len(automaton.epsilon_targets) / 2
    assert np.isfinite([walk(fewer, sentence) for sentence in unseen]).all()


def test_class_models_come_back_from_a_file(tmp_path, mixture, babble):
    for model, text in ((mixture, babble(3)), (tag_bigram(TAGGED), [["o", "canto"]])):
        write_lm(model, tmp_path / "m.lm")
        expected = perplexity(model, Text.of(text)).value
        assert perplexity(read_lm(tmp_path / "m.lm"), Text.of(text)).value == pytest.approx(
            expected, rel=0.002
        )
        with pytest.raises(EscutaError, match="ARPA cannot"):
            write_lm(model, tmp_path / "m.arpa")
