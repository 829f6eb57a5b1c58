import numpy as np
import pytest

from escuta.models.language.neural import read_neural_lm, write_neural_lm
from escuta.models.language.text import START, Text
from escuta.models.training.network.plan import LanguagePlan

torch = pytest.importorskip("torch", reason="network training needs the `train` extra")
PLAN = LanguagePlan(
    rows=100, dimensions=64, width=64, blocks=2, epochs=3, batch_words=1024, embedding_rate=0.02
)
FILLERS = "abcdefgh"


def test_a_filter_reaches_back_only_to_its_own_sequences_start():
    from escuta.models.training.network.operations import filter_channels

    torch.manual_seed(0)
    lengths = [1, 11, 3, 8]
    values, filters = (
        torch.randn(sum(lengths), 16, requires_grad=True),
        torch.randn(16, 8, requires_grad=True),
    )
    ages, gradient = np.int32(np.concatenate([np.arange(n) for n in lengths])), torch.randn(values.shape)
    padded = (torch.nn.functional.pad(own.T, (7, 0)) for own in values.split(lengths))
    plain = torch.cat([torch.conv1d(own, filters[:, None], groups=16).T for own in padded])
    ours = filter_channels(values, filters, ages)
    found, expected = ([out, *torch.autograd.grad(out, [values, filters], gradient)] for out in (ours, plain))
    torch.testing.assert_close(found, expected, atol=1e-4, rtol=1e-4)


@pytest.mark.parametrize(("words", "count"), [(5000, 640), (30, 640), (700, 640)])
def test_the_sample_has_the_wanted_size_on_average(words, count):
    from escuta.models.training.network.language_training import inclusion_chances

    chances = inclusion_chances(1 / np.arange(1.0, words + 1), count)
    assert chances.sum() == pytest.approx(min(words, count))
    assert chances.max() <= 1 and (np.diff(chances) <= 0).all()


def test_it_learns_what_a_4_gram_cannot_and_a_checkpoint_gives_the_same_model(tmp_path):
    from escuta.models.training.network.language_training import LanguageTraining

    random = np.random.default_rng(0)
    ends = random.choice(["left", "right"], 4000).tolist()
    text = Text.of([end, *random.choice(list(FILLERS), 5).tolist(), end] for end in ends)

    def trained():
        training = LanguageTraining(text, np.ones(len(text.words)), PLAN)
        training.run(tmp_path / "checkpoint")
        return training.model()

    write_neural_lm(trained(), "ngram-1", tmp_path / "saved")
    model, everything = (
        read_neural_lm(tmp_path / "saved", "ngram-2"),
        np.arange(len(text.words), dtype=np.int32),
    )
    for end in ("left", "right"):
        said = np.int32([START, *map(text.words.index, [end, *"hcafb"])])
        parents = np.int32([0, 0, 1, 2, 3, 4, 5])
        middle, last = (
            np.exp(model.log_probs(said, parents, 0 * everything + at, everything)) for at in (3, 6)
        )
        assert last[text.words.index(end)] == pytest.approx(1, abs=0.2)
        np.testing.assert_allclose(middle[[text.words.index(word) for word in FILLERS]], 1 / 8, atol=0.04)
    np.testing.assert_array_equal(trained().vocabulary.embeddings, model.vocabulary.embeddings)
