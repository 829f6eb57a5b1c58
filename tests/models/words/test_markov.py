import numpy as np
import pytest
from hmmlearn.hmm import CategoricalHMM
from scipy.cluster.vq import vq

from escuta.models.words.codebook import nearest, quantise, train_codebook
from escuta.models.words.markov import train_hmm


def test_lbg_finds_separate_clusters_even_around_the_origin():
    random = np.random.default_rng(0)
    centres = np.array([[-9, 0], [9, 0], [0, -4], [0, 4]])
    codebook = train_codebook(np.repeat(centres, 100, axis=0) + random.normal(0, 0.3, (400, 2)), 4)
    assert quantise(centres, codebook)[1].max() < 0.02


@pytest.mark.parametrize(("frames", "size"), [(300, 1), (300, 13), (3, 8)])
def test_a_codebook_has_any_size_and_quantises_as_scipy_does(frames, size):
    random = np.random.default_rng(size)
    codebook = train_codebook(random.normal(size=(frames, 5)), size)
    points = random.normal(size=(3000, 5)).astype(np.float32)
    assert codebook.shape == (size, 5)
    np.testing.assert_allclose(quantise(points, codebook)[1], vq(points, codebook)[1] ** 2, atol=1e-4)
    everything = np.sort(np.square(points[:, None] - codebook).sum(axis=2), axis=1)
    np.testing.assert_allclose(nearest(points, codebook, size)[1], everything, atol=1e-4)


def test_a_baum_welch_step_equals_hmmlearns():
    random = np.random.default_rng(1)
    sequences = [np.sort(random.integers(6, size=random.integers(8, 25))) for _ in range(12)]
    before, after = (train_hmm(sequences, 6, 3, iterations=count, floor=1e-9) for count in (1, 2))
    # hmmlearn lets a path end anywhere, so a fourth state, with a symbol of its own, stands for leaving.
    peer = CategoricalHMM(4, n_features=7, n_iter=1, init_params="", params="te")
    stay = np.exp(before.log_stay.astype(float))
    peer.startprob_ = np.eye(4)[0]
    peer.transmat_ = np.diag(np.r_[stay, 1]) + np.diag(1 - stay, 1)
    emission = np.pad(np.exp(before.log_emission.astype(float)), (0, 1))
    emission[3, 6] = 1
    peer.emissionprob_ = emission / emission.sum(axis=1, keepdims=True)
    peer.fit(np.concatenate([np.r_[s, 6, 6] for s in sequences])[:, None], [len(s) + 2 for s in sequences])
    np.testing.assert_allclose(np.exp(after.log_emission), peer.emissionprob_[:3, :6], atol=1e-5)
    np.testing.assert_allclose(np.exp(after.log_stay), np.diag(peer.transmat_)[:3], atol=1e-5)


def test_hmms_learn_the_order_of_sounds():
    random = np.random.default_rng(2)
    rising = [np.repeat([0.0, 5, 10], 6)[:, None] + random.normal(0, 0.5, (18, 1)) for _ in range(30)]
    book = train_codebook(np.concatenate(rising), 4)
    for takes, levels in [
        (rising, [0, 5, 10]),
        ([take[::-1] for take in rising], [10, 5, 0]),
        ([*rising, rising[0][::9]], [0, 5, 10]),  # one has fewer frames than states
    ]:
        hmm = train_hmm([quantise(take, book)[0] for take in takes], 4, 3)
        np.testing.assert_allclose(book[hmm.log_emission.argmax(axis=1), 0], levels, atol=0.7)
        np.testing.assert_allclose(np.exp(-hmm.log_next), 6, atol=0.5)
