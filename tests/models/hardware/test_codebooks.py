import numpy as np

from escuta.engine.hardware import design, reference
from escuta.models.hardware import codebooks
from escuta.models.hardware.examples import Example


def test_codewords_move_to_a_quiet_feature_that_tells_words_apart(monkeypatch):
    monkeypatch.setattr(codebooks, "STEPS", 300)
    random = np.random.default_rng(0)
    labels = np.arange(400) % 2
    vectors = random.normal(0, 10, (len(labels), 40, design.FEATURES)).astype(np.float32)
    vectors[:, :, 0] = 8 * labels[:, None] - 4
    examples = [Example(*each, slice(0, 40), False, False) for each in zip(labels, vectors, strict=True)]

    def purity(codebook):
        counts = np.zeros((design.CODEWORDS, 2))
        codes = reference.quantise(np.concatenate(vectors), codebook)[:, 0]
        np.add.at(counts, (codes, labels.repeat(40)), 1)
        return counts.max(axis=1).sum() / counts.sum()

    clustered = codebooks.cluster(examples)
    assert purity(clustered) < 0.75 and purity(codebooks.discriminate(clustered, examples, 2)) > 0.85
