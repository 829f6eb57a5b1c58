import numpy as np
import pytest

from escuta.engine.search.neural_lm import FIRST_WORD, SENTENCE_END, SENTENCE_START
from escuta.engine.search.rescoring import UNKNOWN
from escuta.models.language import lm_fingerprint, read_lm
from escuta.models.language.neural import neural_lm_for, neural_lm_path, read_neural_lm, rescorer_for
from escuta.models.language.text import END, MARKS, START


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("en", "he could not find his own way home", "he could not finds his own way home"),
        ("pt", "eles não sabem o que fazer", "eles não sabe o que fazer"),
    ],
)
def test_a_shipped_network_has_its_ngrams_words_and_gives_probabilities(name, good, bad):
    model, words = neural_lm_for(lm_fingerprint(name)), read_lm(name).words
    assert len(model.vocabulary.biases) == len(words)
    assert (START, END, len(MARKS)) == (SENTENCE_START, SENTENCE_END, FIRST_WORD)

    def log_probs(sentence, histories, followers):
        said = np.int32([START, *map(words.index, sentence.split())])
        parents = np.arange(-1, len(said) - 1, dtype=np.int32).clip(0)
        return model.log_probs(said, parents, np.int32(histories), np.int32(followers))

    def total(sentence):
        followers = [*map(words.index, sentence.split()), END]
        return log_probs(sentence, range(len(followers)), followers).sum()

    assert total(good) > total(bad) + 1
    assert 0.5 < np.exp(log_probs(good, [2] * len(words), range(len(words)))).sum() < 2


def test_another_ngram_has_none():
    assert neural_lm_for("") is None
    assert read_neural_lm(neural_lm_path("en"), lm_fingerprint("pt")) is None


@pytest.mark.parametrize("name", ["en", "pt"])
def test_a_model_with_all_a_shipped_ngrams_words_gets_its_network(name):
    shipped = read_lm(name).words
    words = ("zorblax", *reversed(shipped[FIRST_WORD:]))
    rescorer = rescorer_for("mixed", words)
    assert rescorer.network is neural_lm_for(lm_fingerprint(name))
    assert rescorer.numbers.tolist() == [START, END, UNKNOWN, *range(len(shipped) - 1, END, -1)]
    assert rescorer_for("lacks a word", words[:-1]) is None


def test_a_mixed_model_is_rescored(cli, tmp_path):
    """Its n-grams alone take the sample's "a" for "on"."""
    (tmp_path / "orders.txt").write_text("Can I get a flat white?\nI would like a cortado.\n")
    assert cli("lm", tmp_path / "orders.txt", "--mix", "en", "--out", tmp_path / "mixed.lm").status == 0
    result = cli("transcribe", "--sample", "--lm", tmp_path / "mixed.lm")
    assert result.out.strip() == "can i get a large coffee with milk"
