import itertools
from collections import Counter

import numpy as np
import pytest

from escuta.models import load_lm
from escuta.models.language import Text, perplexity, read_lm
from escuta.models.language.neural import neural_lm_for
from escuta.models.language.storage import lm_fingerprint
from escuta.models.recipes.dictated_values import values
from escuta.models.recipes.english_lm import hesitant
from escuta.models.recipes.neural_lm import repeated


def test_hesitant_speech_adds_only_hesitations_and_repeats():
    sentences = [[f"{place}-{number}" for place in range(6)] for number in range(2000)]
    spoken = list(hesitant(sentences))
    counts = Counter(word for words in spoken for word in words)
    assert counts.keys() - {word for words in sentences for word in words} == {"um", "uh", "er", "ah"}
    assert all(counts[word] for words in sentences for word in words)
    assert 100 < sum(count > 1 for count in counts.values()) < 1000
    assert 1200 < len(spoken) < 1600


def test_a_fraction_of_a_use_takes_whole_sentences():
    text = Text.of([["a", "b", "c"]] * 1000)
    rows = repeated(text.tokens, 2.25).reshape(-1, 5)
    assert (rows == text.tokens[:5]).all() and 2200 < len(rows) < 2300


@pytest.mark.parametrize("language", ["en", "pt"])
def test_the_shipped_models_know_every_dictated_word_and_are_rescored(language):
    said = {
        word for groups in itertools.islice(values(language, 5), 700) for word in " ".join(groups).split()
    }
    assert said <= set(load_lm(language).words)
    assert neural_lm_for(lm_fingerprint(language))


def test_english_expects_hesitations_and_numbers():
    lines = ["um hi i'd like to uh book a table", "four oh seven double two nine", "yeah i i need a taxi"]
    assert perplexity(read_lm("en"), Text.of(line.split() for line in lines)).value < 120


def test_a_saved_language_network_is_restored_for_further_training():
    pytest.importorskip("torch", reason="network training needs the `train` extra")
    from escuta.models.training.network.language_module import LanguageModule
    from escuta.models.training.network.transfer import load_language_model

    shipped = neural_lm_for(lm_fingerprint("pt"))
    (rows, dimensions), (blocks, _, width) = shipped.vocabulary.embeddings.shape, shipped.filters.shape
    module = LanguageModule(np.ones(rows), dimensions, width, blocks)
    load_language_model(module, shipped)
    again = module.export(np.exp(shipped.vocabulary.biases[rows - 1 :].astype(float)))
    followers = np.arange(1, 20_000, 97, dtype=np.int32)
    tree = np.int32([0, 5, 40]), np.int32([0, 0, 1]), 0 * followers + 2, followers
    np.testing.assert_allclose(again.log_probs(*tree), shipped.log_probs(*tree), atol=0.1)
